"""Every input as blocks or lines: opened, unpacked, recoded, and held to the limits on size."""

import codecs
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from io import BufferedReader
from itertools import chain
from pathlib import Path
from typing import Any, cast

from strikelister.errors import UserError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

BLOCK = 1 << 16
MIB = 1 << 20
LONGEST_LINE = MIB
MOST_UNPACKING = 250  # times the packed size; a real day of ticks unpacks 58 times from gzip
ANY_UNPACKING = 16 * MIB  # Up to this size, the ratio does not matter.
DBN = re.compile(rb"DBN[\x01-\x08]")  # how Databento's binary encoding starts

_PACKINGS: dict[re.Pattern[bytes], Callable[[], Any]] = {
    re.compile(rb"\x1f\x8b"): partial(zlib.decompressobj, wbits=31),
    re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"): zstd.ZstdDecompressor,
}
_WIDE_ENCODINGS = {  # by byte-order mark, or by where plain letters have their zero bytes
    "utf-32": re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"),
    "utf-16": re.compile(rb"\xff\xfe|\xfe\xff"),
    "utf-16-le": re.compile(rb"([\t-~]\0){4}"),
    "utf-16-be": re.compile(rb"(\0[\t-~]){4}"),
}


def printable(name: str) -> str:
    """A file's or sheet's name for messages, with control characters escaped."""
    return name if name.isprintable() else repr(name)[1:-1]


def decode_line(line: bytes) -> str:
    """UTF-8, or else a legacy code page: those agree on everything that is read here."""
    line = line.removeprefix(codecs.BOM_UTF8)
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


class Stream:
    """One input, or `-` for standard input. Iterate over it for its blocks.

    A file can be read again and again, and is open only meanwhile. A pipe can be read once,
    and gives what has come without waiting for a whole block.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "stdin" if self.path is None else printable(str(path))
        self.names = [self.name, printable(self.path.name) if self.path else "-"]  # for flags
        self.size: int | None = None  # in bytes as stored; None for a pipe
        self.position = 0  # the bytes read so far, as stored
        self.head = b""  # enough to tell what kind of file this is
        blocks = self._read()
        for block in blocks:
            self.head += block
            if len(self.head) >= BLOCK or b"\n" in self.head.lstrip() or DBN.match(self.head):
                break
        if not self.head.removeprefix(codecs.BOM_UTF8).strip() and len(self.head) < BLOCK:
            raise UserError(f"{self.name} is empty.")
        self._pipe = chain([self.head], blocks) if self.size is None else None
        if self._pipe is None:  # Most files that unpack too far show it in their first block.
            while self.position <= BLOCK and next(blocks, None):
                pass
            self.position = 0

    def __iter__(self) -> Iterator[bytes]:
        return self._pipe or self._read()

    def lines(self, longest: int = LONGEST_LINE) -> Iterator[list[bytes]]:
        """The lines in UTF-8 and without their ends, a block's worth at a time."""
        number, tail, held = 1, bytearray(), b""
        for block in chain(self, [None]):
            if block is None:
                block = b"\n" if tail or held else b""
            elif held or b"\r" in block:  # The next block may hold the rest of a line's end.
                block = held + block
                held = b"\r\r" if block.endswith(b"\r\r") else b"\r" * block.endswith(b"\r")
                block = block.removesuffix(held).replace(b"\r\r\n", b"\n")
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            lines = block.split(b"\n")
            tail += lines[0]
            if len(tail) > longest:
                raise UserError(
                    f"{self.name} line {number} is over {longest // MIB} MiB long, "
                    "which is the limit for one line."
                )
            if len(lines) > 1:
                lines[0], tail = bytes(tail), bytearray(lines.pop())
                if not (block.isascii() and lines[0].isascii()):
                    lines = [decode_line(line).encode() for line in lines]
                number += len(lines)
                yield lines

    def _read(self) -> Iterator[bytes]:
        try:
            first, blocks = _peek(self._stored())
            for sign, unpacker in _PACKINGS.items():
                if sign.match(first):
                    blocks = self._limited(_unpacked(blocks, unpacker))
            yield from _narrowed(blocks)
        except IsADirectoryError:
            raise UserError(f"{self.name} is a directory: name the files in it.") from None
        except FileNotFoundError:
            raise UserError(f"{self.name} does not exist.") from None
        except (EOFError, zlib.error, zstd.ZstdError):
            raise UserError(f"{self.name} is cut short or damaged: get a whole copy.") from None
        except OSError as error:
            raise UserError(f"{self.name} cannot be read: {error.strerror or error}.") from None

    def _stored(self) -> Iterator[bytes]:
        with self.path.open("rb") if self.path else nullcontext(sys.stdin.buffer) as file:
            if self.path and self.path.is_file():
                self.size = self.path.stat().st_size
            done = 0
            while block := cast(BufferedReader, file).read1(BLOCK):
                self.position = done = done + len(block)
                yield block

    def _limited(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        size = 0
        for block in blocks:
            size += len(block)
            if size > max(ANY_UNPACKING, MOST_UNPACKING * self.position):
                raise UserError(
                    f"{self.name} unpacks to over {MOST_UNPACKING} times its size, which is the "
                    "limit; if you trust the file, unpack it first."
                )
            yield block


def _peek(blocks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough of the start to hold a format's mark, and all the blocks."""
    first = b""
    while len(first) < 4 and (block := next(blocks, b"")):
        first += block
    return first, chain([first], blocks)


def _unpacked(blocks: Iterator[bytes], start: Callable[[], Any]) -> Iterator[bytes]:
    """The libraries' own file classes would wait on a pipe until their buffer is full."""
    unpacker = start()
    for data in blocks:
        while True:
            if unpacker.eof:  # Packed files may be joined end to end, or padded.
                if not (data := data.lstrip(b"\0")):
                    break
                unpacker = start()
            block = unpacker.decompress(data, BLOCK)
            data = getattr(unpacker, "unused_data" if unpacker.eof else "unconsumed_tail", b"")
            if block:
                yield block
            elif not data:
                break
    if not unpacker.eof:
        raise EOFError


def _narrowed(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first, blocks = _peek(blocks)
    for encoding, sign in _WIDE_ENCODINGS.items():
        if sign.match(first):
            return map(str.encode, codecs.iterdecode(blocks, encoding, "replace"))
    return blocks
