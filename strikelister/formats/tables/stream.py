"""A file as blocks of bytes: opened, decompressed, and recoded where it is UTF-16 or UTF-32."""

import codecs
import gzip
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from io import BufferedIOBase, BufferedReader
from itertools import chain
from pathlib import Path
from typing import cast

from strikelister.errors import UserError

BLOCK = 1 << 16
_WIDE_ENCODINGS = {  # by byte-order mark, or by where plain letters have their zero bytes
    "utf-32": re.compile(rb"\xff\xfe\0\0|\0\0\xfe\xff"),
    "utf-16": re.compile(rb"\xff\xfe|\xfe\xff"),
    "utf-16-le": re.compile(rb"([\t-~]\0){4}"),
    "utf-16-be": re.compile(rb"(\0[\t-~]){4}"),
}
_LINE = re.compile(rb"\S[^\n]*\n")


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
    """One input, or `-` for standard input. Iterate over it for its blocks."""

    def __init__(self, path: Path | str) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "stdin" if self.path is None else printable(str(path))
        self.size: int | None = None  # in bytes as stored; None for a pipe
        self.position = 0
        self._blocks = self._read()
        self.head = b""  # enough to tell what kind of file this is
        for block in self._blocks:
            self.head += block
            if len(self.head) >= BLOCK or _LINE.search(self.head):
                break
        if not self.head.removeprefix(codecs.BOM_UTF8).strip() and len(self.head) < BLOCK:
            raise UserError(f"{self.name} is empty.")
        if self.size is None:
            self._blocks = chain([self.head], self._blocks)
        else:  # start afresh later, so that a thousand files are not all open at once
            self._blocks = self._read()

    def __iter__(self) -> Iterator[bytes]:
        return self._blocks

    def _read(self) -> Iterator[bytes]:
        try:
            with ExitStack() as stack:
                if self.path is None:
                    stored = cast(BufferedReader, sys.stdin.buffer)
                else:
                    stored = stack.enter_context(self.path.open("rb"))
                    self.size = self.path.stat().st_size if self.path.is_file() else None
                file: BufferedIOBase = stored
                if stored.peek(2).startswith(b"\x1f\x8b"):
                    file = stack.enter_context(gzip.GzipFile(fileobj=stored))
                for block in _narrowed(iter(lambda: file.read1(BLOCK), b"")):
                    self.position = stored.tell() if self.size else self.position + len(block)
                    yield block
        except IsADirectoryError:
            raise UserError(f"{self.name} is a directory: name the files in it.") from None
        except FileNotFoundError:
            raise UserError(f"{self.name} does not exist.") from None
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise UserError(f"{self.name} is cut short or damaged: get a whole copy.") from None
        except OSError as error:
            raise UserError(f"{self.name} cannot be read: {error.strerror or error}.") from None


def _narrowed(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    blocks = chain([first], blocks)
    for encoding, sign in _WIDE_ENCODINGS.items():
        if sign.match(first):
            return map(str.encode, codecs.iterdecode(blocks, encoding, "replace"))
    return blocks
