"""One replica: check the stored state, join the group, and keep a worker on each partition that
it assigns. When the membership fails, drop everything and join again."""

import asyncio
import contextlib
import gc
import signal
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import partial

import structlog
from prometheus_client import disable_created_metrics

from strikelister.daemon import preflight
from strikelister.daemon.broker_clock import Clock
from strikelister.daemon.faults import passing
from strikelister.daemon.group import Member, raise_failure
from strikelister.daemon.keeper import Keeper
from strikelister.daemon.metrics import GaugeValue, Metrics
from strikelister.daemon.risks import watch_topics
from strikelister.daemon.rollout import Rollout, Superseded
from strikelister.daemon.state_copy import StateCopy
from strikelister.daemon.worker import Worker
from strikelister.errors import UserError
from strikelister.kafka import tasks
from strikelister.kafka.patches import begin_transactions_sooner, use_lean_batches
from strikelister.kafka.settings import Settings
from strikelister.kafka.topics import check_topics, group_members
from strikelister.probes import serving
from strikelister.rules.ruleset import RuleSet

log = structlog.get_logger()

SILENT_SECONDS = 5  # with no word from Kafka for this long, the replica is not ready
LAST_COMMIT_SECONDS = 4  # what a worker gets to commit in, once told to stop
EXIT_SECONDS = 7
LOOK_SECONDS = 1  # between two looks at the group, while superseded
STEADY_SECONDS = 60  # after so long without a failure, the next is tried again at once
CONNECTING_SECONDS = 120  # for checking the topics and the stored state


def system_clock() -> datetime:
    return datetime.now(UTC)


