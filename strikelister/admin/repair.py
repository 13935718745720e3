"""`topics repair`: make the state fit the other topics again, once every replica is stopped."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator

from aiokafka import TopicPartition

from strikelister.errors import UserError, quoted
from strikelister.kafka import rivals, trail
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.state import NO_BOOK, Progress, Stored, seq_of, state_record, stored_state
from strikelister.kafka.topics import await_topics
from strikelister.kafka.writer import RELAY, Outgoing, fence

Step = tuple[str, list[Outgoing]]  # in words, and the records that make it


async def repair_state(
    reader: Reader, skip_lost_ticks: bool = False, restate: bool = False, take_over: bool = False
) -> list[str]:
    """Move each book to its product's partition, and find each partition's place in the ticks.

    It is all one transaction. Return what was done, in words.
    """
    settings = reader.settings
    await refuse_while_running(reader)
    count = len(await reader.partitions(settings.ticks_topic))
    if len(await reader.partitions(settings.state_topic)) < count:
        await reader.widen(settings.state_topic, count)
    await await_topics(reader)
    sources = await reader.partitions(settings.state_topic)
    # Look before fencing, which would disturb another group that is at work on this state.
    for source in sources:
        progress = (await stored_state(reader, source.partition)).progress
        await rivals.check_state_owner(reader, progress, take_over)
    async with contextlib.AsyncExitStack() as stack:
        shares: list[int | str] = [RELAY, *range(len(sources))]
        for share in shares:  # Any of their writers can then write it all.
            writer = await stack.enter_async_context(fence(settings, share))
        ends = await reader.ends(sources)
        states = [await stored_state(reader, each.partition, ends[each]) for each in sources]
        plan = list(_moves(settings, states, count))
        for partition, stored in enumerate(states[:count]):
            progress, words = await _place(reader, partition, stored, count, skip_lost_ticks)
            if restate:
                progress = progress.model_copy(update={"restate": True})
                words.append(f"The next replica to take partition {partition} restates its books.")
            if take_over:
                progress = progress.model_copy(update={"group": None})
                words.append(f"Partition {partition} is free for group {settings.group} to take.")
            if words:
                plan.append(("\n".join(words), [progress.record(settings, partition)]))
        if take_over:
            await writer.write_aborted(rivals.claim(settings, (), takes_over=True))
        await writer.commit(record for _, records in plan for record in records)
    return [words for words, _ in plan]


async def refuse_while_running(reader: Reader) -> None:
    group = reader.settings.group
    if replicas := len(await reader.group_members(group)):
        raise UserError(f"Group {group} still has {replicas} replica(s); stop them first.")


def _moves(settings: KafkaSettings, states: list[Stored], count: int) -> Iterator[Step]:
    """A broker that missed an earlier move can bring the old book back. The later one is kept."""
    seqs = defaultdict[str, dict[int, int]](dict)  # by product, then partition
    for partition, stored in enumerate(states):
        for name, value in stored.products.items():
            if (seq := seq_of(name, value)) is not None:
                seqs[name][partition] = seq
            elif value != NO_BOOK:
                where = f"partition {partition} of {settings.state_topic}"
                yield f"Stepped over the key {quoted(name)} in {where}: it is no book.", []
    for name, found in seqs.items():
        home = settings.partition_of(name, count)
        *_, latest = max((seq, at == home, at) for at, seq in found.items())
        for at in sorted(found.keys() - {home}):
            drop = state_record(settings, at, name, None)
            if at == latest:
                move = state_record(settings, home, name, states[at].products[name])
                yield f"Moved {name} from partition {at} to {home}.", [drop, move]
            else:
                yield f"Dropped an outdated book of {name} from partition {at}.", [drop]


async def _place(
    reader: Reader, partition: int, stored: Stored, count: int, skip: bool
) -> tuple[Progress, list[str]]:
    """Where a partition goes on from, and a sentence if that is not what is stored."""
    source = TopicPartition(reader.settings.ticks_topic, partition)
    kept = await reader.kept(source)
    old, where = stored.progress, f"Partition {partition} of {source.topic}"
    has_books = any(seq_of(name, value) is not None for name, value in stored.products.items())
    has_offset = old and old.topic == source.topic and old.offset in kept
    if old and has_offset and await trail.holds(reader, source, old.trail, kept):
        if old.partitions == count:
            return old, []
        offset, steps, how = old.offset, old.trail, ""
    elif old and (steps := await trail.find(reader, source, old.trail, kept)):
        offset, how = steps[-1][0] + 1, ", just after the ticks that were read last"
    elif skip or not (old or has_books):
        offset, steps, how = kept.start, (), ""
    else:
        raise UserError(
            f"{where} no longer has the place that it was read up to, so nothing was repaired; "
            "run `strikelister topics repair --skip-lost-ticks` to go on from its oldest tick."
        )
    progress = Progress(topic=source.topic, partitions=count, offset=offset, trail=steps)
    if old:
        progress = progress.model_copy(update={"group": old.group, "restate": old.restate})
    return progress, [f"{where} goes on from offset {offset}{how}."]
