"""The one way in which anything is written. Every record gets a real timestamp here."""

import contextlib
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from aiokafka import TopicPartition, errors

from strikelister.errors import UserError
from strikelister.kafka.clients import CALL_SECONDS, Producer, started
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.records import Headers

RELAY = "feeds"  # the share of the state that is no partition's
BATCH_BYTES = 256 << 10

Clock = Callable[[], float]  # Unix time
Written = dict[TopicPartition, list[range]]  # the offsets that each partition's records were given


class Outgoing(NamedTuple):
    """A record to write. Listings and dead letters use partition 0 alone: each is one ordered
    log, and stays so whatever becomes of partition counts."""

    topic: str
    key: bytes | None
    value: bytes | None
    partition: int = 0
    headers: Headers = ()


class TooLarge(UserError):
    def __init__(self, topic: str, size: int) -> None:
        super().__init__(
            f"Kafka refused {size} bytes as too large for {topic}; set max.message.bytes to "
            "8388608 or more on it, and segment.bytes to twice that."
        )
        self.topic = topic


@contextlib.asynccontextmanager
async def sending(
    settings: KafkaSettings, timeout: float = CALL_SECONDS, clock: Clock = time.time, **options: Any
) -> AsyncIterator["Writer"]:
    """For records that need no transaction. `options` are the producer's."""
    producer = Producer(settings, max_batch_size=BATCH_BYTES, **options)
    async with started(producer, timeout):
        yield Writer(producer, timeout, clock)


def fence(
    settings: KafkaSettings,
    share: int | str,
    timeout: float = CALL_SECONDS,
    clock: Clock = time.time,
) -> contextlib.AbstractAsyncContextManager["Writer"]:
    """Become the only writer of a share of the state: a partition's number, or RELAY.

    Once this is entered, Kafka has settled the last owner's open transaction and refuses its next.
    The id names the state, not the group, so that two groups cannot both write one state.
    """
    name, lifetime = f"{settings.state_topic}-{share}", int(2000 * timeout)
    return sending(settings, timeout, clock, transactional_id=name, transaction_timeout_ms=lifetime)


@dataclass
class Writer:
    """One write at a time. After any error, discard it: only Kafka knows what was written."""

    producer: Producer
    timeout: float
    clock: Clock

    async def send(self, records: Iterable[Outgoing]) -> Written:
        """Outside a transaction. Return once Kafka has them all."""
        async with self.producer.within(self.timeout):
            return await self._send(records, self.clock())

    async def commit(
        self,
        records: Iterable[Outgoing],
        offsets: Mapping[TopicPartition, int] | None = None,
        group: str = "",
    ) -> None:
        """Write all of it or none. `records` may be more than memory should hold."""
        # 1. Begin, with one deadline for it all.
        async with self.producer.within(self.timeout):
            await self.producer.begin_transaction()
            # 2. Send, and await every send: aiokafka would commit even though one had failed.
            try:
                await self._send(records, self.clock())
            except UserError:  # Left open, the transaction would hold up every reader.
                with contextlib.suppress(errors.KafkaError):
                    await self.producer.abort_transaction()
                raise
            # 3. Copy the offsets to the group, for tools that show lag. A restore never reads them.
            #    Not sooner: while Kafka adds the group to the transaction, it turns sends away.
            if offsets:
                await self.producer.send_offsets_to_transaction(offsets, group)
            # 4. Commit.
            await self.producer.commit_transaction()

    async def write_aborted(self, record: Outgoing) -> int:
        """Write a record that no reader of committed records sees. Return its offset."""
        target = TopicPartition(record.topic, record.partition)
        async with self.producer.within(self.timeout):
            await self.producer.begin_transaction()
            try:
                written = await self._send([record], self.clock())
            except errors.InvalidTimestampError:
                # This host's clock is ahead, and the marker of this very write will say how far.
                self.producer.take_back_sequence_number(target)
                written = await self._send([record], now=0)
            await self.producer.abort_transaction()
        if (offset := written[target][0].start) < 0:
            raise errors.KafkaError("Kafka did not say where it wrote a record")
        return offset

    async def locate_end(self, target: TopicPartition) -> int:
        """Where a partition really ends, found by writing a record there and aborting it.

        A leader that is cut off from the other brokers goes on answering with the end that it
        knew, but cannot have a write acknowledged. This also fails once another has fenced.
        """
        return await self.write_aborted(Outgoing(target.topic, b"@end", None, target.partition))

    async def _send(self, records: Iterable[Outgoing], now: float) -> Written:
        """A partition has one batch on its way, so that none can land behind one that failed."""
        written = defaultdict(list)
        flying: dict[TopicPartition, tuple[Any, Any]] = {}

        async def land(target: TopicPartition) -> None:
            batch, sent = flying.pop(target)
            try:
                first = (await sent).offset
            except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
                raise TooLarge(target.topic, batch.size()) from None
            written[target].append(range(first, first + batch.record_count()))

        for target, batch in self._batches(records, stamp=max(0, int(1000 * now))):
            if target in flying:
                await land(target)
            sent = await self.producer.send_batch(batch, target.topic, partition=target.partition)
            flying[target] = batch, sent
        for target in list(flying):
            await land(target)
        return written

    def _batches(self, records: Iterable[Outgoing], stamp: int) -> Iterator[tuple[Any, Any]]:
        """Whole batches, since aiokafka's `send` costs several times as much a record."""
        filling: dict[tuple[str, int], Any] = defaultdict(self.producer.create_batch)
        for topic, key, value, partition, headers in records:
            place = topic, partition
            while not filling[place].append(
                timestamp=stamp, key=key, value=value, headers=list(headers)
            ):
                yield TopicPartition(*place), filling.pop(place)
        for place, batch in filling.items():
            yield TopicPartition(*place), batch
