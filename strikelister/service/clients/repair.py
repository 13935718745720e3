"""`topics repair`: make the state fit the input again, after the daemon has refused to go on."""

import contextlib
from collections import defaultdict

import orjson
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions

from strikelister.errors import UserError
from strikelister.service.kafka.connection import KafkaSettings
from strikelister.service.kafka.diagnosis import diagnose
from strikelister.service.kafka.reading import CALL_SECONDS, committed_consumer, started
from strikelister.service.kafka.transaction import Outgoing, commit, fence
from strikelister.service.state import (
    NO_BOOK,
    Stored,
    progress_record,
    read_state,
    state_record,
    unpack,
)
from strikelister.service.topics import administering, await_topics, count_replicas, kept_offsets

Plan = list[tuple[str, list[Outgoing]]]  # each step in words, and the records that make it


async def repair_state(settings: KafkaSettings, skip_lost_ticks: bool) -> list[str]:
    """Move each book to its product's partition, all in one transaction. Say what was done."""
    count, state_count = await _prepare(settings)
    async with contextlib.AsyncExitStack() as stack:
        producers = [
            await stack.enter_async_context(fence(settings, partition, CALL_SECONDS))
            for partition in range(state_count)
        ]
        states = [await read_state(settings, n, CALL_SECONDS) for n in range(state_count)]
        consumer = await stack.enter_async_context(started(committed_consumer(settings)))
        plan = _moves(settings, states, count)
        for partition in range(count):
            source = TopicPartition(settings.ticks_topic, partition)
            kept = await kept_offsets(consumer, source)
            plan += _progress(settings, states[partition], partition, count, kept, skip_lost_ticks)
        records = [record for _, records in plan for record in records]
        await commit(producers[0], records, settings.group, {}, CALL_SECONDS)
    return [words for words, _ in plan]


async def _prepare(settings: KafkaSettings) -> tuple[int, int]:
    counts = await diagnose(settings, settings.ticks_topic, settings.state_topic)
    count, state_count = counts[settings.ticks_topic], counts[settings.state_topic]
    if replicas := await count_replicas(settings):
        raise UserError(f"Group {settings.group} still has {replicas} replica(s); stop them first.")
    if state_count < count:
        async with administering(settings) as admin:
            await admin.create_partitions({settings.state_topic: NewPartitions(count)})
    await await_topics(settings)
    return count, max(count, state_count)


def _moves(settings: KafkaSettings, states: list[Stored], count: int) -> Plan:
    """A broker that missed an earlier move can bring the old book back. The later one is kept."""
    books = defaultdict[str, dict[int, bytes]](dict)  # by product, then partition
    for partition, stored in enumerate(states):
        for name, value in stored.products.items():
            if value != NO_BOOK:
                books[name][partition] = value
    plan: Plan = []
    for name, found in books.items():
        home = settings.partition_of(name, count)
        *_, latest = max((_seq(name, value), at == home, at) for at, value in found.items())
        for at in sorted(found.keys() - {home}):
            records = [state_record(settings, at, name, None)]
            words = f"Dropped an outdated book of {name} from partition {at}."
            if at == latest:
                records.append(state_record(settings, home, name, found[at]))
                words = f"Moved {name} from partition {at} to {home}."
            plan.append((words, records))
    return plan


def _seq(name: str, value: bytes) -> int:
    """How many listings a book has published. Every version of the snapshot has this."""
    try:
        return int(orjson.loads(unpack(name, value))["state"]["seq"])
    except (ValueError, TypeError, KeyError):
        raise UserError(f"The stored book of {name} is damaged; see docs/failures.md.") from None


def _progress(
    settings: KafkaSettings, stored: Stored, partition: int, count: int, kept: range, skip: bool
) -> Plan:
    progress, where = stored.progress, f"Partition {partition} of {settings.ticks_topic}"
    if progress and progress.topic == settings.ticks_topic and progress.offset in kept:
        if progress.partitions == count:
            return []
        offset = progress.offset
    elif skip or not (progress or any(stored.products.values())):
        offset = kept.start
    else:
        raise UserError(
            f"{where} no longer has the ticks that were to be read next, so nothing was repaired; "
            "add --skip-lost-ticks to go on from the oldest that it has."
        )
    record = progress_record(settings, partition, count, offset)
    return [(f"{where} goes on from offset {offset}.", [record])]
