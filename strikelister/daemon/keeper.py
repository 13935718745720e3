"""Keep a worker on one partition for as long as the group assigns it to this replica."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

import structlog
from aiokafka import errors

from strikelister.daemon.faults import passing
from strikelister.daemon.group import Member
from strikelister.daemon.metrics import GaugeValue, Metrics
from strikelister.daemon.worker import Worker
from strikelister.errors import UserError
from strikelister.kafka.diagnosis import FAILURES
from strikelister.kafka.settings import Settings
from strikelister.kafka.transaction import fence

log = structlog.get_logger()

PARKED_SECONDS = 30  # between two tries of a partition that was refused
TRIES = 3  # to restore; then the fault may be this replica's, and the group should deal again


class Keeper:
    """Replaces a worker that Kafka has failed, and parks the partition on a refusal."""

    def __init__(
        self,
        settings: Settings,
        metrics: Metrics,
        member: Member,
        partition: int,
        new_worker: Callable[[], Worker],
    ) -> None:
        self._settings = settings
        self._metrics = metrics
        self._member = member
        self._partition = partition
        self._new_worker = new_worker
        self._refusal: UserError | None = None
        self._failed_restores = 0
        self.worker = new_worker()
        self.task = asyncio.create_task(self._keep())

    @property
    def parked(self) -> UserError | None:
        return None if self.worker.working else self._refusal

    def stop(self) -> None:
        """A working worker gets to commit. If it cannot, the next owner redoes its work."""
        self.worker.stopping = True
        if not self.worker.working:
            self.task.cancel()

    def readings(self) -> Iterator[GaugeValue]:
        yield GaugeValue("partition_parked", str(self._partition), bool(self.parked))
        yield from self.worker.readings()

    async def _keep(self) -> None:
        while True:
            try:
                await self._work()
            except UserError as refusal:
                if not self.worker.stopping:
                    await self._park(refusal)
            if self.worker.stopping:
                return
            # A new worker fences whoever has the partition, so be sure that nobody else should.
            await self._member.still_assigned(self._partition)
            self.worker = self._new_worker()

    async def _work(self) -> None:
        try:
            await self.worker.run()
        except Exception as error:
            cause = passing(error)
            if self.worker.restored:
                self._refusal, self._failed_restores = None, 0
                log.warning("last commit not confirmed", partition=self._partition, cause=cause)
            else:
                self._failed_restores += 1
            if self._failed_restores == TRIES:
                raise errors.KafkaError(f"partition {self._partition}: {cause}") from None
            if not self.worker.stopping:
                self._metrics.failures.inc()
                log.warning("Kafka failed; starting over", partition=self._partition, cause=cause)

    async def _park(self, refusal: UserError) -> None:
        # A transaction left open would hold up the readers of every product. This aborts it.
        with contextlib.suppress(*FAILURES):
            async with fence(self._settings, self._partition, self._settings.kafka_timeout_seconds):
                pass
        self._refusal, self._failed_restores = refusal, 0
        log.error("partition parked", partition=self._partition, cause=str(refusal))
        await asyncio.sleep(PARKED_SECONDS)
