"""A product: its chapter as amended over time, on the exchange's calendar."""

from bisect import bisect_right
from collections.abc import Mapping
from datetime import date, datetime
from functools import lru_cache

from strikelister.market.calendar import Calendar
from strikelister.rules.chapter import Chapter
from strikelister.rules.cycles import Cycles


class Product:
    """`versions` gives each text of the chapter by its first day, starting from `date.min`.

    `ordered[a, b]` is the text of day `a` under the government orders that followed, up to `b`'s.
    """

    def __init__(
        self,
        versions: Mapping[date, Chapter],
        calendar: Calendar,
        ordered: Mapping[tuple[date, date], Chapter] | None = None,
    ) -> None:
        self.versions = dict(sorted(versions.items()))
        self.calendar = calendar
        self.name = self.versions[date.min].product
        self.option_roots = {root for text in self.versions.values() for root in text.option_roots}
        self.rules_name: str | None = None  # of the rule set that it was loaded with
        self.rules_digest: str | None = None
        self._starts = list(self.versions)
        self._cycles = {start: Cycles(text, calendar) for start, text in self.versions.items()}
        self._ordered = {days: Cycles(text, calendar) for days, text in (ordered or {}).items()}
        self.orders = sorted({order for _, order in self._ordered})
        for name in "on", "cycles", "opens":  # asked of the same few days, for each event
            setattr(self, name, lru_cache(16)(getattr(self, name)))

    def on(self, day: date) -> Chapter:
        """The chapter that governs what is listed at a day's open."""
        return self.cycles(day).chapter

    def opens(self, day: date) -> datetime:
        """When a trade date's session begins."""
        return self.on(day).hours.session(self.calendar, day)[0]

    def cycles(self, day: date) -> Cycles:
        return self._cycles[self._start(day)]

    def fixed(self, first_day: date, day: date) -> Cycles:
        """What a series is held to on `day`: the text of its first day, and government orders."""
        start = self._start(first_day)
        for order in reversed(self.orders):
            if start < order <= day:
                return self._ordered[start, order]
        return self._cycles[start]

    def _start(self, day: date) -> date:
        return self._starts[bisect_right(self._starts, day) - 1]
