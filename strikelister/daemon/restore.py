"""Rebuild a partition's books from Kafka, or refuse if that would lose or repeat listings."""

import asyncio
import contextlib
from dataclasses import dataclass, field

import orjson
from aiokafka import TopicPartition

from strikelister.daemon.rollout import Rollout
from strikelister.engine import snapshot
from strikelister.engine.book import Book
from strikelister.errors import UserError
from strikelister.kafka import rivals, trail
from strikelister.kafka.peeking import peeker
from strikelister.kafka.reading import end_offsets, read_to_end
from strikelister.kafka.settings import Settings
from strikelister.kafka.state import (
    NO_BOOK,
    Deployment,
    Progress,
    read_state,
    seq_of,
    state_record,
    unpack,
)
from strikelister.kafka.trail import Trail
from strikelister.kafka.transaction import Outgoing
from strikelister.rules.ruleset import RuleSet

_REPAIR = "stop every replica and run `strikelister topics repair`"
_SKIP = "stop every replica, run `strikelister topics repair --skip-lost-ticks` and resend them"
_RESTATE = "stop every replica and run `strikelister topics repair --restate`"
_ANEW = "or restore a backup, or begin anew on fresh topics (see docs/runbook.md)"
_TAIL = 1000  # offsets at the end of the listings topic that are read first


@dataclass
class Restored:
    offset: int
    books: dict[str, Book] = field(default_factory=dict)
    upkeep: list[Outgoing] = field(default_factory=list)  # for the first transaction
    rules: Deployment | None = None  # to store with each offset
    without_rules: list[str] = field(default_factory=list)  # their books are kept as they are
    deleted_unread: int = 0  # records that Kafka deleted before anybody began on the partition
    trail: Trail = ()
    stored: dict[str, bytes] = field(default_factory=dict)  # the books, as the topic has them
    foreign_keys: list[str] = field(default_factory=list)
    unclaimed: set[str] = field(default_factory=set)  # products to claim on the listings topic
    restate: bool = False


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
    has_worked: bool = False,
) -> Restored:
    """`owned` are the products of this partition, and `kept` the offsets that one can seek to.

    The state is read up to `end`. Unless it is `fenced`, another replica may be working on it.
    A replica that `has_worked` on the partition knows that its topics are the right ones.
    """
    stored = await read_state(settings, partition, settings.kafka_timeout_seconds, end)
    progress = stored.progress
    await rivals.check_group(settings, progress)
    deployment = rollout.follow(progress) if rollout else None
    restored = Restored(kept.start, rules=deployment, restate=bool(progress and progress.restate))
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
        elif seq_of(name, value) is None:
            restored.foreign_keys.append(name)
            continue
        else:
            restored.without_rules.append(name)
        restored.stored[name] = value

    if progress:
        restored.offset = progress.offset
        restored.trail = await _check_ticks(settings, progress, partition, count, kept)
    elif any(restored.stored.values()):
        raise UserError(
            f"Partition {partition} of {settings.state_topic} has books but no offset, so "
            f"nobody knows which ticks are unread; {_SKIP}."
        )
    else:
        restored.deleted_unread = kept.start

    newcomers = owned - stored.products.keys()
    restored.upkeep += [state_record(settings, partition, name, NO_BOOK) for name in newcomers]
    restored.unclaimed = newcomers if progress and progress.group else owned
    if newcomers:
        await rivals.check_claims(settings, newcomers, settings.kafka_timeout_seconds)
    seqs = dict.fromkeys(owned, 0) | {name: book.state.seq for name, book in restored.books.items()}
    unfenced_end = None if fenced else end
    await _check_listings(
        settings, partition, seqs, newcomers, unfenced_end, has_worked, restored.restate
    )
    return restored


async def _check_ticks(
    settings: Settings, progress: Progress, partition: int, count: int, kept: range
) -> Trail:
    """The stored offset must belong to this very log. Return the trail that leads to it."""
    ticks, source = settings.ticks_topic, TopicPartition(settings.ticks_topic, partition)
    if progress.topic != ticks:
        raise UserError(
            f"{settings.state_topic} follows {progress.topic}, not {ticks}; correct ticks_topic, "
            f"or to move to that topic, {_REPAIR}."
        )
    if progress.partitions != count:
        raise UserError(
            f"{ticks} had {progress.partitions} partition(s) and now has {count}, which moves "
            f"products; {_REPAIR}."
        )
    place = f"partition {partition} of {ticks} was read up to offset {progress.offset}"
    ends = f"now runs from {kept.start} to {kept[-1]}"
    if progress.offset < kept.start:
        raise UserError(f"Ticks aged out unread: {place}, but {ends}; {_SKIP}.")
    found = ends
    if progress.offset in kept:
        async with peeker(settings, timeout=settings.kafka_timeout_seconds) as consumer:
            if not progress.trail:
                return await trail.trail_before(consumer, source, progress.offset, kept)
            if not await trail.contradicts(consumer, source, progress.trail, kept):
                return progress.trail
        found = "now has other records there"
    raise UserError(
        f"The ticks topic was made anew, or is a copy with other offsets: {place}, but {found}; "
        f"{_REPAIR}, which looks for the place."
    )


async def _check_listings(
    settings: Settings,
    partition: int,
    seqs: dict[str, int],
    newcomers: set[str],
    unfenced_end: int | None,
    has_worked: bool,
    restating: bool,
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

    if restating:
        behind = set()
    elif has_worked:
        # The topic was emptied under this replica. Listing goes on, and the lookout reports it.
        behind &= last.keys()

    if bookless := ahead & newcomers:
        raise UserError(
            f"{listings.topic} has listings of {', '.join(sorted(bookless))}, but "
            f"partition {partition} of {settings.state_topic} has no book to go on from. If "
            f"partitions or pins changed, {_REPAIR}; otherwise correct state_topic, {_ANEW}."
        )
    if behind and not last:
        raise UserError(
            f"{listings.topic} is empty of the listings that the books in {settings.state_topic} "
            "have published, so no reader could follow them; correct listings_topic, or if they "
            f"are really lost, {_RESTATE}."
        )
    if name := min(ahead or behind, default=None):
        raise UserError(
            f"The book of {name} in {settings.state_topic} is at seq {seqs[name]}, but its last "
            f"listing in {listings.topic} has seq {last.get(name, 0)}, so going on would "
            f"{'repeat' if name in ahead else 'skip'} listings; check that state_topic and "
            f"listings_topic belong together, {_ANEW if ahead else f'or else {_RESTATE}'}."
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
        async for record in read_to_end(
            settings, topic, start={0: start}, stop={0: end}, timeout=timeout
        ):
            if record.key in keys:
                with contextlib.suppress(ValueError, TypeError, KeyError):  # not a listing
                    earlier[keys[record.key]] = int(orjson.loads(record.value)["seq"])
        found, end, step = earlier | found, start, 4 * step
        if sought <= found.keys():
            break
    return found
