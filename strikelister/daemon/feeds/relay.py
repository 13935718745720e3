"""Read the feeds, and write their prices to the ticks topic with the place that they came from."""

import asyncio
import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import orjson
import structlog
from aiokafka import TopicPartition

from strikelister.daemon.feeds.metrics import FeedMetrics, Tally
from strikelister.daemon.feeds.order import SETTLE_SECONDS, Order, Price
from strikelister.daemon.feeds.places import Place, Places, mark_of
from strikelister.daemon.feeds.sieve import Sieve
from strikelister.errors import Reason, Refusal
from strikelister.kafka.reader import Follower, Reader, reading
from strikelister.kafka.records import Record, first_written
from strikelister.kafka.requests import Offsets, OutOfRange
from strikelister.kafka.settings import Settings
from strikelister.kafka.writer import RELAY, Clock, Outgoing, Writer, fence
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.feeds import Mapped, Mapper
from strikelister.wire.fields import EARLIEST
from strikelister.wire.intake import CATCHING_UP

log = structlog.get_logger()

LOOKAHEAD = 20_000  # prices that may wait for their dates, over all partitions
BACKLOG = 2000  # So many records unread are a backlog, and so many to write fill a transaction.
GATHER_SECONDS = 0.005  # between two commits, to take in what has been fetched meanwhile
ROUND_SECONDS = 1  # between two looks at where the feeds end
CHECK_SECONDS = 30  # between two checks that each partition is the log that it was


async def relay(
    settings: Settings,
    rules: RuleSet,
    homes: Mapping[str, int],
    metrics: FeedMetrics,
    clock: Clock = time.time,
) -> None:
    """Fence any other relay, and work until cancelled. `homes` has each product's partition."""
    timeout = settings.kafka_timeout_seconds
    async with (
        reading(settings, timeout=timeout) as reader,
        fence(settings, RELAY, timeout, clock) as writer,
    ):
        metrics.heard([feed.topic for feed in settings.feeds], clock())
        try:
            while True:
                with contextlib.suppress(OutOfRange):  # The next one finds out why.
                    places = await Places.restore(reader, writer)
                    await _Relay(settings, rules, homes, metrics, clock, places, writer).run(reader)
        finally:
            metrics.hand_over()


async def watch(settings: Settings, read_at: dict[str, float]) -> None:
    """Keep in `read_at`, for each feed, the latest moment as of which all of it has been relayed.

    The moments are on the monotonic clock. Any replica may ask. A feed that is being read again
    from further back has none, until it has caught up.
    """
    goals: dict[str, tuple[float, Offsets]] = {}
    done: Offsets = {}
    async with reading(settings, timeout=settings.kafka_timeout_seconds) as reader:
        while True:
            asked, ends = time.monotonic(), await _ends(reader, settings)
            before, done = done, await reader.group_offsets(settings.group, ends) if ends else {}
            for source in done:
                if done[source] < before.get(source, 0):
                    read_at.pop(source.topic, None)
                    goals.pop(source.topic, None)
            for topic in {source.topic for source in ends}:
                now = asked, {source: end for source, end in ends.items() if source.topic == topic}
                for moment, goal in goals.setdefault(topic, now), now:
                    if all(done.get(source, 0) >= end for source, end in goal.items()):
                        read_at[topic], goals[topic] = moment, now
            await asyncio.sleep(ROUND_SECONDS)


async def _ends(reader: Reader, settings: Settings) -> Offsets:
    """Of every partition that the feeds have now. An open transaction's records are unread too."""
    layouts = await reader.layouts(feed.topic for feed in settings.feeds)
    return await reader.ends(
        TopicPartition(topic, number) for topic in layouts for number in range(len(layouts[topic]))
    )


@dataclass
class _Source:
    place: Place
    backlog: int  # where it ended when this relay began
    goal: tuple[float, int]  # a moment, and where it ended then
    read_to: float = -math.inf  # the moment of the last goal that was reached
    last: Record | None = None


