"""The changes to aiokafka: what they check at start, and that they read what it would."""

import ast
import json
import subprocess
import sys

import pytest
from aiokafka import TopicPartition, codec
from confluent_kafka import Consumer, Producer
from confluent_kafka import TopicPartition as Place

from strikelister.daemon.faults import passing
from strikelister.kafka import batches
from strikelister.kafka.clients import ClientFault
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reading import committed_consumer, started
from tests.support import ROOT
from tests.support.kafka import wait_until
from tests.support.proxy import Proxy

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]
# Prints the records from each start, and where the position ends. Stock, unless told to be lean.
READER = """
import asyncio, json, sys
from aiokafka import AIOKafkaConsumer, TopicPartition

bootstrap, topic, kind, *starts = sys.argv[1:]
if kind == "lean":
    from strikelister.kafka.patches import use_lean_batches
    use_lean_batches()
assert (kind == "lean") == ("strikelister" in sys.modules)

async def read(isolation, start, fetch_bytes):
    source, found = TopicPartition(topic, 0), []
    async with AIOKafkaConsumer(
        bootstrap_servers=bootstrap, isolation_level=isolation, retry_backoff_ms=5,
        max_partition_fetch_bytes=fetch_bytes, fetch_max_wait_ms=10,
    ) as consumer:
        consumer.assign([source])
        end = (await consumer.end_offsets([source]))[source]
        consumer.seek(source, start)
        while await consumer.position(source) < end:
            batch = (await consumer.getmany(timeout_ms=10, max_records=130)).get(source, [])
            found += [(it.offset, it.timestamp, repr(it.key), repr(it.value)) for it in batch]
        return found, await consumer.position(source)

print(json.dumps([
    asyncio.run(read(isolation, int(start), fetch_bytes))
    for isolation in ("read_committed", "read_uncommitted")
    for start in starts
    for fetch_bytes in (3000, 1 << 20)
]))
"""


def python(source, *args):
    command = [sys.executable, "-c", source, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, cwd=ROOT)


def assert_read_as_by_stock(broker, topic, starts):
    """The cleaner may still be at work, so a round counts only if stock reads the same twice."""

    def read(kind):
        done = python(READER, broker.bootstrap, topic, kind, *starts)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    after = read("stock")
    for _ in range(5):
        stock, lean, other, after = after, read("lean"), broker.read(topic), read("stock")
        if stock == after:
            break
    assert lean == stock == after
    assert [offset for offset, *_ in lean[0][0]] == [it.offset() for it in other]


def interleave(broker, topic, key):
    """A producer for each codec, whose transactions overlap. Every third is aborted."""
    producers = [
        Producer(
            broker.config(transactional_id=f"{topic}-{it}", compression_type=it, linger_ms=500)
        )
        for it in CODECS
    ]
    for producer in producers:
        producer.init_transactions(60)
    for turn, size in enumerate([1, 100, 250]):
        for number, producer in enumerate(producers):
            producer.begin_transaction()
            for n in range(size):
                value = None if n == 7 else f"{turn} {number} {n} " * 5
                producer.produce(topic, value, key(turn, number, n), headers={"n": str(n)})
            assert producer.flush(60) == 0
        for number, producer in enumerate(producers):
            aborts = (turn + number) % 3 == 0
            (producer.abort_transaction if aborts else producer.commit_transaction)(60)


def test_aborted_and_compressed_logs_read_as_by_stock_aiokafka(broker, topics):
    broker.create_topic(topics.ticks)
    interleave(broker, topics.ticks, lambda *_: None)
    assert len(broker.read(topics.ticks, 1153)) == 3 * 1 + 4 * 100 + 3 * 250
    assert_read_as_by_stock(broker, topics.ticks, starts=[0, 3, 57, 160, 900])


