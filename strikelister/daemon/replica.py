"""One replica: check the stored state, join the group, and work on each partition that it deals.

When the membership fails, the replica drops everything and joins again.
"""

import asyncio
import gc
import signal
import time
from collections.abc import Awaitable, Callable, Iterator, Mapping
from functools import partial

import structlog

from strikelister.daemon import metrics, timer
from strikelister.daemon.commit import StateCopy
from strikelister.daemon.feeds import places, relay
from strikelister.daemon.group import Member, Rollout, Share, Superseded
from strikelister.daemon.restore import restore
from strikelister.daemon.topic_checks import watch_risks
from strikelister.daemon.worker import PARKED_SECONDS, Partition
from strikelister.errors import UserError
from strikelister.kafka import clients, listings, tasks, topics, writer
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reader import Reader, reading
from strikelister.kafka.settings import Settings
from strikelister.probes import serving
from strikelister.rules.ruleset import RuleSet

log = structlog.get_logger()

PULSE_SECONDS = 5
SILENT_SECONDS = 5  # With no word from Kafka for this long, the replica is not ready.
LAST_COMMIT_SECONDS = 4  # what a worker gets to commit in, once told to stop
EXIT_SECONDS = 7
CONNECTING_SECONDS = 120  # for checking the topics and the stored state