class _Relay:
    """Lives until the feeds' partitions change, or anything fails."""

    def __init__(
        self,
        settings: Settings,
        rules: RuleSet,
        homes: Mapping[str, int],
        metrics: FeedMetrics,
        clock: Clock,
        places: Places,
        writer: Writer,
    ) -> None:
        self._settings = settings
        self._calendar = rules.calendar
        self._homes = homes
        self._metrics = metrics
        self._clock = clock
        self._places = places
        self._writer = writer
        self._sieves = {feed.topic: Sieve(Mapper(feed, rules)) for feed in settings.feeds}
        self._order = Order(rules.calendar, places.reached)
        self._sources: dict[TopicPartition, _Source] = {}
        self._outbox: list[Outgoing] = []
        self._tally = Tally()
        self._examples: dict[str, DeadLetter] = {}  # for the log, by topic
        self._in_group: Offsets = {}
        self._began = self._checked = time.monotonic()

    async def run(self, reader: Reader) -> None:
        ends = await _ends(reader, self._settings)
        self._began = time.monotonic()
        for topic in self._sieves:
            count = sum(source.topic == topic for source in ends)
            self._metrics.partitions.labels(topic).set(count)
            say = log.info if count else log.error
            say("relaying" if count else "a feed's topic is missing", topic=topic, partitions=count)
        await asyncio.gather(*(self._resume(reader, *each) for each in ends.items()))
        await self._commit(tell_group=True)  # The group may have offsets from before a restore.
        positions = {source: each.place.offset for source, each in self._sources.items()}
        async with reader.follow(positions) as follower:
            while await self._look(reader):
                await self._read_a_round(follower)

    async def _resume(self, reader: Reader, source: TopicPartition, end: int) -> None:
        """Read again what was waiting for its date when the last relay ended."""
        place = await self._places.find(reader, source, self._tally)
        self._sources[source] = _Source(place, end, (-math.inf, 0))
        sieve = Sieve(self._sieves[source.topic].mapper)
        async for record in reader.read(source, place.first, place.offset):
            for _, mapped in sieve.sift([record]):
                if isinstance(mapped, Refusal) or mapped.symbol not in place.held:
                    continue
                price = self._price(source, record, mapped)
                if record.offset >= place.held[mapped.symbol] and isinstance(price, Price):
                    self._order.add(price)

    async def _look(self, reader: Reader) -> bool:
        """Learn where the feeds end. False if their partitions are no longer those being read."""
        asked, ends = time.monotonic(), await _ends(reader, self._settings)
        if ends.keys() != self._sources.keys():
            return False
        lags = dict.fromkeys(self._sieves, 0)
        for source, each in self._sources.items():
            lags[source.topic] += max(0, ends[source] - each.place.first)
            if each.read_to == each.goal[0] or ends[source] == each.goal[1]:
                each.goal = asked, ends[source]
        for topic, lag in lags.items():
            self._metrics.lag.labels(topic).set(lag)
        if asked - self._checked < CHECK_SECONDS:
            return True
        self._checked, self._in_group = asked, {}  # Kafka forgets offsets that are never renewed.
        for topic, letter in self._examples.items():
            log.warning("refused input", topic=topic, reason=letter.reason, detail=letter.detail)
        self._examples.clear()
        for sieve in self._sieves.values():
            sieve.forget()
        for source, each in self._sources.items():
            if each.last is not None:
                if not await each.place.is_in(reader, source):
                    return False
                each.place.mark, each.last = mark_of(each.last), None
        return True

    async def _read_a_round(self, follower: Follower) -> None:
        """Prices are committed at once, unless a backlog holds more of them to gather."""
        began = committed = time.monotonic()
        waiting = self._order.waiting
        room = LOOKAHEAD // max(1, len(self._sources)) + 1
        while (now := time.monotonic()) < began + ROUND_SECONDS:
            self._release(room)
            lag = follower.lag
            is_due = not lag or (lag < BACKLOG and now > committed + GATHER_SECONDS)
            if len(self._outbox) >= BACKLOG or (self._outbox and is_due):
                await self._commit()
                committed = time.monotonic()
            hungry = {source for source in self._sources if waiting[source] < room}
            if batch := await follower.poll(SETTLE_SECONDS, hungry):
                self._take(*batch, follower.positions[batch.source])
            is_idle = not batch or (lag < BACKLOG and now > began + SETTLE_SECONDS)
            if is_idle and waiting.total():  # The next date may need only the next look.
                break
        self._release(room)
        await self._commit(tell_group=True)

    def _take(self, source: TopicPartition, records: list[Record], position: int) -> None:
        each, sieve = self._sources[source], self._sieves[source.topic]
        for record, mapped in sieve.sift(records):
            if isinstance(mapped, Refusal):
                self._refuse(source, record, mapped)
            elif isinstance(price := self._price(source, record, mapped), Price):
                self._order.add(price)
            else:
                self._refuse(source, record, price)
                sieve.forget()
        each.place.offset = position
        if records and records[-1].value is not None:
            each.last = records[-1]
            each.place.mark = each.place.mark or mark_of(each.last)
        self._tally[source.topic, "read"] += len(records)
        self._tally[source.topic, "skipped"] += sieve.skipped
        sieve.skipped = 0

    def _price(self, source: TopicPartition, record: Record, mapped: Mapped) -> Price | Refusal:
        each, day, now = self._sources[source], mapped.trade_date, self._clock()
        # A producer may give any timestamp, or none.
        written = first_written(record)
        if not EARLIEST.timestamp() <= written / 1000 <= now:
            written = int(1000 * now)
        present = self._calendar.trade_date(datetime.fromtimestamp(written / 1000, UTC))
        if day > present and not self._settings.allow_future_dates:
            detail = f"its trade date is {day}, but it was written on {present}; check its sender"
            return Refusal(Reason.FUTURE_DATE, detail)
        marks: dict[str, object] = {"relayed": f"{source.topic}/{source.partition}/{record.offset}"}
        if record.offset < each.place.old:
            marks[CATCHING_UP] = True
        return Price(
            source,
            record,
            mapped.product,
            mapped.symbol,
            day,
            # What orjson returns holds on to a buffer of several times its length.
            [bytes(memoryview(orjson.dumps(marks | message))) for message in mapped.messages],
            written,
            is_timely=day <= present <= self._calendar.next(day),
            seen_at=self._began if record.offset < each.backlog else time.monotonic(),
        )

    def _release(self, room: int) -> None:
        """A partition that has filled its `room` with later dates holds up no earlier one."""
        order, sources = self._order, self._sources

        def read_to() -> float:
            moments = (each.read_to for it, each in sources.items() if order.waiting[it] < room)
            return min(moments, default=math.inf)

        for each in sources.values():
            if each.place.offset >= each.goal[1]:
                each.read_to = each.goal[0]
        while order.advance(read_to()):
            pass
        for price in order.ready:
            if price.is_misdated:
                detail = (
                    f"its trade date, {price.day}, is out of line with the records around it; "
                    "if that is right, send it again"
                )
                self._refuse(price.source, price.record, Refusal(Reason.BAD_DATE, detail))
                self._sieves[price.source.topic].forget()
                continue
            topic, home = self._settings.ticks_topic, self._homes[price.product]
            key = price.product.encode()
            self._outbox += [Outgoing(topic, key, message, home) for message in price.messages]
        self._metrics.heard({price.source.topic for price in order.ready}, self._clock())
        order.ready.clear()

    def _refuse(self, source: TopicPartition, record: Record, refusal: Refusal) -> None:
        letter = DeadLetter.of(
            refusal,
            source.topic,
            source.partition,
            record.offset,
            record.timestamp,
            record.key,
            record.value,
        ).model_copy(update={"unmapped": True})
        topic = self._settings.dead_letters_topic
        self._outbox.append(Outgoing(topic, refusal.reason.encode(), letter.encode()))
        self._tally[source.topic, refusal.reason] += 1
        self._examples[source.topic] = letter

    async def _commit(self, tell_group: bool = False) -> None:
        """The group's copy of the offsets takes two more requests, so it waits for a round's end.

        `watch` reads that copy. A restore never does.
        """
        for each in self._sources.values():
            each.place.held = {}
        for price in self._order.heads():
            self._sources[price.source].place.held[price.symbol] = price.record.offset
        offsets = {source: each.place.first for source, each in self._sources.items()}
        tell_group = tell_group and offsets != self._in_group
        if self._outbox or self._tally or tell_group:
            records = [*self._outbox, self._places.record(self._settings)]
            await self._writer.commit(
                records, offsets if tell_group else None, self._settings.group
            )
            self._metrics.count(self._tally)
            self._outbox, self._tally = [], Tally()
        if tell_group:
            self._in_group = offsets
