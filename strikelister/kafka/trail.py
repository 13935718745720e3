"""Which log an offset belongs to. A topic that is made anew, or copied, has the same name and
other records at the same offsets. So with its offset the daemon stores its trail: the offsets and
checksums of the last few records that it read."""

import zlib
from collections import deque
from collections.abc import Sequence
from typing import TypeAlias

from aiokafka import TopicPartition

from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Record

LENGTH = 8  # One record would not do, since a feed often sends the same tick twice.

Trail: TypeAlias = tuple[tuple[int, int], ...]


def extended(trail: Trail, records: Sequence[Record]) -> Trail:
    """The trail once these records have been read too."""
    # An oversize batch has no value, and a copy of the log may have its records in smaller ones.
    steps = [step(one) for one in records[-LENGTH:] if one.value is not None]
    return (*trail, *steps)[-LENGTH:]


async def before(reader: Reader, source: TopicPartition, offset: int) -> Trail:
    """The trail that leads to an offset which was stored without one."""
    start = max(0, offset - 4 * LENGTH)  # Some offsets are those of markers.
    return extended((), [one async for one in reader.read(source, start, offset)])


async def holds(reader: Reader, source: TopicPartition, trail: Trail, kept: range) -> bool:
    """Whether the log has the trail's records, at those of its offsets that are `kept`."""
    expected = {each for each in trail if kept.start <= each[0] < kept[-1]}
    if not expected:
        return True
    # With aborted records, so that no open transaction can hold this up.
    records = reader.read(source, min(expected)[0], max(expected)[0] + 1, aborted=True)
    return expected <= {step(one) async for one in records}


async def find(reader: Reader, source: TopicPartition, trail: Trail, kept: range) -> Trail:
    """The same records at the offsets that they have in this log, or nothing if it lacks them.

    Where they come twice the first counts, since a tick that is skipped does more harm than one
    that is read again.
    """
    if not trail:
        return ()
    sought = [checksum for _, checksum in trail]
    window = deque[tuple[int, int]](maxlen=len(trail))
    async for record in reader.read(source, kept.start, kept[-1]):
        if record.value is not None:
            window.append(step(record))
            if window[-1][1] == sought[-1] and [checksum for _, checksum in window] == sought:
                return tuple(window)
    return ()


def step(record: Record) -> tuple[int, int]:
    """The checksum is of the value alone: a copy may give a record another timestamp."""
    return record.offset, zlib.crc32(record.value or b"")
