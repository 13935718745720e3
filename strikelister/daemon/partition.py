"""Keep a worker on one partition, and decide what each of its failures leads to.

Starting, taking over and recovering are one path: fence, restore, follow the ticks.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterator, Mapping

import structlog

from strikelister.daemon.boards import Boards
from strikelister.daemon.commit import StateCopy
from strikelister.daemon.group import Member, Rollout
from strikelister.daemon.metrics import Metrics, Reading
from strikelister.daemon.restore import Restored, Share, restore
from strikelister.daemon.timer import Clock, Frontier
from strikelister.daemon.worker import Worker
from strikelister.errors import UserError
from strikelister.kafka import rivals
from strikelister.kafka.diagnosis import FAILURES, MissingTopic, Unreachable
from strikelister.kafka.reader import Reader, reading
from strikelister.kafka.supervising import supervise
from strikelister.kafka.writer import TooLarge, Writer, fence

log = structlog.get_logger()

PARKED_SECONDS = 30  # between two tries of work that was refused
TRIES = 3  # to restore; then the fault may be this replica's, and the group should deal again


class Partition:
    """`task` works until `stop`, or ends with a failure that the whole replica must deal with."""

    def __init__(
        self,
        share: Share,
        copy: StateCopy,
        member: Member,
        rollout: Rollout,
        clock: Clock,
        metrics: Metrics,
        relayed: Mapping[str, float],
    ) -> None:
        self.worker: Worker | None = None  # while one is restored, and has not failed
        self.parked: UserError | None = None
        self._share = share
        self._member = member
        self._rollout = rollout
        self._clock = clock
        self._metrics = metrics
        self._relayed = relayed
        self._copy = copy
        self._boards = Boards(share)
        self._strays: list[Reading] = []
        self._stopping = asyncio.Event()
        self._has_failed = False
        self._tries = 0  # since the last restore that succeeded
        work = supervise(share.settings, self._work, self._decide, refusal_pause=PARKED_SECONDS)
        self.task = asyncio.create_task(work)

    def stop(self) -> None:
        """A worker gets to commit. If it cannot, the next owner redoes its work."""
        self._stopping.set()
        if self.worker is None:
            self.task.cancel()

    def readings(self) -> Iterator[Reading]:
        yield Reading("partition_parked", [str(self._share.number)], bool(self.parked))
        if self.worker:
            yield from self._strays
            yield from self.worker.readings()

    async def _decide(self, failure: UserError) -> None:
        """Return to have the work tried again: at once, or if it is parked, after a while.

        Raise to have the replica leave the group and join again. `Superseded` passes by here, and
        has it stand aside.
        """
        share, cause = self._share, str(failure)
        self._has_failed, may_pass = True, isinstance(failure, Unreachable)
        if may_pass and not self._tries:
            log.warning("last commit not confirmed", partition=share.number, cause=cause)
        if self._stopping.is_set():
            raise asyncio.CancelledError
        if isinstance(failure, MissingTopic) or (may_pass and self._tries >= TRIES):
            raise Unreachable(f"Partition {share.number}: {cause}")
        if may_pass:
            self._metrics.failures.inc()
            log.warning("Kafka failed; starting over", partition=share.number, cause=cause)
        else:
            await self._park(failure)

    async def _park(self, refusal: UserError) -> None:
        # A transaction left open would hold up the readers of every product. This aborts it.
        settings = self._share.settings
        with contextlib.suppress(*FAILURES):
            async with fence(settings, self._share.number, settings.kafka_timeout_seconds):
                pass
        self.parked, self._tries = refusal, 0
        log.error("partition parked", partition=self._share.number, cause=str(refusal))

    async def _work(self) -> None:
        share, settings = self._share, self._share.settings
        timeout = settings.kafka_timeout_seconds
        if self._has_failed:
            # A new writer fences whoever has the partition, so be sure that nobody else should.
            await self._member.confirm(share.number)
        self._tries += 1
        try:
            async with (
                reading(settings, *settings.own_topics, timeout=timeout) as reader,
                fence(settings, share.number, timeout, self._clock.unix) as writer,
            ):
                await self._work_with(reader, writer)
        except TooLarge as refusal:
            if refusal.topic == settings.boards_topic and not self._boards.refused:
                self._boards.refused = True
                raise Unreachable(str(refusal)) from None
            raise

    async def _work_with(self, reader: Reader, writer: Writer) -> None:
        share, began = self._share, time.monotonic()
        restored = await self._restore(reader, writer)
        offset = restored.progress.offset
        async with reader.follow({share.ticks: offset}) as follower:
            worker = Worker(
                share,
                restored,
                reader=reader,
                writer=writer,
                follower=follower,
                copy=self._copy,
                boards=self._boards,
                frontier=Frontier(share, self._relayed, self._clock),
                clock=self._clock,
                metrics=self._metrics,
            )
            await worker.resume(restored.restate)
            self._report(restored, time.monotonic() - began)
            self.worker, self.parked, self._tries = worker, None, 0
            try:
                await worker.run(self._stopping)
                if await self._copy.is_the_only_one(reader):  # and about to go with this replica
                    await self._copy.probe(reader, writer, self._clock)
            finally:
                self.worker = None
        log.info("released", partition=share.number, offset=follower.positions[share.ticks])

    async def _restore(self, reader: Reader, writer: Writer) -> Restored:
        share, copy = self._share, self._copy
        end = await copy.probe(reader, writer, self._clock)
        try:
            restored = await restore(
                reader, share, self._rollout, end, has_worked=copy.has_committed
            )
            if restored.unclaimed:
                await writer.write_aborted(rivals.claim(share.settings, restored.unclaimed))
                await rivals.check_listings_owner(reader, restored.unclaimed)
        except UserError as refusal:
            if not isinstance(refusal, Unreachable):
                # This fails if another replica has taken over meanwhile, and so misled the checks.
                await writer.locate_end(share.state)
            raise
        copy.values |= restored.stored
        await self._boards.restore(reader, restored.seqs(share) | restored.without_rules)
        return restored

    def _report(self, restored: Restored, seconds: float) -> None:
        """Also whatever the state topic holds besides the books that are worked on."""
        number, retired = self._share.number, self._share.settings.retired_products
        self._metrics.restores.inc()
        self._metrics.restore_time.observe(seconds)
        if lost := restored.deleted_unread:
            self._metrics.deleted_unread.inc(lost)
            log.error("ticks were deleted unread", partition=number, records=lost)
        self._strays = [Reading("foreign_state_keys", [str(number)], len(restored.foreign_keys))]
        if keys := [key[:100] for key in restored.foreign_keys[:10]]:
            log.warning("stepped over foreign keys in the state topic", partition=number, keys=keys)
        for name in restored.without_rules:
            self._strays.append(Reading("product_without_rules", [name], name not in retired))
            if name not in retired:
                log.warning("product has no rule file; its book is kept as it is", product=name)
        log.info(
            "restored",
            partition=number,
            offset=restored.progress.offset,
            books=len(restored.books),
            seconds=round(seconds, 3),
        )
