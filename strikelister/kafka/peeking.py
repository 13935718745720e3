"""Small looks into a log: a few records, its two ends, or the time on a transaction's marker."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from datetime import UTC, datetime

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from strikelister.kafka.batches import ConsumedRecord
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reading import CALL_SECONDS, committed_consumer, started

FETCH_BYTES = 256 << 10
MARKER_MS = 500  # Kafka writes a marker just after it has answered the end of a transaction.


def peeker(
    settings: KafkaSettings, isolation: str = "read_committed", timeout: float = CALL_SECONDS
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    """A consumer for `records_between`, which can serve one topic after another."""
    consumer = committed_consumer(
        settings,
        isolation_level=isolation,
        max_partition_fetch_bytes=FETCH_BYTES,
        fetch_max_wait_ms=20,
    )
    return started(consumer, timeout)


async def records_between(
    consumer: AIOKafkaConsumer, source: TopicPartition, start: int, stop: int
) -> AsyncIterator[ConsumedRecord]:
    """The records from offset `start` up to `stop`, both of which the log must hold."""
    if start >= stop:
        return
    consumer.assign([source])
    consumer.seek(source, start)
    while start < stop:
        async with asyncio.timeout(CALL_SECONDS):
            # Markers and aborted records yield nothing, so only the position tells the end.
            records: list[ConsumedRecord] = []
            while not records and await consumer.position(source) == start:
                records = (await consumer.getmany(timeout_ms=20)).get(source, [])
            start = await consumer.position(source)
        for record in records:
            if record.offset < stop:
                yield record
        await asyncio.sleep(0)  # getmany does not yield while it has records in hand.


async def marker_time(
    producer: AIOKafkaProducer, source: TopicPartition, offset: int, timeout: float
) -> datetime | None:
    """The broker's time when it ended the transaction whose last record is at `offset`.

    A marker bears the broker's own clock, whatever the topic's settings. Consumers hide markers,
    so this fetches it by hand. None means that the broker did not give one.
    """
    wanted = [(source.topic, [(source.partition, offset + 1, FETCH_BYTES)])]
    request = FetchRequest(MARKER_MS, 1, FETCH_BYTES, 0, wanted)
    leader = producer.client.cluster.leader_for_partition(source)
    if leader is None or leader < 0:
        return None
    async with asyncio.timeout(timeout):
        response = await producer.client.send(leader, request)
    for _, partitions in response.topics:
        for *_, data in partitions:
            batches = MemoryRecords(data or b"")
            while batches.has_next():
                if (batch := batches.next_batch()).is_control_batch:
                    return datetime.fromtimestamp(batch.max_timestamp / 1000, UTC)
    return None
