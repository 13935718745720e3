"""A product: its chapter as amended over time, on the exchange's calendar."""

from bisect import bisect_right
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, StrictBool

from strikelister.market.calendar import Calendar
from strikelister.rules.chapter import Chapter
from strikelister.rules.cycles import Cycles
from strikelister.rules.files import Document
from strikelister.rules.values import Date


class Product:
    """`versions` gives each text of the chapter by its first day, starting from `date.min`."""

    def __init__(self, document: Document, calendar: Calendar) -> None:
        self.versions, ordered = _texts(document)
        self.calendar = calendar
        self.name = self.versions[date.min].product
        self.option_roots = {root for text in self.versions.values() for root in text.option_roots}
        self.rules_name: str | None = None  # of the rule set that it was loaded with
        self.rules_digest: str | None = None
        self._starts = list(self.versions)
        self._cycles = {start: Cycles(text, calendar) for start, text in self.versions.items()}
        self._ordered = {days: Cycles(text, calendar) for days, text in ordered.items()}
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


class _Amendment(BaseModel, extra="allow"):
    effective: Date
    government_order: StrictBool = False  # it reaches the series that already trade (*01.J)


class _Amended(BaseModel, extra="allow"):
    amendments: tuple[_Amendment, ...] = ()


def _texts(document: Document) -> tuple[dict[date, Chapter], dict[tuple[date, date], Chapter]]:
    """The versions, in which each dated amendment is laid over the text before it, and `ordered`.

    `ordered[a, b]` is the text of day `a` under the government orders that followed, up to `b`'s.
    """
    amended = document.read(_Amended)
    if any(a.effective >= b.effective for a, b in pairwise(amended.amendments)):
        raise document.error("amendments: each `effective` must be later than the one before")
    text = Document(document.path, amended.model_extra or {})
    versions, ordered = {date.min: text.read(Chapter)}, {}
    bound = {date.min: text}  # each text so far, under the government orders that followed it
    for amendment in amended.amendments:
        day, keys, before = amendment.effective, amendment.model_extra or {}, text.keys
        text = text.under(Document(document.path, keys))
        versions[day] = text.read(Chapter, f"amendment of {day}: ")
        for start, old in bound.items() if amendment.government_order else ():
            bound[start] = old.under(Document(document.path, _reaching(keys, old.keys, before)))
            ordered[start, day] = bound[start].read(Chapter, f"order of {day}, on older series: ")
        bound[day] = text
    return versions, ordered


def _reaching(order: dict[str, Any], old: dict[str, Any], latest: dict[str, Any]) -> dict[str, Any]:
    """An order's keys, less its changes to tables that came in after the `old` text."""
    keys = {}
    for key, value in order.items():
        if not isinstance(latest.get(key), dict):
            keys[key] = value
        elif isinstance(old.get(key), dict):
            keys[key] = _reaching(value, old[key], latest[key]) if value else value
    return keys
