"""How far each partition of the feeds has been relayed, as an offset and as a moment."""

import asyncio
import math
import time
from collections import defaultdict
from typing import Literal, Self

from aiokafka import TopicPartition
from pydantic import BaseModel

from strikelister.daemon.feeds.order import Reached
from strikelister.daemon.group import Share
from strikelister.daemon.timer import Horizon
from strikelister.errors import UserError
from strikelister.kafka import state, trail
from strikelister.kafka.reader import Reader, reading
from strikelister.kafka.requests import Offsets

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
        return all([each.value is None or trail.step(each) == self.mark async for each in there])


class Places(BaseModel):
    """One record of the state topic, under KEY in its partition 0."""

    version: Literal[1] = 1
    topics: dict[str, dict[int, Place]] = {}
    reached: dict[str, Reached] = {}

    @classmethod
    async def restore(cls, reader: Reader, end: int) -> Self:
        stored = (await state.stored_values(reader, 0, end)).get(KEY)
        try:
            return cls.model_validate_json(state.unpack(KEY, stored)) if stored else cls()
        except (ValueError, UserError):
            raise state.unreadable(f"{KEY} in {reader.settings.state_topic}") from None


async def feed_ends(reader: Reader, share: Share) -> Offsets:
    """Of every partition that the feeds have now. An open transaction's records are unread too."""
    layouts = await reader.layouts([feed.topic for feed in share.settings.feeds])
    return await reader.ends(
        TopicPartition(topic, number) for topic in layouts for number in range(len(layouts[topic]))
    )


async def watch(share: Share) -> None:
    """Keep `share.relayed` up to date, on any replica, from the offsets that the group has."""
    settings, read_at = share.settings, share.relayed
    horizons: dict[TopicPartition, Horizon[float]] = defaultdict(lambda: Horizon(-math.inf))
    async with reading(settings, timeout=settings.kafka_timeout_seconds) as reader:
        while True:
            asked, ends = time.monotonic(), await feed_ends(reader, share)
            done = await reader.group_offsets(settings.group, ends) if ends else {}
            for source, end in ends.items():
                horizons[source].aim(end, asked)
                horizons[source].reach(done[source])
            for topic in {source.topic for source in ends}:
                read_at[topic] = min(horizons[it].read_at for it in ends if it.topic == topic)
                if read_at[topic] == -math.inf:
                    del read_at[topic]
            await asyncio.sleep(1)
