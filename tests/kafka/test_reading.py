"""Reading ranges and following topics that transactions, codecs and compaction have been at."""

import asyncio
import time

import pytest
from aiokafka import TopicPartition, codec, errors
from aiokafka.protocol.fetch import FetchRequest, FetchRequest_v4
from confluent_kafka import Consumer, Producer
from confluent_kafka import TopicPartition as Place

from strikelister.kafka import records
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import MissingTopic, Unreachable
from strikelister.kafka.reader import reading
from tests.support.kafka import Broker, free_port, has_empty_control_batch, wait_until
from tests.support.proxy import Proxy

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]


@pytest.fixture
def settings(topics):
    return KafkaSettings(**topics.settings())


@pytest.fixture
def source(topics):
    return TopicPartition(topics.ticks, 0)


@pytest.fixture
def producer(broker, topics):
    producer = Producer(broker.config(transactional_id=topics.group))
    producer.init_transactions(60)
    return producer


def begin(producer, topic, value):
    producer.begin_transaction()
    producer.produce(topic, value, key="ZC", partition=0)
    assert producer.flush(60) == 0


async def values(reader, source, *span, **options):
    return [record.value async for record in reader.read(source, *span, **options)]


async def drain(follower, only=None):
    found = []
    while any(follower.positions[it] < follower.ends[it] for it in only or follower.ends):
        if batch := await follower.poll(only=only):
            found += batch.records
    return found


async def test_a_range_skips_aborted_records_and_can_wait_for_an_open_transaction(
    broker, settings, source, producer
):
    broker.create_topic(source.topic)
    begin(producer, source.topic, "aborted")
    producer.abort_transaction(60)
    broker.produce(source.topic, ["plain"])
    begin(producer, source.topic, "open")

    async with reading(settings, source.topic, timeout=4) as reader:
        end = await reader.end(source)
        assert await values(reader, source) == [b"plain"]
        assert await values(reader, source, aborted=True) == [b"aborted", b"plain", b"open"]
        with pytest.raises(TimeoutError):
            await values(reader, source, 0, end)
        waiting = asyncio.create_task(values(reader, source, 0, end))
        await asyncio.to_thread(producer.commit_transaction, 60)
        assert await waiting == [b"plain", b"open"]
        assert await values(reader, source, 3) == [b"open"]
        assert await values(reader, source, 0, 3) == [b"plain"]
        assert abs((await reader.marker_time(source, 0)).timestamp() - time.time()) < 300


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
    for turn, size in enumerate([1, 100, 1250]):
        for number, producer in enumerate(producers):
            producer.begin_transaction()
            for n in range(size):
                value = None if n == 7 else f"{turn} {number} {n} " * 5
                producer.produce(topic, value, key(turn, number, n), headers={"n": str(n)})
            assert producer.flush(60) == 0
        for number, producer in enumerate(producers):
            aborts = (turn + number) % 3 == 0
            (producer.abort_transaction if aborts else producer.commit_transaction)(60)


async def assert_read_as_by_librdkafka(broker, settings, source):
    def ours(found):
        return [(it.offset, it.timestamp, it.key, it.value, list(it.headers)) for it in found]

    theirs = [
        (it.offset(), it.timestamp()[1], it.key(), it.value(), it.headers() or [])
        for it in broker.read(source.topic)
    ]
    async with reading(settings, source.topic) as reader:
        for start in 0, 3, 57, 160, 900, 2000:
            expected = [it for it in theirs if it[0] >= start]
            assert ours([it async for it in reader.read(source, start)]) == expected
            async with reader.follow({source: start}) as follower:
                assert ours(await drain(follower)) == expected


async def test_aborted_open_and_compressed_transactions_read_as_by_another_client(
    broker, settings, source, producer
):
    """The starts lie within batches and within transactions, and a read's first fetch is small."""
    broker.create_topic(source.topic)
    interleave(broker, source.topic, lambda *_: None)
    begin(producer, source.topic, "open")
    broker.produce(source.topic, ["behind the open one"])
    assert len(broker.read(source.topic, 4153)) == 3 * 1 + 4 * 100 + 3 * 1250
    await assert_read_as_by_librdkafka(broker, settings, source)


