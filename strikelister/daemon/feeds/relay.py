"""Read the feeds, and write their prices to the ticks topic with the place that they came from."""

import asyncio
import contextlib
import math
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

import orjson
import structlog
from aiokafka import TopicPartition, errors

from strikelister.daemon.commit import Outbox
from strikelister.daemon.feeds.order import SETTLE_SECONDS, Order, Price
from strikelister.daemon.feeds.places import KEY, Place, Places, feed_ends
from strikelister.daemon.feeds.sieve import Sieve
from strikelister.daemon.group import Share
from strikelister.daemon.metrics import counter, gauge
from strikelister.daemon.timer import Horizon, refuse_future
from strikelister.errors import Reason, Refusal
from strikelister.kafka import state, tasks, trail
from strikelister.kafka.reader import Follower, Reader, reading
from strikelister.kafka.records import Record, first_written
from strikelister.kafka.requests import Offsets
from strikelister.kafka.settings import Settings
from strikelister.kafka.writer import RELAY, Writer, fence
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Mapped, Mapper
from strikelister.wire.fields import EARLIEST
from strikelister.wire.intake import CATCHING_UP

log = structlog.get_logger()

LOOKAHEAD = 20_000  # prices that may wait for their dates, over all partitions
BACKLOG = 2000  # So many records unread are a backlog, and so many to write fill a transaction.
POLL_SECONDS = 0.05
GATHER_SECONDS = 0.005  # between two commits, to take in what has been fetched meanwhile
ROUND_SECONDS = 1  # between two looks at where the feeds end, and two copies to the group
CHECK_SECONDS = 30  # between two checks that each partition is the log that it was

READ = counter("feed_read", "Records read.", "topic")
SKIPPED = counter("feed_skipped", "Records that are no price of ours.", "topic")
REFUSED = counter("feed_refused", "Dead letters that never reached a book.", "topic")
LOST = counter("feed_lost", "Offsets that Kafka deleted before they were read.", "topic")
RESTARTS = counter("feed_restarts", "Partitions read again from their start.", "topic")
LAG = gauge("feed_lag_records", "Records not yet passed on.", "topic")
PARTITIONS = gauge("feed_partitions", "Partitions, or 0 if the topic is missing.", "topic")
LAST_PRICE = gauge(
    "feed_last_price_timestamp_seconds", "When a price last came, or the takeover.", "topic", "kind"
)


def begin(settings: Settings, rules: RuleSet) -> None:
    """Refuse a feed that does not fit the rules. Start its counters at 0, even on a standby."""
    for feed in settings.feeds:
        Mapper(feed, rules)
        for each in READ, SKIPPED, REFUSED, LOST, RESTARTS:
            each.labels(feed.topic)


async def relay(share: Share) -> None:
    """Fence any other relay, and work until a feed has changed. The next one finds out how."""
    settings, timeout = share.settings, share.settings.kafka_timeout_seconds
    async with (
        reading(settings, timeout=timeout) as reader,
        fence(settings, RELAY, timeout, share.clock.unix) as writer,
    ):
        try:
            with contextlib.suppress(errors.OffsetOutOfRangeError):
                places = await Places.restore(reader, await writer.locate_end(share.state))
                await _Relay(share, reader, writer, places).run()
        finally:
            for each in LAG, PARTITIONS, LAST_PRICE:
                each.clear()


@dataclass
class _Source:
    place: Place
    backlog: int  # where it ended when this relay began
    end: int = 0  # It never goes back, as it would by the word of a leader that is cut off.
    horizon: Horizon[float] = field(default_factory=lambda: Horizon(-math.inf))
    last: Record | None = None  # the next mark


