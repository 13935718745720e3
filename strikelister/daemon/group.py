"""Membership of the consumer group, which only deals partitions out: no tick is read through it."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterable

from aiokafka import ConsumerRebalanceListener, TopicPartition, errors

from strikelister.errors import UserError
from strikelister.kafka.patches import assignment_confirmed
from strikelister.kafka.reading import committed_consumer, started
from strikelister.kafka.settings import Settings

HEARTBEAT_SECONDS = 0.25  # a replica learns from a heartbeat that partitions are being dealt


class Member(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener only takes note, since aiokafka hides its errors and stops heartbeats for it."""

    def __init__(self, settings: Settings, count: int, client_id: str = "strikelister") -> None:
        self.assigned: set[int] | None = None  # None until the group is joined
        self.rebalances = 0
        self.heard = time.monotonic()  # when Kafka last answered
        self._settings = settings
        self._count = count
        # A rebalance may have to wait out a dead replica's session.
        self._patience = settings.session_timeout_seconds + settings.kafka_timeout_seconds
        self._watchers: list[asyncio.Task[None]] = []
        self._consumer = committed_consumer(
            settings,
            client_id=client_id,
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
            self._watchers = [asyncio.create_task(self._poll()), asyncio.create_task(self._ping())]
            try:
                yield
            finally:
                for watcher in self._watchers:
                    watcher.cancel()

    def check(self) -> None:
        """Raise if the membership has failed, or no longer fits the topic."""
        for watcher in self._watchers:
            if watcher.done():
                raise_failure(watcher)
        partitions = self._consumer.partitions_for_topic(self._settings.ticks_topic) or ()
        if max([*partitions, *(self.assigned or ())], default=0) >= self._count:
            raise errors.KafkaError("the input has gained partitions")

    async def still_assigned(self, partition: int) -> None:
        """Return once the group has confirmed, since now, that the partition is this replica's."""
        since = time.monotonic()
        while assignment_confirmed(self._consumer) < since or partition not in (
            self.assigned or ()
        ):
            await asyncio.sleep(0.05)

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        """Work goes on through a rebalance: a partition's next owner fences this one anyway."""

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        self.assigned = {each.partition for each in assigned}
        self.rebalances += 1

    async def _poll(self) -> None:
        """Keeps the membership alive and brings its errors out."""
        try:
            while True:
                async with asyncio.timeout(self._patience):
                    await self._consumer.getmany(timeout_ms=500)
        except errors.InvalidSessionTimeoutError:
            raise UserError(
                "Kafka refuses this session_timeout_seconds; keep it between the brokers' "
                "group.min.session.timeout.ms (by default 6 seconds) and their maximum."
            ) from None

    async def _ping(self) -> None:
        """Nothing else would tell a standby that Kafka is gone."""
        while True:
            async with asyncio.timeout(self._settings.kafka_timeout_seconds):
                partition = min(self.assigned or {0})
                await self._consumer.end_offsets(
                    [TopicPartition(self._settings.ticks_topic, partition)]
                )
            self.heard = time.monotonic()
            await asyncio.sleep(1)


def raise_failure(task: asyncio.Task[None]) -> None:
    """Raise what ended a task that should not have ended."""
    error = None if task.cancelled() else task.exception()
    raise error or errors.KafkaError("the Kafka client gave up")
