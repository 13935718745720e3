"""On an evening when nobody looks, a slip lists nothing, and an outage loses nothing."""

import dataclasses
import json
from datetime import UTC, datetime, time, timedelta

from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from tests.daemon.disasters import run_topics
from tests.daemon.harness import (
    changes,
    chicago,
    drain,
    event,
    listings,
    replay,
    send,
    stopwatch,
    work,
)
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, wait_until

MONDAY, TUESDAY, WEDNESDAY, THURSDAY = (f"2026-12-{day}" for day in range(14, 18))


def ladders(records):
    ledger = Ledger()
    for record in records:
        ledger.read(record)
    return ledger.ladders()


def settled(day, **prices):
    return [event("settlement", symbol, day, price=price) for symbol, price in prices.items()]


def test_a_slip_is_doubted_at_once_and_opens_nothing_until_it_is_confirmed(topics):
    true = settled(MONDAY, ZCH27="443.25", ZCK27="450", ZCN27="456")
    true += settled(TUESDAY, ZCK27="450", ZCN27="456")
    send(topics.create(), true)
    with Daemon(topics, now=chicago(f"{TUESDAY}T13:30")) as daemon:
        drain(topics, daemon)
        assert "review" not in daemon.verdict("ZC")
        with stopwatch("from a slip to its doubt"):
            send(topics, settled(TUESDAY, ZCH27="544.75"))
            [said] = wait_until(lambda: daemon.events("price to review"), "the doubt")
        assert (said["symbol"], said["price"], said["doubted"]) == ("ZCH27", "544.75", True)
        [[doubt]] = [each["review"] for each in changes(topics, "doubts_changed")]
        assert "810" in doubt["strikes"]["OZCH27"]
        assert "review" in daemon.verdict("ZC")

        daemon.set_clock(chicago(f"{TUESDAY}T16:30"))
        wait_until(lambda: daemon.metric("day_complete", product="ZC"), "the timer")
        assert ladders(listings(topics)) == ladders(replay(true))
        assert "review" in daemon.verdict("ZC")

        words = "correct", "ZCH27", "544.75", "--confirmed", f"--on={TUESDAY}T17:00", "--wait=90"
        done = cli(*words, env=topics.env())
        assert done.returncode == 0, done.stdout + done.stderr
        confirmed = event("settlement", "ZCH27", TUESDAY, price="544.75", confirmed=True)
        assert ladders(listings(topics)) == ladders(replay([*true, confirmed]))
        assert ladders(listings(topics)) != ladders(replay(true))
        wait_until(lambda: "review" not in daemon.verdict("ZC"), "the gauge to clear")
        assert len(daemon.events("price to review")) == 1


def test_a_feed_that_returns_after_the_timer_has_closed_two_days_loses_no_strike(topics):
    before = settled(MONDAY, GFH27="346.1", GFJ27="347")
    missed = [
        event("trade", "GFH27", TUESDAY, price="354.2"),
        *settled(TUESDAY, GFH27="350", GFJ27="347"),
        event("trade", "GFJ27", WEDNESDAY, price="341"),
        *settled(WEDNESDAY, GFH27="347", GFJ27="347"),
    ]
    after = [*settled(THURSDAY, GFH27="347", GFJ27="347"), event("close", "GF", THURSDAY)]
    send(topics.create(), before)
    with Daemon(topics, now=chicago(f"{THURSDAY}T07:00")) as daemon:
        wait_until(lambda: len(daemon.events("timer closes the day")) == 3, "the timer")
        daemon.set_clock(chicago(f"{THURSDAY}T07:01"))
        send(topics, missed + after)
        drain(topics, daemon)
    assert topics.broker.values(topics.dead_letters) == []
    assert ladders(listings(topics)) == ladders(replay(before + missed + after))
    assert ladders(listings(topics)) != ladders(replay(before + after))


def test_a_slip_that_comes_days_late_is_logged_and_counted(topics):
    send(topics.create(), [*settled(MONDAY, GFH27="346.1"), event("close", "GF", THURSDAY)])
    send(topics, [event("trade", "GFH27", TUESDAY, price="390")])
    with Daemon(topics, now=chicago(f"{THURSDAY}T17:00")) as daemon:
        drain(topics, daemon)
        assert [it["price"] for it in daemon.events("price to review")] == ["390"]
        assert daemon.metric("prices_to_review") == 1


def test_a_restore_refuses_the_future_date_that_was_refused(broker, topics, tmp_path):
    """Kafka stamps each record with the present, and days later the backup is restored."""
    calendar, now = load_rules().calendar, datetime.now(UTC)
    today = calendar.trade_date(now + timedelta(minutes=4))  # It cannot end during the test.
    later = calendar.next(calendar.next(today))
    symbol = f"ZCZ{(today.year + 1) % 100}"
    eve = str(calendar.previous(today))
    send(topics.create(), [*settled(eve, **{symbol: "440"}), event("close", "ZC", eve)])
    work(topics)
    run_topics(topics, "backup", tmp_path / "backup.gz")
    send(
        topics,
        [event("trade", symbol, str(later), price="441"), *settled(str(today), **{symbol: "452"})],
    )
    work(topics)

    anew = dataclasses.replace(Topics.unique(broker).create(), ticks=topics.ticks)
    run_topics(anew, "restore", tmp_path / "backup.gz")
    with Daemon(anew, now=calendar.at(later, time(10))) as daemon:
        drain(anew, daemon)
    for each in topics, anew:
        assert [json.loads(it)["reason"] for it in broker.values(each.dead_letters)] == [
            "future_date"
        ]
    published = listings(topics)
    assert listings(anew)[: len(published)] == published
