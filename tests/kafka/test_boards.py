"""Reading the boards from Kafka, whatever state their topic is in."""

import asyncio
import functools
import json
import time

import pytest

from strikelister.engine.restating import restate
from strikelister.errors import UserError
from strikelister.kafka import boards as reading
from strikelister.kafka.boards import load_boards
from strikelister.kafka.connection import KafkaSettings
from strikelister.market.prices import format_price
from strikelister.rules.ruleset import load_rules
from strikelister.web.following import BoardFollower
from strikelister.wire.board import Board, Boards
from strikelister.wire.checking import read_record
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from tests.support import cli
from tests.support.feeder_days import OPENED, OPENING, abort, replayed, two_days
from tests.support.kafka import Broker, Topics


@functools.cache
def history():
    """Twelve days of all five products."""
    feed = cli("simulate", "--days=12", "--start=2025-06-16", "--ticks=10").stdout
    return replayed(feed.splitlines())


def folded(records):
    boards = Boards()
    for record in records:
        boards.apply(read_record(record))
    return {name: board.encode() for name, board in boards.items()}


def of(*products):
    return [record for record in history() if json.loads(record)["product"] in products]


def lay_out(topics, listings, boards):
    topics.broker.create_topic(topics.listings)
    topics.broker.produce(topics.listings, listings)
    if boards is not None:
        topics.broker.create_topic(topics.boards)
        topics.broker.produce(topics.boards, [*boards.items()])


def load(topics, products=None, warnings=None):
    warn = pytest.fail if warnings is None else warnings.append
    boards = load_boards(KafkaSettings(**topics.settings()), warn, products)
    return {name: board.encode() for name, board in boards.items()}


@pytest.fixture(autouse=True)
def short_tail(monkeypatch):
    monkeypatch.setattr(reading, "TAIL_OFFSETS", 20)


STORED = {
    "missing": lambda: None,
    "empty": dict,
    "one record behind": lambda: folded(history()[:-1]),
    "days behind": lambda: folded(history()[: len(history()) // 2]),
    "without one product": lambda: folded(of("ZC", "ZW", "KE", "ZM")),
    "one deleted": lambda: folded(history()) | {"GF": None},
    "one of other listings, behind": lambda: folded(history()) | folded(two_days()[0]),
}


@pytest.mark.parametrize("state", STORED)
def test_the_listings_make_up_for_what_the_boards_lack(topics, state):
    lay_out(topics, history(), STORED[state]())
    assert load(topics) == folded(history())
    assert load(topics, ["GF"]) == folded(of("GF"))
    assert (topics.boards in topics.broker.admin().list_topics(timeout=60).topics) == (
        state != "missing"
    )


def test_boards_from_before_a_new_beginning_are_not_believed(topics):
    lay_out(topics, two_days()[0], folded(of("GF")))
    assert load(topics) == folded(two_days()[0])


def test_good_boards_spare_the_history_even_of_a_product_that_has_fallen_silent(topics):
    """A reader that went back to the first record would warn of it."""
    lay_out(topics, [b"early", *of("GF"), *of("ZC", "ZW")], folded(of("GF", "ZC", "ZW")))
    abort(topics.broker, topics.boards, folded(two_days()[0])["GF"])
    assert load(topics) == folded(of("GF", "ZC", "ZW"))
    assert load(topics, ["ZC"]) == folded(of("ZC"))


def test_a_silent_product_is_looked_for_when_other_boards_are_behind(topics):
    lay_out(topics, [*of("GF"), *of("ZC")], folded([*of("GF")[:-1], *of("ZC")[:-1]]))
    assert load(topics) == folded(of("GF", "ZC"))


def test_foreign_records_are_named_once_and_stepped_over(topics):
    first, second = two_days()
    lay_out(topics, [*first, b"{}", None, *second], folded(first) | {"note": b"hello"})
    warnings = []
    assert load(topics, warnings=warnings) == folded(first + second)
    assert [text.split(". ")[0] for text in warnings] == [
        f"Stepped over {topics.boards}[0] offset 1",
        f"Stepped over {topics.listings}[0] offset {len(first)}",
        f"Stepped over {topics.listings}[0] offset {len(first) + 1}",
    ]


def test_a_gap_after_the_board_is_an_error_for_that_product_alone(topics):
    lay_out(topics, [*of("ZC"), *of("GF")[:-3], *of("GF")[-2:]], folded(of("GF")[:-4]))
    with pytest.raises(UserError, match="Records of 'GF' are missing"):
        load(topics)
    assert load(topics, ["ZC"]) == folded(of("ZC"))


def test_a_restatement_makes_up_for_listings_that_are_lost(topics):
    intake = Intake(load_rules())
    published = [encode(change) for line in OPENING for change in intake.feed(line.encode())]
    lay_out(topics, [*published[2:], encode(restate(intake.books["GF"]))], folded(published[:1]))
    ladders = Board.decode(load(topics)["GF"]).ladders()
    assert [format_price(strike) for strike in ladders["GFK16"]] == OPENED


def test_boards_alone_are_given_with_a_warning(broker, topics):
    with pytest.raises(UserError, match=f"no topic {topics.listings} "):
        load(topics)
    broker.create_topic(topics.boards)
    broker.produce(topics.boards, [*folded(history()).items()])
    warnings = []
    assert load(topics, warnings=warnings) == folded(history())
    assert warnings[0].startswith("The boards may be out of date")


async def until(condition):
    async with asyncio.timeout(120):
        while not condition():
            await asyncio.sleep(0.05)


def shown(boards):
    return {name: board.encode() for name, board in boards.items()}


@pytest.mark.parametrize("has_listings", [True, False])
async def test_a_follower_sees_each_change_and_alters_no_board_that_it_gave(topics, has_listings):
    first, second = two_days()
    topics.broker.create_topic(topics.boards)
    topics.broker.produce(topics.boards, [*folded(first).items()])
    if has_listings:
        lay_out(topics, first, None)
    seen = []
    follower = BoardFollower(
        KafkaSettings(**topics.settings()), lambda: seen.append(follower.boards)
    )
    following = asyncio.create_task(follower.run())
    await until(lambda: follower.loaded)
    if has_listings:  # as from a release that writes no boards
        topics.broker.produce(topics.listings, [b"foreign", *second])
    else:
        topics.broker.produce(topics.boards, [*folded(first + second).items()])
    await until(lambda: shown(follower.boards) == folded(first + second))
    following.cancel()
    await asyncio.wait([following])
    assert [shown(seen[0]), shown(seen[-1])] == [folded(first), folded(first + second)]


async def test_a_follower_keeps_what_it_has_while_kafka_is_away(monkeypatch):
    monkeypatch.setattr("strikelister.web.following.SILENT_SECONDS", 2)
    first, second = two_days()
    with Broker() as broker:
        topics = Topics.unique(broker)
        lay_out(topics, first, None)
        follower = BoardFollower(KafkaSettings(**topics.settings()))
        following, quiet_since = asyncio.create_task(follower.run()), time.time() + 1
        await until(lambda: follower.loaded and follower.heard > quiet_since)

        await asyncio.to_thread(broker.kill)
        killed = time.time()
        await until(lambda: "Cannot reach" in (follower.problem or ""))
        assert follower.heard < killed + 1
        assert shown(follower.boards) == folded(first)
        await until(lambda: asyncio.all_tasks() == {asyncio.current_task(), following})

        await asyncio.to_thread(broker.start)
        broker.produce(topics.listings, second)
        await until(lambda: shown(follower.boards) == folded(first + second))
        assert (follower.problem, follower.heard > killed) == (None, True)
        following.cancel()
        await asyncio.wait([following])