async def test_a_compacted_log_reads_as_by_another_client(broker, settings, source, producer):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    broker.create_topic(source.topic, config={"cleanup.policy": "compact", **eager})
    begin(producer, source.topic, "fenced")
    # The marker that fences a producer is its last batch, which the cleaner empties but keeps.
    Producer(broker.config(transactional_id=settings.group)).init_transactions(60)
    interleave(broker, source.topic, lambda *place: "again" if place[2] % 2 else repr(place))
    fillers = iter(range(1000))

    def compacted():
        broker.produce(source.topic, ["rolls the segment"], key=str(next(fillers)))
        kept = broker.read(source.topic)
        return (
            [it.key() for it in kept].count(b"again") == 1
            and all(it.value() for it in kept)
            and has_empty_control_batch(broker.home / "storage" / f"{source.topic}-0")
        )

    wait_until(compacted, "the cleaner")
    await assert_read_as_by_librdkafka(broker, settings, source)


@pytest.mark.parametrize(
    ("number", "pack"),
    [
        (1, lambda data: codec.gzip_encode(data, 1)),
        (2, codec.snappy_encode),
        (2, lambda data: bytes(codec.snappy_encode(data, xerial_compatible=False))),
        (3, lambda data: codec.lz4_encode(data, 1)),
        (4, codec.zstd_encode),
    ],
)
def test_a_batch_may_unpack_to_16_mib_and_not_a_byte_more(number, pack):
    data = bytes(range(256)) * (1 << 16)
    assert bytes(records.unpack(number, pack(data))) == data
    with pytest.raises(records.CannotUnpack):
        records.unpack(number, pack(data + b"!"))


async def test_a_partition_that_is_held_back_holds_up_no_other(broker, settings, source):
    broker.create_topic(source.topic, 2)
    backlog = [b"%06d" % n + b"." * 200 for n in range(30_000)]
    broker.produce(source.topic, backlog)
    async with reading(settings) as reader:
        held, other = await reader.partitions(source.topic)
        async with reader.follow({held: 0, other: 0}) as follower:
            assert await follower.poll(1, only=[other]) is None
            broker.produce(source.topic, ["news"], partition=1)
            batch = await follower.poll(30, only=[other])
            assert (batch.source, batch.records[0].value, follower.lag) == (other, b"news", 30_000)
            assert [it.value for it in await drain(follower)] == backlog


async def test_batches_larger_than_a_fetch_come_from_every_partition(broker, settings, source):
    broker.create_topic(source.topic, 12)
    large = [b"%02d" % n * 400_000 for n in range(12)]
    for number, value in enumerate(large):
        broker.produce(source.topic, [value], partition=number)
    async with reading(settings) as reader:
        sources = await reader.partitions(source.topic)
        assert await values(reader, sources[3]) == [large[3]]
        async with reader.follow(dict.fromkeys(sources, 0)) as follower:
            assert sorted(it.value for it in await drain(follower)) == large


async def test_what_cannot_be_parsed_or_unpacked_hides_no_other_record(broker, settings, source):
    """Each lies where one run of records ends and the next begins."""
    broker.create_topic(source.topic)
    before = [b"%d" % n for n in range(records.RUN - 1)]
    broker.produce(source.topic, before)
    roomy = {"message_max_bytes": 64 << 20, "batch_size": 64 << 20, "linger_ms": 2000}
    broker.produce(source.topic, 3 * [b"." * (6 << 20)], compression_type="zstd", **roomy)
    producer = Producer(broker.config(compression_type="lz4", linger_ms=2000))
    for n, value in enumerate(after := [b"after %d" % n for n in range(records.RUN + 9)]):
        producer.produce(source.topic, value, headers=[(b"\xff", b"")] * (n == records.RUN + 3))
    assert producer.flush(60) == 0
    async with reading(settings) as reader, reader.follow({source: 0}) as follower:
        first = await follower.poll(30)
        assert first.records[-1].last_offset == len(before) + 2 == follower.positions[source] - 1
        found = first.records + await drain(follower)
    assert [it.value for it in found] == [*before, None, *after]


