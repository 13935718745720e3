"""Every input as blocks or lines: opened, unpacked, decoded, and held to the limits on size."""

import codecs
import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Any

import webencodings
from xopen import xopen

from strikelister.errors import UserError
from strikelister.files.spool import Spool

BLOCK = 1 << 16
MIB = 1 << 20
MOST_UNPACKING = 250  # times the packed size; a real day of ticks unpacks 58 times from gzip
ANY_UNPACKING = 16 * MIB  # Up to this size, the ratio does not matter.
DBN = re.compile(rb"DBN[\x01-\x08]")  # how Databento's binary encoding starts


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def printable(name: str) -> str:
    """A file's or sheet's name for messages, with control characters escaped."""
    return name if name.isprintable() else repr(name)[1:-1]


def check_stdin_once(paths: Iterable[Path | str | None]) -> None:
    if sum(str(path) == "-" for path in paths) > 1:
        raise UserError("Standard input can be read only once: give - once.")


class _Stored(io.RawIOBase):
    """A file's bytes as they are stored. It counts them, and waits for no more than has come."""

    def __init__(self, file: Any) -> None:
        self._file, self.count = file, 0
        self.peek = file.peek  # xopen tells the kind of packing by it.

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read1(min(len(buffer), BLOCK))
        buffer[: len(data)] = data
        self.count += len(data)
        return len(data)

    def read1(self, size: int) -> bytes | None:
        return self.read(size)


class Stream:
    """One input, or `-` for standard input. Iterate over it for its unpacked blocks.

    A file can be read again and again, and is open only meanwhile. A pipe gives what has come
    without waiting for a whole block, and can be read again as far as `keeps` was true.
    """

    def __init__(self, path: Path | str) -> None:
        self.path = None if str(path) == "-" else Path(path)
        self.name = "stdin" if self.path is None else printable(str(path))
        self.names = [self.name, printable(self.path.name) if self.path else "-"]  # for flags
        self.size = self.path.stat().st_size if self.path and self.path.is_file() else None
        self.position = 0  # the bytes read so far, as stored
        self.on_block: Callable[[], None] = lambda: None
        self._pipe, self._kept = self._read(), Spool()
        self.keeps = True
        self.start = b""  # enough to tell what kind of file this is
        for block in (blocks := iter(self)):
            self.start += block
            if len(self.start) >= BLOCK or b"\n" in self.start.lstrip() or DBN.match(self.start):
                break
        head, encoding = webencodings.decode(self.start, "utf-8")
        self.head, self._is_wide = head.encode(), encoding.name != "utf-8"  # the same, as text
        if not self.head.strip() and len(self.start) < BLOCK:
            raise UserError(f"{self.name} is empty.")
        # Most files that unpack too far show it in their first blocks.
        while self.size and self.position <= 2 * BLOCK and next(blocks, None):
            pass
        self.keeps = False

    def __iter__(self) -> Iterator[bytes]:
        return self._piped() if self.size is None else self._read()

    def lines(self, longest: int = MIB) -> Iterator[list[bytes]]:
        """The lines without their ends, a block's worth at a time. UTF-16 is made UTF-8."""
        if self.head[:4096].count(0) > 2:
            raise UserError(
                f"{self.name} is not text in UTF-8, or in UTF-16 with a byte-order mark; "
                "save it as CSV, .xlsx or JSON Lines."
            )
        newlines = io.IncrementalNewlineDecoder(None, translate=True)
        number, tail = 1, bytearray()
        # Bytes that are not UTF-8 pass unchanged, for a message that has any to be refused.
        errors = "replace" if self._is_wide else "surrogateescape"
        for text in webencodings.iter_decode(self, "utf-8", errors)[0]:
            # Files that were joined end to end have a byte-order mark each.
            lines = newlines.decode(text).replace("\ufeff", "").encode(errors=errors).split(b"\n")
            tail += lines[0]
            if len(tail) > longest:
                raise UserError(
                    f"{self.name} line {number} is over {longest // MIB} MiB long, "
                    "which is the limit for one line."
                )
            if len(lines) > 1:
                lines[0], tail = bytes(tail), bytearray(lines.pop())
                number += len(lines)
                yield lines
        if tail:
            yield [bytes(tail)]

    def text(self) -> Iterator[str]:
        """The lines, one at a time. What is not UTF-8 is taken to be as Excel saves it."""
        texts = (b"\n".join(lines).decode(errors="windows-1252") for lines in self.lines())
        return chain.from_iterable(text.split("\n") for text in texts)

    def _piped(self) -> Iterator[bytes]:
        done = 0
        while True:
            if not (block := self._kept.read(done, BLOCK)):
                if not (block := next(self._pipe, b"")):
                    return
                if self.keeps:
                    self._kept.add(block)
            done += len(block)
            yield block

    def _read(self) -> Iterator[bytes]:
        size = 0
        for block in self._unpacked():
            size += len(block)
            if size > max(ANY_UNPACKING, MOST_UNPACKING * self.position):
                raise UserError(
                    f"{self.name} unpacks to over {MOST_UNPACKING} times its size, which is the "
                    "limit; if you trust the file, unpack it first."
                )
            self.on_block()
            yield block

    def _unpacked(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") if self.path else nullcontext(sys.stdin.buffer) as file:
                stored: Any = _Stored(file)
                unpacked: Any = xopen(stored, "rb", threads=0)
                unbuffered = getattr(unpacked, "raw", unpacked)  # A buffer would hold up a pipe.
                while block := unbuffered.read1(BLOCK):
                    self.position = stored.count
                    yield block
        except IsADirectoryError:
            raise UserError(f"{self.name} is a directory: name the files in it.") from None
        except FileNotFoundError:
            raise UserError(f"{self.name} does not exist.") from None
        except Exception as error:  # Each kind of packing has errors of its own.
            if isinstance(error, OSError) and error.strerror:
                raise UserError(f"{self.name} cannot be read: {error.strerror}.") from None
            raise UserError(f"{self.name} is cut short or damaged: get a whole copy.") from None
