"""The exchange's business days, and the trade date that a moment belongs to."""

from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
YEARS = range(1980, 2100)  # a date outside these is a slip, not history or planning
MORNING_ENDS = time(11)  # no market has closed by then, even on a short day

Holidays: TypeAlias = Callable[[int], Mapping[date, str]]  # a year's closed days, with names


class Calendar:
    """`closures` are unscheduled. Expiry dates are worked out without them, on `scheduled`."""

    def __init__(
        self,
        zone: ZoneInfo,
        day_ends: time,
        holidays: Holidays,
        closures: Collection[date] = (),
        early_closes: Mapping[date, time] | None = None,
    ) -> None:
        self.zone = zone
        self.day_ends = day_ends
        self.holidays = cache(holidays)
        self.closures = frozenset(closures)
        self.early_closes = dict(early_closes or {})
        for name in "is_open", "next", "previous", "days_between":  # asked of the same few days
            setattr(self, name, lru_cache(256)(getattr(self, name)))
        self.scheduled: Calendar = Calendar(zone, day_ends, holidays) if closures else self

    def is_open(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.holidays(day.year) and day not in self.closures

    def next(self, day: date) -> date:
        return self.on_or_after(day + DAY)

    def previous(self, day: date) -> date:
        return self.on_or_before(day - DAY)

    def on_or_after(self, day: date) -> date:
        while not self.is_open(day):
            day += DAY
        return day

    def on_or_before(self, day: date) -> date:
        while not self.is_open(day):
            day -= DAY
        return day

    def days_between(self, start: date, end: date) -> int:
        """The business days after `start`, up to and including `end`."""
        return sum(self.is_open(start + DAY * n) for n in range(1, (end - start).days + 1))

    def at(self, day: date, clock: time) -> datetime:
        return datetime.combine(day, clock, self.zone)

    def closing(self, day: date, usual: time) -> time:
        """When trading that usually ends at this time ends on that day."""
        return min(usual, self.early_closes.get(day, usual))

    def trade_date(self, moment: datetime) -> date:
        """The local date, or the next business day once that has ended or if it is closed."""
        local = moment.astimezone(self.zone)
        return self.on_or_after(local.date() + DAY * (local.time() >= self.day_ends))

    def settlement_date(self, moment: datetime) -> date:
        """The business day that a settlement, report or close sent at this moment sums up.

        In the morning that is the day before. Midnight exactly is a date written as a time.
        """
        local = moment.astimezone(self.zone)
        return self.on_or_before(local.date() - DAY * (time.min < local.time() < MORNING_ENDS))
