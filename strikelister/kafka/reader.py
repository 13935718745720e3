"""The one way in which anything is read: `read` a range, or `follow` from a place.

Kafka is asked directly. aiokafka's consumer hides markers and empty answers, so it cannot tell the
end of a range from a pause, nor a quiet market from a dead broker.
"""

import asyncio
import contextlib
import random
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterator, Mapping
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from aiokafka import TopicPartition

from strikelister.kafka.clients import CALL_SECONDS, started
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.records import Fetched, Record
from strikelister.kafka.requests import Answers, Cluster, Offsets
from strikelister.kafka.tasks import once

T = TypeVar("T")

FETCH_BYTES = 3 << 20  # for all partitions together
FIRST_BYTES = 8 << 10  # Most ranges are short, so a read begins with this and asks for ever more.
LEAST_BYTES = 256 << 10  # for each partition that is followed
AHEAD = 2  # fetches of a partition in hand: one is being taken while the next one comes

# How long the broker may hold a fetch back. It answers as soon as it has records.
QUIET_SECONDS = 0.5
ARCHIVE_SECONDS = 5.0  # Records that are known to be there may have to come from tiered storage.
GLANCE_SECONDS = 0.01  # A partition with a backlog is about to need the connection.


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
        size, end = FIRST_BYTES, 0
        while start < stop:
            fetched, end = await self._fetch_some(source, start, size, aborted, end)
            for records, _ in fetched.runs():
                for record in records:
                    if record.offset >= stop:
                        return
                    yield record
                await asyncio.sleep(0)
            start, size = fetched.next_offset, min(8 * size, FETCH_BYTES)

    async def marker_time(self, source: TopicPartition, offset: int) -> datetime | None:
        """The broker's time when it ended the transaction whose last record is at `offset`."""
        fetched, _ = await self._fetch_some(source, offset + 1, LEAST_BYTES, aborted=True)
        stamp = fetched.marker_time()
        return None if stamp is None else datetime.fromtimestamp(stamp / 1000, UTC)

    async def _fetch_some(
        self, source: TopicPartition, offset: int, size: int, aborted: bool, end: int = 0
    ) -> tuple[Fetched, int]:
        """Ask until an answer leads beyond `offset`. `end` is what the last answer gave."""
        async with asyncio.timeout(self.timeout):
            while True:
                [broker] = self.by_leader([source])
                wait = ARCHIVE_SECONDS if end > offset else QUIET_SECONDS
                if answers := await self.fetch(broker, {source: offset}, size, wait, aborted):
                    fetched, end = answers[source]
                    if fetched.next_offset > offset:
                        return fetched, end

    @contextlib.asynccontextmanager
    async def follow(self, positions: Mapping[TopicPartition, int]) -> AsyncIterator["Follower"]:
        """The committed records of these partitions, from these offsets on, as they come."""
        follower = Follower(self, dict(positions), await self.ends(positions, stable=True))
        with contextlib.closing(follower):
            yield follower


@contextlib.asynccontextmanager
async def reading(
    settings: KafkaSettings, *topics: str, timeout: float = CALL_SECONDS
) -> AsyncIterator[Reader]:
    """Log in, and find these topics, or raise a UserError that says why not."""
    reader = Reader(settings, timeout)
    async with contextlib.AsyncExitStack() as stack:
        with explained(settings):
            await stack.enter_async_context(started(reader.client, timeout))
            await reader.check_listeners()
            for topic in topics:
                await reader.partitions(topic)
        yield reader


def read_once(settings: KafkaSettings, work: Callable[[Reader], Awaitable[T]], *topics: str) -> T:
    """For code with no event loop: what the work makes of a reader, or a UserError."""

    async def connected() -> T:
        async with reading(settings, *topics) as reader:
            return await work(reader)

    return once(settings, connected())


async def count_partitions(settings: KafkaSettings, *topics: str) -> dict[str, int]:
    async with reading(settings) as reader:
        return {topic: len(await reader.partitions(topic)) for topic in topics}


class Batch(NamedTuple):
    """It has no records if the position has only passed markers or aborted ones."""

    source: TopicPartition
    records: list[Record]


class Follower:
    """Has a connection of its own to each broker, since a fetch holds up what comes behind it."""

    def __init__(self, cluster: Cluster, positions: Offsets, ends: Offsets) -> None:
        self.positions = positions  # All before these has been handed over.
        self.ends = ends  # All before these is settled, by the broker's last answer.
        self._cluster = cluster
        self._fetched_to = dict(positions)
        self._in_hand = {each: deque[Iterator[tuple[list[Record], int]]]() for each in positions}
        self._asked: dict[TopicPartition, float] = {}  # since when a fetch has had no answer
        self._flights: dict[asyncio.Task[Answers], tuple[int, Offsets]] = {}

    @property
    def lag(self) -> int:
        """How many offsets are settled, and not yet handed over."""
        return sum(max(0, self.ends[source] - at) for source, at in self.positions.items())

    @property
    def heard(self) -> float:
        """Kafka has answered all that it was asked before this time on the monotonic clock."""
        return min(self._asked.values(), default=time.monotonic())

    async def poll(
        self, seconds: float = QUIET_SECONDS, only: Collection[TopicPartition] | None = None
    ) -> Batch | None:
        """The next records of any partition, or of `only` these, or None if none come in time.

        Raises TimeoutError once a broker has been silent for the reader's timeout, and
        OffsetOutOfRangeError if a partition's records have aged out, or it was made anew.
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
                await asyncio.wait(self._flights, timeout=left, return_when=asyncio.FIRST_COMPLETED)
            else:
                await asyncio.sleep(left)

    def close(self) -> None:
        for flight in self._flights:
            if not flight.cancel() and not flight.cancelled():
                flight.exception()  # Nobody is left to hear of it.
        self._cluster.client.close_lane(self)

    def _land(self) -> None:
        for flight in [flight for flight in self._flights if flight.done()]:
            del self._flights[flight]
            for source, (fetched, end) in flight.result().items():
                del self._asked[source]
                self.ends[source] = end
                if fetched.next_offset > self._fetched_to[source]:
                    self._fetched_to[source] = fetched.next_offset
                    self._in_hand[source].append(fetched.runs())

    def _take(self, only: Collection[TopicPartition] | None) -> Batch | None:
        for source, fetches in self._in_hand.items():
            while fetches and (only is None or source in only):
                if run := next(fetches[0], None):
                    records, self.positions[source] = run
                    self._in_hand[source] = self._in_hand.pop(source)  # Its turn now comes last.
                    return Batch(source, records)
                fetches.popleft()
        return None

    def _ask(self) -> None:
        """Send each broker that is free one fetch, for its partitions that have room."""
        busy = dict(self._flights.values())
        unasked = set(self.positions).difference(*busy.values())
        for broker, sources in self._cluster.by_leader(unasked).items():
            wanted = [each for each in sources if len(self._in_hand[each]) < AHEAD]
            if broker in busy or not wanted:
                continue
            random.shuffle(wanted)  # Only the first is sure to be given a large batch.
            offsets = {source: self._fetched_to[source] for source in wanted}
            wait = QUIET_SECONDS if len(wanted) == len(sources) else GLANCE_SECONDS
            if any(self.ends[source] > offset for source, offset in offsets.items()):
                wait = ARCHIVE_SECONDS
            self._asked = dict.fromkeys(wanted, time.monotonic()) | self._asked
            size = max(LEAST_BYTES, FETCH_BYTES // len(self.positions))
            fetch = self._cluster.fetch(broker, offsets, size, wait, lane=self)
            self._flights[asyncio.create_task(fetch)] = broker, offsets
