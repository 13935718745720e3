"""The restore's checks on every partition, made before a new replica joins the group.

Nothing is fenced or written. A replica whose settings do not fit the stored state thus never
reports ready, and takes no partition from the replicas that are working.
"""

import asyncio

from aiokafka import TopicPartition

from strikelister.daemon.restore import restore
from strikelister.daemon.rollout import Rollout
from strikelister.errors import UserError
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reading import committed_consumer, end_offsets, started
from strikelister.kafka.settings import Settings
from strikelister.kafka.tasks import abandon
from strikelister.kafka.topics import kept_offsets
from strikelister.rules.ruleset import RuleSet

AT_ONCE = 4  # partitions


async def refusals(
    settings: Settings, rules: RuleSet, rollout: Rollout, count: int, homes: dict[str, int]
) -> dict[int, UserError]:
    """Why each partition that this replica could not restore is refused."""
    timeout = settings.kafka_timeout_seconds
    found: dict[int, UserError] = {}
    states = [TopicPartition(settings.state_topic, partition) for partition in range(count)]
    ends = await end_offsets(settings, states, "read_committed", timeout)
    unchecked = iter(states)

    async def check() -> None:
        for state in unchecked:
            partition = state.partition
            owned = {name for name, home in homes.items() if home == partition}
            kept = await kept_offsets(consumer, TopicPartition(settings.ticks_topic, partition))
            share = partition, count, owned, kept
            try:
                await restore(
                    settings, rules, *share, end=ends[state], rollout=rollout, fenced=False
                )
            except Unreachable:
                raise
            except UserError as refusal:
                found[partition] = refusal

    async with started(committed_consumer(settings), timeout) as consumer:
        checks = [asyncio.create_task(check()) for _ in range(AT_ONCE)]
        try:
            await asyncio.gather(*checks)
        finally:
            await abandon(checks)
    return dict(sorted(found.items()))
