"""A fetch's bytes as records: checked, without aborted ones, and unpacked within a limit."""

import functools
import mmap
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, dropwhile, islice

import cramjam
import google_crc32c
from aiokafka import errors
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.util import decode_varint

from strikelister.errors import Reason, Refusal, UserError

RUN = 2000  # the most records that are handed over at once
RUN_BYTES = 1 << 20  # A fetch can unpack to gigabytes, so a run also ends after this many.
UNPACKED_BYTES = 16 << 20  # the most that one compressed batch may unpack to
FIRST_WRITTEN = "strikelister.timestamp"  # a header: see `first_written`

_PREFIX = struct.Struct(">8xi4xb")  # a batch's length from byte 12 on, and its format
_HEADER_BYTES = 61
_CHECKED = 21  # The checksum is of all from here on. aiokafka's own takes ten times as long.
_ATTRIBUTES = 22  # where in the header the codec is
_CODEC = 0b111
_SNAPPY = 2
_STREAM_CODECS = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}
_XERIAL = b"\x82SNAPPY\x00"  # Java frames snappy in blocks, behind a header of 16 bytes

Headers = Sequence[tuple[str, bytes | None]]


@dataclass(slots=True)
class Record:
    """It does not know its topic or partition. Most are aiokafka's own, with the same fields."""

    offset: int
    timestamp: int
    key: bytes | None = None
    value: bytes | None = None
    headers: Headers = ()


@dataclass(slots=True, kw_only=True)
class Oversize(Record):
    """Stands, as one record with no value, for a whole batch that was too large to unpack."""

    last_offset: int

    def refusal(self) -> Refusal:
        return Refusal(
            Reason.TOO_LARGE,
            f"The compressed batch at offsets {self.offset} to {self.last_offset} unpacks to more "
            f"than {UNPACKED_BYTES >> 20} MiB or is damaged, so none of its records was read; "
            "lower the producer's batch.size, and send them again.",
        )


def first_written(record: Record) -> int:
    """A record's timestamp, in milliseconds, from before it was copied to this topic.

    A copy has that in a header. The ticks topic stamps each record with the broker's time, and
    a topic that kept an old timestamp would delete the record before it was read.
    """
    for name, value in record.headers:
        if name == FIRST_WRITTEN and value and value.isdigit() and len(value) <= 14:
            return int(value)
    return record.timestamp


class Fetched:
    """What Kafka answered for one partition, from `offset` on. It is unpacked as it is taken.

    `aborted` is Kafka's list of each aborted transaction's producer and first offset.
    """

    def __init__(self, data: bytes, offset: int, aborted: Sequence[tuple[int, int]]) -> None:
        self._data = memoryview(data)
        self._offset = offset
        self._aborts_ahead = sorted(aborted, key=lambda each: -each[1])
        self._aborting: set[int] = set()
        self._bounds = _bounds(data)
        self.next_offset = offset  # where the next fetch begins
        if len(self._bounds) > 1:
            last = DefaultRecordBatch(self._data[self._bounds[-2] : self._bounds[-1]])
            self.next_offset = max(offset, last.next_offset)

    def runs(self) -> Iterator[tuple[list[Record], int]]:
        """Some records at a time, with the offset that follows. The last run may have none."""
        run: list[Record] = []
        size = 0
        for batch, packed in self._batches():
            if batch.is_control_batch or batch.producer_id in self._aborting:
                continue
            if size >= RUN_BYTES or len(run) == RUN:
                yield run, max(self._offset, batch.base_offset)
                run, size = [], 0
            try:
                plain = _uncompressed(packed) if batch.compression_type else packed
            except CannotUnpack:
                first = max(batch.base_offset, self._offset)
                run.append(Oversize(first, batch.max_timestamp, last_offset=batch.next_offset - 1))
                continue
            size += len(plain)
            records: Iterator[Record] = chain(DefaultRecordBatch(plain))
            if batch.base_offset < self._offset:  # Kafka sends batches whole
                records = _from(self._offset, records)
            while True:
                try:
                    run += islice(records, RUN - len(run))
                except UnicodeDecodeError:  # Kafka accepts a header whose name is not UTF-8
                    records = _from(run[-1].offset + 1 if run else self._offset, _headless(plain))
                    continue
                if len(run) < RUN:
                    break
                self._offset = run[-1].offset + 1
                yield run, self._offset
                run, size = [], 0
        yield run, self.next_offset

    def marker_time(self) -> int | None:
        """The timestamp of the first transaction marker. It is the broker's, on any topic."""
        markers = (batch for batch, _ in self._batches() if batch.is_control_batch)
        return next((marker.max_timestamp for marker in markers), None)

    def _batches(self) -> Iterator[tuple[DefaultRecordBatch, memoryview]]:
        for start, end in zip(self._bounds, self._bounds[1:], strict=False):
            batch = DefaultRecordBatch(packed := self._data[start:end])
            if google_crc32c.value(bytes(packed[_CHECKED:])) != batch.crc:
                raise errors.CorruptRecordException(f"at offset {batch.base_offset}")
            if self._aborts_ahead or self._aborting:
                self._note_aborts(batch)
            yield batch, packed

    def _note_aborts(self, batch: DefaultRecordBatch) -> None:
        """A producer's records are aborted from the offset that Kafka names up to its marker."""
        while self._aborts_ahead and self._aborts_ahead[-1][1] < batch.next_offset:
            self._aborting.add(self._aborts_ahead.pop()[0])
        # Compaction can leave a control batch with no marker in it.
        marker = next(iter(batch), None) if batch.is_control_batch else None
        if marker and ControlRecord.parse(marker.key) == ABORT_MARKER:
            self._aborting.discard(batch.producer_id)


