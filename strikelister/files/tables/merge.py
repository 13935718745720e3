"""Messages from any number of tables, put in order of time with few of them in memory."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

from strikelister.files.tables.spool import Spool

# Trade date's ordinal, rank within the day, contract's rank, row's rank; file, line, message.
Entry: TypeAlias = tuple[int, float, str, int, str, int, bytes]

_RUN = 1 << 16  # entries that are sorted at a time
_CHUNK = 1 << 10  # entries that are fetched at a time


class Merge:
    """An external sort: sorted runs are put away in chunks, which come back as they fall due."""

    def __init__(self) -> None:
        self.count = 0
        self._spool = Spool()
        self._run: list[Entry] = []
        self._chunks: list[tuple[Entry, Callable[[], list[Entry]]]] = []  # each with its first

    def add(self, entries: Iterable[Entry]) -> None:
        before = len(self._run)
        self._run += entries
        self.count += len(self._run) - before
        if len(self._run) >= _RUN:
            self._put_away()

    def _put_away(self) -> None:
        run, self._run = self._run, []
        run.sort()
        for start in range(0, len(run), _CHUNK):
            self._chunks.append((run[start], self._spool.keep(run[start : start + _CHUNK])))

    def __iter__(self) -> Iterator[list[Entry]]:
        """Everything in order, a list at a time."""
        self._put_away()
        self._chunks.sort(key=lambda chunk: chunk[0])
        waiting: list[Entry] = []
        left = 0
        for (_, fetch), following in pairwise([*self._chunks, None]):  # type: ignore[misc]
            waiting += fetch()
            if following is None or len(waiting) >= 2 * left:  # or sorting would take most time
                waiting.sort()
                due = bisect_left(waiting, following[0]) if following else len(waiting)
                yield waiting[:due]
                del waiting[:due]
                left = len(waiting)
