"""The real daemon on a firm's topics."""

import json
import time
from decimal import Decimal

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from strikelister.wire.dead_letter import DeadLetter
from tests.feeds import firm
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

PARTITIONS = 12


@pytest.fixture
def feeds(topics):
    return firm.Feeds(topics.create(partitions=2)).create(PARTITIONS)


def daemon_on(feeds, **settings):
    return Daemon(feeds.topics, feeds=feeds.setting(), **settings)


def letters(feeds, at_least=0):
    topics = feeds.topics
    values = topics.broker.values(topics.dead_letters, at_least)
    return list(map(DeadLetter.model_validate_json, values))


def misdated(sent):
    """The same records, with one among them whose date is weeks too late."""
    place = next(n for n, each in enumerate(sent) if each.day == "2015-08-03") + 20
    return [*sent[:place], firm.trade("2015-08-21", "ZCZ15", 401), *sent[place:]]


def test_a_backlog_lists_what_replay_does_however_it_was_loaded(feeds):
    """Half of it is loaded a contract at a time, and the last partition of each topic is idle."""
    sent = misdated(firm.records())
    feeds.send([it for it in sent if it.symbol < "ZM"], firm.at_random(PARTITIONS - 1))
    rest = sorted((it for it in sent if it.symbol > "ZM"), key=lambda it: it.symbol)
    feeds.send(rest, firm.by_symbol(PARTITIONS - 1))
    with daemon_on(feeds) as daemon:
        listings = feeds.listings()
        assert daemon.metric("feed_read_total") == len(sent)
    assert firm.opens(listings) == firm.expected()
    assert [(it.reason, it.topic) for it in letters(feeds)] == [("bad_date", feeds.name("trades"))]


def test_and_so_it_does_live_and_through_kills(feeds):
    sent, place = misdated(firm.records()), firm.by_symbol(PARTITIONS - 1)
    pieces = [sent[start : start + 50] for start in range(0, len(sent), 50)]
    for life in pieces[:50], pieces[50:80], pieces[80:]:
        with daemon_on(feeds) as daemon:
            wait_until(lambda: daemon.events("relaying"), "the relay")
            for piece in life:
                feeds.send(piece, place)
                time.sleep(0.03)
            if life[-1] is pieces[-1]:
                listings = feeds.listings()
    assert firm.opens(listings) == firm.expected()
    assert [letter.reason for letter in letters(feeds)] == ["bad_date"]
    ticks = feeds.topics.broker.values(feeds.topics.ticks)
    assert len(ticks) == len(set(ticks))


def test_what_befalls_a_feed_is_handled_or_named(feeds):
    broker, settles, trades = feeds.topics.broker, feeds.name("settles"), feeds.name("trades")
    admin = broker.admin()

    def settle(day, partition=0):
        value = firm.settlement(day, "ZCZ15", Decimal(380)).value
        broker.produce(settles, [value], partition=partition)

    def await_relayed(day):
        def relayed():
            return any(day.encode() in it for it in broker.values(feeds.topics.ticks))

        wait_until(relayed, f"the settlement of {day}")

    # A new feed's old dates are passed over, and a bad record's letter names its own place.
    book = {"type": "settlement", "symbol": "ZCZ15", "price": 380, "trade_date": "2015-08-31"}
    home = feeds.home("ZC")
    broker.produce(feeds.topics.ticks, [json.dumps(book)], partition=home)
    settle("2015-08-27")
    prices = [("2015-09-01", "CLZ15", 45), ("2015-09-01", "ZCZ15", 3.8), ("2099-09-01", "ZCZ99", 1)]
    records = [b"{", *(firm.trade(*each).value for each in prices)]
    broker.produce(trades, records, partition=3)
    with daemon_on(feeds, kafka_timeout_seconds=5) as daemon:
        found = sorted(letters(feeds, 3), key=lambda letter: letter.offset)
        assert [(it.reason, it.topic, it.partition, it.offset, it.unmapped) for it in found] == [
            ("malformed", trades, 3, 0, True),
            ("implausible_price", trades, 3, 2, False),
            ("future_date", trades, 3, 3, True),
        ]
        counts = [daemon.metric(f"feed_{it}_total", topic=trades) for it in ("read", "skipped")]
        assert (*counts, daemon.metric("feed_refused_total")) == (4, 1, 2)

        admin.create_partitions([NewPartitions(settles, PARTITIONS + 1)])[settles].result(60)
        settle("2015-09-01", PARTITIONS)
        await_relayed("2015-09-01")

        admin.delete_topics([settles])[settles].result(60)
        wait_until(lambda: daemon.metric("feed_partitions", topic=settles) == 0, "its absence")
        broker.create_topic(settles, 1)
        settle("2015-09-02")  # It has the offset of a record that has been read.
        await_relayed("2015-09-02")
        wait_until(lambda: daemon.metric("feed_restarts_total", topic=settles) == 1, "the count")
        daemon.stop()

    for day in "2015-09-03", "2015-09-04":
        settle(day)
    [deleting] = admin.delete_records([TopicPartition(settles, 0, 2)]).values()
    deleting.result(60)
    with daemon_on(feeds) as daemon:
        await_relayed("2015-09-04")
        wait_until(lambda: daemon.metric("feed_lost_total", topic=settles) == 1, "the count")
    assert len(letters(feeds)) == 3
