"""The one way in which anything is read: `read` a range, or `follow` from a place.

Kafka is asked directly. aiokafka's consumer hides markers and empty answers, so it cannot tell the
end of a range from a pause, nor a quiet market from a dead broker.
"""

import asyncio
import contextlib
import random
import time
from collections import deque
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from aiokafka import TopicPartition

from strikelister.kafka.clients import CALL_SECONDS, started
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.records import Record
from strikelister.kafka.requests import Answer, Cluster, Offsets

FETCH_BYTES = 3 << 20  # for all partitions together
FIRST_BYTES = 8 << 10  # Most ranges are short, so a read begins with this and asks for ever more.
LEAST_BYTES = 256 << 10  # for each partition that is followed
AHEAD = 2  # fetches of a partition in hand: one is being taken while the next one comes

# How long the broker may hold a fetch back. It answers as soon as it has records.
QUIET_SECONDS = 0.5
ARCHIVE_SECONDS = 5.0  # Records that are known to be there may have to come from tiered storage.
GLANCE_SECONDS = 0.01  # A partition with a backlog is about to need the connection.


@contextlib.asynccontextmanager
async def reading(
    settings: KafkaSettings, *topics: str, timeout: float = CALL_SECONDS
) -> AsyncIterator["Reader"]:
    """Log in, and find these topics, or raise a UserError that says why not."""
    reader = Reader(settings, timeout)
    async with contextlib.AsyncExitStack() as stack:
        with explained(settings):
            await stack.enter_async_context(started(reader.client, timeout))
            await reader.check_listeners()
            for topic in topics:
                await reader.partitions(topic)
        yield reader


async def count_partitions(settings: KafkaSettings, *topics: str) -> dict[str, int]:
    async with reading(settings) as reader:
        return {topic: len(await reader.partitions(topic)) for topic in topics}


class Reader(Cluster):
    """Keep one for as long as there is reading to do. Several tasks may share it."""

    async def read(
        self,
        source: TopicPartition,
        start: int = 0,
        stop: int | None = None,
        *,
        aborted: bool = False,
    ) -> AsyncIterator[Record]:
        """The committed records from `start`, or the oldest if that is later, up to `stop`.

        By default it stops where the first open transaction begins. With a `stop` beyond that, it
        waits for the transaction. With `aborted` it gives every record, and waits for none.
        """
        if stop is None:
            stop = await self.end(source, stable=not aborted)
        if start < stop:
            start = max(start, (await self.starts([source]))[source])
        size, wait = FIRST_BYTES, QUIET_SECONDS
        while start < stop:
            async with asyncio.timeout(self.timeout):
                answer = None
                while answer is None or answer.fetched.next_offset == start:
                    answer = await self.fetch_one(source, start, size, wait, aborted)
                    is_behind = answer.end > answer.fetched.next_offset
                    wait = ARCHIVE_SECONDS if is_behind else QUIET_SECONDS
            for records, _ in answer.fetched.runs():
                for record in records:
                    if record.offset >= stop:
                        return
                    yield record
                await asyncio.sleep(0)
            start, size = answer.fetched.next_offset, min(8 * size, FETCH_BYTES)

    async def marker_time(self, source: TopicPartition, offset: int) -> datetime | None:
        """The broker's time when it ended the transaction whose last record is at `offset`."""
        answer = await self.fetch_one(source, offset + 1, LEAST_BYTES, QUIET_SECONDS, aborted=True)
        stamp = answer.fetched.marker_time()
        return None if stamp is None else datetime.fromtimestamp(stamp / 1000, UTC)

    @contextlib.asynccontextmanager
    async def follow(self, positions: Mapping[TopicPartition, int]) -> AsyncIterator["Follower"]:
        """The committed records of these partitions, from these offsets on, as they come."""
        follower = Follower(self, positions, await self.ends(positions, stable=True))
        with contextlib.closing(follower):
            yield follower


class Batch(NamedTuple):
    """It has no records if the position has only passed markers or aborted ones."""

    source: TopicPartition
    records: list[Record]


@dataclass
class _Buffer:
    """What has been fetched of one partition, and not yet handed over."""

    next_offset: int
    fetches: deque[Iterator[tuple[list[Record], int]]] = field(default_factory=deque)
    asked: float | None = None  # since when a fetch has had no answer


