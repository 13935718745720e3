"""The documented steps to back up, restore and move."""

import base64
import dataclasses
import gzip
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from aiokafka import TopicPartition
from confluent_kafka import KafkaException, Producer

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.records import first_written
from tests.daemon.disasters import run_topics
from tests.daemon.harness import (
    Trickle,
    assert_boards,
    assert_equals_replay,
    changes,
    drain,
    listings,
    parts,
    replayed,
    send,
    simulated,
    state,
    work,
)
from tests.support import COMMAND, ROOT, cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import NEXT_DAY, OPENING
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


def test_a_backup_by_release_1_1_0_restores_and_the_day_goes_on(topics):
    """Its daemon had read OPENING, and the trade of NEXT_DAY was on the ticks topic, unread."""
    run_topics(topics, "create")
    assert "Restored" in run_topics(
        topics, "restore", ROOT / "tests" / "fixtures" / "backup-1.1.0.gz"
    )
    send(topics, NEXT_DAY[1:])
    work(topics)
    # The releases word their records differently, but each open must have the same strikes.
    assert checksums(listings(topics)) == checksums(replayed((*OPENING, *NEXT_DAY)))
    [added] = [it for it in changes(topics, "strikes_added") if it["cause"]["type"] == "trade"]
    assert (added["series"], added["strikes"]) == ("GFK16", ["194"])
    assert topics.broker.read(topics.dead_letters) == []


def checksums(values):
    closes = (each for each in map(json.loads, values) if each["type"] == "day_complete")
    return sorted((each["product"], each["trade_date"], each["checksum"]) for each in closes)


async def test_each_ticks_timestamp_and_headers_and_the_relays_place_outlast_two_restores(
    broker, topics, tmp_path
):
    producer = Producer(topics.create().broker.config())
    producer.produce(topics.ticks, "a tick", "GF", 0, timestamp=1446000000123, headers={"a": "b"})
    producer.produce(topics.state, "a place", "@feeds", 0)
    assert producer.flush(60) == 0
    for _ in range(2):
        run_topics(topics, "backup", tmp_path / "backup.gz")
        topics = Topics.unique(broker)
        run_topics(topics, "create")
        assert "Stepped over" not in run_topics(topics, "restore", tmp_path / "backup.gz")
    async with reading(KafkaSettings(**topics.settings())) as reader:
        [tick] = [it async for it in reader.read(TopicPartition(topics.ticks, 0))]
    assert (first_written(tick), tick.headers[0]) == (1446000000123, ("a", b"b"))
    assert state(topics)[b"@feeds"] == b"a place"


def test_a_backup_never_has_half_a_commit_and_a_repair_ends_the_relays(broker, topics, tmp_path):
    topics.create()
    worker, relay = (
        Producer(broker.config(transactional_id=f"{topics.state}-{it}")) for it in (0, "feeds")
    )
    for producer in worker, relay:
        producer.init_transactions(60)
        producer.begin_transaction()
    for producer, key in (worker, "@first"), (relay, "@feeds"), (worker, "@second"):
        producer.produce(topics.state, "stored", key, 0)
        assert producer.flush(60) == 0
    worker.commit_transaction(60)

    with ThreadPoolExecutor(1) as pool:
        backup = pool.submit(run_topics, topics, "backup", tmp_path / "backup.gz")
        wait([backup], timeout=5)  # It would have ended by now, with only the first key.
        run_topics(topics, "repair")
        backup.result()
    lines = gzip.decompress((tmp_path / "backup.gz").read_bytes()).splitlines()[1:-1]
    keys = {base64.urlsafe_b64decode(json.loads(line)["key"]) for line in lines}
    assert keys - {b"@progress"} == {b"@first", b"@second"}
    with pytest.raises(KafkaException, match=r"(?i)fenced"):
        relay.commit_transaction(60)
