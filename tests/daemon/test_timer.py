"""The clock closes a day that the feed has left open, and never before the feed is read."""

import time
from datetime import date, datetime

import pytest
from confluent_kafka import Producer

from strikelister.engine.clock import is_due
from strikelister.rules.ruleset import load_rules
from tests.daemon.harness import assert_equals_replay, changes, drain, event, send
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

FRIDAY, MONDAY = "2026-12-18", "2026-12-21"
MORNING = [
    event("settlement", "GFF27", FRIDAY, price="350"),
    event("trade", "GFF27", MONDAY, price="351"),
]
SETTLEMENT = event("settlement", "GFF27", MONDAY, price="356")


def chicago(text):
    return datetime.fromisoformat(f"{text}-06:00")


def closed(topics):
    return [each["trade_date"] for each in changes(topics, "day_complete")]


@pytest.mark.parametrize(
    ("today", "now", "last_event", "due"),
    [
        ("2026-12-21", "2026-12-21T16:29:59", "2026-12-21T13:00", False),
        ("2026-12-21", "2026-12-21T16:30:00", "2026-12-21T16:29:59", True),
        ("2026-12-21", "2026-12-21T18:00:00", "2026-12-21T17:59:59", False),  # still catching up
        ("2026-12-21", "2026-12-21T18:00:00", "2026-12-21T17:59:50", True),
        ("2026-12-21", "2026-12-19T17:00:00", "2026-12-18T13:00", False),  # Saturday
        ("2026-12-14", "2026-12-21T12:00:00", "2026-12-21T11:00", True),  # five days behind
        ("2026-12-11", "2026-12-21T12:00:00", "2026-12-21T11:00", False),  # six: history
    ],
)
def test_when_a_day_is_due(today, now, last_event, due):
    calendar = load_rules("as-written").calendar
    assert is_due(calendar, date.fromisoformat(today), chicago(now), chicago(last_event)) is due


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
        assert daemon.metric("day_overdue", product="GF") == 1
        assert daemon.metric("lag_records") == 20_001

        feed.commit_transaction(60)
        wait_until(lambda: daemon.metric("day_complete", product="GF"), "the timer")
        assert daemon.metric("day_overdue", product="GF") == 0
    assert_equals_replay(topics, [*MORNING, SETTLEMENT])
