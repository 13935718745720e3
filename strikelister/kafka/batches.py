"""Kafka's record batches as bytes: unpacked within a limit, and read without their headers."""

import functools
import mmap
import struct
from collections.abc import Iterator

import cramjam
from aiokafka.record.util import decode_varint

from strikelister.kafka.records import Oversize as Oversize
from strikelister.kafka.records import Record, _Headless

ConsumedRecord = Record

UNPACKED_BYTES = 16 << 20  # the most that one compressed batch may unpack to

_PREFIX = struct.Struct(">qi")  # a batch's first offset, and the length of the rest of it
_HEADER = struct.Struct(">q13xh4xqq14xi")  # first offset, attributes, two timestamps, records
_CODEC, _BROKERS_TIME = 0b111, 0b1000
_XERIAL = b"\x82SNAPPY\x00"  # Java frames snappy in blocks, behind a header of 16 bytes
CODECS = {"gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}


class UnpacksTooLarge(Exception):
    pass


@functools.cache
def _room() -> memoryview:
    return memoryview(mmap.mmap(-1, UNPACKED_BYTES))  # takes memory only as far as it is written


def unpack(codec: int, packed: bytes | memoryview) -> bytes:
    """Raises UnpacksTooLarge on reaching UNPACKED_BYTES, without unpacking the rest."""
    room, size = _room(), 0
    if codec == CODECS["snappy"]:
        for block in _snappy_blocks(memoryview(packed)):
            if size + cramjam.snappy.decompress_raw_len(block) > UNPACKED_BYTES:
                raise UnpacksTooLarge
            size += cramjam.snappy.decompress_raw_into(block, room[size:])
    else:
        library = {1: cramjam.gzip, 3: cramjam.lz4, 4: cramjam.zstd}[codec]
        try:
            size = library.decompress_into(packed, room)
        except cramjam.DecompressionError as error:
            if "failed to write whole buffer" in str(error):
                raise UnpacksTooLarge from None
            raise
    return bytes(room[:size])


def _snappy_blocks(packed: memoryview) -> Iterator[memoryview]:
    if packed[: len(_XERIAL)] != _XERIAL:
        yield packed
        return
    rest = packed[16:]
    while rest:
        end = 4 + int.from_bytes(rest[:4])
        yield rest[4:end]
        rest = rest[end:]


def without_headers(fetch: bytes, first_offset: int) -> Iterator[ConsumedRecord]:
    """The records of the batch that begins at this offset, whatever their headers hold."""
    rest = memoryview(fetch)
    while True:
        first, length = _PREFIX.unpack_from(rest)
        batch, rest = rest[: _PREFIX.size + length], rest[_PREFIX.size + length :]
        if first == first_offset:
            break
    _, attributes, first_time, last_time, count = _HEADER.unpack_from(batch)
    packed, codec = batch[_HEADER.size :], attributes & _CODEC
    body, at = bytearray(unpack(codec, packed) if codec else packed), 0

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

    for _ in range(count):
        end = number() + at
        _attributes, after, step = number(), number(), number()
        timestamp = last_time if attributes & _BROKERS_TIME else first_time + after
        yield _Headless(first + step, timestamp, text(), text())
        at = end
