"""What a table of prices is: daily bars, bars of less than a day, or ticks; and what settles.

Most rows decide, so that one odd row never changes the meaning of the others.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from strikelister.files.tables.roles import PRICES, described
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import FileTable, most
from strikelister.files.tables.timing import Stamp, Timing, monday_of
from strikelister.market.prices import Price
from strikelister.rules.chapter import Hours

_ENDS = ("settle", "close", "last", "price")  # In a daily bar, the first of these settles.
_QUOTES = {"bid": "bid", "offer": "offer", "high_bid": "bid", "low_offer": "offer"}
_MORNING = time(7)  # A daily bar may be stamped at any hour before this.
_SETTLING = timedelta(minutes=5)  # A settlement is known by this long before the close.


class SampledRow(NamedTuple):
    """A row, as far as it is needed here."""

    symbol: Symbol
    stamp: Stamp
    close: Price | None
    last: Price | None

    @property
    def is_timed(self) -> bool:
        return self.stamp.is_garbled or self.stamp.wall != time()


class Shape:
    """Raises UserError where a guess would decide a date, or whether a price is a settlement."""

    def __init__(self, table: FileTable, rows: list[SampledRow], timing: Timing) -> None:
        self._table, self._rows, self.timing = table, rows, timing
        self._calendar = table.rules.calendar
        self._days: dict[tuple[Symbol, date], list[SampledRow]] = defaultdict(list)
        for row in rows:
            self._days[row.symbol, row.stamp.day].append(row)
        self._usual = self._usual_clock()
        self._is_timed = most(row.is_timed for row in rows)
        self._is_spreads = all("-" in row.symbol.name for row in rows)
        self.bars = bool(table.present("high", "low", "close"))
        end = next(iter(table.present(*_ENDS)), None)
        self.daily = self._is_daily(end)
        self.settles = end if self.daily or end == "settle" else None
        if "prior_settle" in table.roles and self.settles != "settle":
            self.settles = None  # This is a snapshot, taken before the day had settled.
        if self.daily and not timing.start and "trade_date" not in table.roles:
            self._check_evenings()
            self._check_periods()
        if self.daily and self.settles and not table.is_told(self.settles):
            self._check_snapshot(self.settles)
        self.types = self._types()
        self.direction = -1 if _is_newest_first(rows) else 1

    @property
    def name(self) -> str:
        if not self.daily:
            return "intraday bars" if self.bars else "ticks"
        periods: dict[str | None, str] = {"week_start": "weekly", "month_start": "monthly"}
        return f"{periods.get(self.timing.start, 'daily')} bars"

    def meanings(self) -> Iterator[str]:
        """Say which column settles, if any does."""
        table = self._table
        if self.settles:
            yield f"{table.called(self.settles)} is the settlement"
        elif "" not in self.types.values():
            trade = next(map(table.called, table.present("close", "last", "price")), "")
            yield f"{trade} is a trade" if trade else "no column is the settlement"
        if "prior_settle" in table.roles:
            yield f"{table.called('prior_settle')} is {described('prior_settle')}"
        if self.timing.start == "session_open":
            yield "each bar is for the business day after its evening stamp"

    def _types(self) -> dict[str, str]:
        """The type of message that each price column gives; empty where the row says."""
        types = {role: _QUOTES.get(role, "trade") for role in self._table.present(*PRICES)}
        if self.timing.start in ("week_start", "month_start"):
            types = {}  # There is no telling on which day the high and the low were.
        elif self.daily and self.settles:
            types = {role: type_ for role, type_ in types.items() if role not in _ENDS}
        elif "type" in self._table.roles and not self.bars:
            types |= dict.fromkeys(self._table.present("price", "trade", "last")[:1], "")
        settling = [*self._table.present("prior_settle"), *filter(None, [self.settles])]
        return types | dict.fromkeys(settling, "settlement")

    def _is_daily(self, end: str | None) -> bool:
        """Is a row a contract's whole day?"""
        table = self._table
        if not self.bars:
            if table.present("bid", "offer", "trade", "aggressor"):
                return False
            if "type" in table.roles and table.present("price", "last"):
                return False
            if end and end != "settle" and self._is_timed:
                self._check_one_a_day(end)
                return False
        if end == "settle" and not table.present(*_ENDS[1:]):
            return True
        # A day is lone if its rows differ in no time, and if they are no bars, in no price.
        lone = [
            rows[0]
            for rows in self._days.values()
            if len({(row.stamp, None if self.bars else row.last) for row in rows}) == 1
        ]
        if len(lone) == len(self._days):
            return True
        if end and not self.bars and not self._is_timed:
            if end == "settle" or 2 * len(lone) <= len(self._days) or self._is_spreads:
                return False
            if not any(row.is_timed for row in self._rows):
                cause = "has one price on most days, and more on some"
                raise table.doubt(end, cause, "settle", "trade")
        # Some days have several rows. Are those extra to a row at the usual time of day?
        days = [row.stamp.day for row in lone if self._usual and not self.is_odd(row.stamp)]
        if self._usual == time() and len(self._rows) == len(self._days) + 1:
            return True
        return 2 * len(days) >= len(self._days) and (len(set(days)) > 2 or self._usual == time())

    def _usual_clock(self) -> time | None:
        """The round time at which at least half the days are stamped, give or take summer time."""
        stamps = {(row.symbol, row.stamp.day, row.stamp.wall) for row in self._rows}
        clocks = Counter(clock for _, _, clock in stamps)
        usual = max(sorted(clocks), key=clocks.__getitem__, default=time())
        count = sum(count for clock, count in clocks.items() if _alike(clock, usual))
        return usual if 2 * count >= len(self._days) and not usual.second else None

    def is_odd(self, stamp: Stamp) -> bool:
        """Is this bar stamped at another time than the rest, as a live quote added to them is?"""
        clock = stamp.wall
        return self._usual is not None and clock != time.min and not _alike(clock, self._usual)

    def is_early(self, symbol: Symbol, stamp: Stamp) -> bool:
        """Is this row stamped during its day's trading, before there was a settlement?"""
        if not (hours := self._hours(symbol, stamp.day)) or not (at := self.timing.local(stamp)):
            return False
        _, close = hours.session(self._calendar, stamp.day)
        return self._calendar.at(stamp.day, _MORNING) <= at < close - _SETTLING

    def _hours(self, symbol: Symbol, day: date) -> Hours | None:
        return self._table.rules.products[symbol.product].on(day).hours if symbol.product else None

    def _check_one_a_day(self, end: str) -> None:
        """One price a day, always at the same time outside the day's trading, is no tick."""
        rows = self._rows
        if (
            len({row.stamp.day for row in rows}) > 1
            and not self._is_spreads
            and most(self._days.values(), lambda day: len(day) == 1)
            and most(rows, lambda row: self._usual and not self.is_odd(row.stamp))
            and not most(rows, lambda row: self.is_early(row.symbol, row.stamp))
        ):
            raise self._table.doubt(end, "has one price a day, all at one time", "settle", "trade")

    def _check_snapshot(self, settles: str) -> None:
        """A screen of quotes shows yesterday's close, and a last price that has yet to settle."""
        table, rows = self._table, self._rows
        live = table.present("last", "bid", "offer")
        stale = False
        if settles == "close" and "last" in live and any(row.close != row.last for row in rows):
            lags = list(self._lags())
            stale = most(lags) if lags else len(live) > 1 or self._is_timed
        if len({row.stamp.day for row in rows}) == 1 and (live or settles != "settle"):
            stale |= most(
                self.is_early(symbol, stamp) and (live or stamp.wall.minute % 30)
                for symbol, stamp, _, _ in rows
            )
        if stale:
            is_old = settles == "settle" or (settles == "close" and live)
            cause = "may not be the day's settlement, since the rows look like live quotes"
            raise table.doubt(settles, cause, "prior_settle" if is_old else "trade", "settle")

    def _lags(self) -> Iterator[bool]:
        """For each day: is its close nearer to the last price of the day before than to its own?"""
        days = sorted(self._days, key=lambda key: (key[0].name, key[1]))
        for before, row in pairwise(self._days[key][-1] for key in days):
            close, own, old = row.close, row.last, before.last
            if before.symbol == row.symbol and close and own and old and own != old:
                yield abs(close - old) < abs(close - own)

    def _check_evenings(self) -> None:
        """Bars may be stamped when their session opens, on the evening before their trade date."""
        table, timing = self._table, self.timing
        evenings = [(row, at) for row in self._rows if (at := self._evening(row))]
        if 2 * len(evenings) <= len(self._rows) or not self.bars:
            return
        weekdays = {row.stamp.day.weekday() for row, _ in evenings}
        if 4 in weekdays:  # Nothing opens on a Friday evening.
            return
        if 6 in weekdays:  # Nothing ends on a Sunday.
            timing.start = "session_open"
            return
        row, at = evenings[0]
        hours = self._hours(row.symbol, row.stamp.day)
        if not hours or hours.open < hours.close or at.minute or at.second:
            return
        cause = f"has bars stamped {row.stamp.wall:%H:%M}, when the next day's session may open"
        doubt = table.doubt(timing.roles[0], cause, "session_open", "trade_date")
        eastern = row.stamp.clock and not row.stamp.clock.tzinfo and at.hour == hours.open.hour + 1
        if at.time() == hours.open or eastern:
            raise doubt
        if at.time() < hours.open:  # Sessions have opened earlier, but so have reports been run.
            flag = doubt.offers[0].flags[0]._replace(file=table.labels[1])
            table.warn(f"it {cause}; if each is for that next day, pass {flag}")

    def _evening(self, row: SampledRow) -> datetime | None:
        at = self.timing.local(row.stamp) if row.stamp.wall >= self._calendar.day_ends else None
        return at if at and self._calendar.trade_date(at) > row.stamp.day else None

    def _check_periods(self) -> None:
        """A week's or a month's bar may bear its first day, though its close is the last day's."""
        days = sorted({row.stamp.day for row in self._rows})
        if not self.settles or (self.settles == "settle" and not self.bars) or len(days) < 2:
            return
        after = self._calendar.on_or_after
        firsts = {"week": map(monday_of, days), "month": (day.replace(day=1) for day in days)}
        for period, steps in ("week", range(6, 8)), ("month", range(24, 32)):
            pairs = zip(firsts[period], days, strict=True)
            starts = [first for first, day in pairs if after(day) == after(first)]
            is_whole = len(starts) >= len(days) - (len(days) > 3)  # The last may be a live row.
            if is_whole and most((b - a).days in steps for a, b in pairwise(starts)):
                cause, role = f"has only the first day of each {period}", f"{period}_start"
                raise self._table.doubt(self.timing.roles[0], cause, role, "trade_date")


def _alike(clock: time, usual: time) -> bool:
    return clock.replace(hour=usual.hour) == usual and (clock.hour - usual.hour) % 24 in (0, 1, 23)


def _is_newest_first(rows: list[SampledRow]) -> bool:
    """If the table is newest first, then so are its rows that have the same time."""
    keys = [
        (day, moment and moment.replace(tzinfo=moment.tzinfo or UTC))
        for day, _, moment, _ in (row.stamp for row in rows)
    ]
    steps = [(a, b) if a[1] and b[1] else (a[:1], b[:1]) for a, b in pairwise(keys)]
    return most(a > b for a, b in steps if a != b)
