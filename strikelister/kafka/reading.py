"""Read committed records, with a deadline on every call."""

import asyncio
from collections.abc import AsyncGenerator, Iterable, Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from strikelister.kafka.clients import CALL_SECONDS as CALL_SECONDS
from strikelister.kafka.clients import Consumer
from strikelister.kafka.clients import started as started
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import diagnose, explained
from strikelister.kafka.tasks import run


def committed_consumer(settings: KafkaSettings, **options: Any) -> AIOKafkaConsumer:
    """A consumer that sees only committed records, commits nothing and never skips silently."""
    safe = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "retry_backoff_ms": 25,  # a new client's first question about a topic always waits this
    }
    return Consumer(**settings.client_options() | safe | options)


async def end_offsets(
    settings: KafkaSettings,
    partitions: list[TopicPartition],
    isolation: str = "read_uncommitted",
    timeout: float = CALL_SECONDS,
) -> dict[TopicPartition, int]:
    """Where each partition ends; under read_committed, where its first open transaction begins."""
    async with started(committed_consumer(settings, isolation_level=isolation), timeout) as asker:
        async with asyncio.timeout(timeout):
            return dict(await asker.end_offsets(partitions))


async def read_to_end(
    settings: KafkaSettings,
    topic: str,
    partitions: Iterable[int] | None = None,
    *,
    start: Mapping[int, int] | None = None,
    stop: Mapping[int, int] | None = None,
    await_open: bool = True,
    timeout: float = CALL_SECONDS,
) -> AsyncGenerator[ConsumerRecord]:
    """Each committed record that the topic holds now, from `start` or else the beginning.

    A transaction still open hides all behind it: wait for it, or without `await_open` stop there.
    `stop` names the partitions and the offset that each is read up to, where the caller knows.
    Raises what `diagnose` does, a KafkaError, or TimeoutError after `timeout` without progress.
    To leave early, wrap this in contextlib.aclosing.
    """
    if stop is None:
        count = (await diagnose(settings, topic))[topic]
        numbers = range(count) if partitions is None else partitions
        isolation = "read_uncommitted" if await_open else "read_committed"
        wanted = [TopicPartition(topic, number) for number in numbers]
        ends = await end_offsets(settings, wanted, isolation, timeout)
    else:
        ends = {TopicPartition(topic, number): end for number, end in stop.items()}
    consumer = committed_consumer(settings, auto_offset_reset="earliest", fetch_max_wait_ms=100)
    async with started(consumer, timeout):
        consumer.assign(list(ends))
        for partition in ends:
            if start and partition.partition in start:
                consumer.seek(partition, start[partition.partition])
        # Markers and aborted records yield nothing, so only the position tells the end.
        while True:
            async with asyncio.timeout(timeout):
                unread = await _unread(consumer, ends)
                if not unread:
                    return
                batches: dict[TopicPartition, list[ConsumerRecord]] = {}
                while not batches and unread == await _unread(consumer, ends):
                    batches = await consumer.getmany(*unread, timeout_ms=20)
            for partition, records in batches.items():
                for record in records:
                    if stop is None or record.offset < ends[partition]:
                        yield record


async def _unread(
    consumer: AIOKafkaConsumer, ends: dict[TopicPartition, int]
) -> dict[TopicPartition, int]:
    positions = {partition: await consumer.position(partition) for partition in ends}
    return {partition: at for partition, at in positions.items() if at < ends[partition]}


def read_topic(settings: KafkaSettings, topic: str) -> list[ConsumerRecord]:
    """For code with no event loop: the topic's committed records, or a UserError."""

    async def collect() -> list[ConsumerRecord]:
        return [record async for record in read_to_end(settings, topic, await_open=False)]

    with explained(settings):
        return run(collect())


def read_listings(settings: KafkaSettings) -> list[bytes]:
    """Every committed record of the listings topic, each product's in order."""
    return [record.value or b"" for record in read_topic(settings, settings.listings_topic)]
