"""Read a fetch again, without its headers.

Kafka accepts a header whose name is not UTF-8. aiokafka raises at it on every fetch, so one such
record would stop its partition for good, though the daemon has no use for headers.
"""

from collections import deque

from aiokafka.record.default_records import _DefaultRecordBatchPy, _DefaultRecordPy
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import decode_varint

_PREFIX = 12  # a batch starts with its offset in 8 bytes, and the length of its rest in 4


class Fetch:
    """aiokafka's fast reader of a fetch, with the bytes kept in case it fails."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        fast = MemoryRecords(data)
        self.has_next, self.next_batch = fast.has_next, fast.next_batch
        self.size_in_bytes = fast.size_in_bytes

    def reread_from(self, offset: int) -> None:
        """Go back to the batch that holds this offset, and from there on ignore headers."""
        batches: deque[_Headerless] = deque()
        rest = memoryview(self._data)
        while len(rest) >= (size := _PREFIX + int.from_bytes(rest[8:_PREFIX])):
            if (batch := _Headerless(rest[:size])).next_offset > offset:
                batches.append(batch)
            rest = rest[size:]
        self.has_next, self.next_batch = lambda: bool(batches), batches.popleft


class _Headerless(_DefaultRecordBatchPy):  # type: ignore[misc]
    _pos: int

    def _read_msg(self) -> _DefaultRecordPy:
        length = self._number()
        end = self._pos + length
        _attributes, after, step = self._number(), self._number(), self._number()
        key, value = self._bytes(), self._bytes()
        self._pos = end
        timestamp = self.max_timestamp if self.timestamp_type else self.first_timestamp + after
        offset = self.base_offset + step
        return _DefaultRecordPy(offset, timestamp, self.timestamp_type, key, value, [])

    def _number(self) -> int:
        number, self._pos = decode_varint(self._buffer, self._pos)
        return int(number)

    def _bytes(self) -> bytes | None:
        if (length := self._number()) < 0:
            return None
        self._pos += length
        return bytes(self._buffer[self._pos - length : self._pos])
