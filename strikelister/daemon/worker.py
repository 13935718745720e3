"""The work on one input partition: fence, restore, seek, consume."""

import asyncio
import time
from collections.abc import Iterator
from datetime import date

import structlog
from aiokafka import AIOKafkaProducer, TopicPartition

from strikelister.daemon.admission import Admission
from strikelister.daemon.board_writer import BoardWriter
from strikelister.daemon.broker_clock import BrokerClock, Clock
from strikelister.daemon.lookout import Lookout
from strikelister.daemon.metrics import GaugeValue, Metrics
from strikelister.daemon.outbox import Outbox
from strikelister.daemon.restore import Restored, restore
from strikelister.daemon.rollout import Rollout
from strikelister.daemon.standing import Standings
from strikelister.daemon.state_copy import StateCopy
from strikelister.daemon.timer import Timer
from strikelister.engine import snapshot
from strikelister.engine.restating import restate
from strikelister.errors import Refusal, UserError
from strikelister.kafka import rivals, trail
from strikelister.kafka.batches import ConsumedRecord
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.peeking import marker_time
from strikelister.kafka.reading import committed_consumer, started
from strikelister.kafka.settings import Settings
from strikelister.kafka.state import Deployment, Packer, Progress, state_record
from strikelister.kafka.topics import kept_offsets
from strikelister.kafka.transaction import Outgoing, commit, fence, locate_end
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake

log = structlog.get_logger()

BATCH = 1000  # records between two turns of the event loop. More than this unread is a backlog.
SAVES = 10  # books that are packed between two turns
FETCH_BYTES = 3 << 20  # aiokafka asks for more only when all is taken, and each time we wait
ROUND_SECONDS = 1  # how often progress is committed, and the timer looked at
# A commit stores every changed book, so in a backlog each product makes the round this much longer.
PRODUCT_SECONDS = 0.005
# Kafka answers a fetch twice a second. After a longer silence, the topic may be another one.
SILENCE_SECONDS = 1


