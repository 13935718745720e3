"""The work on one partition of the ticks, once it is restored: read, apply, commit."""

import asyncio
import time
from collections.abc import Iterator
from datetime import date

import structlog

from strikelister.daemon.boards import Boards
from strikelister.daemon.commit import Outbox, StateCopy
from strikelister.daemon.metrics import Metrics, Reading, product_readings
from strikelister.daemon.restore import Restored, Share
from strikelister.daemon.timer import Clock, Frontier, Timer, refuse_future
from strikelister.daemon.topic_checks import TicksReplaced, TopicChecks
from strikelister.engine import snapshot
from strikelister.engine.restating import restate
from strikelister.errors import Reason, Refusal
from strikelister.kafka import tasks, trail
from strikelister.kafka.pulse import PartitionPulse
from strikelister.kafka.reader import Follower, Reader
from strikelister.kafka.records import Record, first_written
from strikelister.kafka.state import PROGRESS, Packer
from strikelister.kafka.writer import Writer
from strikelister.wire.fold import Board
from strikelister.wire.intake import Intake
from strikelister.wire.verdict import Present

log = structlog.get_logger()

BACKLOG = 1000  # More records than this unread are a backlog.
SAVES = 10  # books that are packed between two turns of the event loop
POLL_SECONDS = 0.1
ROUND_SECONDS = 1  # how often progress is committed, and the timer looked at
# A commit stores every changed book, so in a backlog each product makes the round this much longer.
PRODUCT_SECONDS = 0.005
# Kafka answers a fetch twice a second. After a longer silence, the topic may be another one.
SILENCE_SECONDS = 1


