"""The consumer group: the shares that it deals out, and who in it has the rules that prevail."""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator, Iterable
from dataclasses import dataclass, field

from aiokafka import ConsumerRebalanceListener, TopicPartition, errors

from strikelister.daemon.timer import Clock
from strikelister.errors import UserError
from strikelister.kafka.clients import Consumer, started
from strikelister.kafka.reader import Reader
from strikelister.kafka.settings import Settings
from strikelister.kafka.state import Deployment, Progress
from strikelister.rules.ruleset import RuleSet

HEARTBEAT_SECONDS = 0.25  # A replica learns from a heartbeat that partitions are being dealt.
ABSENT_SECONDS = 15  # longer than a living replica needs to join again after a fault of Kafka's

_CLIENT_ID = re.compile(r"strikelister-(?P<digest>\w+)-(?P<started>\d+\.\d+)")


@dataclass
class Share:
    """One of the `count` partitions of the ticks, with what all of a replica's work shares."""

    settings: Settings
    rules: RuleSet
    clock: Clock
    rollout: "Rollout"
    relayed: dict[str, float]  # up to when each feed is, on the monotonic clock
    number: int
    count: int

    def __post_init__(self) -> None:
        self.products = {name for name in self.rules.products if self.home(name) == self.number}
        self.ticks = TopicPartition(self.settings.ticks_topic, self.number)
        self.state = TopicPartition(self.settings.state_topic, self.number)
        self.listings = TopicPartition(self.settings.listings_topic, 0)
        self.boards = TopicPartition(self.settings.boards_topic, 0)

    def home(self, product: str) -> int:
        return self.settings.partition_of(product, self.count)


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener only takes note, since aiokafka hides its errors and stops heartbeats for it."""

    def __init__(self, share: Share) -> None:
        self.assigned: set[int] | None = None  # None until the group is joined
        self.rebalances = 0
        self.heard = time.monotonic()  # when Kafka last answered
        self._settings = settings = share.settings
        # A rebalance may have to wait out a dead replica's session.
        self._patience = settings.session_timeout_seconds + settings.kafka_timeout_seconds
        self._consumer = Consumer(
            settings,
            client_id=share.rollout.client_id,
            group_id=settings.group,
            auto_offset_reset="latest",
            session_timeout_ms=int(1000 * settings.session_timeout_seconds),
            heartbeat_interval_ms=int(1000 * HEARTBEAT_SECONDS),
            request_timeout_ms=int(1000 * self._patience),
            retry_backoff_ms=100,
        )

    @contextlib.asynccontextmanager
    async def joined(self) -> AsyncIterator[None]:
        async with started(self._consumer, self._settings.kafka_timeout_seconds):
            self._consumer.subscribe([self._settings.ticks_topic], listener=self)
            yield

    async def confirm(self, partition: int) -> None:
        """Return once the group has confirmed, since now, that the partition is this replica's."""
        since = time.monotonic()
        while self._consumer.confirmed < since or partition not in (self.assigned or ()):
            await asyncio.sleep(0.05)

    async def lose(self, partition: int) -> None:
        """Return once the partition has been dealt to another."""
        while partition in (self.assigned or ()):
            await asyncio.sleep(0.05)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        """Work goes on through a rebalance: a partition's next owner fences this one anyway."""

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.assigned = {each.partition for each in assigned}
        self.rebalances += 1

    async def stay(self, count: int) -> None:
        """Raise once the membership has failed, or the input has more than `count` partitions."""
        while True:
            try:
                async with asyncio.timeout(self._patience):
                    await self._consumer.getmany(timeout_ms=500)
            except errors.InvalidSessionTimeoutError:
                raise UserError(
                    "Kafka refuses this session_timeout_seconds; keep it between the brokers' "
                    "group.min.session.timeout.ms (by default 6 seconds) and their maximum."
                ) from None
            partitions = self._consumer.partitions_for_topic(self._settings.ticks_topic) or ()
            if max(partitions, default=0) >= count:
                raise errors.KafkaError("the input has gained partitions")

    async def ping(self, reader: Reader) -> None:
        """Nothing else would tell a standby that Kafka is gone."""
        while True:
            await reader.end(TopicPartition(self._settings.ticks_topic, min(self.assigned or {0})))
            self.heard = time.monotonic()
            await asyncio.sleep(1)


class Superseded(Exception):
    """A replica that was started later, with other rules, has worked on the partition."""


@dataclass
class Rollout:
    """While replicas of two rule sets run, those of the newest replica prevail.

    An old replica that finds what a newer one has published stands aside. It comes back only once
    the group has been without a newer one for a while, as when a change of rules is undone. Its
    age never changes, so two replicas always agree on which of them yields.
    """

    _digest: str
    starting: bool = True
    _started: float = field(default_factory=time.time)
    _yielded_to: float = 0  # when the replica that last superseded this one was started
    _gone_until: float | None = None  # newer replicas started up to then have all gone
    _absent_since: float | None = None

    @property
    def client_id(self) -> str:
        """This replica's name in the group, which tells the others its rules and its age."""
        return f"strikelister-{self._digest}-{self._started!r}"

    @property
    def is_superseded(self) -> bool:
        return bool(self._yielded_to) and not self.has_returned

    @property
    def has_returned(self) -> bool:
        """Whether it may overrule what newer replicas have left behind."""
        return self._gone_until is not None

    def follow(self, progress: Progress | None) -> Deployment:
        """What to store in place of a partition's last deployment. Raises Superseded."""
        stored = progress.rules if progress else None
        if stored and self.starting and stored.started > time.time():
            self._started = max(self._started, stored.started + 1)  # that host's clock ran ahead
        if stored is None or stored.started <= max(self._started, self._gone_until or 0):
            return Deployment(digest=self._digest, started=self._started)
        if stored.digest != self._digest:
            self._yielded_to, self._gone_until = stored.started, None
            raise Superseded(
                f"superseded: a replica that was started later has published under rules "
                f"{stored.digest}, and this one has {self._digest}"
            )
        return stored

    def observe(self, members: list[str] | None) -> None:
        """Take in the client ids of the group's members, or None if Kafka could not tell."""
        if members is None or any(map(self._outranks, members)):
            self._gone_until = self._absent_since = None
        elif not self.has_returned:
            self._absent_since = self._absent_since or time.monotonic()
            if time.monotonic() - self._absent_since >= ABSENT_SECONDS:
                self._gone_until, self._absent_since = max(time.time(), self._yielded_to), None

    def _outranks(self, client_id: str) -> bool:
        """A member that does not tell its rules and its age may."""
        member = _CLIENT_ID.fullmatch(client_id)
        if member is None:
            return True
        return member["digest"] != self._digest and float(member["started"]) > self._started
