"""The trade date of each row of a price table, and its place within that day."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cache, partial
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.dates import Moment, date_order, parse_moment, title_date
from strikelister.formats.tables.layout import Table
from strikelister.formats.tables.options import ReadOptions
from strikelister.market.calendar import Calendar

WHEN = ("trade_date", "date", "time")


class Place(NamedTuple):
    trade_date: date
    rank: float  # within the day: ticks with no time, timed ticks, then what sums the day up
    ts: str = ""


class Timing:
    """Its methods raise ValueError for a row whose date cannot be read."""

    def __init__(self, table: Table, calendar: Calendar, options: ReadOptions) -> None:
        self._table, self._calendar, self._zone = table, calendar, options.timezone
        order = date_order(table.name, table.values(*WHEN), options.date_order)
        self._moment = cache(partial(parse_moment, order=order))
        self._places: dict[tuple[object, ...], Place] = {}
        has_dates = {"trade_date", "date"} & {*table.roles} or any(m.day for m in self.moments())
        self._title = None if has_dates else title_date(table, options.date_order)

    def moments(self) -> Iterator[Moment]:
        """Every date and time in the table that can be read."""
        for text in self._table.values(*WHEN):
            with suppress(ValueError):
                yield self._moment(text)

    def of_bar(self, row: dict[str, str]) -> Place:
        """A bar is for the day written on it, whatever time and offset follow the date."""
        days = (self._moment(row[role]).day for role in WHEN if row.get(role))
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
        cells = {role: self._moment(row[role]) for role in WHEN if row.get(role)}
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
