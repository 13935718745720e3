"""Puts the messages of any number of tables in order, with few of them in memory."""

import heapq
import marshal
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

from cramjam import lz4

from strikelister.files.stream import Spool

# A message behind what it is sorted by: its trade date's ordinal, its rank within the day, its
# contract's months, its table's number, its place in that table (counted from the end if the
# table is newest first), and its line.
Queued: TypeAlias = tuple[int, float, tuple[str, ...], int, int, int, bytes]

_HELD = 1 << 16  # messages that are sorted at a time
_CHUNK = 1 << 8  # messages that are fetched at a time


class Sorter:
    def __init__(self) -> None:
        self._spool = Spool()
        self._held: list[Queued] = []
        self._runs: list[list[tuple[int, int]]] = []  # each in order: where its chunks lie
        self._last: Queued | None = None  # of the last run

    def add(self, messages: Iterable[Queued]) -> None:
        rest = iter(messages)
        self._held += islice(rest, _HELD - len(self._held))
        while len(self._held) == _HELD:
            self._put_away()
            self._held += islice(rest, _HELD)

    def _put_away(self) -> None:
        held, self._held = sorted(self._held), []
        if self._last is None or held[0] < self._last:  # A table that is in order is one run.
            self._runs.append([])
        self._last = held[-1]
        for at in range(0, len(held), _CHUNK):
            packed = bytes(lz4.compress_block(marshal.dumps(held[at : at + _CHUNK], 2)))
            self._runs[-1].append((self._spool.add(packed), len(packed)))

    def _fetch(self, chunk: tuple[int, int]) -> list[Queued]:
        messages: list[Queued] = marshal.loads(lz4.decompress_block(self._spool.read(*chunk)))
        return messages

    def __iter__(self) -> Iterator[Queued]:
        if self._held:
            self._put_away()
        return heapq.merge(*(chain.from_iterable(map(self._fetch, run)) for run in self._runs))