def test_a_compacted_log_reads_as_by_stock_aiokafka(broker, topics):
    """Its markers are kept: stock aiokafka cannot pass an emptied one, as test_restore.py does."""
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    broker.create_topic(topics.state, config=eager)
    interleave(broker, topics.state, lambda *place: "again" if place[2] % 2 else repr(place))

    def compacted():
        broker.produce(topics.state, ["rolls the segment"], key="filler")
        return [it.key() for it in broker.read(topics.state)].count(b"again") == 1

    wait_until(compacted, "the cleaner")
    assert_read_as_by_stock(broker, topics.state, starts=[0, 57, 160, 900])


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("gzip", lambda data: codec.gzip_encode(data, 1)),
        ("snappy", codec.snappy_encode),
        ("snappy", lambda data: bytes(codec.snappy_encode(data, xerial_compatible=False))),
        ("lz4", lambda data: codec.lz4_encode(data, 1)),
        ("zstd", codec.zstd_encode),
    ],
)
def test_a_batch_may_unpack_to_16_mib_and_not_a_byte_more(name, pack):
    data = bytes(range(256)) * (1 << 16)
    assert batches.unpack(batches.CODECS[name], pack(data)) == data
    with pytest.raises(batches.UnpacksTooLarge):
        batches.unpack(batches.CODECS[name], pack(data + b"!"))


async def test_a_loading_coordinator_is_not_taken_for_a_group_with_no_offset(broker, topics):
    broker.create_topic(topics.listings)
    other = Consumer(broker.config(group_id=topics.group))
    other.commit(offsets=[Place(topics.listings, 0, 42)], asynchronous=False)
    other.close()
    with Proxy() as proxy:
        settings = KafkaSettings(bootstrap=proxy.front(broker))
        trick = proxy.play("loading", "OffsetFetch", times=3)
        async with started(committed_consumer(settings, group_id=topics.group)) as consumer:
            assert await consumer.committed(TopicPartition(topics.listings, 0)) == 42
        assert trick.done.is_set()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("aiokafka.__version__ = '0.15.1'", "version is 0.15.1"),
        ("del aiokafka.AIOKafkaClient._metadata_update", "has no _metadata_update"),
        ("aiokafka.AIOKafkaClient.bootstrap = lambda self, how: 0", "takes other arguments"),
    ],
)
def test_another_aiokafka_is_refused_at_start(change, named, topics):
    start = f"import aiokafka; {change}; from strikelister.cli.main import main; main()"
    done = python(start, "run", "--bootstrap", topics.broker.bootstrap)
    said = " ".join(done.stderr.split())
    assert (done.returncode, named in said, "pip install aiokafka==0.15.0" in said) == (
        2,
        True,
        True,
    )


HOST_PROGRAM = """
import asyncio, sys
from aiokafka import AIOKafkaClient, AIOKafkaProducer
from aiokafka.consumer import fetcher, group_coordinator
from aiokafka.producer import sender

def parts():
    coordinator, records = group_coordinator.GroupCoordinator, fetcher.PartitionRecords
    owners = AIOKafkaClient, sender, sender.EndTxnHandler, coordinator, fetcher, records
    return [dict(vars(owner)) for owner in owners]

stock = parts()
import strikelister.daemon.replica, strikelister.mirror.copying
from strikelister.kafka.reading import read_to_end
from strikelister.kafka.settings import Settings
assert parts() == stock

async def main(bootstrap, topic):
    async with AIOKafkaProducer(bootstrap_servers=bootstrap, transactional_id=topic) as own:
        assert [it async for it in read_to_end(Settings(bootstrap=bootstrap), topic)] == []
        assert parts() != stock and type(own.client) is AIOKafkaClient
        async with own.transaction():
            await own.send(topic, b"the host's")

asyncio.run(main(*sys.argv[1:]))
"""


def test_importing_patches_nothing_and_a_hosts_own_client_goes_on(broker, topics):
    broker.create_topic(topics.ticks)
    done = python(HOST_PROGRAM, broker.bootstrap, topics.ticks)
    assert done.returncode == 0, done.stderr
    assert broker.values(topics.ticks, 1) == [b"the host's"]


async def test_aiokafkas_own_slips_may_pass_and_ours_may_not(broker):
    async with started(committed_consumer(KafkaSettings(bootstrap=broker.bootstrap))) as consumer:
        with pytest.raises(ClientFault) as slip:
            await consumer.getmany("no partition")  # which aiokafka checks with an `assert`
    assert passing(slip.value) == "AssertionError()"
    with pytest.raises(AssertionError):
        passing(slip.value.__cause__)


def test_no_other_module_touches_inner_parts():
    def is_inner(node):
        private = isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]
        return private and ast.unparse(node.value) not in ("self", "cls")

    packages = ["kafka", "daemon", "admin", "web", "mirror"]
    files = [it for name in packages for it in (ROOT / "strikelister" / name).rglob("*.py")]
    touching = [it.name for it in files if any(map(is_inner, ast.walk(ast.parse(it.read_text()))))]
    assert touching == ["patches.py"]
