"""The trade date of each row of a price table, and its place within that day."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from functools import cache
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.dates import Moment, date_order, parse_moment, title_date
from strikelister.formats.tables.layout import Table
from strikelister.formats.tables.options import ReadOptions
from strikelister.market.calendar import Calendar

WHEN = ("trade_date", "date", "time")
_BARE_CLOCK = re.compile(r"^(\d\d?)(\d\d)(\d\d)(?=$|\.)")  # 83005 is 8:30:05


class Place(NamedTuple):
    trade_date: date
    rank: float  # within the day: ticks with no time, timed ticks, then what sums the day up
    ts: str = ""


class Timing:
    """Its methods raise ValueError for a row whose date cannot be read."""

    def __init__(self, table: Table, calendar: Calendar, options: ReadOptions) -> None:
        self._table, self._calendar, self._zone = table, calendar, options.timezone
        self._order = date_order(table.name, table.values(*WHEN), options.date_order)
        self._has_date_column = bool({"trade_date", "date"} & {*table.roles})
        self._moment = cache(self._parse)
        self._places: dict[tuple[object, ...], Place] = {}
        has_dates = self._has_date_column or any(m and m.day for m in self._moments("time"))
        self._title = None if has_dates else title_date(table, options.date_order)

    def has_times(self) -> bool:
        """Has any row a time of day other than midnight, even one that cannot be read?"""
        moments = (moment for role in WHEN for moment in self._moments(role))
        if any(m and m.clock and m.clock.replace(tzinfo=None) != time() for m in moments):
            return True
        return self._has_date_column and None in self._moments("time")

    def _moments(self, role: str) -> Iterator[Moment | None]:
        for text in filter(None, self._table.values(role)):
            try:
                yield self._moment(role, text)
            except ValueError:
                yield None

    def _parse(self, role: str, text: str) -> Moment:
        if role == "time" and self._has_date_column:
            text = _BARE_CLOCK.sub(r"\1:\2:\3", text)
        return parse_moment(text, self._order)

    def of_bar(self, row: dict[str, str]) -> Place:
        """A bar is for the day written on it, whatever time and offset follow the date."""
        days = (self._moment(role, row[role]).day for role in WHEN if row.get(role))
        if day := self._title or next(filter(None, days), None):
            return Place(day, inf)
        raise ValueError("the row has no date")

    def of_tick(self, line: int, row: dict[str, str], settles: bool) -> Place:
        key = settles, *map(row.get, WHEN)
        if key not in self._places:
            self._places[key] = self._place(line, row, settles)
        return self._places[key]

    def _place(self, line: int, row: dict[str, str], settles: bool) -> Place:
        written = self.of_bar(row).trade_date
        untimed = Place(written, inf if settles else 0)
        cells = {role: self._moment(role, row[role]) for role in WHEN if row.get(role)}
        clocks = [(role, cell.clock) for role, cell in cells.items() if cell.clock]
        if self._title or not clocks:
            return untimed
        role, clock = clocks[-1]
        days = [cell.day for cell in cells.values() if cell.day]
        ts = datetime.combine(days[-1], clock)
        if "trade_date" in cells and role != "trade_date":  # the time can only order the ticks
            if not days[1:]:  # 19:00 may be the evening before, or not
                return untimed
            if not clock.tzinfo:
                return Place(written, ts.replace(tzinfo=UTC).timestamp())
            return Place(written, ts.timestamp(), ts.isoformat())
        if not clock.tzinfo:
            if not self._zone:
                raise UserError(
                    f"{self._table.name} line {line}: {quoted(row[role])} has no offset from UTC, "
                    "and the trade date depends on it; "
                    "pass --timezone, such as --timezone America/Chicago."
                )
            ts = ts.replace(tzinfo=ZoneInfo(self._zone))
        day = self._calendar.settlement_date(ts) if settles else self._calendar.trade_date(ts)
        return Place(day, ts.timestamp(), ts.isoformat())