def _bounds(data: bytes) -> list[int]:
    """Where each batch begins, and the last whole one ends. Kafka cuts a fetch off anywhere."""
    bounds, at, size = [0], 0, len(data)
    while at + _PREFIX.size <= size:
        length, version = _PREFIX.unpack_from(data, at)
        if version != 2:
            raise UserError(
                "A topic holds records in the format of Kafka before 0.11, which is not read; "
                "raise its message.format.version."
            )
        if length < _HEADER_BYTES - 12:
            raise errors.CorruptRecordException("a batch is shorter than its header")
        at += 12 + length
        if at <= size:
            bounds.append(at)
    return bounds


def _from(offset: int, records: Iterator[Record]) -> Iterator[Record]:
    return dropwhile(lambda record: record.offset < offset, records)


def _headless(plain: bytes | memoryview) -> Iterator[Record]:
    """The records of a batch that is not compressed, whatever their headers hold."""
    batch, body, at = DefaultRecordBatch(plain), bytearray(plain), _HEADER_BYTES

    def number() -> int:
        nonlocal at
        value, at = decode_varint(body, at)
        return int(value)

    def text() -> bytes | None:
        nonlocal at
        if (length := number()) < 0:
            return None
        at += length
        return bytes(body[at - length : at])

    while at < len(body):
        end = number() + at
        _attributes, after, step = number(), number(), number()
        timestamp = batch.max_timestamp if batch.timestamp_type else batch.first_timestamp + after
        yield Record(batch.base_offset + step, timestamp, text(), text())
        at = end


class CannotUnpack(Exception):
    """It is too large, or its producer packed it wrongly. No retry mends either."""


def _uncompressed(packed: memoryview) -> bytes:
    """The same batch with no codec. aiokafka would unpack it however large it grew."""
    header = bytearray(packed[:_HEADER_BYTES])
    codec = header[_ATTRIBUTES] & _CODEC
    header[_ATTRIBUTES] -= codec
    return bytes(header) + unpack(codec, packed[_HEADER_BYTES:])


@functools.cache
def _room() -> memoryview:
    return memoryview(mmap.mmap(-1, UNPACKED_BYTES))  # takes memory only as far as it is written


def unpack(codec: int, packed: bytes | memoryview) -> memoryview:
    """Good until the next call. Raises CannotUnpack without unpacking the rest."""
    room, size = _room(), 0
    try:
        if codec != _SNAPPY:
            return room[: _STREAM_CODECS[codec].decompress_into(packed, room)]
        for block in _snappy_blocks(memoryview(packed)):
            if size + cramjam.snappy.decompress_raw_len(block) > UNPACKED_BYTES:
                raise CannotUnpack
            size += cramjam.snappy.decompress_raw_into(block, room[size:])
    except cramjam.DecompressionError:
        raise CannotUnpack from None
    return room[:size]


def _snappy_blocks(packed: memoryview) -> Iterator[memoryview]:
    if packed[: len(_XERIAL)] != _XERIAL:
        yield packed
        return
    rest = packed[16:]
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        yield rest[4:end]
        rest = rest[end:]
