"""A replica is killed, stopped or frozen."""

import os
import random
import signal
import time

from tests.daemon.harness import (
    QUICK,
    Trickle,
    assert_equals_replay,
    count_uncommitted_too,
    drain,
    listings,
    parts,
    send,
    simulated,
)
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

KILLS = int(os.environ.get("KILLS", "4"))


def test_sigkill_at_random_moments(topics):
    seed = random.SystemRandom().randrange(10**6)
    print(f"seed {seed}")
    chance, lines = random.Random(seed), simulated(days=max(10, 3 * KILLS))
    topics.create(partitions=2)
    for part in parts(lines, KILLS):
        with Daemon(topics, **QUICK) as daemon:
            # One in four dies while it restores, and the others while ticks come in.
            wait_until(lambda: daemon.events("assigned"), "an assignment")
            if chance.random() < 0.75:
                daemon.ready()
            with Trickle(topics, part, rate=len(part)):
                time.sleep(chance.random() * 0.8)
                assert daemon.process.poll() is None
                daemon.kill()
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
    assert_equals_replay(topics, lines)
    aborted = count_uncommitted_too(topics, topics.listings) - len(listings(topics))
    print(f"{KILLS} kills; {aborted} listings were aborted and redone")


def test_sigterm_commits_what_was_read(topics):
    lines = simulated()
    topics.create()
    with Trickle(topics, lines, rate=500), Daemon(topics) as first:
        wait_until(lambda: first.metric("ticks_total"), "the first ticks")
        first.stop()
        [stopped] = first.events("released")
    with Daemon(topics) as second:
        drain(topics, second)
        assert second.events("restored")[0]["offset"] == stopped["offset"] > 0
        wait_until(lambda: second.metric("ticks_total") == len(lines) - stopped["offset"])
        second.stop(signal.SIGINT)
    assert_equals_replay(topics, lines)


def test_a_replica_frozen_in_a_transaction_is_fenced(topics):
    lines = simulated()
    before, during, after = parts(lines, 3)
    topics.create()
    send(topics, before)
    with Daemon(topics, rigged=True, kafka_timeout_seconds=120, **QUICK) as zombie:
        drain(topics, zombie)
        zombie.freeze_in_next_transaction()
        send(topics, during)
        zombie.wait_frozen()
        with Daemon(topics, **QUICK) as heir:
            drain(topics, heir)
            published = listings(topics)
            assert count_uncommitted_too(topics, topics.listings) > len(published)

            zombie.thaw()  # straight into commit_transaction
            wait_until(lambda: zombie.events("last commit not confirmed"), "its commit to fail")
            assert "fenced" in zombie.events("last commit not confirmed")[0]["cause"]
            zombie.ready()
            assert listings(topics) == published

            send(topics, after)
            drain(topics, zombie, heir)
    assert_equals_replay(topics, lines)
