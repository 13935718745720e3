"""Rebuild a partition's books from Kafka, or refuse if that would lose or repeat listings."""

import asyncio
from dataclasses import dataclass, field

import structlog

from strikelister.daemon import metrics
from strikelister.daemon.commit import StateCopy, Values
from strikelister.daemon.group import Share
from strikelister.engine import snapshot
from strikelister.engine.book import Book
from strikelister.errors import UserError
from strikelister.kafka import rivals, trail
from strikelister.kafka.diagnosis import Unreachable
from strikelister.kafka.reader import Reader
from strikelister.kafka.state import NO_BOOK, Progress, peek, seq_of, stored_state, unpack
from strikelister.kafka.writer import Writer

log = structlog.get_logger()

_REPAIR = "stop every replica and run `strikelister topics repair`"
_SKIP = "stop every replica, run `strikelister topics repair --skip-lost-ticks` and resend them"
_RESTATE = "stop every replica and run `strikelister topics repair --restate`"
_ANEW = "or restore a backup, or begin anew on fresh topics (see docs/runbook.md)"
_TAIL = 1000  # offsets at the end of the listings topic that are read first


@dataclass
class Restored:
    share: Share
    progress: Progress  # to go on from
    restate: bool
    deleted_unread: int  # records that Kafka deleted before anybody began on the partition
    seqs: dict[str, int]  # how many listings each product has published
    books: dict[str, Book] = field(default_factory=dict)
    without_rules: set[str] = field(default_factory=set)  # Each one's book stays at its seq.
    foreign_keys: list[str] = field(default_factory=list)
    stored: dict[str, bytes] = field(default_factory=dict)  # the books, as the topic has them
    upkeep: Values = field(default_factory=dict)  # for the first transaction
    unclaimed: set[str] = field(default_factory=set)  # products to claim on the listings topic

    def take(self, name: str, value: bytes) -> None:
        """Sort one key of the state topic."""
        share = self.share
        if value == NO_BOOK:
            if name not in share.products:
                self.upkeep[name] = None
        elif name in share.products:
            self.books[name] = snapshot.restore(unpack(name, value), share.rules.products[name])
            self.seqs[name] = self.books[name].seq
        elif name in share.rules.products:
            raise UserError(
                f"The book of {name} is on partition {share.number}, but its ticks now belong on "
                f"{share.home(name)}; undo the change to partition_pins, or {_REPAIR}."
            )
        elif (seq := seq_of(name, value)) is not None:
            self.without_rules.add(name)
            self.seqs[name] = seq
        else:
            self.foreign_keys.append(name)
            return
        self.stored[name] = value

    def report(self, seconds: float) -> None:
        """Also whatever the state topic holds besides the books that are worked on."""
        say = log.bind(partition=self.share.number)
        metrics.restores.inc()
        metrics.restore_time.observe(seconds)
        if self.deleted_unread:
            metrics.deleted_unread.inc(self.deleted_unread)
            say.error("ticks were deleted unread", records=self.deleted_unread)
        if keys := [key[:100] for key in self.foreign_keys[:10]]:
            say.warning("stepped over foreign keys in the state topic", keys=keys)
        for name in sorted(self.without_rules.difference(self.share.settings.retired_products)):
            log.warning("product has no rule file; its book is kept as it is", product=name)
        offset = self.progress.offset
        say.info("restored", offset=offset, books=len(self.books), seconds=round(seconds, 3))


async def take_over(reader: Reader, writer: Writer, share: Share, copy: StateCopy) -> Restored:
    """Restore a partition that the writer has fenced, and claim its new products."""
    end = await copy.probe(reader, writer)
    try:
        restored = await restore(reader, share, end, has_worked=copy.has_committed)
        if restored.unclaimed:
            await writer.write_aborted(rivals.claim(share.settings, restored.unclaimed))
            await rivals.check_listings_owner(reader, restored.unclaimed)
    except UserError as refusal:
        if not isinstance(refusal, Unreachable):
            # This fails if another replica has taken over meanwhile, and so misled the checks.
            await writer.locate_end(share.state)
        raise
    copy.values |= restored.stored
    return restored