class Worker:
    """Lives until it is stopped or anything fails. Its books are never used after a failure."""

    def __init__(
        self,
        share: Share,
        restored: Restored,
        *,
        reader: Reader,
        writer: Writer,
        follower: Follower,
        copy: StateCopy,
        boards: Boards,
        frontier: Frontier,
        clock: Clock,
        metrics: Metrics,
    ) -> None:
        self.beat = time.monotonic()  # when the loop last came round
        self.follower = follower
        self._share = share
        self._reader = reader
        self._writer = writer
        self._copy = copy
        self._boards = boards
        self._frontier = frontier
        self._clock = clock
        self._metrics = metrics
        self._intake = Intake(share.rules, restored.books, self._admit)
        self._outbox = Outbox(share, metrics)
        self._checks = TopicChecks(reader, share, copy, boards)
        self._timer = Timer(share.rules.calendar, share.products, clock.now())
        self._packer = Packer()
        self._unsaved = restored.upkeep  # keys of the state topic, for the next transaction
        self._progress = restored.progress  # as committed
        self._position = restored.progress.offset
        self._trail = restored.progress.trail
        self._group_offset: int | None = None
        self._written = 0  # the timestamp of the record that is being applied
        self._was_silent = False

    async def resume(self, restating: bool) -> None:
        """Follow whatever has changed in the rules, and make the first commit."""
        for name, book in self._intake.books.items():
            before = snapshot.dump(book)
            if restating and book.seq:
                self._outbox.publish([restate(book)])
                log.info("restating", product=name, seq=book.seq)
            self._outbox.publish(book.resume(self._clock.now()))
            if snapshot.dump(book) != before:
                self._unsaved[name] = self._packer.pack(book)
            await asyncio.sleep(0)
        await self._commit()

    async def run(self, stopping: asyncio.Event) -> None:
        looks = tasks.first(self._checks.run(), self._frontier.set_goals(self._reader))
        looking = asyncio.create_task(looks)
        try:
            while not stopping.is_set():
                await self._work_a_round(stopping, looking)
        except TicksReplaced as replaced:
            # Store the last progress in the old log again, so that every replica refuses alike.
            await self._writer.commit(
                [replaced.progress.record(self._share.settings, self._share.number)]
            )
            raise
        finally:
            await tasks.abandon([looking])

    async def _work_a_round(self, stopping: asyncio.Event, looking: asyncio.Task[None]) -> None:
        """Changes are committed within moments, unless a backlog holds more of them to gather."""
        outbox, ends = self._outbox, time.monotonic() + ROUND_SECONDS
        while not stopping.is_set():
            await self._read()
            self.beat = time.monotonic()
            self._frontier.reach(self._progress.offset)
            if looking.done():
                looking.result()
            backlog = self.follower.lag > BACKLOG
            urgent = outbox.is_full or (bool(outbox.records) and not backlog)
            if urgent and outbox.patience():
                continue
            # A round's end takes longer than a commit in a hurry, so changes may put it off.
            delay = (
                PRODUCT_SECONDS * len(self._share.products) if backlog else ROUND_SECONDS * urgent
            )
            if self.beat >= ends + delay:
                break
            if urgent:
                await self._commit(hurry=True)
        await self._commit()
        if self._clock.needs_reading:
            await self._copy.probe(self._reader, self._writer, self._clock)
        await self._close_ended_days()

    async def _read(self) -> None:
        """Apply the next batch of input, if one comes in time."""
        follower, heard = self.follower, self.follower.heard
        batch = await follower.poll(self._outbox.patience() or POLL_SECONDS)
        self._was_silent |= time.monotonic() - heard > SILENCE_SECONDS
        if batch is None:
            return
        if self._was_silent:
            await self._checks.check_ticks()
            self._was_silent = False
        await self._apply(batch.records)
        self._position = follower.positions[batch.source]
        self._trail = trail.extended(self._trail, batch.records)

    async def _apply(self, records: list[Record]) -> None:
        for place in self._intake.sift([record.value for record in records]):
            record = records[place]
            self._written = first_written(record)
            try:
                if changes := self._intake.feed(record.value):
                    self._outbox.publish(changes, record.timestamp)
                    # A batch of closes is slow. On a starved host it would hold up the heartbeats.
                    await asyncio.sleep(0)
            except Refusal as refusal:
                self._outbox.refuse(record, refusal)

    def _admit(self, product: str, day: date) -> None:
        """The two refusals that a book cannot make, since it knows no partition and no clock."""
        share = self._share
        if product not in share.products:
            raise Refusal(
                Reason.WRONG_PARTITION,
                f"{product} belongs on partition {share.home(product)}, not {share.number}; "
                f"key the record by {product} and use Java's partitioner "
                "(in librdkafka, partitioner=murmur2_random), or set partition_pins.",
            )
        if not share.settings.allow_future_dates:
            refuse_future(share.rules.calendar, day, self._written, self._clock)

    async def _close_ended_days(self) -> None:
        """Closing cannot be undone, so the timer acts only on a clock that the broker bears out."""
        self._frontier.reach(self._progress.offset)
        if (read_at := self._frontier.moment) is None or self._clock.error():
            return
        books, present = self._intake.books, self._share.rules.calendar.trade_date(read_at)
        for name in self._timer.due(books, read_at):
            while (day := books[name].today) and day < present:
                log.info("timer closes the day", product=name, trade_date=str(day))
                self._outbox.publish(self._intake.close(name, self._clock.now()))
                await asyncio.sleep(0)
        await self._commit()

    async def _commit(self, hurry: bool = False) -> None:
        """Put the outbox, the changed books and boards, and the offset in one transaction.

        In a hurry, the group's copy of the offset, two requests more, is left to the round's end.
        """
        share, outbox, position = self._share, self._outbox, self._position
        if position == self._group_offset and not outbox.records:
            return
        # 1. Pack the state that goes with the outbox.
        began, state, self._unsaved = time.monotonic(), self._unsaved, {}
        for count, name in enumerate(self._intake.take_dirty(), 1):
            state[name] = self._packer.pack(self._intake.books[name])
            if count % SAVES == 0:
                await asyncio.sleep(0)
        progress = self._progress.model_copy(update={"offset": position, "trail": self._trail})
        state[PROGRESS] = progress.model_dump_json().encode()

        # 2. Write all of it or none.
        records = [
            *outbox.records,
            *self._boards.records(outbox.changes),
            *self._copy.records(state),
        ]
        offsets = {} if hurry else {share.ticks: position}
        await self._writer.commit(records, offsets, share.settings.group)

        # 3. Only now does any of it count.
        now = self._clock.now()
        self._progress, self._group_offset = progress, offsets.get(share.ticks)
        self._copy.commit(state)
        self._boards.commit(outbox.changes)
        self._checks.committed(progress)
        outbox.commit(now)
        self._metrics.commits.inc()
        self._metrics.commit_time.observe(time.monotonic() - began)
        self._metrics.skipped.inc(self._intake.skipped)
        self._intake.skipped = 0
        for (name, kind), count in self._intake.take_counts().items():
            self._metrics.ticks.labels(name, kind).inc(count)
            self._timer.last_event[name] = now

    def pulse(self) -> PartitionPulse:
        """A book with no rule file is not worked on, so it has a pulse only if it is retired."""
        products, seqs = self._share.products, self._boards.seqs
        retired = (seqs.keys() - products).intersection(self._share.settings.retired_products)
        return PartitionPulse(
            alive_at=self._clock.now(),
            offset=self._progress.offset,
            read_at=self._frontier.read_at,
            seqs={name: seqs[name] for name in sorted(products | retired)},
            retired=frozenset(retired),
        )

    def readings(self) -> Iterator[Reading]:
        share, boards, pulse = self._share, self._boards, self.pulse()
        partition = [str(share.number)]
        yield Reading("lag_records", partition, max(0, self._frontier.end - self._position))
        yield Reading("clock_error_seconds", partition, self._clock.error())
        yield Reading("boards_kept", partition, not boards.unkept)
        present = Present(pulse.alive_at, share.settings.complete_by, pulse.by_product())
        for name in sorted(share.products):
            board = boards.committed.get(name) or Board(name)
            yield from product_readings(board, self._intake.books.get(name), share.rules, present)
            last_event = self._timer.last_event[name].timestamp()
            yield Reading("last_tick_timestamp_seconds", [name], last_event)
            if boards.seqs[name]:
                yield Reading("listings_lost", [name], name in self._checks.lost)
