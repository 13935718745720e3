"""Replicas come and go under load, with the default session timeout."""

from tests.daemon.harness import (
    PRODUCTS,
    Trickle,
    assert_equals_replay,
    drain,
    simulated,
    stopwatch,
)
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def working_on(daemon):
    return {sample.labels["product"] for sample in daemon.samples("in_session")}


def share(*daemons):
    """Whether each has one partition, and every product is on just one of them."""
    products = [name for daemon in daemons for name in working_on(daemon)]
    owned = {daemon.metric("partitions_owned") for daemon in daemons}
    return owned == {1} and sorted(products) == sorted(PRODUCTS)


def test_one_to_three_to_one(topics):
    lines = simulated(days=40, ticks=150)
    topics.create(partitions=3)
    with Daemon(topics) as first:
        with Trickle(topics, lines, rate=1000):
            wait_until(lambda: working_on(first) == PRODUCTS, "the first replica")
            with Daemon(topics) as second, Daemon(topics) as third:
                wait_until(lambda: share(first, second, third), "three replicas to share")
                for each in (second, third):
                    wait_until(lambda each=each: each.metric("commits_total"), "each to work")

                with stopwatch("handover after SIGTERM"):
                    third.stop()
                    wait_until(lambda: working_on(first) | working_on(second) == PRODUCTS)
                wait_until(lambda: second.ready() and not working_on(first) & working_on(second))
                with stopwatch("failover after SIGKILL"):
                    second.kill()
                    wait_until(lambda: first.metric("partitions_owned") == 3, "the failover")
                    first.ready()
        drain(topics, first)
    assert_equals_replay(topics, lines)


def test_a_standby_is_ready_and_takes_over(topics):
    lines = simulated()
    topics.create()
    with Daemon(topics) as one, Daemon(topics) as other:
        with Trickle(topics, lines, rate=300):
            wait_until(lambda: one.events("standing by") or other.events("standing by"))
            standby, active = (one, other) if one.events("standing by") else (other, one)
            assert standby.ready().get("/healthz")[0] == 200
            assert standby.metric("partitions_owned") == 0
            assert standby.metric("ready") == 1
            assert not working_on(standby)

            active.ready().stop()
            wait_until(lambda: working_on(standby) == PRODUCTS, "the takeover")
        drain(topics, standby)
    assert_equals_replay(topics, lines)
