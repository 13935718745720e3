"""`serve` on a real broker, as things go wrong around it."""

import re

from tests.desk.market import CORN, event, output
from tests.support.daemon import Daemon
from tests.support.kafka import Broker, Topics, wait_until
from tests.web.server import Server

LADDER = [str(strike) for strike in range(230, 671, 10)]


def strikes(server):
    answer = server.get("/v1/series/OZCN27")
    return answer.status == 200 and server.json("/v1/series/OZCN27")["strikes"]


def plain(server, path):
    return re.sub("<[^>]*>", "", server.get(path).text)


def away(server):
    return "Not live" in plain(server, "/")


def test_it_waits_for_kafka_outlasts_it_and_catches_up():
    """With no boards topic, as after an upgrade that has not made it."""
    records = output(CORN)
    with Broker() as broker:
        topics = Topics.unique(broker)
        with Server(env=topics.env()) as server:
            wait_until(lambda: topics.listings in server.get("/").text, "the missing topic's name")
            assert server.get("/readyz").status == server.get("/v1/products").status == 503
            topics.create(boards=False)
            assert server.ready().json("/v1/products") == []
            broker.produce(topics.listings, [*records[:3], b"not ours"], key=b"ZC")
            before = wait_until(lambda: strikes(server), "the first ladder")
            assert server.get("/v1/products").headers["Strikelister-Source"] == "kafka"

            broker.kill()
            wait_until(lambda: away(server), "the loss")
            answer = server.get("/v1/series/OZCN27")
            assert answer.headers["Strikelister-Source"] == "kafka-away"
            assert int(answer.headers["Strikelister-Age"]) > 0
            assert (strikes(server), server.get("/readyz").status) == (before, 200)

            broker.start()
            broker.produce(topics.listings, records[3:], key=b"ZC")
            wait_until(lambda: strikes(server) == LADDER and not away(server), "the recovery")
            wait_until(lambda: "670 is listed" in plain(server, "/series/OZCN27?strike=670"))


def test_without_history_the_page_says_so_and_the_rest_works(topics):
    topics.create()
    topics.broker.produce(topics.ticks, [*CORN, event("close", "ZC", "2026-12-15")], key=b"ZC")
    with Daemon(topics, allow_future_dates=True) as daemon:
        wait_until(lambda: len(daemon.events("day complete")) == 2, "both closes")
    admin = topics.broker.admin()
    admin.delete_topics([topics.listings])[topics.listings].result(60)
    with Server(env=topics.env()) as server:
        page = "/series/OZCN27?strike=670"
        wait_until(lambda: "so there is no chart" in plain(server, page), "the page to say so")
        assert "45 strikes at the open" in plain(server, page)
        assert "The answer needs the listings, which cannot be read" in plain(server, page)
        assert strikes(server) == LADDER
        assert not server.has_history()