async def test_a_client_with_no_topic_asks_about_none(broker, settings, source):
    broker.create_topic(source.topic)
    async with reading(settings) as reader:
        assert await reader.client.force_metadata_update()
        assert reader.client.cluster.topics() == set()


async def test_a_follower_never_skips_what_is_gone(broker, settings, source):
    broker.create_topic(source.topic)
    broker.produce(source.topic, ["aged out", "kept"])
    admin = broker.admin()
    [deletion] = admin.delete_records([Place(source.topic, 0, 1)]).values()
    deletion.result(60)
    async with reading(settings) as reader:
        assert await reader.kept(source) == range(1, 3)
        assert await values(reader, source) == [b"kept"]
        for offset in 0, 3:
            async with reader.follow({source: offset}) as follower:
                with pytest.raises(errors.OffsetOutOfRangeError, match=f"has no offset {offset}"):
                    await follower.poll(30)


async def test_a_deleted_topic_stays_away_while_it_is_followed(broker, settings, source, topics):
    broker.create_topic(source.topic)
    async with reading(settings, timeout=4) as reader, reader.follow({source: 0}) as follower:
        admin = broker.admin()
        admin.delete_topics([source.topic])[source.topic].result(60)
        with pytest.raises(TimeoutError):
            await follower.poll(30)
        with pytest.raises(MissingTopic, match=source.topic):
            await reader.partitions(source.topic)
    broker.create_topic(topics.state)  # an automatic creation would have been done before this
    assert source.topic not in admin.list_topics(timeout=30).topics


async def test_a_loading_coordinator_is_not_taken_for_a_group_with_no_offset(
    broker, topics, source
):
    broker.create_topic(source.topic)
    other = Consumer(broker.config(group_id=topics.group))
    other.commit(offsets=[Place(source.topic, 0, 42)], asynchronous=False)
    other.close()
    with Proxy() as proxy:
        trick = proxy.play("loading", "OffsetFetch", times=3)
        async with reading(KafkaSettings(bootstrap=proxy.front(broker))) as reader:
            assert await reader.group_offsets(topics.group, [source]) == {source: 42}
            assert trick.done.is_set()
            await reader.store_group_offsets(topics.group, {source: 43})
            assert await reader.group_offsets(topics.group, [source]) == {source: 43}
            assert await reader.group_members(topics.group) == []


async def test_one_live_address_is_enough(broker, source):
    broker.create_topic(source.topic)
    dead = f"127.0.0.1:{free_port()}"
    with pytest.raises(Unreachable, match=f"Cannot reach Kafka at {dead} .connection refused"):
        async with reading(KafkaSettings(bootstrap=dead)):
            pass
    async with reading(KafkaSettings(bootstrap=f"{dead}, {broker.bootstrap}")) as reader:
        assert await reader.end(source) == 0


async def test_an_advertised_address_that_is_dead_is_named():
    dead = f"127.0.0.1:{free_port()}"
    with (
        Broker({"advertised.listeners": f"PLAINTEXT://{dead}"}) as broker,
        pytest.raises(Unreachable, match=f"advertised.listeners .* Cannot reach Kafka at {dead}"),
    ):
        async with reading(KafkaSettings(bootstrap=broker.bootstrap)):
            pass


async def test_a_broker_is_given_time_to_answer_and_a_finished_read_fetches_no_more(
    broker, settings, source
):
    """Tiered storage needs longer than a local disk, and answers with nothing if it is hurried."""
    broker.create_topic(source.topic)
    broker.produce(source.topic, 100 * [b"." * 1000], batch_num_messages=1)
    async with reading(settings) as reader:
        send, waits = reader.client.send, []

        async def watched(node, request, **options):
            if isinstance(request, FetchRequest):
                waits.append(request.build(FetchRequest_v4).max_wait_time)
            return await send(node, request, **options)

        reader.client.send = watched
        assert len(await values(reader, source)) == 100
        await asyncio.sleep(0.2)
        assert waits == [500, 5000, 5000]
        waits.clear()
        async with reader.follow({source: 0}) as follower:
            await drain(follower)
            await follower.poll(0.1)
        assert (waits[0], set(waits[1:])) == (5000, {500})
