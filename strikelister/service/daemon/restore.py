"""Rebuild a partition's books from Kafka, or refuse if that would lose or repeat listings."""

import asyncio
from dataclasses import dataclass, field

import structlog
from aiokafka import TopicPartition

from strikelister.engine import snapshot
from strikelister.engine.book import Book
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet
from strikelister.service.kafka.reading import end_offsets, read_to_end
from strikelister.service.kafka.transaction import Outgoing
from strikelister.service.settings import Settings
from strikelister.service.state import NO_BOOK, Stored, read_state, state_record, unpack

log = structlog.get_logger()

_REPAIR = "stop every replica and run `strikelister topics repair`"
_ANEW = "or begin anew on fresh listings and state topics (see docs/failures.md)"


@dataclass
class Restored:
    offset: int
    books: dict[str, Book] = field(default_factory=dict)
    upkeep: list[Outgoing] = field(default_factory=list)  # for the first transaction


async def restore(
    settings: Settings, rules: RuleSet, partition: int, count: int, owned: set[str], kept: range
) -> Restored:
    """`owned` are the products of this partition, and `kept` the offsets that one can seek to."""
    stored = await read_state(settings, partition, settings.kafka_timeout_seconds)
    restored = Restored(_offset(settings, stored, partition, count, kept))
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
            log.warning("product has no rule file; its book is kept as it is", product=name)
    if newcomers := owned - stored.products.keys():
        await _check_unpublished(settings, partition, newcomers)
        restored.upkeep += [state_record(settings, partition, name, NO_BOOK) for name in newcomers]
    if any(book.state.seq for book in restored.books.values()):
        await _check_listings_remain(settings)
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


async def _check_unpublished(settings: Settings, partition: int, names: set[str]) -> None:
    """A new book counts from seq 1. This reads all listings, once in a product's life."""
    keys = {name.encode() for name in names}
    records = read_to_end(settings, settings.listings_topic, timeout=settings.kafka_timeout_seconds)
    if published := {record.key.decode() async for record in records if record.key in keys}:
        raise UserError(
            f"{settings.listings_topic} has listings of {', '.join(sorted(published))}, but "
            f"partition {partition} of {settings.state_topic} has no book to go on from. If "
            f"partitions or pins changed, {_REPAIR}; otherwise correct state_topic, {_ANEW}."
        )


async def _check_listings_remain(settings: Settings) -> None:
    listings = TopicPartition(settings.listings_topic, 0)
    ends = await end_offsets(settings, [listings], timeout=settings.kafka_timeout_seconds)
    if not ends[listings]:
        raise UserError(
            f"{listings.topic} is empty, but the books in {settings.state_topic} have published "
            f"listings, which no reader could follow on from; correct listings_topic, {_ANEW}."
        )
