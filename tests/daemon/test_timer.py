"""The clock closes a day that the feed has left open, and never before the feed is read."""

import json
import time
from datetime import UTC, date
from types import SimpleNamespace

import pytest
from confluent_kafka import Producer

from strikelister.daemon import timer
from strikelister.errors import Refusal
from strikelister.rules.ruleset import load_rules
from tests.daemon.harness import (
    assert_equals_replay,
    changes,
    chicago,
    drain,
    event,
    send,
)
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

CALENDAR = load_rules("as-written").calendar
FRIDAY, MONDAY = "2026-12-18", "2026-12-21"
MORNING = [
    event("settlement", "GFF27", FRIDAY, price="350"),
    event("trade", "GFF27", MONDAY, price="351"),
]
SETTLEMENT = event("settlement", "GFF27", MONDAY, price="356")


def closed(topics):
    return [each["trade_date"] for each in changes(topics, "day_complete")]


@pytest.mark.parametrize(
    ("today", "read_at", "last_event", "waited", "due"),
    [
        (MONDAY, "2026-12-21T16:29:59", "2026-12-21T13:00", 0, False),
        (MONDAY, "2026-12-21T16:30:00", "2026-12-21T16:29:59", 0, True),
        (MONDAY, "2026-12-21T18:00:00", "2026-12-21T17:59:50", 0, True),
        (MONDAY, "2026-12-21T18:00:00", "2026-12-21T17:59:58", 29, False),  # It may be catching up,
        (MONDAY, "2026-12-21T18:00:00", "2026-12-21T17:59:58", 30, True),  # or only repeating.
        (MONDAY, "2026-12-19T17:00:00", "2026-12-18T13:00", 0, False),  # Saturday
        ("2026-12-14", "2026-12-21T12:00:00", "2026-12-21T11:00", 0, True),  # five days behind
        ("2026-12-11", "2026-12-21T12:00:00", "2026-12-21T11:00", 60, False),  # six: history
    ],
)
def test_when_a_day_is_due(monkeypatch, today, read_at, last_event, waited, due):
    books = {"GF": SimpleNamespace(today=date.fromisoformat(today))}
    days = timer.Timer(CALENDAR, books, chicago(last_event))
    for seconds in 0, waited:
        monkeypatch.setattr(timer, "time", SimpleNamespace(monotonic=lambda now=seconds: now))
        found = days.due(books, chicago(read_at))
    assert found == ["GF"] * due


@pytest.mark.parametrize(
    ("written", "now", "refused"),
    [
        ("2026-12-21T16:29:59", "2026-12-21T16:29:59", True),
        ("2026-12-21T16:29:59", "2026-12-23T12:00", True),  # read again after a restore
        ("2026-12-21T16:30:00", "2026-12-21T16:29", False),  # The host is a little slow.
        ("2026-12-22T12:00", "2026-12-21T12:00", True),  # The producer's timestamp is wrong too.
        (None, "2026-12-21T12:00", True),
        (None, "2026-12-22T12:00", False),
    ],
)
def test_whether_a_record_for_tuesday_is_from_the_future(monkeypatch, written, now, refused):
    monkeypatch.setattr(timer, "host_time", lambda: chicago(now).astimezone(UTC))
    stamp = int(1000 * chicago(written).timestamp()) if written else -1
    judged = CALENDAR, date(2026, 12, 22), stamp, timer.Clock()
    if refused:
        with pytest.raises(Refusal, match="had not begun"):
            timer.refuse_future(*judged)
    else:
        assert timer.refuse_future(*judged) is None


def test_a_silent_feed_still_gets_its_next_day(topics):
    history = event("settlement", "ZCH27", "2026-12-01", price="443.25")
    send(topics.create(), [*MORNING, history])
    with Daemon(topics, now=chicago(f"{MONDAY}T12:00")) as daemon:
        drain(topics, daemon)
        wait_until(lambda: daemon.metric("last_tick_timestamp_seconds", product="GF"))
        assert closed(topics) == [FRIDAY]
        assert daemon.metric("day_complete", product="GF") == 0

        daemon.set_clock(chicago(f"{MONDAY}T16:29:59"))
        wait_until(lambda: daemon.metric("day_complete", product="GF"), "the timer")
        assert [each["product"] for each in daemon.events("timer closes the day")] == ["GF"]
        assert "GFF27" in changes(topics, "day_complete")[-1]["stale"]
        assert daemon.metric("stale_settlements", product="GF") >= 1

        # Asleep until Friday, which is Christmas: the days between close in turn.
        daemon.set_clock(chicago("2026-12-25T12:00"))
        wait_until(lambda: len(daemon.events("day complete")) == 5, "three more days")
    assert closed(topics) == [FRIDAY, MONDAY, "2026-12-22", "2026-12-23", "2026-12-24"]