class Follower:
    """Has a connection of its own to each broker, since a fetch holds up what comes behind it."""

    def __init__(
        self, cluster: Cluster, positions: Mapping[TopicPartition, int], ends: Offsets
    ) -> None:
        self.positions = dict(positions)  # All before these has been handed over.
        self.ends = ends  # All before these is settled, by the broker's last answer.
        self._cluster = cluster
        self._buffers = {source: _Buffer(offset) for source, offset in positions.items()}
        self._turns = deque(positions)
        self._size = max(LEAST_BYTES, FETCH_BYTES // max(1, len(positions)))
        self._flights: dict[int | None, asyncio.Task[dict[TopicPartition, Answer]]] = {}
        self._flying: dict[int | None, Collection[TopicPartition]] = {}

    @property
    def lag(self) -> int:
        """How many offsets are settled, and not yet handed over."""
        return sum(max(0, self.ends[source] - at) for source, at in self.positions.items())

    @property
    def heard(self) -> float:
        """Kafka has answered all that it was asked before this time on the monotonic clock."""
        asked = (each.asked for each in self._buffers.values() if each.asked is not None)
        return min(asked, default=time.monotonic())

    async def poll(
        self, seconds: float = QUIET_SECONDS, only: Collection[TopicPartition] | None = None
    ) -> Batch | None:
        """The next records of any partition, or of `only` these, or None if none come in time.

        Raises TimeoutError once a broker has been silent for the reader's timeout, and
        OutOfRange if a partition no longer has its position.
        """
        deadline = time.monotonic() + seconds
        await asyncio.sleep(0)  # In a backlog, nothing else would get a turn.
        while True:
            self._land()
            if time.monotonic() - self.heard > self._cluster.timeout:
                raise TimeoutError
            batch = self._take(only)
            self._ask()
            left = deadline - time.monotonic()
            if batch or left <= 0:
                return batch
            if self._flights:
                flights = self._flights.values()
                await asyncio.wait(flights, timeout=left, return_when=asyncio.FIRST_COMPLETED)
            else:
                await asyncio.sleep(left)

    def close(self) -> None:
        for flight in self._flights.values():
            if not flight.cancel() and not flight.cancelled():
                flight.exception()  # Nobody is left to hear of it.
        self._cluster.client.close_lane(self)

    def _take(self, only: Collection[TopicPartition] | None) -> Batch | None:
        """The partitions take turns."""
        for _ in range(len(self._turns)):
            source = self._turns[0]
            self._turns.rotate(-1)
            fetches = self._buffers[source].fetches
            while fetches and (only is None or source in only):
                if run := next(fetches[0], None):
                    records, self.positions[source] = run
                    return Batch(source, records)
                fetches.popleft()
        return None

    def _land(self) -> None:
        for broker in [broker for broker, flight in self._flights.items() if flight.done()]:
            del self._flying[broker]
            for source, (fetched, end) in self._flights.pop(broker).result().items():
                buffer = self._buffers[source]
                buffer.asked, self.ends[source] = None, end
                if fetched.next_offset > buffer.next_offset:
                    buffer.next_offset = fetched.next_offset
                    buffer.fetches.append(fetched.runs())

    def _ask(self) -> None:
        """Send each broker that is free one fetch, for its partitions that have room."""
        flying = {source for sources in self._flying.values() for source in sources}
        for broker, sources in self._cluster.by_leader(self._buffers.keys() - flying).items():
            wanted = [each for each in sources if len(self._buffers[each].fetches) < AHEAD]
            if broker in self._flights or not wanted:
                continue
            random.shuffle(wanted)  # Only the first is sure to be given a large batch.
            offsets = {source: self._buffers[source].next_offset for source in wanted}
            wait = QUIET_SECONDS if len(wanted) == len(sources) else GLANCE_SECONDS
            if any(self.ends[source] > offset for source, offset in offsets.items()):
                wait = ARCHIVE_SECONDS
            for source in wanted:
                self._buffers[source].asked = self._buffers[source].asked or time.monotonic()
            fetch = self._cluster.fetch(broker, offsets, self._size, wait, lane=self)
            self._flights[broker], self._flying[broker] = asyncio.create_task(fetch), wanted
