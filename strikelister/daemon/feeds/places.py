"""How far each partition of the feeds has been relayed: one record in the state topic."""

import gzip
import zlib
from typing import Literal, Self

import structlog
from aiokafka import TopicPartition
from pydantic import BaseModel

from strikelister.daemon.feeds.metrics import Tally
from strikelister.daemon.feeds.order import Reached
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Record
from strikelister.kafka.state import pack, stored_values
from strikelister.kafka.writer import Outgoing, Writer

log = structlog.get_logger()

KEY = "@feeds"


class Place(BaseModel):
    offset: int  # All before this is done with, except for what is `held`.
    held: dict[str, int] = {}  # by symbol, the offset of its first price that waits for its date
    old: int  # All before this was there when the partition was first read.
    mark: tuple[int, int] | None = None  # a record's offset and checksum, to know the log by

    @property
    def first(self) -> int:
        return min(self.held.values(), default=self.offset)

    async def is_in(self, reader: Reader, source: TopicPartition) -> bool:
        """False if another record is at the mark. A compacted topic may well have none there."""
        if self.mark is None:
            return True
        stop = min(self.mark[0] + 1, await reader.end(source))
        there = reader.read(source, self.mark[0], stop, aborted=True)
        return all([each.value is None or mark_of(each) == self.mark async for each in there])


def mark_of(record: Record) -> tuple[int, int]:
    return record.offset, zlib.crc32(record.value or b"")


class Places(BaseModel):
    version: Literal[1] = 1
    topics: dict[str, dict[int, Place]] = {}
    reached: dict[str, Reached] = {}

    @classmethod
    async def restore(cls, reader: Reader, writer: Writer) -> Self:
        topic = reader.settings.state_topic
        end = await writer.locate_end(TopicPartition(topic, 0))
        stored = (await stored_values(reader, 0, end)).get(KEY)
        try:
            return cls.model_validate_json(gzip.decompress(stored)) if stored else cls()
        except (ValueError, OSError, EOFError, zlib.error):
            raise UserError(
                f"{KEY} in {topic} is not in a form that this version reads; run the newer "
                "strikelister that wrote it."
            ) from None

    def record(self, settings: KafkaSettings) -> Outgoing:
        value = pack(self.model_dump_json().encode())
        return Outgoing(settings.state_topic, KEY.encode(), value)

    async def find(self, reader: Reader, source: TopicPartition, tally: Tally) -> Place:
        """Where to go on in a partition, whatever has become of it."""
        kept, known = await reader.kept(source), self.topics.setdefault(source.topic, {})
        place, where = known.get(source.partition), source._asdict()
        if place is None:
            is_lost = (await reader.group_offsets(reader.settings.group, [source]))[source] > 0
        else:
            is_lost = place.offset > kept[-1] or not await place.is_in(reader, source)
        if is_lost:
            log.warning("a feed or the state was made anew; reading from the start", **where)
            tally[source.topic, "restarts"] += 1
        if place is None or is_lost:
            place = known[source.partition] = Place(offset=kept.start, old=kept[-1])
        if (lost := kept.start - place.first) > 0:
            log.error("a feed's records were deleted unread", offsets=lost, **where)
            tally[source.topic, "lost"] += lost
            place.offset = max(place.offset, kept.start)
        return place