def run(settings: Settings, rules: RuleSet) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError if going on would be unsafe."""
    clients.begin_transactions_sooner()
    # Work stops while the collector goes through modules, rules and books, to find next to nothing.
    # So it comes seldom, but then looks at old objects too: a failed worker leaves its books there.
    gc.freeze()
    gc.set_threshold(20_000, 1, 1)
    # glibc would give each fetch's buffers back to the kernel, to fault them in again for the next.
    # Once it has freed a block this large, it keeps up to twice as much: see mallopt(3).
    bytes(16 << 20)
    try:
        tasks.run(Replica(settings, rules).run())
    except UserError as error:
        log.error("cannot go on", cause=str(error))
        raise
    except Exception:
        log.exception("bug in strikelister")
        raise SystemExit(1) from None
    log.info("stopped")


class Replica:
    def __init__(self, settings: Settings, rules: RuleSet) -> None:
        if unknown := settings.partition_pins.keys() - rules.products.keys():
            log.warning("partition_pins names products with no rule file", products=sorted(unknown))
        relay.begin(settings, rules)
        self._settings = settings
        self._rules = rules
        self._rollout = Rollout(rules.digest)
        self._share = partial(Share, settings, rules, timer.Clock(), self._rollout, {})
        self._stopping = asyncio.Event()
        self._member: Member | None = None
        self._partitions: dict[int, Partition] = {}
        self._copies: dict[int, StateCopy] = {}  # Each lasts until its partition goes to another.
        self._trouble = "connecting to Kafka"  # why it is not in the group
        self._beat = time.monotonic()
        metrics.begin(rules, self._readings)

    def not_alive(self) -> str | None:
        """Every wait has a deadline, so a loop that has not come round for this long is stuck."""
        now, limit = time.monotonic(), 5 + 4 * self._settings.kafka_timeout_seconds
        for number, partition in self._partitions.items():
            if partition.worker and now - partition.worker.beat > limit:
                return f"the work on partition {number} is stuck"
        return "the main loop is stuck" if now - self._beat > limit + CONNECTING_SECONDS else None

    def not_ready(self) -> str | None:
        if self._stopping.is_set():
            return "stopping"
        if self._member is None:
            return self._trouble
        if self._member.assigned is None:
            return "joining the group"
        heard = self._member.heard
        for number in self._member.assigned:
            partition = self._partitions.get(number)
            if partition and partition.worker:
                heard = min(heard, partition.worker.follower.heard)
            elif not (partition and partition.parked):
                return f"restoring partition {number}"
        return "Kafka is not answering" if time.monotonic() - heard > SILENT_SECONDS else None

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        settings = self._settings
        host, port = settings.http_host, settings.http_port
        async with serving(host, port, metrics.registry, self.not_alive, self.not_ready) as port:
            shown = settings.model_dump(include={"bootstrap", "security_protocol", "rules"})
            log.info("started", **shown, products=len(self._rules.products), http_port=port)
            work = tasks.supervise(settings, self._work, self._failed)
            await tasks.first(work, self._time_to_go())

    async def _time_to_go(self) -> None:
        """A replica that is in the group gets a while to hand over."""
        await self._stopping.wait()
        if self._member:
            await asyncio.sleep(EXIT_SECONDS)

    async def _failed(self, failure: UserError) -> None:
        self._trouble, self._beat = str(failure), time.monotonic()
        metrics.failures.inc()
        log.warning("Kafka failed; starting over", cause=self._trouble)
        await tasks.abandon_strays()

    async def _work(self) -> None:
        settings = self._settings
        while not self._stopping.is_set():
            async with reading(settings, timeout=settings.kafka_timeout_seconds) as reader:
                risks = self._keep_up("topics at risk go unseen", partial(watch_risks, reader))
                try:
                    await tasks.first(self._join(reader), risks)
                except Superseded as superseded:
                    self._trouble = str(superseded)
                    log.warning("left the group; standing aside", cause=self._trouble)
            await tasks.abandon_strays()

    async def _join(self, reader: Reader) -> None:
        if self._rollout.is_superseded:
            await self._stand_aside(reader)
        await self._await_state_topic(reader)
        count = await topics.require_topics(reader)
        shares = [self._share(number, count) for number in range(count)]
        if self._rollout.starting:
            await self._await_turn(reader, shares)
        await self._take_part(reader, shares)

    async def _await_state_topic(self, reader: Reader) -> None:
        """To give up on one that has been deleted would be to lose the only copy of the books."""

        def note(refusal: UserError) -> None:
            self._trouble, self._beat = f"{advice}. {refusal}", time.monotonic()

        advice = "keep this replica running, and run `strikelister topics create`"
        if any([await copy.is_the_only_one(reader) for copy in self._copies.values()]):
            log.error("state topic is gone", advice=advice)
            check = partial(topics.require_topics, reader)
            await tasks.supervise(self._settings, check, note, refusal_pause=1)

    async def _stand_aside(self, reader: Reader) -> None:
        """Wait outside the group for as long as a newer replica is in it.

        Do not exit: restarted, this replica would be the newest, and its rules would prevail.
        """
        metrics.superseded.set(1)
        self._rollout.observe(None)  # Nobody has been looking.
        while self._rollout.is_superseded:
            await self._wait(1)
            self._rollout.observe(await reader.group_members(self._settings.group))
        log.info("no newer replica is left; going back to work")
        metrics.superseded.set(0)
        self._trouble = "joining the group"

    async def _await_turn(self, reader: Reader, shares: list[Share]) -> None:
        """A replica that would park a partition joins only if there is no other to do better.

        So one whose settings do not fit the stored state is never ready, and takes no partition.
        """
        self._trouble = "checking the stored state"
        while refused := await self._refusals(reader, shares):
            _check_work_remains(shares, refused)
            if not await reader.group_members(self._settings.group):
                break
            why = "; ".join(f"would park partition {n}: {refused[n]}" for n in sorted(refused))
            if why != self._trouble:
                log.error("leaving the work to the other replicas", cause=why)
            self._trouble = why
            await self._wait(5)
        self._rollout.starting = False

    async def _refusals(self, reader: Reader, shares: list[Share]) -> dict[int, UserError]:
        """Why each partition that could not be restored is refused. Nothing is fenced."""
        ends = await reader.ends([share.state for share in shares], stable=True)
        refused: dict[int, UserError] = {}
        for share in shares:
            try:
                await restore(reader, share, ends[share.state], fenced=False)
            except Unreachable:
                raise
            except UserError as refusal:
                refused[share.number] = refusal
            self._beat = time.monotonic()
        return refused

    async def _take_part(self, reader: Reader, shares: list[Share]) -> None:
        """Be a member of the group until told to stop, or until anything fails."""
        member = Member(shares[0])
        chores = {"the pulse is not written": partial(self._write_pulses, shares[0].clock)}
        if self._settings.feeds:
            chores["the feeds are not relayed"] = partial(self._relay, member, shares[0])
            chores["the feeds are not watched"] = partial(places.watch, shares[0])
        async with member.joined():
            self._member = member
            try:
                await tasks.first(
                    member.stay(len(shares)),
                    member.ping(reader),
                    self._follow_group(reader, member, shares),
                    *(self._keep_up(complaint, work) for complaint, work in chores.items()),
                )
            finally:
                self._trouble = "reconnecting to Kafka"
                await self._release(set(self._partitions))
                self._member = None

    async def _follow_group(self, reader: Reader, member: Member, shares: list[Share]) -> None:
        assigned, rebalances = None, 0
        while not self._stopping.is_set():
            if self._rollout.has_returned and member.rebalances != rebalances:
                rebalances = member.rebalances  # The newer replica may be back.
                self._rollout.observe(await reader.group_members(self._settings.group))
            elif member.assigned is not None and member.assigned != assigned:
                assigned = member.assigned
                await self._reassign(member, {n: shares[n] for n in assigned if n < len(shares)})
            else:
                for partition in self._partitions.values():
                    if partition.task.done():
                        partition.task.result()
                _check_work_remains(shares, {n: one.parked for n, one in self._partitions.items()})
                await self._wait(0.1)

    async def _reassign(self, member: Member, dealt: dict[int, Share]) -> None:
        log.info("assigned" if dealt else "standing by", partitions=sorted(dealt))
        self._copies = {n: self._copies.get(n) or StateCopy(dealt[n]) for n in dealt}
        for number in dealt.keys() - self._partitions.keys():
            self._partitions[number] = Partition(dealt[number], self._copies[number], member)
        await self._release(self._partitions.keys() - dealt.keys())

    async def _release(self, numbers: set[int]) -> None:
        leaving = [self._partitions.pop(number) for number in numbers]
        for partition in leaving:
            partition.stop()
        if ending := [partition.task for partition in leaving]:
            try:
                await asyncio.wait(ending, timeout=LAST_COMMIT_SECONDS)
            finally:
                await tasks.abandon(ending)

    async def _keep_up(self, complaint: str, work: Callable[[], Awaitable[None]]) -> None:
        """For work beside the partitions', whose failures stop nothing else."""
        said = None

        def failed(failure: UserError) -> None:
            nonlocal said
            if str(failure) != said:
                said = str(failure)
                tell = log.warning if isinstance(failure, Unreachable) else log.error
                tell(complaint, cause=said)

        await tasks.supervise(self._settings, work, failed, refusal_pause=PARKED_SECONDS)

    async def _relay(self, member: Member, share: Share) -> None:
        """The feeds go with partition 0, parked or not, so one replica at a time relays them."""
        while True:
            await member.confirm(0)
            await tasks.first(relay.relay(share), member.lose(0))

    async def _write_pulses(self, clock: timer.Clock) -> None:
        """Outside the workers' transactions, whose markers would stay on the topic for a day."""
        settings, due = self._settings, dict[int, float]()
        async with writer.sending(settings, settings.kafka_timeout_seconds, clock.unix) as sender:
            while True:
                now, records = time.monotonic(), []
                for number, partition in self._partitions.items():
                    if partition.worker and now >= due.get(number, 0):
                        pulse = partition.worker.pulse()
                        # Say soon that a new worker has caught up.
                        due[number] = now + (PULSE_SECONDS if all(pulse.read_at.values()) else 1)
                        records.append(listings.pulse_record(settings, number, pulse))
                await sender.send(records)
                await asyncio.sleep(0.25)

    async def _wait(self, seconds: float) -> None:
        self._beat = time.monotonic()
        await asyncio.sleep(seconds)

    def _readings(self) -> Iterator[metrics.Reading]:
        yield "ready", [], not self.not_ready()
        yield "partitions_owned", [], len(self._partitions)
        for number, partition in self._partitions.items():
            yield "partition_parked", [str(number)], bool(partition.parked)
            if partition.worker:
                yield from partition.worker.readings()


def _check_work_remains(shares: list[Share], refused: Mapping[int, UserError | None]) -> None:
    """Parking lets other products go on. With none left, the replica ends with the refusal."""
    refusals = [refused.get(share.number) for share in shares if share.products]
    if refusals and all(refusals):
        raise next(filter(None, refusals))
