"""`topics repair`: make the state fit the other topics again, once every replica is stopped."""

import contextlib
from collections import defaultdict

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import NewPartitions

from strikelister.errors import UserError, quoted
from strikelister.kafka import rivals, trail
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import diagnose
from strikelister.kafka.peeking import peeker
from strikelister.kafka.reader import reading
from strikelister.kafka.reading import CALL_SECONDS, end_offsets
from strikelister.kafka.state import NO_BOOK, Progress, Stored, read_state, seq_of, state_record
from strikelister.kafka.topics import administering, await_topics, count_replicas, kept_offsets
from strikelister.kafka.transaction import Outgoing, commit, fence

RepairSteps = list[tuple[str, list[Outgoing]]]  # Each is in words, with the records that make it.


async def repair_state(
    settings: KafkaSettings, skip_lost_ticks: bool, restate: bool = False, take_over: bool = False
) -> list[str]:
    """Move each book to its product's partition, and find each partition's place in the ticks.

    It is all one transaction. Return what was done, in words.
    """
    count, state_count = await _prepare(settings)
    await _check_owner(settings, state_count, take_over)
    async with contextlib.AsyncExitStack() as stack:
        producers = [
            await stack.enter_async_context(fence(settings, partition, CALL_SECONDS))
            for partition in range(state_count)
        ]
        states = [await read_state(settings, n, CALL_SECONDS) for n in range(state_count)]
        consumer = await stack.enter_async_context(peeker(settings))
        plan = _moves(settings, states, count)
        for partition, stored in enumerate(states[:count]):
            source = TopicPartition(settings.ticks_topic, partition)
            progress, words = await _place(consumer, source, stored, count, skip_lost_ticks)
            if restate:
                progress = progress.model_copy(update={"restate": True})
                words.append(f"The next replica to take partition {partition} restates its books.")
            if take_over:
                progress = progress.model_copy(update={"group": None})
                words.append(f"Partition {partition} is free for group {settings.group} to take.")
            if words:
                plan.append(("\n".join(words), [progress.record(settings, partition)]))
        if take_over:
            await rivals.write_claim(producers[0], settings, (), CALL_SECONDS, takes_over=True)
        records = [record for _, records in plan for record in records]
        await commit(producers[0], records, settings.group, {}, CALL_SECONDS)
    return [words for words, _ in plan]


async def refuse_while_running(settings: KafkaSettings) -> None:
    if replicas := await count_replicas(settings):
        raise UserError(f"Group {settings.group} still has {replicas} replica(s); stop them first.")


async def _prepare(settings: KafkaSettings) -> tuple[int, int]:
    counts = await diagnose(settings, settings.ticks_topic, settings.state_topic)
    count, state_count = counts[settings.ticks_topic], counts[settings.state_topic]
    await refuse_while_running(settings)
    if state_count < count:
        async with administering(settings) as admin:
            await admin.create_partitions({settings.state_topic: NewPartitions(count)})
    async with reading(settings) as reader:
        await await_topics(reader)
    return count, max(count, state_count)


async def _check_owner(settings: KafkaSettings, state_count: int, take_over: bool) -> None:
    """Look before fencing, which would disturb another group that is at work on this state."""
    states = [TopicPartition(settings.state_topic, partition) for partition in range(state_count)]
    for state, end in (await end_offsets(settings, states, "read_committed")).items():
        stored = await read_state(settings, state.partition, CALL_SECONDS, end)
        await rivals.check_group(settings, stored.progress, take_over)


def _moves(settings: KafkaSettings, states: list[Stored], count: int) -> RepairSteps:
    """A broker that missed an earlier move can bring the old book back. The later one is kept."""
    seqs = defaultdict[str, dict[int, int]](dict)  # by product, then partition
    plan: RepairSteps = []
    for partition, stored in enumerate(states):
        for name, value in stored.products.items():
            if (seq := seq_of(name, value)) is not None:
                seqs[name][partition] = seq
            elif value != NO_BOOK:
                where = f"partition {partition} of {settings.state_topic}"
                plan.append((f"Stepped over the key {quoted(name)} in {where}: it is no book.", []))
    for name, found in seqs.items():
        home = settings.partition_of(name, count)
        *_, latest = max((seq, at == home, at) for at, seq in found.items())
        for at in sorted(found.keys() - {home}):
            records = [state_record(settings, at, name, None)]
            words = f"Dropped an outdated book of {name} from partition {at}."
            if at == latest:
                records.append(state_record(settings, home, name, states[at].products[name]))
                words = f"Moved {name} from partition {at} to {home}."
            plan.append((words, records))
    return plan


async def _place(
    consumer: AIOKafkaConsumer, source: TopicPartition, stored: Stored, count: int, skip: bool
) -> tuple[Progress, list[str]]:
    """Where a partition goes on from, and a sentence if that is not what is stored."""
    kept = await kept_offsets(consumer, source)
    old, where = stored.progress, f"Partition {source.partition} of {source.topic}"
    has_books = any(seq_of(name, value) is not None for name, value in stored.products.items())
    how = ""
    if (
        old
        and old.topic == source.topic
        and old.offset in kept
        and not await trail.contradicts(consumer, source, old.trail, kept)
    ):
        if old.partitions == count:
            return old, []
        offset, steps = old.offset, old.trail
    elif old and (steps := await trail.find(consumer, source, old.trail, kept)):
        offset, how = steps[-1][0] + 1, ", just after the ticks that were read last"
    elif skip or not (old or has_books):
        offset, steps = kept.start, ()
    else:
        raise UserError(
            f"{where} no longer has the place that it was read up to, so nothing was repaired; "
            "run `strikelister topics repair --skip-lost-ticks` to go on from its oldest tick."
        )
    progress = Progress(
        topic=source.topic,
        partitions=count,
        offset=offset,
        trail=steps,
        group=old.group if old else None,
        restate=bool(old and old.restate),
    )
    return progress, [f"{where} goes on from offset {offset}{how}."]
