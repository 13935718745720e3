"""Replicas of two rule sets take a partition from one another."""

import time

from strikelister.service.daemon.rollout import Rollout
from strikelister.service.state import Deployment, Progress
from tests.daemon.harness import (
    QUICK,
    drain,
    event,
    listings,
    send,
    work,
)
from tests.daemon.test_rule_changes import amended, corn_day, of_series
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def test_old_rules_do_not_come_back_unless_they_are_started_again(topics, tmp_path):
    def last_days():
        return [each["last_trading_date"] for each in of_series(topics, "series_listed", "OZCM24")]

    closure = amended(tmp_path, "calendar.toml", "closures = [2024-05-24]")
    send(topics.create(), corn_day("2024-05-22"))
    with Daemon(topics, **QUICK) as old:
        drain(topics, old)
        old.freeze()  # so that the partition is sure to go to the new one
        with Daemon(topics, rules=closure, **QUICK) as new:
            wait_until(lambda: last_days() == ["2024-05-24", "2024-05-28"], "the new rules")
            new.stop()
        published = listings(topics)

        old.thaw()
        send(topics, [event("trade", "CLN24", "2024-05-23", price="80")])  # something to commit
        wait_until(lambda: old.metric("superseded"), "the old replica to step aside")
        assert old.get("/readyz")[1].startswith("superseded")
        assert old.get("/healthz")[0] == 200
        assert listings(topics) == published

        work(topics, **QUICK)  # the rollback, for which the old one has left the group
        assert last_days() == ["2024-05-24", "2024-05-28", "2024-05-24"]
        old.stop()


def test_a_clock_that_ran_ahead_does_not_bar_later_rules():
    ahead = Deployment(digest="old", started=time.time() + 3600)
    progress = Progress(topic="ticks", partitions=1, offset=0, rules=ahead)
    assert Rollout("new").follow(progress).digest == "new"
