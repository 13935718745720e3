"""A product: its chapter as amended over time, on the exchange's calendar."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import date

from strikelister.market.calendar import Calendar
from strikelister.rules.chapter import Chapter
from strikelister.rules.cycles import Cycles


class Product:
    """`versions` gives each text of the chapter by its first day, starting from `date.min`."""

    def __init__(self, versions: Mapping[date, Chapter], calendar: Calendar) -> None:
        self.versions = dict(sorted(versions.items()))
        self.calendar = calendar
        self.name = self.versions[date.min].product
        self.option_roots = {root for it in self.versions.values() for root in it.option_roots}
        self._starts = list(self.versions)
        self._cycles = {start: Cycles(it, calendar) for start, it in self.versions.items()}

    def on(self, day: date) -> Chapter:
        """The chapter that governs what is listed at a day's open."""
        return self.versions[self._start(day)]

    def cycles(self, day: date) -> Cycles:
        return self._cycles[self._start(day)]

    def _start(self, day: date) -> date:
        return self._starts[bisect_right(self._starts, day) - 1]