class _Relay:
    def __init__(self, share: Share, reader: Reader, writer: Writer, places: Places) -> None:
        self._share = share
        self._reader = reader
        self._writer = writer
        self._places = places
        self._feeds = {feed.topic: feed for feed in share.settings.feeds}
        self._sieves = {it.topic: Sieve(Mapper(it, share.rules)) for it in share.settings.feeds}
        self._homes = {name: share.home(name) for name in share.rules.products}
        self._order = Order(share.rules.calendar, places.reached)
        self._sources: dict[TopicPartition, _Source] = {}
        self._outbox = Outbox(share)
        self._in_group: Offsets = {}
        self._began = 0.0

    async def run(self) -> None:
        ends = await feed_ends(self._reader, self._share)
        self._began = time.monotonic()
        for topic in self._feeds:
            PARTITIONS.labels(topic).set(count := sum(source.topic == topic for source in ends))
            if count:
                log.info("relaying", topic=topic, partitions=count)
            else:
                log.error("a feed's topic is missing", topic=topic, partitions=count)
            self._heard(topic)
        await asyncio.gather(*map(self._resume, ends, ends.values()))
        await self._commit(tell_group=True)  # The group may have offsets from before a restore.
        positions = {source: each.place.offset for source, each in self._sources.items()}
        async with self._reader.follow(positions) as follower:
            await tasks.first(self._pass_on(follower), self._look(), self._check())

    async def _resume(self, source: TopicPartition, end: int) -> None:
        """Find where to go on, whatever has become of the partition, and read what was held."""
        reader, known = self._reader, self._places.topics.setdefault(source.topic, {})
        kept, where = await reader.kept(source), source._asdict()
        if (place := known.get(source.partition)) is None:
            is_lost = (await reader.group_offsets(reader.settings.group, [source]))[source] > 0
        else:
            is_lost = place.offset > kept[-1] or not await place.is_in(reader, source)
        if is_lost:
            log.warning("a feed or the state was made anew; reading from the start", **where)
            self._outbox.count(RESTARTS.labels(source.topic))
        if place is None or is_lost:
            place = known[source.partition] = Place(offset=kept.start, old=kept[-1])
        if (lost := kept.start - place.first) > 0:
            log.error("a feed's records were deleted unread", offsets=lost, **where)
            self._outbox.count(LOST.labels(source.topic), lost)
            place.offset = max(place.offset, kept.start)
        self._sources[source] = _Source(place, end)
        sieve = Sieve(Mapper(self._feeds[source.topic], self._share.rules))
        async for record in reader.read(source, place.first, place.offset):
            sieve.sift([record], partial(self._add, source))

    async def _look(self) -> None:
        """Keep learning where the feeds end, until their partitions are not those being read."""
        while True:
            asked, ends = time.monotonic(), await feed_ends(self._reader, self._share)
            if ends.keys() != self._sources.keys():
                return
            lags = Counter[str]()
            for source, each in self._sources.items():
                each.end = max(each.end, ends[source])
                each.horizon.aim(each.end, asked)
                each.horizon.reach(each.place.offset)
                lags[source.topic] += max(0, each.end - each.place.first)
            for topic in self._feeds:
                LAG.labels(topic).set(lags[topic])
            while time.monotonic() < asked + ROUND_SECONDS:
                await asyncio.sleep(SETTLE_SECONDS)
                if self._order.waiting.total():  # The next date may need only the next look.
                    break

    async def _check(self) -> None:
        """Move each partition's mark on, until one is not the log that it was."""
        while True:
            await asyncio.sleep(CHECK_SECONDS)
            self._in_group = {}  # Kafka forgets offsets that are never renewed.
            for sieve in self._sieves.values():
                sieve.forget()
            for source, each in self._sources.items():
                if last := each.last:
                    each.last = None
                    if not await each.place.is_in(self._reader, source):
                        return
                    each.place.mark = trail.step(last)

    async def _pass_on(self, follower: Follower) -> None:
        """Prices are committed at once, unless a backlog holds more of them to gather."""
        committed = told = time.monotonic()
        while True:
            self._release()
            now, lag, ready = time.monotonic(), follower.lag, len(self._outbox.records)
            is_due = not lag or (lag < BACKLOG and now > committed + GATHER_SECONDS)
            if ends_round := now > told + ROUND_SECONDS:
                told = now
            if ends_round or ready >= BACKLOG or (ready and is_due):
                await self._commit(tell_group=ends_round)
                committed = time.monotonic()
            if batch := await follower.poll(POLL_SECONDS, self._hungry()):
                self._take(*batch, follower.positions[batch.source])

    def _hungry(self) -> dict[TopicPartition, _Source]:
        """A partition that has filled its room with later dates holds up no earlier one."""
        room, waiting = LOOKAHEAD // max(1, len(self._sources)), self._order.waiting
        return {source: each for source, each in self._sources.items() if waiting[source] <= room}

    def _take(self, source: TopicPartition, records: list[Record], position: int) -> None:
        each, sieve = self._sources[source], self._sieves[source.topic]
        for record, refusal in sieve.sift(records, partial(self._add, source)):
            self._refuse(source, record, refusal)
        each.place.offset = position
        each.horizon.reach(position)
        if records and records[-1].value is not None:
            each.last = records[-1]
            each.place.mark = each.place.mark or trail.step(each.last)
        self._outbox.count(READ.labels(source.topic), len(records))
        self._outbox.count(SKIPPED.labels(source.topic), sieve.skipped)

    def _add(self, source: TopicPartition, record: Record, mapped: Mapped) -> None:
        """Put a price in order, unless an earlier relay was done with it. Raises Refusal."""
        share, each = self._share, self._sources[source]
        product, symbol, day, messages = mapped
        if record.offset < each.place.held.get(symbol, each.place.offset):
            return
        written, now, calendar = first_written(record), share.clock.unix(), share.rules.calendar
        if not EARLIEST.timestamp() <= written / 1000 <= now:
            written = int(1000 * now)  # A producer may give any timestamp, or none.
        if not share.settings.allow_future_dates:
            refuse_future(calendar, day, written, share.clock)
        present = calendar.trade_date(datetime.fromtimestamp(written / 1000, UTC))
        marks: dict[str, object] = {"relayed": f"{source.topic}/{source.partition}/{record.offset}"}
        if record.offset < each.place.old:
            marks[CATCHING_UP] = True
        # What orjson returns holds on to a buffer of several times its length.
        values = [bytes(memoryview(orjson.dumps(marks | message))) for message in messages]
        is_timely = day <= present <= calendar.next(day)
        seen_at = self._began if record.offset < each.backlog else time.monotonic()
        price = Price(source, record, product, symbol, day, values, written, is_timely, seen_at)
        self._order.add(price)

    def _release(self) -> None:
        def read_to() -> float:
            return min((each.horizon.read_at for each in self._hungry().values()), default=math.inf)

        order, topic = self._order, self._share.ticks.topic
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
            else:
                for message in price.messages:
                    self._outbox.add(topic, price.product, message, self._homes[price.product])
        for feed in {price.source.topic for price in order.ready}:
            self._heard(feed)
        order.ready.clear()

    def _heard(self, topic: str) -> None:
        kind = "settlements" if self._feeds[topic].type == "settlement" else "ticks"
        LAST_PRICE.labels(topic, kind).set(self._share.clock.unix())

    def _refuse(self, source: TopicPartition, record: Record, refusal: Refusal) -> None:
        self._outbox.refuse(source, record, refusal)
        self._outbox.count(REFUSED.labels(source.topic))

    async def _commit(self, tell_group: bool = False) -> None:
        """The group's copy of the offsets takes two more requests, so it waits for a round's end.

        `watch` reads that copy. A restore never does.
        """
        settings, outbox = self._share.settings, self._outbox
        for each in self._sources.values():
            each.place.held = {}
        for price in self._order.heads():
            self._sources[price.source].place.held[price.symbol] = price.record.offset
        offsets = {source: each.place.first for source, each in self._sources.items()}
        if tell_group := tell_group and offsets != self._in_group:
            self._in_group = offsets
        if outbox.records or tell_group:
            places = state.pack(self._places.model_dump_json().encode())
            outbox.add(settings.state_topic, KEY, places)
            await self._writer.commit(outbox.records, offsets if tell_group else {}, settings.group)
            outbox.report()
            self._outbox = Outbox(self._share)