async def restore(
    reader: Reader, share: Share, end: int, *, fenced: bool = True, has_worked: bool = False
) -> Restored:
    """Read the state up to `end`, and check it. This writes nothing.

    Unless the partition is `fenced`, another replica may be working on it. A replica that
    `has_worked` on it knows that its topics are the right ones.
    """
    stored = await stored_state(reader, share.number, end)
    kept, last = await reader.kept(share.ticks), stored.progress
    await rivals.check_state_owner(reader, last)
    progress = Progress(
        topic=share.ticks.topic,
        partitions=share.count,
        offset=last.offset if last else kept.start,
        rules=share.rollout.follow(last),
        trail=await _check_ticks(reader, share, last, kept) if last else (),
        group=share.settings.group,
    )
    restate, deleted_unread = (last.restate, 0) if last else (False, kept.start)
    restored = Restored(share, progress, restate, deleted_unread, dict.fromkeys(share.products, 0))
    for name, value in stored.products.items():
        restored.take(name, value)
        await asyncio.sleep(0)  # Heartbeats go on, however many books there are.
    if last is None and any(restored.stored.values()):
        raise UserError(
            f"Partition {share.number} of {share.state.topic} has books but no offset, so nobody "
            f"knows which ticks are unread; {_SKIP}."
        )
    if newcomers := share.products - stored.products.keys():
        await rivals.check_listings_owner(reader, newcomers)
    await _check_listings(reader, restored, newcomers, None if fenced else end, has_worked)
    restored.upkeep |= dict.fromkeys(newcomers, NO_BOOK)
    restored.unclaimed = newcomers if last and last.group else share.products
    return restored


async def _check_ticks(reader: Reader, share: Share, last: Progress, kept: range) -> trail.Trail:
    """The stored offset must belong to this very log. Return the trail that leads to it."""
    ticks = share.ticks.topic
    if last.topic != ticks:
        raise UserError(
            f"{share.state.topic} follows {last.topic}, not {ticks}; correct ticks_topic, "
            f"or to move to that topic, {_REPAIR}."
        )
    if last.partitions != share.count:
        raise UserError(
            f"{ticks} had {last.partitions} partition(s) and now has {share.count}, which "
            f"moves products; {_REPAIR}."
        )
    place = f"partition {share.number} of {ticks} was read up to offset {last.offset}"
    found = f"now runs from {kept.start} to {kept[-1]}"
    if last.offset < kept.start:
        raise UserError(f"Ticks aged out unread: {place}, but {found}; {_SKIP}.")
    if last.offset in kept:
        if await trail.holds(reader, share.ticks, last.trail, kept):
            return last.trail or await trail.before(reader, share.ticks, last.offset)
        found = "now has other records there"
    raise UserError(
        f"The ticks topic was made anew, or is a copy with other offsets: {place}, but {found}; "
        f"{_REPAIR}, which looks for the place."
    )


async def _check_listings(
    reader: Reader, restored: Restored, new: set[str], unfenced_end: int | None, has_worked: bool
) -> None:
    """Each book must go on from the very `seq` of its product's last committed listing."""
    share = restored.share
    seqs = {name: restored.seqs[name] for name in share.products}
    # An onlooker cannot wait for an open transaction: its writer may be dead, and not yet fenced.
    end = await reader.end(share.listings, stable=unfenced_end is not None)
    last = await _last_seqs(reader, share, end, new | {name for name in seqs if seqs[name]})
    ahead = {name for name, seq in seqs.items() if last.get(name, 0) > seq}
    behind = {name for name, seq in seqs.items() if last.get(name, 0) < seq}
    if unfenced_end is not None:
        # Whichever topic has moved on since it was read may have caught up with the other.
        if ahead and await reader.end(share.state) != unfenced_end:
            ahead = set()
        if behind and await reader.end(share.listings) != end:
            behind = set()
    if restored.restate:
        behind = set()
    elif has_worked:
        # The topic was emptied under this replica. Listing goes on, and a topic check reports it.
        behind &= last.keys()

    listings, state = share.listings.topic, share.state.topic
    if bookless := ahead & new:
        raise UserError(
            f"{listings} has listings of {', '.join(sorted(bookless))}, but partition "
            f"{share.number} of {state} has no book to go on from. If partitions or pins "
            f"changed, {_REPAIR}; otherwise correct state_topic, {_ANEW}."
        )
    if behind and not last:
        raise UserError(
            f"{listings} is empty of the listings that the books in {state} have published, so "
            "no reader could follow them; correct listings_topic, or if they are really lost, "
            f"{_RESTATE}."
        )
    if name := min(ahead or behind, default=None):
        harm, remedy = ("repeat", _ANEW) if ahead else ("skip", f"or else {_RESTATE}")
        raise UserError(
            f"The book of {name} in {state} is at seq {seqs[name]}, but its last listing in "
            f"{listings} has seq {last.get(name, 0)}, so going on would {harm} listings; check "
            f"that state_topic and listings_topic belong together, {remedy}."
        )


async def _last_seqs(reader: Reader, share: Share, end: int, sought: set[str]) -> dict[str, int]:
    """Read back from the end, in growing steps, until each of `sought` is found or all is read."""
    names = {name.encode(): name for name in share.products}
    found: dict[str, int] = {}
    step = _TAIL
    while end and names:
        start, earlier = max(0, end - step), {}
        async for record in reader.read(share.listings, start, end):
            if record.key in names and (seq := peek(record.value)[0]):
                earlier[names[record.key]] = seq
        found, end, step = earlier | found, start, 4 * step
        if sought <= found.keys():
            break
    return found
