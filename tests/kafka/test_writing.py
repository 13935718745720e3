"""Transactions: all or none, by one writer, and each record with a real timestamp."""

import time
from contextlib import nullcontext

import pytest
from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.transaction import EndTxnRequest

from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.tasks import supervise
from strikelister.kafka.topics import largest_record
from strikelister.kafka.writer import Outgoing, TooLarge, fence, sending


@pytest.fixture
def settings(topics):
    return KafkaSettings(**topics.create().settings())


async def test_records_keep_their_order_and_headers_over_many_batches(broker, settings):
    ticks = TopicPartition(settings.ticks_topic, 0)
    values = [b"%06d" % n + b"." * 100 for n in range(10_000)]
    records = [Outgoing(ticks.topic, b"ZC", it, 0, [("from", b"a feed")]) for it in values]
    async with sending(settings) as sender:
        offsets = await sender.send(records)
    assert [offset for span in offsets[ticks] for offset in span] == list(range(10_000))
    async with fence(settings, "feeds") as writer, reading(settings) as reader:
        await writer.commit(iter(records), {ticks: 7}, settings.group)
        written = broker.read(ticks.topic, 20_000)
        assert await reader.group_offsets(settings.group, [ticks]) == {ticks: 7}
    assert [it.value() for it in written] == 2 * values
    assert written[-1].headers() == [("from", b"a feed")]
    assert all(abs(it.timestamp()[1] / 1000 - time.time()) < 300 for it in written)


@pytest.mark.parametrize(("ahead", "is_now"), [(0, True), (86_400, False)])
async def test_an_aborted_record_has_a_timestamp_whatever_the_hosts_clock(settings, ahead, is_now):
    log = TopicPartition(settings.listings_topic, 0)  # Compaction would take aborted ones away.
    async with fence(settings, 0, clock=lambda: time.time() + ahead) as writer:
        assert [await writer.locate_end(log), await writer.locate_end(log)] == [0, 2]
    async with reading(settings) as reader:
        stamps = [it.timestamp async for it in reader.read(log, aborted=True)]
    assert stamps == 2 * [pytest.approx(1000 * time.time() * is_now, abs=300_000 * is_now)]


async def test_a_record_that_is_too_large_is_named_and_takes_the_others_with_it(broker, settings):
    records = [
        Outgoing(settings.listings_topic, b"ZC", b"lost"),
        Outgoing(settings.boards_topic, b"ZC", b"." * (2 << 20)),
    ]
    async with fence(settings, 0) as writer:
        with pytest.raises(TooLarge) as refused:
            await writer.commit(records)
    assert refused.value.topic == settings.boards_topic
    broker.produce(settings.listings_topic, ["not held up"])
    assert broker.values(settings.listings_topic, 1, timeout=20) == [b"not held up"]


async def test_a_fenced_writer_starts_over_and_a_refusal_ends_it(broker, settings):
    told = []

    async def work():
        async with fence(settings, 0) as writer:
            if not told:
                async with fence(settings, 0):
                    pass
            await writer.commit([Outgoing(settings.listings_topic, b"ZC", b"%d" % len(told))])
        raise UserError("A person is needed.")

    with pytest.raises(UserError, match="person"):
        await supervise(settings, work, told.append)
    assert ["was fenced" in str(it) for it in told] == [True]
    assert broker.values(settings.listings_topic, 1) == [b"1"]


async def test_the_largest_record_that_is_promised_fits_a_small_segment(broker, topics):
    """These are the settings of a boards topic that release 1.1.0 made."""
    config = {"max.message.bytes": str(8 << 20), "segment.bytes": str(4 << 20)}
    broker.create_topic(topics.boards, config=config)
    settings = KafkaSettings(**topics.settings())
    async with reading(settings) as reader, fence(settings, 0) as writer:
        size = await largest_record(reader, topics.boards)
        await writer.commit([Outgoing(topics.boards, key, b"." * size) for key in (b"ZC", b"ZW")])
        with pytest.raises(TooLarge):
            await writer.commit([Outgoing(topics.boards, b"ZC", b"." * (size + 1000))])


async def test_the_group_joins_a_transaction_only_once_its_records_are_written(broker, settings):
    """Kafka would turn away a record that came meanwhile, and the retry would delay the commit."""
    seen = []
    async with fence(settings, 0) as writer:
        client = writer.producer.client
        ask = client.send

        async def watched(node, request, **options):
            seen.append(f"ask {type(request).__name__}")
            response = await ask(node, request, **options)
            seen.append(f"got {type(request).__name__}")
            return response

        client.send = watched
        records = [Outgoing(settings.listings_topic, b"ZC", b"{}")]
        await writer.commit(records, {TopicPartition(settings.ticks_topic, 0): 1}, settings.group)
    joined = seen.index("ask AddOffsetsToTxnRequest")
    assert "got ProduceRequest" in seen[:joined]
    assert "ask ProduceRequest" not in seen[joined:]
    assert broker.values(settings.listings_topic) == [b"{}"]


@pytest.mark.parametrize(
    ("fault", "is_repeated"),
    [(errors.NodeNotReadyError, True), (errors.RequestTimedOutError, False)],
)
async def test_a_commit_is_asked_again_only_if_it_never_left(
    settings, monkeypatch, fault, is_repeated
):
    """A first copy that was still on its way would commit half of the next transaction."""
    send, asked = AIOKafkaClient.send, []

    async def failing_once(client, node, request, **options):
        if isinstance(request, EndTxnRequest):
            asked.append(request)
            if len(asked) == 1:
                raise fault
        return await send(client, node, request, **options)

    monkeypatch.setattr(AIOKafkaClient, "send", failing_once)
    async with fence(settings, 0) as writer:
        with nullcontext() if is_repeated else pytest.raises(errors.KafkaError):
            await writer.commit([Outgoing(settings.listings_topic, b"ZC", b"{}")])
    assert len(asked) == (2 if is_repeated else 1)
