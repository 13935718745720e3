"""Somewhere for rows to wait: in memory while they are few, then in a temporary file."""

import heapq
import marshal
import os
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import Any, TypeAlias

from cramjam import lz4

from strikelister.errors import UserError
from strikelister.files.stream import MIB

# This is a message behind what it is sorted by: the trade date's ordinal, the rank within the day,
# the contract's months and the row's rank. Its file and line come next, and then the message.
Queued: TypeAlias = tuple[int, float, tuple[str, ...], int, str, int, bytes]

_RUN = 1 << 16  # messages that are sorted at a time
_CHUNK = 1 << 8  # messages that are fetched at a time


class Spool:
    """`pulse` is called for each batch, so that a command can show that it is at work."""

    def __init__(self, pulse: Callable[[], None] = lambda: None) -> None:
        self._pulse = pulse
        self._file = SpooledTemporaryFile(8 * MIB)  # noqa: SIM115 (it lasts as long as its batches)
        weakref.finalize(self, self._file.close)

    def keep(self, batch: Any) -> Callable[[], Any]:
        """Put built-in values away, and give a function that fetches them."""
        self._pulse()
        start = self._file.seek(0, os.SEEK_END)
        try:
            size = self._file.write(lz4.compress_block(marshal.dumps(batch)))
            self._file.flush()
        except OSError as error:
            raise UserError(
                f"A large table needs a temporary file, and there is none ({error.strerror}); "
                "set TMPDIR to a folder that has room."
            ) from None

        def fetch() -> Any:
            self._pulse()
            self._file.seek(start)
            return marshal.loads(lz4.decompress_block(self._file.read(size)))

        return fetch


class Sorter:
    """Puts the messages of any number of tables in order, with few of them in memory."""

    def __init__(self) -> None:
        self.count = 0
        self._spool = Spool()
        self._unsorted: list[Queued] = []
        self._runs: list[Iterator[Queued]] = []

    def add(self, messages: Iterable[Queued]) -> None:
        for message in messages:
            self._unsorted.append(message)
            self.count += 1
            if len(self._unsorted) == _RUN:
                self._put_away()

    def _put_away(self) -> None:
        run, self._unsorted = sorted(self._unsorted), []
        chunks = [self._spool.keep(run[at : at + _CHUNK]) for at in range(0, _RUN, _CHUNK)]
        self._runs.append(chain.from_iterable(fetch() for fetch in chunks))

    def __iter__(self) -> Iterator[list[Queued]]:
        merged = heapq.merge(*self._runs, sorted(self._unsorted))
        return iter(lambda: list(islice(merged, 4 * _CHUNK)), [])
