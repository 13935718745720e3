"""Reading the boards from Kafka. One that is not at its book's seq is folded again."""

import functools
import json
from datetime import UTC, datetime

import pytest
from confluent_kafka import Producer

from strikelister import Intake, Ledger, UserError, encode, format_price, load_rules
from strikelister.engine.restating import restate
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.listings import BoardReader
from strikelister.kafka.reader import read_once, reading
from tests.support import cli
from tests.support.feeder_days import OPENED, OPENING, abort, replayed, two_days


@functools.cache
def history():
    """Four days of all five products."""
    feed = cli("simulate", "--days=4", "--start=2025-06-16", "--ticks=10").stdout
    return replayed(feed.splitlines())


def of(*products):
    return [record for record in history() if json.loads(record)["product"] in products]


def stored(ledger):
    return {name: board.encode() for name, board in ledger.boards.items()}


def folded(records):
    ledger = Ledger(pruned=True)
    for record in records:
        ledger.read(record)
    return stored(ledger)


def publish(topics, listings, boards):
    """As a daemon would, with a pulse that says how far these listings go."""
    topics.broker.produce(topics.listings, listings)
    topics.broker.produce(topics.boards, [*boards.items()])
    seqs = {it["product"]: it["seq"] for it in map(json.loads, listings) if "seq" in it}
    pulse = {"alive_at": datetime.now(UTC).isoformat(), "offset": 0, "read_at": {}, "seqs": seqs}
    producer = Producer(topics.broker.config())
    producer.produce(topics.boards, None, "@pulse-0", headers={"pulse": json.dumps(pulse)})
    assert producer.flush(60) == 0


def lay_out(topics, listings, boards):
    topics.broker.create_topic(topics.listings)
    topics.broker.create_topic(topics.boards)
    publish(topics, listings, boards)


def load(topics, warn=pytest.fail):
    async def read(reader):
        await (boards := BoardReader(reader, warn)).read()
        return boards.ledger

    return read_once(KafkaSettings(**topics.settings()), read, topics.boards)


STORED = {
    "none": dict,
    "one record behind": lambda: folded(history()[:-1]),
    "without one product": lambda: folded(of("ZC", "ZW", "KE", "ZM")),
    "one too large to store": lambda: folded(history()) | {"GF": None},
}


@pytest.mark.parametrize("state", STORED)
def test_the_listings_make_up_for_what_the_boards_lack(topics, state):
    lay_out(topics, history(), STORED[state]())
    assert stored(load(topics)) == folded(history())


def test_damage_to_a_product_that_has_its_board_does_not_matter(topics):
    """These listings have no keys, so only their contents tell whose they are."""
    lay_out(topics, [of("ZC")[0], *history()], folded(history()) | {"GF": None})
    assert stored(load(topics)) == folded(history())


def test_good_boards_spare_the_history(topics):
    """A reader that went back to the first record would warn of it."""
    lay_out(topics, [b"{}", *history()], folded(history()))
    abort(topics.broker, topics.boards, folded(two_days()[0])["GF"])
    assert stored(load(topics)) == folded(history())


def test_foreign_records_are_named_and_stepped_over(topics):
    first, second = two_days()
    lay_out(topics, [*first, b"{}", *second], folded(first) | {"note": b"hello"})
    warnings = []
    assert stored(load(topics, warnings.append)) == folded(first + second)
    assert [text.split(". ")[0] for text in warnings] == [
        f"Stepped over {topics.boards}[0] offset 1",
        f"Stepped over {topics.listings}[0] offset {len(first)}",
    ]


def test_a_gap_is_an_error_until_a_restatement_makes_up_for_it(topics):
    intake = Intake(load_rules())
    published = [encode(change) for line in OPENING for change in intake.feed(line.encode())]
    lay_out(topics, published[2:], folded(published[:1]))
    with pytest.raises(UserError, match="Records of 'GF' are missing"):
        load(topics)
    publish(topics, [encode(restate(intake.books["GF"]))], {})
    assert [format_price(strike) for strike in load(topics).ladders()["GFK16"]] == OPENED


async def test_a_follower_keeps_up_with_a_board_that_is_too_large_and_then_fits(topics):
    first, second = two_days()
    lay_out(topics, first, {"GF": None})
    async with reading(KafkaSettings(**topics.settings()), topics.boards) as reader:
        await (boards := BoardReader(reader, pytest.fail)).read()
        held = boards.ledger.boards["GF"]
        for news, board in (second[:1], None), (second[1:], folded(first + second)["GF"]):
            publish(topics, news, {"GF": board})
            await boards.read()
            first = first + news
            assert stored(boards.ledger) == folded(first)
    assert held.encode() == folded(two_days()[0])["GF"]
