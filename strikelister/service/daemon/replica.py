"""One replica: join the group, keep a worker on each partition assigned, and on any failure
drop everything and begin again. Starting, taking over and recovering are this one path."""

import asyncio
import contextlib
import gc
import signal
import time
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime
from types import FrameType

import structlog
from aiokafka import errors
from prometheus_client import disable_created_metrics

from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet
from strikelister.service.daemon.group import Member, raise_failure
from strikelister.service.daemon.metrics import Metrics, Reading
from strikelister.service.daemon.risks import watch_topics
from strikelister.service.daemon.timer import Clock
from strikelister.service.daemon.worker import Worker
from strikelister.service.kafka.batches import use_lean_batches
from strikelister.service.kafka.diagnosis import FAILURES, Unreachable, denial
from strikelister.service.kafka.tasks import abandon
from strikelister.service.probes import serving
from strikelister.service.settings import Settings
from strikelister.service.topics import check_topics

log = structlog.get_logger()

SILENT_SECONDS = 5  # with no word from Kafka for this long, the replica is not ready
LAST_COMMIT_SECONDS = 4  # what a worker gets to commit in, once told to stop
EXIT_SECONDS = 7
CONNECTING_SECONDS = 120  # enough to try several addresses that do not answer


def system_clock() -> datetime:
    return datetime.now(UTC)


def run(settings: Settings, rules: RuleSet) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError if going on would be unsafe."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    use_lean_batches()
    # Work stops while the collector goes through modules, rules and books, to find next to nothing.
    gc.freeze()
    gc.set_threshold(20_000)
    # Not asyncio.run: that waits without limit for tasks that aiokafka will not let go.
    with contextlib.closing(asyncio.new_event_loop()) as loop:
        try:
            loop.run_until_complete(Daemon(settings, rules, system_clock).run())
        except UserError as error:
            log.error("cannot go on", cause=str(error))
            raise
        except Exception:
            log.exception("bug in strikelister")
            raise SystemExit(1) from None


