"""Kafka is killed under a send and under the mirror, and comes back."""

from functools import partial

import pytest

from strikelister.admin import publishing
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.rules.ruleset import load_rules
from tests.support.feeder_days import OPENING, two_days
from tests.support.kafka import Broker, Topics, wait_until
from tests.support.mosquitto import Mirror, Mosquitto, Subscriber


def test_send_says_how_far_it_got_and_the_mirror_goes_on(tmp_path, monkeypatch):
    first, second = two_days()
    monkeypatch.setattr(publishing, "sending", partial(publishing.sending, timeout=5))

    def endless_feed():
        for count, line in enumerate(OPENING, 1):
            yield line.encode()
            broker.values(topics.ticks, at_least=count)
        broker.kill()
        while True:
            yield OPENING[0].encode()

    with Mosquitto(tmp_path) as mosquitto, Subscriber(mosquitto) as subscriber, Broker() as broker:
        topics = Topics.unique(broker).create()
        broker.produce(topics.listings, first)
        with Mirror(tmp_path, topics.env(mqtt_broker=f"127.0.0.1:{mosquitto.port}")) as mirror:
            mirror.says("in step")
            with pytest.raises(UserError, match=r"Kafka at .* At least the first [23] messages"):
                publishing.publish(KafkaSettings(**topics.settings()), load_rules(), endless_feed())
            broker.start()
            broker.produce(topics.listings, second)

            def copies():
                payloads = (it.payload for it in subscriber.under("strikelister/listings/"))
                return list(dict.fromkeys(payloads))

            wait_until(lambda: copies() == first + second, "every record")
