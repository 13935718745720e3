"""Where a large input waits, and is put in order, with little of it in memory."""

import heapq
import io
import marshal
import weakref
from collections.abc import Iterator
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import Any

from cramjam import lz4

from strikelister.errors import UserError

_HELD = 1 << 16  # messages that are sorted at a time
_CHUNK = 1 << 8  # messages that are fetched at a time


class Spool:
    """Bytes wait in memory while they are few, and then in a temporary file."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(8 << 20)  # noqa: SIM115 (it lasts as long as the spool)
        weakref.finalize(self, self._file.close)

    def add(self, data: bytes) -> int:
        """Gives the place at which they start."""
        start = self._file.seek(0, io.SEEK_END)
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise UserError(
                f"A large table needs a temporary file, and there is none ({error.strerror}); "
                "set TMPDIR to a folder that has room."
            ) from None
        return start

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(start)
        return self._file.read(size)


def in_order(messages: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """As `sorted`, for tuples of numbers, text and bytes. This call itself takes them all."""
    spool, last = Spool(), None
    runs: list[list[tuple[int, int]]] = []  # Each is in order, and says where its chunks lie.
    while held := sorted(islice(messages, _HELD)):
        if last is None or held[0] < last:  # A table that is in order is one run.
            runs.append([])
        for at in range(0, len(held), _CHUNK):
            packed = bytes(lz4.compress_block(marshal.dumps(held[at : at + _CHUNK], 2)))
            runs[-1].append((spool.add(packed), len(packed)))
        last = held[-1]
        del held  # Or it would stay while the next are gathered.
    chunks = ((marshal.loads(lz4.decompress_block(spool.read(*at))) for at in run) for run in runs)
    return heapq.merge(*map(chain.from_iterable, chunks))
