"""The trade date of each row of a price table, and its place within that day."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, tzinfo
from functools import cache, lru_cache
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import quoted
from strikelister.files.tables import dates
from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.roles import STARTS, WHEN
from strikelister.files.tables.table import Cells, FileTable
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month

_BARE_CLOCK = re.compile(r"^(\d\d?)(\d\d)(\d\d)(?=$|\.)")  # 83005 is 8:30:05
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![-+\w])|timeutc", re.I)
_EASTERN = re.compile(r"(?<![a-z])e[sd]?t\b", re.I)


class Stamp(NamedTuple):
    """A row's date and time as they are written."""

    day: date
    clock: time | None
    moment: datetime | None  # None if there is no clock, or no telling which day it is on
    is_garbled: bool = False  # whether there is a time that cannot be read

    @property
    def wall(self) -> time:
        """The time on the clock. A row with none is taken for midnight."""
        return self.clock.replace(tzinfo=None) if self.clock else time.min


class Place(NamedTuple):
    trade_date: date
    rank: float  # within the day: ticks with no time, timed ticks, then what sums the day up
    ts: datetime | None = None


class Timing:
    """Methods take a row's cells for `roles`, and raise ValueError if they cannot be read."""

    def __init__(self, table: FileTable) -> None:
        self._table, self._calendar, options = table, table.rules.calendar, table.options
        # What a bar's date is the start of, if it is not the trade date itself.
        self.start = next(iter(table.present(*STARTS)), None)
        if self.start:
            table.roles["date"] = table.roles.pop(self.start)
            table.roles.pop("trade_date", None)
        self.roles = table.present(*WHEN) or ["date"]
        self._has_date_column = bool(table.present("trade_date", "date"))
        order = cache(lambda: dates.date_order(table, table.values(*WHEN)))
        self._parse = lru_cache(4096)(lambda text: dates.parse_moment(text, order))
        self.of_row = lru_cache(4096)(self._of_row)
        self.of_bar = lru_cache(4096)(self._of_bar)
        self._day_of_minute = lru_cache(64)(
            lambda minute: self._calendar.trade_date(datetime.fromtimestamp(60 * minute, UTC))
        )
        self.zone: tzinfo | None = ZoneInfo(options.timezone) if options.timezone else None
        if not self.zone and any(_IN_UTC.search(table.called(role)) for role in self.roles):
            self.zone = UTC
        self._heed_zone = cache(lambda: options.heed("timezone"))
        has_dates = self._has_date_column or any(map(dates.as_day, table.sample("time")))
        self.title = None if has_dates else self._title()

    def _dates_like(self, role: str) -> list[int]:
        return [
            index for index in self._table.unread(role) if self._table.mostly(index, dates.is_date)
        ]

    def _title(self) -> date:
        """Find the one date of a table that has no column for it."""
        table, options = self._table, self._table.options
        day = options.trade_date or dates.title_date(table)
        for index in self._dates_like("date"):
            if {*map(dates.as_day, filter(dates.is_date, table.sample(index)))} != {day}:
                raise table.doubt(index, "holds dates", "date", "ignore")
        if day is None:
            example = offer("trade_date", "2026-12-21", example="date")
            raise Doubt(f"{table.name} does not say which day it is for", example)
        options.heed("trade_date")
        return day

    def check_unread(self) -> None:
        """Stop at a column that seems to give bars other trade dates than were found."""
        table = self._table
        if self.title or "trade_date" in table.roles:
            return
        for index in self._dates_like("trade_date"):
            for _, cell, when in table.ends(index, self.roles):
                with suppress(ValueError):
                    if self.of_bar(when).trade_date != self._parse(cell).day:
                        cause = f"has other dates than {quoted(table.called(self.roles[0]))}"
                        raise table.doubt(index, cause, "trade_date", "ignore")

    def _stamp(self, cells: Cells) -> Stamp:
        days, clock, on_trade_date = [], None, False
        for role, text in zip(self.roles, cells, strict=True):
            if text:
                bare = role == "time" and self._has_date_column and ":" not in text
                day, found = self._parse(_BARE_CLOCK.sub(r"\1:\2:\3", text) if bare else text)
                days += [day] if day else []
                if found is not None:
                    clock, on_trade_date = found, role == "trade_date"
        if self.title:
            return Stamp(self.title, clock, None)
        if not days:
            raise ValueError("the row has no date")
        # Beside a trade date alone, 19:00 may be the evening before, or not.
        adrift = self.roles[0] == "trade_date" and cells[0] and not on_trade_date and not days[1:]
        moment = None if clock is None or adrift else datetime.combine(days[-1], clock)
        return Stamp(days[0], clock, moment)

    def _of_row(self, cells: Cells) -> Stamp:
        """The stamp, or that of the date alone where a bar's time cannot be read."""
        try:
            return self._stamp(cells)
        except ValueError:
            if not any(cells[1:]):
                raise
            return self._stamp((cells[0], *[""] * len(cells[1:])))._replace(is_garbled=True)

    def local(self, stamp: Stamp) -> datetime | None:
        """A row's time at the exchange. With no offset and no flag, it is taken to be that."""
        if stamp.clock is None:
            return None
        moment = stamp.moment or datetime.combine(stamp.day, stamp.clock)
        zone = self._calendar.zone
        if not moment.tzinfo and stamp.clock != time():
            self._heed_zone()
        return moment.replace(tzinfo=moment.tzinfo or self.zone or zone).astimezone(zone)

    def _of_bar(self, cells: Cells) -> Place:
        """A bar is for the day written on it, unless that is known to be its start."""
        stamp, calendar = self.of_row(cells), self._calendar
        day = stamp.day
        if self.start == "session_open":
            moment = self.local(stamp)
            day = calendar.trade_date(moment) if moment else calendar.next(day)
        elif self.start == "week_start":
            day = calendar.on_or_before(monday_of(day) + 4 * DAY)
        elif self.start == "month_start":
            day = calendar.previous(Month.of(day).plus(1).first_day)
        return Place(day, inf)

    def of_tick(self, cells: Cells, settles: bool) -> Place:
        if cells[1:] or self.title or not (ts := dates.parse_iso(cells[0])):
            day, _, ts, _ = self._stamp(cells)
            if ts is None:
                return Place(day, inf if settles else 0)
            if self.roles[0] == "trade_date" and cells[0] and self._parse(cells[0]).clock is None:
                if ts.tzinfo:  # The time can only order the ticks.
                    return Place(day, ts.timestamp(), ts)
                return Place(day, ts.replace(tzinfo=UTC).timestamp())
        if ts.tzinfo is None:
            if self.zone is None:
                cell = next(filter(None, reversed(cells)))
                eastern = _EASTERN.search(f"{cell} {self._table.called(self.roles[-1])}")
                zone = "America/New_York" if eastern else self._calendar.zone
                cause = "has no offset from UTC, and the trade date depends on it"
                raise Doubt(
                    f"{self._table.cite(cell)} {cause}", offer("timezone", zone, example="zone")
                )
            self._heed_zone()
            ts = ts.replace(tzinfo=self.zone)
        seconds = ts.timestamp()
        if settles:
            return Place(self._calendar.settlement_date(ts), seconds, ts)
        return Place(self._day_of_minute(seconds // 60), seconds, ts)


def monday_of(day: date) -> date:
    """A Sunday belongs to the week that opens on its evening."""
    return day + DAY if day.weekday() == 6 else day - DAY * day.weekday()
