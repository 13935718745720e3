"""Notice, beside a running worker, that one of its topics is no longer the log that it was."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import orjson
import structlog
from aiokafka import AIOKafkaConsumer, TopicPartition

from strikelister.daemon.metrics import GaugeValue
from strikelister.daemon.state_copy import StateCopy
from strikelister.kafka import trail
from strikelister.kafka.batches import ConsumedRecord
from strikelister.kafka.peeking import peeker, records_between
from strikelister.kafka.settings import Settings
from strikelister.kafka.state import Progress
from strikelister.kafka.tasks import abandon
from strikelister.kafka.topics import kept_offsets

log = structlog.get_logger()

LOOK_SECONDS = 5


class Lookout:
    """Looks in the background and only reports. The worker acts, between two transactions."""

    def __init__(self, settings: Settings, partition: int, copy: StateCopy) -> None:
        self.state_has_shrunk = False
        self.left_behind: Progress | None = None  # It belongs to a ticks topic that is gone.
        self._settings = settings
        self._ticks = TopicPartition(settings.ticks_topic, partition)
        self._state = TopicPartition(settings.state_topic, partition)
        self._copy = copy
        self._origins = _Origins(TopicPartition(settings.listings_topic, 0))
        self._latest: Progress | None = None
        self._verified: Progress | None = None
        self._published: set[str] = set()
        self._lost: set[str] = set()

    def committed(self, progress: Progress, published: set[str]) -> None:
        """`published` are products that have a listing, which need not be named a second time."""
        self._latest = progress
        if not (self._verified and self._verified.trail):
            self._verified = progress
        self._published |= published

    def readings(self) -> Iterator[GaugeValue]:
        for name in sorted(self._published):
            yield GaugeValue("listings_lost", name, name in self._lost)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._keep_looking())
        try:
            yield
        finally:
            await abandon([task])

    async def look_at_ticks(self) -> None:
        async with self._peeker() as consumer:
            await self._look_at_ticks(consumer)

    async def look_at_state(self) -> None:
        async with self._peeker() as consumer:
            await self._look_at_state(consumer)

    def _peeker(self) -> contextlib.AbstractAsyncContextManager[AIOKafkaConsumer]:
        """It reads uncommitted, so that no open transaction can hide anything or hold it up."""
        return peeker(self._settings, "read_uncommitted", self._settings.kafka_timeout_seconds)

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            try:
                async with self._peeker() as consumer:
                    await self._look_at_ticks(consumer)
                    await self._look_at_state(consumer)
                    await self._look_at_listings(consumer)
            except Exception as error:  # What keeps this from an answer stops the work too.
                log.info("could not look at the topics", cause=repr(error))

    async def _look_at_ticks(self, consumer: AIOKafkaConsumer) -> None:
        """The latest progress may have been made in the new log, so the one before counts too."""
        latest = self._latest
        kept = await kept_offsets(consumer, self._ticks)
        for progress in filter(None, dict.fromkeys([latest, self._verified])):
            if await trail.contradicts(consumer, self._ticks, progress.trail, kept):
                self.left_behind = self.left_behind or progress
                return
        self._verified = latest

    async def _look_at_state(self, consumer: AIOKafkaConsumer) -> None:
        least = self._copy.least_end
        if (await kept_offsets(consumer, self._state))[-1] < least:
            self.state_has_shrunk = True

    async def _look_at_listings(self, consumer: AIOKafkaConsumer) -> None:
        lost = await self._origins.lacking(consumer, set(self._published))
        if lost - self._lost:
            log.error(
                "listings are lost",
                topic=self._settings.listings_topic,
                products=sorted(lost),
                advice="stop every replica and run `strikelister topics repair --restate`",
            )
        self._lost = lost


class _Origins:
    """Which products a new reader can follow: it finds their first listing, or a restatement.

    Each record is looked at once at most, for as long as the log begins with the same record.
    """

    def __init__(self, listings: TopicPartition) -> None:
        self._listings = listings
        self._first: tuple[int, int, bytes | None] | None = None
        self._next = 0
        self._found: set[bytes | None] = set()

    async def lacking(self, consumer: AIOKafkaConsumer, products: set[str]) -> set[str]:
        kept, first = await kept_offsets(consumer, self._listings), None
        async for record in records_between(consumer, self._listings, kept.start, kept[-1]):
            first = record.offset, record.timestamp, record.value
            break
        if first != self._first:
            self._first, self._next, self._found = first, kept.start, set()
        sought = {name.encode() for name in products} - self._found
        if sought:
            start = max(self._next, kept.start)
            async for record in records_between(consumer, self._listings, start, kept[-1]):
                self._next = record.offset + 1
                if record.key not in self._found and _is_origin(record):
                    self._found.add(record.key)
                    if sought <= self._found:
                        break
        return {name for name in products if name.encode() not in self._found}


def _is_origin(record: ConsumedRecord) -> bool:
    try:
        listing = orjson.loads(record.value or b"")
        return bool(listing["seq"] == 1 or listing["type"] == "restated")
    except (ValueError, TypeError, KeyError):  # It is not a listing.
        return False
