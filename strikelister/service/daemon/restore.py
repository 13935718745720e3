"""Rebuild a partition's books from Kafka, or refuse if that would lose or repeat listings."""

import asyncio
import contextlib
from dataclasses import dataclass, field

import orjson
from aiokafka import TopicPartition

from strikelister.engine import snapshot
from strikelister.engine.book import Book
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet
from strikelister.service.daemon.rollout import Rollout
from strikelister.service.kafka.reading import end_offsets, read_to_end
from strikelister.service.kafka.transaction import Outgoing
from strikelister.service.settings import Settings
from strikelister.service.state import NO_BOOK, Deployment, Stored, read_state, state_record, unpack

_REPAIR = "stop every replica and run `strikelister topics repair`"
_ANEW = "or begin anew on fresh listings and state topics (see docs/failures.md)"
_TAIL = 1000  # offsets at the end of the listings topic that are read first


@dataclass
class Restored:
    offset: int
    books: dict[str, Book] = field(default_factory=dict)
    upkeep: list[Outgoing] = field(default_factory=list)  # for the first transaction
    rules: Deployment | None = None  # to store with each offset
    without_rules: list[str] = field(default_factory=list)  # their books are kept as they are
    deleted_unread: int = 0  # records that Kafka deleted before anybody began on the partition


async def restore(
    settings: Settings,
    rules: RuleSet,
    partition: int,
    count: int,
    owned: set[str],
    kept: range,
    *,
    end: int | None = None,
    rollout: Rollout | None = None,
    fenced: bool = True,
) -> Restored:
    """`owned` are the products of this partition, and `kept` the offsets that one can seek to.

    The state is read up to `end`. Unless it is `fenced`, another replica may be working on it.
    """
    stored = await read_state(settings, partition, settings.kafka_timeout_seconds, end)
    deployment = rollout.follow(stored.progress) if rollout else None
    restored = Restored(_offset(settings, stored, partition, count, kept), rules=deployment)
    if stored.progress is None:
        restored.deleted_unread = kept.start
    for name, value in stored.products.items():
        if value == NO_BOOK:
            if name not in owned:
                restored.upkeep.append(state_record(settings, partition, name, None))
        elif name in owned:
            restored.books[name] = snapshot.restore(unpack(name, value), rules.products[name])
            await asyncio.sleep(0)  # heartbeats go on, however many books there are
        elif name in rules.products:
            raise UserError(
                f"The book of {name} is on partition {partition}, but its ticks now belong on "
                f"{settings.partition_of(name, count)}; undo the change to partition_pins, "
                f"or {_REPAIR}."
            )
        else:
            restored.without_rules.append(name)
    newcomers = owned - stored.products.keys()
    restored.upkeep += [state_record(settings, partition, name, NO_BOOK) for name in newcomers]
    seqs = dict.fromkeys(owned, 0) | {name: it.state.seq for name, it in restored.books.items()}
    await _check_listings(settings, partition, seqs, newcomers, None if fenced else end)
    return restored


def _offset(settings: Settings, stored: Stored, partition: int, count: int, kept: range) -> int:
    progress, ticks = stored.progress, settings.ticks_topic
    skip = "stop every replica, run `strikelister topics repair --skip-lost-ticks` and resend them"
    if progress is None:
        if any(stored.products.values()):
            raise UserError(
                f"Partition {partition} of {settings.state_topic} has books but no offset, so "
                f"nobody knows which ticks are unread; {skip}."
            )
        return kept.start
    if progress.topic != ticks:
        raise UserError(
            f"{settings.state_topic} follows {progress.topic}, not {ticks}; correct ticks_topic, "
            f"or to give up the old topic's unread ticks, {skip}."
        )
    if progress.partitions != count:
        raise UserError(
            f"{ticks} had {progress.partitions} partition(s) and now has {count}, which moves "
            f"products; {_REPAIR}."
        )
    if progress.offset not in kept:
        what = "aged out unread" if progress.offset < kept.start else "were deleted with the topic"
        raise UserError(
            f"Ticks {what}: partition {partition} of {ticks} was read up to offset "
            f"{progress.offset}, but now runs from {kept.start} to {kept[-1]}; {skip}."
        )
    return progress.offset


async def _check_listings(
    settings: Settings,
    partition: int,
    seqs: dict[str, int],
    newcomers: set[str],
    unfenced_end: int | None,
) -> None:
    """Each book must go on from the very `seq` of its product's last committed listing."""
    timeout, listings = settings.kafka_timeout_seconds, TopicPartition(settings.listings_topic, 0)
    # An onlooker cannot wait for an open transaction: its writer may be dead, and not yet fenced.
    isolation = "read_uncommitted" if unfenced_end is None else "read_committed"
    end = (await end_offsets(settings, [listings], isolation, timeout))[listings]
    sought = newcomers | {name for name, seq in seqs.items() if seq}
    last = await _last_seqs(settings, end, set(seqs), sought)
    ahead = {name for name, seq in seqs.items() if last.get(name, 0) > seq}
    behind = {name for name, seq in seqs.items() if last.get(name, 0) < seq}
    if unfenced_end is not None and (ahead or behind):
        # Whichever topic has moved on since it was read may have caught up with the other.
        state = TopicPartition(settings.state_topic, partition)
        now = await end_offsets(settings, [state, listings], timeout=timeout)
        ahead = ahead if now[state] == unfenced_end else set()
        behind = behind if now[listings] == end else set()

    if bookless := ahead & newcomers:
        raise UserError(
            f"{listings.topic} has listings of {', '.join(sorted(bookless))}, but "
            f"partition {partition} of {settings.state_topic} has no book to go on from. If "
            f"partitions or pins changed, {_REPAIR}; otherwise correct state_topic, {_ANEW}."
        )
    if behind and not end:
        raise UserError(
            f"{listings.topic} is empty, but the books in {settings.state_topic} have published "
            f"listings, which no reader could follow on from; correct listings_topic, {_ANEW}."
        )
    if name := min(ahead | behind, default=None):
        raise UserError(
            f"The book of {name} in {settings.state_topic} is at seq {seqs[name]}, but its last "
            f"listing in {listings.topic} has seq {last.get(name, 0)}, so going on would "
            f"{'repeat' if name in ahead else 'skip'} listings; check that state_topic and "
            f"listings_topic belong together, {_ANEW}."
        )


async def _last_seqs(
    settings: Settings, end: int, names: set[str], sought: set[str]
) -> dict[str, int]:
    """Read back from the end, in growing steps, until each of `sought` is found or all is read."""
    keys = {name.encode(): name for name in names}
    topic, timeout = settings.listings_topic, settings.kafka_timeout_seconds
    found: dict[str, int] = {}
    step = _TAIL
    while end and names:
        start, earlier = max(0, end - step), {}
        async for it in read_to_end(
            settings, topic, start={0: start}, stop={0: end}, timeout=timeout
        ):
            if it.key in keys:
                with contextlib.suppress(ValueError, TypeError, KeyError):  # not a listing
                    earlier[keys[it.key]] = int(orjson.loads(it.value)["seq"])
        found, end, step = earlier | found, start, 4 * step
        if sought <= found.keys():
            break
    return found