def run(settings: Settings, rules: RuleSet) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError if going on would be unsafe."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    use_lean_batches()
    begin_transactions_sooner()
    # Work stops while the collector goes through modules, rules and books, to find next to nothing.
    gc.freeze()
    gc.set_threshold(20_000)
    try:
        tasks.run(Daemon(settings, rules, system_clock).run())
    except UserError as error:
        log.error("cannot go on", cause=str(error))
        raise
    except Exception:
        log.exception("bug in strikelister")
        raise SystemExit(1) from None
    log.info("stopped")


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
        self._keepers: dict[int, Keeper] = {}
        self._rollout = Rollout(rules.digest)
        self._trouble = "connecting to Kafka"
        self._unfit: str | None = None  # why it last left the work to the other replicas
        self._pause = 0.0
        self._beat = time.monotonic()

    def not_alive(self) -> str | None:
        """Every wait has a deadline, so a loop that has not come round for this long is stuck."""
        now, limit = time.monotonic(), 5 + 4 * self._settings.kafka_timeout_seconds
        for partition, keeper in self._keepers.items():
            if keeper.worker.working and now - keeper.worker.beat > limit:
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
            keeper = self._keepers.get(partition)
            if keeper and keeper.worker.working:
                heard = min(heard, keeper.worker.heard)
            elif not (keeper and keeper.parked):
                return f"restoring partition {partition}"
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
                security_protocol=self._settings.security_protocol,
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
        if not self._stopping.is_set():
            raise_failure(work)

    async def _work(self) -> None:
        while not self._stopping.is_set():
            self._beat = time.monotonic()
            try:
                await self._session()
            except Superseded as superseded:
                await self._stand_aside(str(superseded))
            except Exception as error:
                self._trouble = passing(error)
                self._metrics.failures.inc()
                log.warning("Kafka failed; starting over", cause=self._trouble, wait=self._pause)
            await tasks.abandon_strays()
            await self._wait(self._pause)
            self._pause = min(5, 2 * self._pause or 0.25)

    async def _wait(self, seconds: float) -> None:
        self._beat = time.monotonic()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._stopping.wait(), seconds)

    async def _stand_aside(self, why: str) -> None:
        """Wait outside the group for as long as a newer replica is in it.

        Do not exit: restarted, this replica would be the newest, and its rules would prevail.
        """
        self._trouble = why
        self._metrics.superseded.set(1)
        log.warning("left the group; standing aside", cause=why)
        while not self._rollout.has_returned:
            if self._stopping.is_set():
                return
            try:
                self._rollout.observe(await group_members(self._settings))
            except Exception as error:
                self._rollout.observe(None)
                log.warning("cannot see who is in the group", cause=passing(error))
            await self._wait(LOOK_SECONDS)
        log.info("no newer replica is left; going back to work")
        self._metrics.superseded.set(0)
        self._trouble, self._pause = "joining the group", 0

    async def _session(self) -> None:
        count = await check_topics(self._settings)
        homes = {name: self._settings.partition_of(name, count) for name in self._rules.products}
        if self._rollout.starting and not await self._may_join(count, homes):
            return
        self._rollout.starting = False
        member = Member(self._settings, count, self._rollout.client_id)
        async with member.joined():
            self._member = member
            try:
                await self._serve(member, count, homes)
            finally:
                self._member, self._trouble = None, "reconnecting to Kafka"
                await self._release(set(self._keepers))

    async def _serve(self, member: Member, count: int, homes: dict[str, int]) -> None:
        """Follow the group's assignments until told to stop, or until anything fails."""
        began, assigned, rebalances = time.monotonic(), None, 0
        while not self._stopping.is_set():
            member.check()
            if self._rollout.has_returned and member.rebalances != rebalances:
                rebalances = member.rebalances  # The newer replica may be back.
                self._rollout.observe(await group_members(self._settings))
            elif member.assigned is not None and member.assigned != assigned:
                assigned = member.assigned
                await self._reassign(member, assigned, count, homes)
            else:
                self._check_keepers(homes)
                if self._beat - began > STEADY_SECONDS:
                    self._pause = 0
                await self._wait(0.1)

    def _check_keepers(self, homes: dict[str, int]) -> None:
        for keeper in self._keepers.values():
            if keeper.task.done():
                raise_failure(keeper.task)
        parked = {partition: keeper.parked for partition, keeper in self._keepers.items()}
        _check_work_remains(homes, parked)

    async def _may_join(self, count: int, homes: dict[str, int]) -> bool:
        """A replica that would park a partition joins only if there is no other to do better."""
        self._trouble = self._unfit or "checking the stored state"
        refused = await preflight.refusals(self._settings, self._rules, self._rollout, count, homes)
        _check_work_remains(homes, refused)
        if not (refused and await group_members(self._settings)):
            return True
        why = "; ".join(f"would park partition {n}: {refusal}" for n, refusal in refused.items())
        if why != self._unfit:
            log.error("leaving the work to the other replicas", cause=why)
        self._trouble = self._unfit = why
        return False

    async def _reassign(
        self, member: Member, assigned: set[int], count: int, homes: dict[str, int]
    ) -> None:
        log.info("assigned" if assigned else "standing by", partitions=sorted(assigned))
        settings, metrics = self._settings, self._metrics
        for partition in assigned - self._keepers.keys():
            share = partition, count, homes, self._rollout, StateCopy(settings, metrics, partition)
            worker = partial(Worker, settings, self._rules, metrics, self._clock, *share)
            self._keepers[partition] = Keeper(settings, metrics, member, partition, worker)
        await self._release(self._keepers.keys() - assigned)

    async def _release(self, partitions: set[int]) -> None:
        leaving = [self._keepers.pop(partition) for partition in partitions]
        self._metrics.partitions.set(len(self._keepers))
        for keeper in leaving:
            keeper.stop()
        if ending := [keeper.task for keeper in leaving]:
            await asyncio.wait(ending, timeout=LAST_COMMIT_SECONDS)
            await tasks.abandon(ending)

    def _readings(self) -> Iterator[GaugeValue]:
        for keeper in self._keepers.values():
            yield from keeper.readings()


def _check_work_remains(homes: dict[str, int], refused: Mapping[int, UserError | None]) -> None:
    """Parking lets other products go on. With none left, the replica ends with the refusal."""
    if homes and all(refused.get(home) for home in homes.values()):
        raise next(filter(None, refused.values()))
