"""The one way in which anything is written: a fenced producer, and one transaction."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager

from aiokafka import AIOKafkaProducer, TopicPartition, errors

from strikelister.errors import UserError
from strikelister.kafka.clients import Producer
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.patches import raise_senders_failure
from strikelister.kafka.reading import started
from strikelister.kafka.writer import Outgoing as Outgoing

NO_TIMESTAMP = -1  # Kafka takes a record with this, however wrong the host's clock is.


def fence(
    settings: KafkaSettings, partition: int, timeout: float
) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    """Become the only writer of a partition's state.

    Once this is entered, Kafka has settled the last owner's open transaction and refuses its next.
    The id names the state, not the group, so that two groups cannot both write one state.
    """
    producer = Producer(
        **settings.client_options(),
        transactional_id=f"{settings.state_topic}-{partition}",
        transaction_timeout_ms=int(2000 * timeout),
        max_batch_size=256 << 10,
        max_request_size=1 << 30,  # the topic's limit is the one that counts
        retry_backoff_ms=20,
    )
    return started(producer, timeout)


async def locate_end(producer: AIOKafkaProducer, topic: str, partition: int, timeout: float) -> int:
    """Where a partition really ends, found by writing a record there and aborting it.

    A leader that is cut off from the other brokers goes on answering with the end that it knew, but
    cannot have a write acknowledged. This also fails if the producer has been fenced since.
    """
    return await write_aborted(producer, Outgoing(topic, b"@end", None, partition), timeout)


async def write_aborted(producer: AIOKafkaProducer, record: Outgoing, timeout: float) -> int:
    """Write a record that no reader of committed records sees. Return its offset."""
    try:
        async with asyncio.timeout(timeout):
            await producer.begin_transaction()
            written = await producer.send_and_wait(
                record.topic, record.value, record.key, record.partition, NO_TIMESTAMP
            )
            await producer.abort_transaction()
    except errors.KafkaError:
        raise_senders_failure(producer)
        raise
    if written.offset < 0:
        raise errors.KafkaError("Kafka did not say where it wrote a record")
    return int(written.offset)


async def commit(
    producer: AIOKafkaProducer,
    records: Sequence[Outgoing],
    group: str,
    offsets: Mapping[TopicPartition, int],
    timeout: float,
    timestamp_ms: int | None = None,
) -> None:
    """Write all of it or none. After an error nobody knows which: discard the producer, restore.

    The records are stamped by the host's clock, unless `timestamp_ms` is given.
    """
    try:
        # 1. One deadline for it all: with the broker gone, each of these calls waits for ever.
        async with asyncio.timeout(timeout):
            await producer.begin_transaction()
            # 2. Send the changes, the dead letters, the snapshots and the input offset.
            sends = [
                await producer.send(each.topic, each.value, each.key, each.partition, timestamp_ms)
                for each in records
            ]
            # 3. Await every send: aiokafka would commit even though one had failed.
            for send in sends:
                await send
            # 4. Copy the offset to the group, for tools that show lag. A restore never reads it.
            #    Not sooner: while Kafka adds the group to the transaction, it turns sends away.
            if offsets:
                await producer.send_offsets_to_transaction(offsets, group)
            # 5. Commit.
            await producer.commit_transaction()
    except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
        largest = max(records, key=lambda each: len(each.value or b""))
        raise UserError(
            f"Kafka refused a record as too large (the largest is {len(largest.value or b'')} "
            f"bytes, for {largest.topic}); set max.message.bytes to 8388608 or more on the "
            "listings, dead-letter and state topics, and start again."
        ) from None
    except errors.KafkaError:
        raise_senders_failure(producer)
        raise
