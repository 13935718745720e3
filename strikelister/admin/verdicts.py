"""Send messages, and learn what the daemon made of each.

The daemon commits its input offset and its dead letters together. So once its group's offset has
passed a message, that message either has a dead letter or was not refused.
"""

import asyncio
import time
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, TopicPartition

from strikelister.admin.dead_letters import read_letters
from strikelister.admin.publishing import PartitionOffset, Publisher
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import diagnose, explained
from strikelister.kafka.reading import (
    CALL_SECONDS,
    committed_consumer,
    end_offsets,
    started,
)
from strikelister.kafka.tasks import run
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.dead_letter import DeadLetter


def submit(
    settings: KafkaSettings, rules: RuleSet, messages: Sequence[bytes], wait: float
) -> list[tuple[int, DeadLetter] | None]:
    """For each message its dead letter, with that letter's number, or None if it has none."""
    places: list[PartitionOffset] = []

    async def work() -> list[tuple[int, DeadLetter] | None]:
        await diagnose(settings, settings.ticks_topic, settings.dead_letters_topic)
        dead = TopicPartition(settings.dead_letters_topic, 0)
        start = (await end_offsets(settings, [dead], "read_committed"))[dead]
        publisher = Publisher(settings, rules)
        async with started(committed_consumer(settings, group_id=settings.group)) as group:
            await _offset(group, TopicPartition(settings.ticks_topic, 0))  # an ACL fails here
            async with publisher.connected():
                places.extend(await publisher.deliver(messages))
            await _await_daemon(settings, group, places, wait)
        found: dict[PartitionOffset, tuple[int, DeadLetter] | None] = dict.fromkeys(places)
        async for number, letter in read_letters(settings, start, await_open=True):
            place = letter.partition, letter.offset
            if letter.topic == settings.ticks_topic and place in found:
                found[place] = number, letter
        return list(found.values())

    try:
        with explained(settings):
            return run(work())
    except UserError as error:
        if places:
            raise UserError(f"Sent, but the outcome is not known. {error}") from None
        raise


async def _await_daemon(
    settings: KafkaSettings, group: AIOKafkaConsumer, places: list[PartitionOffset], wait: float
) -> None:
    deadline = time.monotonic() + wait
    for partition, last in dict(places).items():
        while await _offset(group, TopicPartition(settings.ticks_topic, partition)) <= last:
            if time.monotonic() > deadline:
                raise UserError(
                    f"No daemon of group {settings.group} has got to it in {wait:g} s. It will be "
                    "applied or refused when one does: see `show` and `dead-letters` then."
                )
            await asyncio.sleep(0.1)


async def _offset(group: AIOKafkaConsumer, source: TopicPartition) -> int:
    async with asyncio.timeout(CALL_SECONDS):
        return await group.committed(source) or 0
