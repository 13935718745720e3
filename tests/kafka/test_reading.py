"""Reading to the end of a topic that transactions and compaction have been at."""

import asyncio
import subprocess
import sys

import pytest
from confluent_kafka import Producer

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic, Unreachable
from strikelister.kafka.reading import read_listings, read_to_end
from tests.support.kafka import free_port, has_empty_control_batch, wait_until


@pytest.fixture
def producer(broker, topics):
    producer = Producer(broker.config(transactional_id=topics.group))
    producer.init_transactions(60)
    return producer


def begin(producer, topic, value):
    producer.begin_transaction()
    producer.produce(topic, value, key="ZC", partition=0)
    assert producer.flush(60) == 0


async def values(topics, **options):
    settings = KafkaSettings(**topics.settings())
    return [record.value async for record in read_to_end(settings, topics.listings, **options)]


async def test_skips_aborted_records_and_waits_for_an_open_transaction(broker, topics, producer):
    broker.create_topic(topics.listings, 2)
    begin(producer, topics.listings, "aborted")
    producer.abort_transaction(60)
    broker.produce(topics.listings, ["plain"])
    begin(producer, topics.listings, "open")

    assert await values(topics, await_open=False) == [b"plain"]
    with pytest.raises(TimeoutError):
        await values(topics, timeout=1)
    reading = asyncio.create_task(values(topics))
    await asyncio.to_thread(producer.commit_transaction, 60)
    assert await reading == [b"plain", b"open"]
    assert await values(topics, start={0: 3}) == [b"open"]
    assert await values(topics, partitions=[1]) == []


async def test_reads_past_an_empty_control_batch(broker, topics, producer):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    broker.create_topic(topics.listings, config={"cleanup.policy": "compact", **eager})
    begin(producer, topics.listings, "fenced")
    # The marker that fences a producer is its last batch, which the cleaner empties but keeps.
    Producer(broker.config(transactional_id=topics.group)).init_transactions(60)

    def compacted():
        broker.produce(topics.listings, ["newer"], key="ZC")
        return has_empty_control_batch(broker.home / "storage" / f"{topics.listings}-0")

    wait_until(compacted, "the cleaner to empty the abort marker")
    assert set(await values(topics)) == {b"newer"}


def test_a_misspelt_topic_is_named_and_not_created(broker, topics):
    with pytest.raises(MissingTopic, match=topics.listings):
        read_listings(KafkaSettings(**topics.settings()))
    broker.create_topic(topics.ticks)  # an automatic creation would have been done before this
    assert topics.listings not in broker.admin().list_topics(timeout=30).topics


def test_one_live_address_is_enough(broker, topics):
    broker.create_topic(topics.listings)
    dead = f"127.0.0.1:{free_port()}"
    with pytest.raises(Unreachable, match=f"Cannot reach Kafka at {dead} .connection refused"):
        read_listings(KafkaSettings(**topics.settings() | {"bootstrap": dead}))
    both = {"bootstrap": f"{dead}, {broker.bootstrap}"}
    assert read_listings(KafkaSettings(**topics.settings() | both)) == []


LEFT_EARLY = """
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reading import read_to_end
from strikelister.kafka.tasks import run

async def read(settings):
    async for _ in (records := read_to_end(settings, settings.listings_topic)):
        raise LookupError(records)

try:
    run(read(KafkaSettings()))
except LookupError:
    print("failed")
"""


def test_a_read_that_an_error_cuts_short_leaves_nothing_to_warn_of(broker, topics):
    broker.create_topic(topics.listings)
    broker.produce(topics.listings, [b"one", b"two"])
    command = [sys.executable, "-c", LEFT_EARLY]
    done = subprocess.run(command, env=topics.env(), capture_output=True, text=True, timeout=90)
    assert (done.stdout, done.stderr) == ("failed\n", "")
