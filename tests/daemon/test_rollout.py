"""Replicas of two rule sets take a partition from one another."""

import time

import pytest

from strikelister.daemon import group
from strikelister.daemon.group import Rollout, Superseded
from strikelister.kafka.state import Deployment, Progress
from tests.daemon.harness import (
    PRODUCTS,
    QUICK,
    drain,
    event,
    send,
    stopwatch,
    tuned,
)
from tests.daemon.test_replicas import working_on
from tests.daemon.test_rule_changes import amended, corn_day, of_series
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def test_old_replicas_yield_to_a_newer_one_and_come_back_when_it_has_gone(topics, tmp_path):
    def last_days():
        return [each["last_trading_date"] for each in of_series(topics, "series_listed", "OZCM24")]

    closure = amended(tmp_path, "calendar.toml", "closures = [2024-05-24]")
    send(topics.create(partitions=3), corn_day("2024-05-22"))
    hasty = {"command": tuned("group.ABSENT_SECONDS = 6"), **QUICK}
    with Daemon(topics, **hasty) as one, Daemon(topics, **hasty) as other:
        drain(topics, one.ready(), other.ready())
        for old in one, other:
            old.freeze()  # so that every partition is sure to go to the new one
        with Daemon(topics, rules=closure, **QUICK) as new:
            wait_until(lambda: working_on(new) == PRODUCTS, "the new rules")
            assert last_days() == ["2024-05-24", "2024-05-28"]
            for old in one, other:
                old.thaw()
            # Something for each partition to commit, which tells its old owner that it is fenced.
            for partition in range(3):
                other_product = event("trade", "CLN24", "2024-05-23", price="80")
                topics.broker.produce(topics.ticks, [other_product], partition=partition)
            for old in one, other:
                wait_until(lambda old=old: old.metric("superseded"), "it to stand aside")
            wait_until(lambda: working_on(new) == PRODUCTS, "the new one to have it all")

            restores = new.metric("restores_total")
            time.sleep(9)  # longer than they wait for one that is absent
            assert new.metric("restores_total") == restores
            assert one.get("/readyz")[1].startswith("superseded")
            assert one.get("/healthz")[0] == 200
            assert last_days() == ["2024-05-24", "2024-05-28"]
            new.stop()

        with stopwatch("back at work after a rollback"):
            wait_until(lambda: working_on(one) | working_on(other) == PRODUCTS, "their return")
        assert one.ready().metric("superseded") == other.ready().metric("superseded") == 0
        assert last_days() == ["2024-05-24", "2024-05-28", "2024-05-24"]


def left_by(replica):
    return Progress(topic="ticks", partitions=1, offset=0, rules=replica.follow(None))


@pytest.fixture
def generations(monkeypatch):
    """Replicas of three rule sets, oldest first, which wait for nobody who is absent."""
    monkeypatch.setattr(group, "ABSENT_SECONDS", 0)
    return [time.sleep(0.01) or Rollout(digest) for digest in ("first", "second", "third")]


def test_of_two_that_were_superseded_only_the_newer_stays(generations):
    first, second, third = generations
    for each in first, second:
        with pytest.raises(Superseded):
            each.follow(left_by(third))
        each.observe([])
        each.observe([first.client_id, second.client_id])
    assert second.follow(left_by(third)).digest == "second"
    with pytest.raises(Superseded):
        first.follow(left_by(third))


def test_a_newer_replica_that_was_only_cut_off_prevails_again(generations):
    old, _, new = generations
    old.observe([])
    assert old.follow(left_by(new)).digest == "first"
    assert new.follow(left_by(old)).digest == "third"
    old.observe([old.client_id, new.client_id])
    with pytest.raises(Superseded):
        old.follow(left_by(new))


def test_who_keeps_a_superseded_replica_waiting(generations):
    old, _, new = generations
    for members, returns in [
        ([new.client_id], False),
        (["strikelister"], False),  # It does not say, so it may be newer.
        (None, False),  # Kafka did not answer
        ([Rollout("first").client_id], True),  # started by the rollback, with the same rules
    ]:
        old.observe(members)
        assert old.has_returned == returns, members


def test_a_moment_without_the_newer_replica_is_not_enough():
    old = Rollout("old")
    old.observe([])
    assert not old.has_returned


def test_a_clock_that_ran_ahead_does_not_bar_later_rules():
    ahead = Deployment(digest="old", started=time.time() + 3600)
    progress = Progress(topic="ticks", partitions=1, offset=0, rules=ahead)
    assert Rollout("new").follow(progress).digest == "new"