def test_a_backlog_is_read_before_the_day_is_closed(broker, topics):
    """A feed's open transaction holds the backlog back, so that polls are empty meanwhile."""
    send(topics.create(), MORNING)
    feed = Producer(broker.config(transactional_id=f"{topics.group}-feed"))
    feed.init_transactions(60)
    feed.begin_transaction()
    for line in [MORNING[1]] * 20_000 + [SETTLEMENT]:
        feed.produce(topics.ticks, line, key="GF")
    assert feed.flush(60) == 0
    with Daemon(topics, now=chicago(f"{MONDAY}T12:00")) as daemon:
        wait_until(lambda: daemon.metric("ticks_total") == 2, "the morning's ticks")
        daemon.set_clock(chicago(f"{MONDAY}T17:30"))
        time.sleep(3)  # three of the timer's rounds
        assert closed(topics) == [FRIDAY]
        assert daemon.verdict("GF") == {"late", "behind"}
        assert daemon.metric("day_overdue", product="GF") == 1
        assert daemon.metric("lag_records") == 20_001

        feed.commit_transaction(60)
        wait_until(lambda: daemon.metric("day_complete", product="GF"), "the timer")
        assert not daemon.verdict("GF") & {"late", "behind"}
    assert_equals_replay(topics, [*MORNING, SETTLEMENT])


def test_a_feed_that_repeats_a_settlement_does_not_hold_the_timer_off(topics):
    send(topics.create(), [*MORNING, SETTLEMENT])
    with Daemon(topics, now=chicago(f"{MONDAY}T17:30")) as daemon:
        for _ in range(timer.MOST_WAIT_SECONDS):
            if daemon.events("timer closes the day"):
                break
            send(topics, [SETTLEMENT])
            time.sleep(2)
        else:
            pytest.fail("The timer never closed the day.")
        drain(topics, daemon)
    assert_equals_replay(topics, [*MORNING, SETTLEMENT])


EVENING_TRADE = json.dumps(
    {"type": "trade", "symbol": "ZCH27", "price": "428", "ts": f"{MONDAY}T19:05:00-06:00"}
)
FEEDS_CLOSE = event("close", "ZC", MONDAY, ts=f"{MONDAY}T16:00:00-06:00")


@pytest.mark.parametrize(
    ("hour", "backlog", "delists", "alarms"),
    [
        ("17:00", [], True, False),
        ("21:00", [], False, False),
        ("21:00", [EVENING_TRADE], False, False),
        ("21:00", [FEEDS_CLOSE, EVENING_TRADE], True, True),  # as `replay` does
    ],
    ids=["timer in time", "timer", "evening trade", "feed's own close"],
)
def test_nothing_leaves_an_open_session_unseen(topics, hour, backlog, delists, alarms):
    """Corn falls, and nobody holds the top strikes. Its next session opens at 19:00."""
    lines = [
        event("settlement", "ZCH27", FRIDAY, price="443.25"),
        event("open_interest", "OZCH27", FRIDAY, strikes={"440": 5}),
        event("settlement", "ZCH27", MONDAY, price="428"),
        event("open_interest", "OZCH27", MONDAY, strikes={"440": 5}),
    ]
    send(topics.create(), lines + backlog)
    with Daemon(topics, now=chicago(f"{MONDAY}T{hour}")) as daemon:
        wait_until(lambda: len(daemon.events("day complete")) == 2, "Monday to close")
        gone = sum(len(each["strikes"]) for each in changes(topics, "strikes_delisted"))
        assert bool(gone) == delists
        assert daemon.metric("strikes_withdrawn_after_open_total") == gone * alarms
        assert bool(daemon.events("withdrawn after the open")) == alarms


def test_the_timer_waits_for_the_feeds_on_whichever_replica_relays_them(broker, topics):
    topic = f"{topics.group}.settlements"
    fields = {"symbol": "sym", "price": "px", "trade_date": "day"}
    settings = {
        "feeds": json.dumps([{"topic": topic, "type": "settlement", "fields": fields}]),
        "partition_pins": json.dumps({"GF": 1, "ZC": 0}),
        "now": chicago(f"{MONDAY}T12:00"),
    }
    broker.create_topic(topic, 2)
    broker.produce(topics.create(2).ticks, MORNING, partition=1)
    feed = Producer(broker.config(transactional_id=topic))
    feed.init_transactions(60)
    feed.begin_transaction()
    feed.produce(topic, json.dumps({"sym": "GFF27", "px": 356, "day": MONDAY}))
    assert feed.flush(60) == 0
    with Daemon(topics, **settings) as one, Daemon(topics, **settings) as other:
        wait_until(lambda: one.metric("partitions_owned") == other.metric("partitions_owned") == 1)
        [owner] = [each for each in (one.ready(), other.ready()) if each.verdict("GF")]
        owner.set_clock(chicago(f"{MONDAY}T17:30"))
        time.sleep(3)  # three of the timer's rounds
        assert closed(topics) == [FRIDAY]
        assert owner.verdict("GF") == {"late", "behind"}
        assert owner.metric("feed_partitions") is None

        feed.commit_transaction(60)
        wait_until(lambda: closed(topics) == [FRIDAY, MONDAY], "the timer")
        assert "behind" not in owner.verdict("GF")
    assert changes(topics, "day_complete")[-1]["settlements"] == {"GFF27": "356"}