class Daemon:
    def __init__(self, settings: Settings, rules: RuleSet, clock: Clock) -> None:
        if unknown := settings.partition_pins.keys() - rules.products.keys():
            log.warning("partition_pins names products with no rule file", products=sorted(unknown))
        self._settings = settings
        self._rules = rules
        self._clock = clock
        self._metrics = Metrics(rules.products, self._readings, lambda: not self.not_ready())
        for product in rules.products.values():
            self._metrics.rules.labels(product.rules_name, product.rules_digest).set(1)
        self._stopping = asyncio.Event()
        self._member: Member | None = None
        self._workers: dict[int, tuple[Worker, asyncio.Task[None]]] = {}
        self._trouble = "connecting to Kafka"
        self._pause = 0.0
        self._beat = time.monotonic()

    def not_alive(self) -> str | None:
        """Every wait has a deadline, so a loop that has not come round for this long is stuck."""
        now, limit = time.monotonic(), 5 + 4 * self._settings.kafka_timeout_seconds
        for partition, (worker, _) in self._workers.items():
            if worker.working and now - worker.beat > limit:
                return f"the work on partition {partition} is stuck"
        return "the main loop is stuck" if now - self._beat > limit + CONNECTING_SECONDS else None

    def not_ready(self) -> str | None:
        if self._stopping.is_set():
            return "stopping"
        if self._member is None:
            return self._trouble
        if self._member.assigned is None:
            return "joining the group"
        heard = self._member.heard
        for partition in self._member.assigned:
            if partition not in self._workers or not self._workers[partition][0].working:
                return f"restoring partition {partition}"
            heard = min(heard, self._workers[partition][0].heard)
        return "Kafka is not answering" if time.monotonic() - heard > SILENT_SECONDS else None

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        host, port = self._settings.http_host, self._settings.http_port
        registry = self._metrics.registry
        async with serving(host, port, registry, self.not_alive, self.not_ready) as port:
            log.info(
                "started",
                bootstrap=self._settings.bootstrap,
                rules=self._settings.rules,
                products=len(self._rules.products),
                http_port=port,
            )
            work = asyncio.create_task(self._work())
            watch = asyncio.create_task(watch_topics(self._settings, self._metrics.topic_risks))
            stopped = asyncio.create_task(self._stopping.wait())
            await asyncio.wait([work, stopped], return_when=asyncio.FIRST_COMPLETED)
            watch.cancel()
            await asyncio.wait([work], timeout=EXIT_SECONDS)
        await abandon(asyncio.all_tasks() - {asyncio.current_task()})
        if not self._stopping.is_set():
            raise_failure(work)
        log.info("stopped")

    async def _work(self) -> None:
        while not self._stopping.is_set():
            self._beat = time.monotonic()
            try:
                await self._session()
            except Exception as error:
                if not _is_kafkas_fault(error):
                    raise
                if sentence := denial(error):
                    raise UserError(sentence) from None
                self._trouble = _describe(error)
                self._metrics.failures.inc()
                log.warning("Kafka failed; starting over", cause=self._trouble, wait=self._pause)
            await abandon(filter(_is_aiokafkas, asyncio.all_tasks()))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), self._pause)
            self._pause = min(5, 2 * self._pause or 0.25)

    async def _session(self) -> None:
        """A failure ends the membership too, so only the group can give a partition back."""
        count = await check_topics(self._settings)
        homes = {name: self._settings.partition_of(name, count) for name in self._rules.products}
        member = Member(self._settings, count)
        async with member.joined():
            self._member, began, known = member, time.monotonic(), None
            try:
                while not self._stopping.is_set():
                    self._beat = time.monotonic()
                    member.check()
                    if member.assigned is not None and member.assigned != known:
                        known = member.assigned
                        await self._reassign(known, count, homes)
                        continue
                    for _, task in self._workers.values():
                        if task.done():
                            raise_failure(task)
                    if self._beat - began > 60:
                        self._pause = 0
                    await asyncio.sleep(0.1)
            finally:
                self._member, self._trouble = None, "reconnecting to Kafka"
                await self._release(set(self._workers))

    async def _reassign(self, assigned: set[int], count: int, homes: dict[str, int]) -> None:
        log.info("assigned" if assigned else "standing by", partitions=sorted(assigned))
        for partition in assigned - self._workers.keys():
            worker = Worker(
                self._settings, self._rules, self._metrics, self._clock, partition, count, homes
            )
            self._workers[partition] = worker, asyncio.create_task(worker.run())
        await self._release(self._workers.keys() - assigned)

    async def _release(self, partitions: set[int]) -> None:
        """Let the workers commit if they can. If they cannot, the next owner redoes their work."""
        leaving = {partition: self._workers.pop(partition) for partition in partitions}
        self._metrics.partitions.set(len(self._workers))
        for worker, task in leaving.values():
            worker.stopping = True
            if not worker.restored:
                task.cancel()
        if tasks := [task for _, task in leaving.values()]:
            await asyncio.wait(tasks, timeout=LAST_COMMIT_SECONDS)
            await abandon(tasks)
        for partition, (_, task) in leaving.items():
            if task.done() and not task.cancelled() and (error := task.exception()):
                log.warning(
                    "last commit not confirmed", partition=partition, cause=_describe(error)
                )

    def _readings(self) -> Iterator[Reading]:
        for worker, _ in self._workers.values():
            yield from worker.readings()


def _is_aiokafkas(task: asyncio.Task[object]) -> bool:
    return any(map(_in_aiokafka, task.get_stack(limit=1)))


def _is_kafkas_fault(error: Exception) -> bool:
    """aiokafka also fails its own assertions, as when a broker is up but lists no brokers."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return isinstance(error, (*FAILURES, Unreachable)) or _in_aiokafka(frame)


def _in_aiokafka(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("aiokafka.")


def _describe(error: BaseException) -> str:
    if isinstance(error, Unreachable):
        return str(error)
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return "fenced: another replica has taken the partition over"
    if isinstance(error, TimeoutError):
        return "Kafka did not answer in time"
    return repr(error.__cause__ or error)