class Worker:
    """Lives until it is stopped or anything fails. Its memory is never used after a failure."""

    def __init__(
        self,
        settings: Settings,
        rules: RuleSet,
        metrics: Metrics,
        clock: Clock,
        partition: int,
        count: int,
        homes: dict[str, int],
        rollout: Rollout | None = None,
        copy: StateCopy | None = None,
    ) -> None:
        self.restored = False
        self.working = False  # restored, and has not failed or stopped since
        self.stopping = False
        self.heard = time.monotonic()  # when the partition's leader last answered
        self.beat = time.monotonic()  # when the loop last came round
        self._settings = settings
        self._timeout = settings.kafka_timeout_seconds
        self._rules = rules
        self._metrics = metrics
        self._broker_clock = BrokerClock(clock)
        self._clock = self._broker_clock.now
        self._source = TopicPartition(settings.ticks_topic, partition)
        self._count = count
        self._rollout = rollout
        self._copy = copy or StateCopy(settings, metrics, partition)
        self._lookout = Lookout(settings, partition, self._copy)
        self._deployment: Deployment | None = None
        self._owned = {name for name, home in homes.items() if home == partition}
        self._consumer = committed_consumer(settings, max_partition_fetch_bytes=FETCH_BYTES)
        self._admission = Admission(
            partition, homes, rules.calendar, self._clock, settings.allow_future_dates
        )
        self._intake = Intake(rules, admit=self._admission.check)
        self._outbox = Outbox(settings, metrics, len(self._owned), self._has_opened)
        self._boards = BoardWriter(settings, partition)
        self._packer = Packer()
        self._backlog_seconds = PRODUCT_SECONDS * len(self._owned)
        self._standings = Standings(rules, self._owned, settings.complete_by, clock())
        self._timer = Timer(
            settings, self._source, rules.calendar, self._clock, self._standings.last_event
        )
        self._position = 0
        self._trail: trail.Trail = ()
        self._committed: int | None = None
        self._last_answer: int | None = None
        self._answered = time.monotonic()

    async def run(self) -> None:
        await self._copy.await_topic()
        began = time.monotonic()
        async with (
            fence(self._settings, self._source.partition, self._timeout) as producer,
            started(self._consumer, self._timeout),
            self._boards.running(),
        ):
            restored = await self._restore(producer)
            await self._boards.resume(producer, self._owned, restored)
            await self._resume(restored)
            await self._commit(producer)
            self._consumer.seek(self._source, self._position)
            self.heard = self.beat = self._answered = time.monotonic()
            self._metrics.restores.inc()
            self._metrics.restore_time.observe(self.heard - began)
            log.info(
                "restored",
                partition=self._source.partition,
                offset=self._position,
                books=len(self._intake.books),
                seconds=round(self.heard - began, 3),
            )
            self.restored = self.working = True
            try:
                async with self._lookout.running():
                    await self._consume(producer)
            finally:
                self.working = False

    def readings(self) -> Iterator[GaugeValue]:
        if self.working:
            partition = str(self._source.partition)
            end = self._consumer.highwater(self._source)
            if end is not None:
                lag = max(0, end - self._position)
                yield GaugeValue("lag_records", partition, lag)
            yield GaugeValue("clock_error_seconds", partition, self._broker_clock.error())
            yield GaugeValue("boards_kept", partition, self._boards.keeps_all)
            yield from self._standings.readings(self._clock())
            yield from self._lookout.readings()

    async def _restore(self, producer: AIOKafkaProducer) -> Restored:
        settings, partition = self._settings, self._source.partition
        end = await self._probe(producer)
        self._consumer.assign([self._source])
        kept = await kept_offsets(self._consumer, self._source)
        try:
            restored = await restore(
                settings,
                self._rules,
                partition,
                self._count,
                self._owned,
                kept,
                end=end,
                rollout=self._rollout,
                has_worked=self._copy.has_committed,
            )
            if restored.unclaimed:
                await rivals.write_claim(producer, settings, restored.unclaimed, self._timeout)
                await rivals.check_claims(settings, restored.unclaimed, self._timeout)
            return restored
        except Unreachable:
            raise
        except UserError:
            # This fails if another replica has taken over meanwhile, and so misled the checks.
            await locate_end(producer, settings.state_topic, partition, self._timeout)
            raise

    async def _probe(self, producer: AIOKafkaProducer) -> int:
        """Read the broker's clock, and mend a state topic that is new. Return where that ends."""
        state = TopicPartition(self._settings.state_topic, self._source.partition)
        end = await self._copy.locate_end(producer)
        self._broker_clock.set(await marker_time(producer, state, end, self._timeout))
        self._lookout.state_has_shrunk = False
        if await self._copy.write_back(producer, end, self._broker_clock.stamp()):
            end = await self._copy.locate_end(producer)
        return end

    async def _resume(self, restored: Restored) -> None:
        self._standings.note_strays(
            self._source.partition, restored, self._settings.retired_products
        )
        self._copy.restored(restored.stored)
        if lost := restored.deleted_unread:
            self._metrics.deleted_unread.inc(lost)
            log.error("ticks were deleted unread", partition=self._source.partition, records=lost)
        self._deployment = restored.rules
        self._position, self._trail = restored.offset, restored.trail
        self._intake = Intake(self._rules, restored.books, self._admission.check)
        self._outbox.records += restored.upkeep
        for name, book in restored.books.items():
            before = snapshot.dump(book)
            if restored.restate and book.state.seq:
                self._outbox.publish([restate(book)])
                log.info("restating", product=name, seq=book.state.seq)
            self._outbox.publish(book.resume(self._clock()))
            if snapshot.dump(book) != before:
                self._save(name)
            self._standings.update(name, book)
            await asyncio.sleep(0)

    async def _consume(self, producer: AIOKafkaProducer) -> None:
        """Changes are committed within moments, unless a backlog holds more of them to gather."""
        outbox, next_round = self._outbox, 0.0
        while not self.stopping:
            backlog = await self._read() > BATCH
            self.beat = time.monotonic()
            if self._lookout.left_behind:
                await self._refuse_new_ticks(producer, self._lookout.left_behind)
            urgent = outbox.is_full or (bool(outbox.records) and not backlog)
            if urgent and outbox.patience():
                continue
            # A round takes longer than a commit in a hurry, so changes may put it off for a while.
            delay = self._backlog_seconds if backlog else ROUND_SECONDS * urgent
            if self.beat >= next_round + delay:
                await self._round(producer)
                next_round = time.monotonic() + ROUND_SECONDS
            elif urgent:
                await self._commit(producer, hurry=True)
        await self._commit(producer)
        await self._lookout.look_at_state()  # Its copy is about to go with this replica.
        if self._lookout.state_has_shrunk:
            await self._probe(producer)
        log.info("released", partition=self._source.partition, offset=self._position)

    async def _round(self, producer: AIOKafkaProducer) -> None:
        """Commit the progress, and then do all that must happen between two transactions."""
        await self._commit(producer)
        if self._lookout.state_has_shrunk or self._broker_clock.needs_reading:
            await self._probe(producer)
        if not self._broker_clock.error():
            self._outbox.publish(await self._timer.close_ended_days(self._intake, self._position))
            await self._commit(producer)
        await self._boards.tend(producer)

    async def _refuse_new_ticks(self, producer: AIOKafkaProducer, progress: Progress) -> None:
        """Store the last progress in the old log again, so that every replica refuses alike."""
        records = [progress.record(self._settings, self._source.partition)]
        await self._write(producer, records, {})
        raise UserError(
            f"The ticks topic was made anew while partition {self._source.partition} of "
            f"{self._source.topic} was being read; stop every replica and run "
            "`strikelister topics repair`, which looks for the place."
        )

    async def _read(self) -> int:
        """Apply one batch of input. Return how many more records Kafka had, at the last fetch."""
        consumer, source = self._consumer, self._source
        await asyncio.sleep(0)  # getmany does not yield while it has records in hand
        wait_ms = 1 + int(1000 * self._outbox.patience()) if self._outbox.records else 100
        batch = await consumer.getmany(timeout_ms=wait_ms, max_records=BATCH)
        records: list[ConsumedRecord] = batch.get(source, [])
        # An empty poll proves nothing, but a living broker answers even an empty fetch.
        answer = consumer.last_poll_timestamp(source)
        if records or answer != self._last_answer:
            if time.monotonic() - self._answered > SILENCE_SECONDS:
                await self._lookout.look_at_ticks()
                if self._lookout.left_behind:
                    return 0
            self.heard = self._answered = time.monotonic()
            self._last_answer = answer
        elif time.monotonic() - self.heard > self._timeout:
            raise TimeoutError
        await self._apply(records)
        self._position = await consumer.position(source)
        self._trail = trail.extended(self._trail, records)
        return int(consumer.last_stable_offset(source) or 0) - self._position

    async def _apply(self, records: list[ConsumedRecord]) -> None:
        for place in self._intake.sift([record.value for record in records]):
            record = records[place]
            try:
                if changes := self._intake.feed(record.value):
                    self._outbox.publish(changes, record.timestamp)
                    # A batch of closes is slow. On a starved host it would hold up the heartbeats.
                    await asyncio.sleep(0)
            except Refusal as refusal:
                self._outbox.refuse(self._source, record, refusal)

    def _has_opened(self, name: str, day: date) -> bool:
        opens, _ = self._rules.products[name].on(day).hours.session(self._rules.calendar, day)
        return self._clock() >= opens

    def _save(self, name: str) -> None:
        packed = self._packer.pack(self._intake.books[name])
        self._outbox.records.append(
            state_record(self._settings, self._source.partition, name, packed)
        )

    async def _commit(self, producer: AIOKafkaProducer, hurry: bool = False) -> None:
        """Put the outbox, the changed books and the offset in one transaction, then count them.

        In a hurry, the group's copy of the offset, two requests more, is left to the next round.
        """
        if self._position == self._committed and not self._outbox.records:
            return
        began = time.monotonic()
        dirty = self._intake.take_dirty()
        for count, name in enumerate(dirty, 1):
            self._save(name)
            if count % SAVES == 0:
                await asyncio.sleep(0)
        progress = Progress(
            topic=self._source.topic,
            partitions=self._count,
            offset=self._position,
            rules=self._deployment,
            trail=self._trail,
            group=self._settings.group,
        )
        boards = self._boards.records(self._outbox.changes)
        records = [
            *self._outbox.records,
            *boards,
            progress.record(self._settings, self._source.partition),
        ]
        await self._write(producer, records, {} if hurry else {self._source: self._position})
        books = self._intake.books
        saved = dirty if self.restored else books
        self._lookout.committed(progress, {name for name in saved if books[name].state.seq})
        self._committed, self.heard = None if hurry else self._position, time.monotonic()

        self._metrics.commits.inc()
        self._metrics.commit_time.observe(self.heard - began)
        self._outbox.committed()
        self._metrics.skipped.inc(self._intake.skipped)
        self._intake.skipped = 0
        now = self._clock()
        for (name, kind), count in self._intake.take_counts().items():
            self._metrics.ticks.labels(name, kind).inc(count)
            self._standings.last_event[name] = now
        for name in dirty:
            self._standings.update(name, self._intake.books[name])

    async def _write(
        self,
        producer: AIOKafkaProducer,
        records: list[Outgoing],
        offsets: dict[TopicPartition, int],
    ) -> None:
        stamp = self._broker_clock.stamp()
        await commit(producer, records, self._settings.group, offsets, self._timeout, stamp)
        self._copy.committed(records)
