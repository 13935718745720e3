"""The documented steps to back up, restore and move, and a rollback on what this version stores."""

import dataclasses
import gzip
import json
import subprocess

from tests.daemon.disasters import run_topics
from tests.daemon.harness import (
    Trickle,
    assert_boards,
    assert_equals_replay,
    drain,
    listings,
    parts,
    replayed,
    send,
    simulated,
    work,
)
from tests.support import COMMAND, cli, release
from tests.support.daemon import Daemon
from tests.support.kafka import Topics


def test_moving_to_another_cluster(topics, second_broker, tmp_path):
    lines = simulated()
    read, unread, later = parts(lines, 3)
    run_topics(topics, "create", "--partitions", 2)
    send(topics, read)
    work(topics)
    send(topics, unread)
    file = tmp_path / "move.gz"
    assert "of 2 partition(s)" in run_topics(topics, "backup", file)

    moved = dataclasses.replace(topics, broker=second_broker)
    run_topics(moved, "create", "--partitions", 2)
    cut = tmp_path / "cut.gz"
    cut.write_bytes(gzip.compress(gzip.decompress(file.read_bytes()).rsplit(b"\n", 2)[0] + b"\n"))
    assert "not a whole backup" in cli("topics", "restore", cut, env=moved.env()).stderr
    assert "just after the ticks that were read last" in run_topics(moved, "restore", file)
    assert "is not empty" in cli("topics", "restore", file, env=moved.env()).stderr
    send(moved, later)
    with Daemon(moved) as daemon:
        drain(moved, daemon.ready())
        assert_boards(moved)  # The backup has none, so the daemon has made them again.
    assert_equals_replay(moved, lines)


def test_restoring_a_backup_that_was_made_at_work(broker, topics):
    """The state and the listings are lost, and the ticks topic still has all that came since."""
    lines = simulated()
    before, during = parts(lines, 2)
    send(topics.create(), before)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        with Trickle(topics, during, rate=300):
            command = [*COMMAND, "topics", "backup", "-"]
            backup = subprocess.run(command, env=topics.env(), capture_output=True, check=True)
        drain(topics, daemon)
        daemon.stop()

    fresh = dataclasses.replace(Topics.unique(broker).create(), ticks=topics.ticks)
    command = [*COMMAND, "topics", "restore", "-"]
    done = subprocess.run(command, env=fresh.env(), input=backup.stdout, capture_output=True)
    assert b"was left as it is" in done.stdout, done.stderr
    work(fresh)
    assert_equals_replay(fresh, lines)


def checksums(values):
    closes = (each for each in map(json.loads, values) if each["type"] == "day_complete")
    return sorted((each["product"], each["trade_date"], each["checksum"]) for each in closes)


def test_a_rollback_to_the_last_release_and_back(topics):
    lines = simulated()
    first, second, third = parts(lines, 3)
    send(topics.create(), first)
    work(topics)
    send(topics, second)
    work(topics, command=release.python("-m", "strikelister", commit=release.SECOND))
    send(topics, third)
    work(topics)
    # The releases word their records differently, but each open must have the same strikes.
    assert checksums(listings(topics)) == checksums(replayed(lines))
