"""What a table of prices is: daily bars, bars of less than a day, or ticks; and what settles."""

from collections import defaultdict
from datetime import date, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from strikelister.files.tables.roles import PRICES
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Table, most
from strikelister.files.tables.timing import Stamp, Timing, monday_of

_ENDS = ("settle", "close", "last", "price")  # In a daily bar, the first of these settles.
_QUOTES = {"bid": "bid", "offer": "offer", "high_bid": "bid", "low_offer": "offer"}
_MORNING = time(7)  # A daily bar may be stamped at any hour before this.
_LATEST_OPEN = time(20)  # An evening session has opened by then, in Chicago or New York.
_SETTLING = timedelta(minutes=5)  # A settlement is known by this long before the close.


class Sampled(NamedTuple):
    """One of the first rows."""

    symbol: Symbol
    stamp: Stamp
    cells: list[str]


class Shape:
    """Raises UserError where a guess would decide a date, or whether a price is a settlement."""

    def __init__(self, table: Table, rows: list[Sampled], timing: Timing) -> None:
        self._table, self._timing, self._calendar = table, timing, table.rules.calendar
        self._is_timed = most(row.stamp.is_timed for row in rows)
        self.bars = bool(table.present("high", "low", "close"))
        end = next(iter(table.present(*_ENDS)), "")
        self.daily = self._is_daily(rows, end)
        is_snapshot = "prior_settle" in table.roles  # It was taken before the day had settled.
        self.settles = end if end == "settle" or (self.daily and not is_snapshot) else ""
        if self.daily and self.bars and not timing.start and "trade_date" not in table.roles:
            self._check_starts(rows)
        if self.daily and self.settles and not table.is_told(self.settles):
            self._check_snapshot(rows)
        self.types = self._types()
        stamps = [(row.stamp.day, str(row.stamp.moment)) for row in rows]
        self.is_newest_first = most(a > b for a, b in pairwise(stamps) if a != b)

    @property
    def name(self) -> str:
        if not self.daily:
            return "intraday bars" if self.bars else "ticks"
        periods: dict[str | None, str] = {"week_start": "weekly", "month_start": "monthly"}
        return f"{periods.get(self._timing.start, 'daily')} bars"

    def is_live(self, symbol: Symbol, stamp: Stamp) -> bool:
        """Is this daily bar a live quote: timed where the rest are not, or during trading?"""
        if not stamp.is_timed or not symbol.product or self._timing.start:
            return False
        hours = self._table.rules.products[symbol.product].on(stamp.day).hours
        _, close = hours.session(self._calendar, stamp.day)
        morning, at = self._calendar.at(stamp.day, _MORNING), self._timing.local(stamp)
        return not self._is_timed or morning <= at < close - _SETTLING

    def _types(self) -> dict[str, str]:
        """The type of message that each price column gives; empty where the row says."""
        types = {role: _QUOTES.get(role, "trade") for role in self._table.present(*PRICES)}
        if self._timing.start in ("week_start", "month_start"):
            types = {}  # There is no telling on which day the high and the low were.
        elif self.daily and self.settles:
            types = {role: type_ for role, type_ in types.items() if role not in _ENDS}
        elif "type" in self._table.roles and not self.bars:
            types |= dict.fromkeys(self._table.present("price", "trade", "last")[:1], "")
        settling = self._table.present("prior_settle", self.settles)
        return types | dict.fromkeys(settling, "settlement")

    def _is_daily(self, rows: list[Sampled], end: str) -> bool:
        """Is a row a contract's whole day?"""
        table, days = self._table, defaultdict[tuple[Symbol, date], set[object]](set)
        if not self.bars and table.present("bid", "offer", "trade", "aggressor", "type"):
            return False
        if end == "settle" and not table.present(*_ENDS[1:]):
            return True
        for symbol, stamp, cells in rows:
            days[symbol, stamp.day].add(stamp if self.bars else (stamp, table.cell(cells, end)))
        lone = [len(day) == 1 for day in days.values()]
        if self.bars or end == "settle":
            return not self._is_timed or most(lone)
        if all(lone) and not self._is_timed:
            return True
        is_spreads = all(row.symbol.is_spread for row in rows)  # One may well trade once a day.
        clocks = {row.stamp.clock for row in rows}  # Summer time makes two of one.
        is_regular = len({day for _, day in days}) > 1 and len(clocks) <= min(2, len(rows) - 1)
        is_trading = self._is_timed and most(self.is_live(row.symbol, row.stamp) for row in rows)
        if most(lone) and is_regular and not (is_spreads or is_trading):
            raise table.ask(end, "has one price on most days", "settle", "trade")
        return False

    def _check_snapshot(self, rows: list[Sampled]) -> None:
        """A screen of quotes shows yesterday's close, and a last price that has yet to settle."""
        table = self._table
        is_live = self._is_timed and most(self.is_live(row.symbol, row.stamp) for row in rows)
        has_two_ends = self.settles == "close" and "last" in table.roles
        if is_live or (has_two_ends and table.values("close") != table.values("last")):
            cause = "may not be the day's settlement, since the rows look like live quotes"
            raise table.ask(self.settles, cause, "prior_settle", "trade", "settle")

    def _check_starts(self, rows: list[Sampled]) -> None:
        """A bar may be stamped when it begins, though its close is that of the day it ends."""
        table, when, calendar = self._table, self._timing.roles[:1], self._calendar
        days = sorted({row.stamp.day for row in rows})

        weekdays = {day.weekday() for day in days}

        def is_in_the_evening(row: Sampled) -> bool:
            at = self._timing.local(row.stamp)
            is_next_day = at.time() >= calendar.day_ends and at.date() == row.stamp.day
            return (
                row.stamp.is_timed and is_next_day and (at.time() <= _LATEST_OPEN or 6 in weekdays)
            )

        # Nothing opens on a Friday evening, and nothing ends on a Sunday.
        if when and self._is_timed and 4 not in weekdays and most(rows, is_in_the_evening):
            cause = "has bars stamped in the evening, when the next day's session may open"
            raise table.ask(when[0], cause, "session_open", "trade_date")
        firsts = {"week": map(monday_of, days), "month": (day.replace(day=1) for day in days)}
        for period, steps in ("week", range(6, 8)), ("month", range(24, 32)):
            pairs = zip(firsts[period], days, strict=True)
            starts = [a for a, b in pairs if calendar.on_or_after(a) == calendar.on_or_after(b)]
            is_whole = len(starts) >= len(days) - (len(days) > 3)  # The last may be a live row.
            if is_whole and most((b - a).days in steps for a, b in pairwise(starts)):
                cause = f"has only the first day of each {period}"
                raise table.ask(when[0], cause, f"{period}_start", "trade_date")
