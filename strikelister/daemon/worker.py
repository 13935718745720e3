"""The work on one partition of the ticks, and what each of its failures leads to.

Starting, taking over and recovering are one path: fence, restore, and then read, apply, commit.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import structlog

from strikelister.daemon import metrics, timer
from strikelister.daemon.commit import Boards, Outbox, StateCopy
from strikelister.daemon.group import Member, Share
from strikelister.daemon.restore import Restored, take_over
from strikelister.daemon.topic_checks import TicksReplaced, TopicChecks
from strikelister.engine import restating, snapshot
from strikelister.errors import Reason, Refusal, UserError
from strikelister.kafka import tasks, trail
from strikelister.kafka.diagnosis import FAILURES, MissingTopic, Unreachable
from strikelister.kafka.reader import Follower, Reader, reading
from strikelister.kafka.records import Record, first_written
from strikelister.kafka.state import PROGRESS, Packer
from strikelister.kafka.topics import largest_record
from strikelister.kafka.writer import TooLarge, Writer, fence
from strikelister.wire.fold import Board
from strikelister.wire.intake import Intake
from strikelister.wire.verdict import Present, Pulse

log = structlog.get_logger()

PARKED_SECONDS = 30  # between two tries of work that was refused
TRIES = 3  # to restore; then the fault may be this replica's, and the group should deal again
BACKLOG = 1000  # More records than this unread are a backlog.
SAVES = 10  # books that are packed between two turns of the event loop
POLL_SECONDS = 0.1
ROUND_SECONDS = 1.0  # how often progress is committed, and the timer looked at
# A commit stores every changed book, so in a backlog each product makes the round this much longer.
PRODUCT_SECONDS = 0.005
# Kafka answers a fetch twice a second. After a longer silence, the topic may be another one.
SILENCE_SECONDS = 1


@dataclass
class Partition:
    """`task` works until `stop`, or ends with a failure that the whole replica must deal with."""

    share: Share
    copy: StateCopy
    member: Member
    worker: "Worker | None" = None  # while one is restored, and has not failed
    parked: UserError | None = None
    _has_failed: bool = False
    _tries: int = 0  # since the last restore that succeeded
    _boards_refused: bool = False  # Kafka refused boards that its settings seemed to allow.

    def __post_init__(self) -> None:
        self._stopping = asyncio.Event()
        settings = self.share.settings
        work = tasks.supervise(settings, self._work, self._decide, refusal_pause=PARKED_SECONDS)
        self.task = asyncio.create_task(work)

    def stop(self) -> None:
        """A worker gets to commit. If it cannot, the next owner redoes its work."""
        self._stopping.set()
        if self.worker is None:
            self.task.cancel()

    async def _decide(self, failure: UserError) -> None:
        """Return to have the work tried again: at once, or if it is parked, after a while.

        Raise to have the replica leave the group and join again. `Superseded` passes by here, and
        has it stand aside.
        """
        settings, number, cause = self.share.settings, self.share.number, str(failure)
        self._has_failed, may_pass = True, isinstance(failure, Unreachable)
        if may_pass and not self._tries:
            log.warning("last commit not confirmed", partition=number, cause=cause)
        if self._stopping.is_set():
            raise asyncio.CancelledError
        if isinstance(failure, MissingTopic) or (may_pass and self._tries >= TRIES):
            raise Unreachable(f"Partition {number}: {cause}")
        if may_pass:
            metrics.failures.inc()
            log.warning("Kafka failed; starting over", partition=number, cause=cause)
            return
        # A transaction left open would hold up the readers of every product. This aborts it.
        with contextlib.suppress(*FAILURES):
            async with fence(settings, number, settings.kafka_timeout_seconds):
                pass
        self.parked, self._tries = failure, 0
        log.error("partition parked", partition=number, cause=cause)

    async def _work(self) -> None:
        share, settings = self.share, self.share.settings
        timeout = settings.kafka_timeout_seconds
        if self._has_failed:
            # A new writer fences whoever has the partition, so be sure that nobody else should.
            await self.member.confirm(share.number)
        self._tries += 1
        try:
            async with (
                reading(settings, *settings.own_topics, timeout=timeout) as reader,
                fence(settings, share.number, timeout, share.clock.unix) as writer,
            ):
                await self._work_with(reader, writer)
        except TooLarge as refusal:
            if refusal.topic != settings.boards_topic or self._boards_refused:
                raise
            self._boards_refused = True
            raise Unreachable(str(refusal)) from None  # so that the listings go on at once

    async def _work_with(self, reader: Reader, writer: Writer) -> None:
        share, copy, began = self.share, self.copy, time.monotonic()
        restored = await take_over(reader, writer, share, copy)
        room = 0 if self._boards_refused else await largest_record(reader, share.boards.topic)
        boards = Boards(share, restored.seqs, room)
        await boards.restore(reader)
        async with reader.follow({share.ticks: restored.progress.offset}) as follower:
            worker = Worker(share, restored, copy, boards, reader, writer, follower)
            await worker.resume()
            restored.report(time.monotonic() - began)
            self.worker, self.parked, self._tries = worker, None, 0
            try:
                await worker.run(self._stopping)
            finally:
                self.worker = None
        log.info("released", partition=share.number, offset=worker.applied.offset)


@dataclass
class Worker:
    """Lives until it is stopped or anything fails. Its books are never used after a failure."""

    share: Share
    restored: Restored
    copy: StateCopy
    boards: Boards
    reader: Reader
    writer: Writer
    follower: Follower
    _group_offset: int | None = None
    _written: int = 0  # the timestamp of the record that is being applied
    _was_silent: bool = False

    def __post_init__(self) -> None:
        share, restored = self.share, self.restored
        self.beat = time.monotonic()  # when the loop last came round
        self._intake = Intake(share.rules, restored.books, self._admit)
        self._outbox = Outbox(share)
        self._checks = TopicChecks(self.reader, share, self.copy, restored.seqs)
        self._frontier = timer.Frontier(share.ticks, [feed.topic for feed in share.settings.feeds])
        self._timer = timer.Timer(share.rules.calendar, share.products, share.clock.now())
        self._packer = Packer()
        self._unsaved = restored.upkeep  # keys of the state topic, for the next transaction
        self.applied = self._committed = restored.progress

    async def resume(self) -> None:
        """Follow whatever has changed in the rules, and make the first commit."""
        for name, book in self._intake.books.items():
            before = snapshot.dump(book)
            if self.restored.restate and book.seq:
                self._outbox.publish([restating.restate(book)])
                log.info("restating", product=name, seq=book.seq)
            self._outbox.publish(book.resume(self.share.clock.now()))
            if snapshot.dump(book) != before:
                self._unsaved[name] = self._packer.pack(book)
            await asyncio.sleep(0)
        await self._commit()

    async def run(self, stopping: asyncio.Event) -> None:
        share = self.share
        goals = self._frontier.set_goals(self.reader, share.clock, share.relayed)
        looking = asyncio.create_task(tasks.first(self._checks.run(), goals))
        try:
            while not stopping.is_set():
                await self._work_a_round(stopping, looking)
        except TicksReplaced as replaced:
            # Store the last progress in the old log again, so that every replica refuses alike.
            await self.writer.commit([replaced.progress.record(share.settings, share.number)])
            raise
        finally:
            await tasks.abandon([looking])
        if await self.copy.is_the_only_one(self.reader):  # and about to go with this replica
            await self.copy.probe(self.reader, self.writer)

    async def _work_a_round(self, stopping: asyncio.Event, looking: asyncio.Task[None]) -> None:
        """Changes are committed within moments, unless a backlog holds more of them to gather."""
        share, ends = self.share, time.monotonic() + ROUND_SECONDS
        while not stopping.is_set():
            await self._read()
            self.beat = time.monotonic()
            self._frontier.reach(self._committed.offset)
            if looking.done():
                looking.result()
            outbox, backlog = self._outbox, self.follower.lag > BACKLOG
            urgent = outbox.room < 0 or (bool(outbox.records) and not backlog)
            if urgent and outbox.patience():
                continue
            # A round's end takes longer than a commit in a hurry, so changes may put it off.
            delay = ROUND_SECONDS if urgent else 0
            if backlog:
                delay = PRODUCT_SECONDS * len(share.products)
            if self.beat >= ends + delay:
                break
            if urgent:
                await self._commit(hurry=True)
        await self._commit()
        if share.clock.needs_reading:
            await self.copy.probe(self.reader, self.writer)
        await self._close_ended_days()

    async def _read(self) -> None:
        """Apply the next batch of input, if one comes in time."""
        heard = self.follower.heard
        batch = await self.follower.poll(self._outbox.patience() or POLL_SECONDS)
        self._was_silent |= time.monotonic() - heard > SILENCE_SECONDS
        if batch is None:
            return
        if self._was_silent:
            await self._checks.check_ticks()
            self._was_silent = False
        await self._apply(batch.records)
        steps = trail.extended(self.applied.trail, batch.records)
        offset = self.follower.positions[batch.source]
        self.applied = self.applied.model_copy(update={"offset": offset, "trail": steps})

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
                self._outbox.refuse(self.share.ticks, record, refusal)

    def _admit(self, product: str, day: date) -> None:
        """The two refusals that a book cannot make, since it knows no partition and no clock."""
        share = self.share
        if product not in share.products:
            raise Refusal(
                Reason.WRONG_PARTITION,
                f"{product} belongs on partition {share.home(product)}, not {share.number}; "
                f"key the record by {product} and use Java's partitioner "
                "(in librdkafka, partitioner=murmur2_random), or set partition_pins.",
            )
        if not share.settings.allow_future_dates:
            timer.refuse_future(share.rules.calendar, day, self._written, share.clock)

    async def _close_ended_days(self) -> None:
        """Closing cannot be undone, so the timer acts only on a clock that the broker bears out."""
        self._frontier.reach(self._committed.offset)
        if (read_at := self._frontier.moment) is None or self.share.clock.error():
            return
        books, present = self._intake.books, self.share.rules.calendar.trade_date(read_at)
        for name in self._timer.due(books, read_at):
            while (day := books[name].today) and day < present:
                log.info("timer closes the day", product=name, trade_date=str(day))
                self._outbox.publish(self._intake.close(name, self.share.clock.now()))
                await asyncio.sleep(0)
        await self._commit()

    async def _commit(self, hurry: bool = False) -> None:
        """Put the outbox, the changed books and boards, and the offset in one transaction.

        In a hurry, the group's copy of the offset, two requests more, is left to the round's end.
        """
        share, outbox, intake, progress = self.share, self._outbox, self._intake, self.applied
        if progress.offset == self._group_offset and not outbox.records:
            return
        # 1. Pack the state that goes with the outbox.
        began, state, self._unsaved = time.monotonic(), self._unsaved, {}
        for count, name in enumerate(intake.take_dirty(), 1):
            state[name] = self._packer.pack(intake.books[name])
            if count % SAVES == 0:
                await asyncio.sleep(0)
        state[PROGRESS] = progress.model_dump_json().encode()

        # 2. Write all of it or none.
        records = outbox.records + self.boards.records(outbox.news)
        offsets = {} if hurry else {share.ticks: progress.offset}
        await self.copy.commit(self.writer, state, records, offsets)

        # 3. Only now does any of it count.
        self._outbox, self._committed = Outbox(share), progress
        self._group_offset = offsets.get(share.ticks)
        self.boards.commit(outbox.news)
        self._checks.committed(progress)
        outbox.report()
        metrics.commits.inc()
        metrics.commit_time.observe(time.monotonic() - began)
        metrics.skipped.inc(intake.skipped)
        intake.skipped, now = 0, share.clock.now()
        for (name, kind), count in intake.take_counts().items():
            metrics.ticks.labels(name, kind).inc(count)
            self._timer.last_event[name] = now

    def pulse(self) -> Pulse:
        """A book with no rule file is not worked on, so it has a pulse only if it is retired."""
        share, seqs = self.share, self.boards.seqs
        retired = self.restored.without_rules.intersection(share.settings.retired_products)
        return Pulse(
            alive_at=share.clock.now(),
            offset=self._committed.offset,
            read_at=self._frontier.read_at,
            seqs={name: seqs[name] for name in sorted(share.products | retired)},
            retired=frozenset(retired),
        )

    def readings(self) -> Iterator[metrics.Reading]:
        share, boards, books, pulse = self.share, self.boards, self._intake.books, self.pulse()
        partition = [str(share.number)]
        yield "lag_records", partition, max(0, self._frontier.end - self.applied.offset)
        yield "clock_error_seconds", partition, share.clock.error()
        yield "boards_kept", partition, not boards.unkept
        yield "foreign_state_keys", partition, len(self.restored.foreign_keys)
        for name in self.restored.without_rules:
            yield "product_without_rules", [name], name not in pulse.retired
        present = Present(pulse.alive_at, share.settings.complete_by, pulse.by_product())
        for name in sorted(share.products):
            board = boards.committed.get(name) or Board(name)
            yield from metrics.product_readings(board, books.get(name), share.rules, present)
            yield "last_tick_timestamp_seconds", [name], self._timer.last_event[name].timestamp()
            if boards.seqs[name]:
                yield "listings_lost", [name], name in self._checks.lost
