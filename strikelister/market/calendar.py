"""The exchange's business days, and the trade date that a moment belongs to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

DAY = timedelta(days=1)
YEARS = range(1980, 2100)  # a date outside these is a slip, not history or planning
MORNING_ENDS = time(11)  # no market has closed by then, even on a short day


@dataclass(eq=False)
class Calendar:
    """`closures` are unscheduled. Expiry dates are worked out without them, on `scheduled`."""

    zone: ZoneInfo
    day_ends: time
    holidays: Callable[[int], Mapping[date, str]]  # a year's closed days, with names
    closures: frozenset[date]
    early_closes: Mapping[date, time]

    def __post_init__(self) -> None:
        for name in "holidays", "is_open", "next", "previous", "days_between":
            setattr(self, name, lru_cache(256)(getattr(self, name)))  # asked of the same few days
        self.scheduled: Calendar = replace(self, closures=frozenset()) if self.closures else self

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
        day = local.date()
        return self.next(day) if local.time() >= self.day_ends else self.on_or_after(day)

    def settlement_date(self, moment: datetime) -> date:
        """The business day that a settlement, report or close sent at this moment sums up.

        In the morning that is the day before. Midnight exactly is a date written as a time.
        """
        local = moment.astimezone(self.zone)
        day, is_morning = local.date(), time.min < local.time() < MORNING_ENDS
        return self.previous(day) if is_morning else self.on_or_before(day)
