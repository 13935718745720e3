"""Each row's trade date and its place in that day, and so whether a table has bars or ticks."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache, cached_property, lru_cache, partial
from itertools import pairwise
from math import inf
from operator import itemgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.tables import dates, unread
from strikelister.files.tables.roles import PRICES, STARTS, WHEN
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import Table, joined, most
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month, parse_symbol

_APART = "\0"  # between the cells of a row's date and time
_BARE_CLOCK = re.compile(r"^(\d\d?)(\d\d)(\d\d)(?=$|\.)")  # 83005 is 8:30:05
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![-+\w])|timeutc", re.I)
_NOT_THE_TRADE_DATE = re.compile("updated|exported|generated|printed|downloaded|created", re.I)
_ENDS = ("settle", "close", "last", "price")  # In a daily bar, the first of these settles.
_QUOTES = {"bid": "bid", "offer": "offer", "high_bid": "bid", "low_offer": "offer"}
_PERIODS = {"week_start": "weekly", "month_start": "monthly"}
_MORNING = time(7)  # A daily bar may be stamped at any hour before this.
_LATEST_OPEN = time(20)  # An evening session has opened by then, in Chicago or New York.
_SETTLING = timedelta(minutes=5)  # A settlement is known by this long before the close.
_FRIDAY, _SUNDAY = 4, 6
_USUAL_LEAD = 23  # months before its own in which a contract is commonly quoted
_EXPIRED = 1200  # Counted as so many months, it is less likely than any lead.


class Stamp(NamedTuple):
    """A row's date and time as they are written."""

    day: date
    clock: time | None
    moment: datetime | None  # None if there is no clock, or no telling which day it is on

    @property
    def is_timed(self) -> bool:
        return self.clock is not None and self.clock.replace(tzinfo=None) != time.min


class Sampled(NamedTuple):
    """One of the first rows."""

    symbol: Symbol
    stamp: Stamp
    cells: list[str]


class Timing:
    """Methods take the text that `when` makes of a row, and raise Refusal if it cannot be read."""

    def __init__(self, table: Table) -> None:
        self._table, self._calendar, given = table, table.rules.calendar, table.file.given
        # What a bar's date is the start of, if it is not the trade date itself.
        self.start = next(iter(table.present(*STARTS)), "")
        if self.start:
            table.roles["date"] = table.roles.pop(self.start)
            table.roles.pop("trade_date", None)
        columns = table.columns(*WHEN)
        self.roles = [role for role in WHEN for _ in table.columns(role)]  # of each column
        self.when: Callable[[list[str]], str] = lambda row: _APART.join(row[at] for at in columns)
        if len(columns) == 1:
            self.when = itemgetter(*columns)  # the same, but faster
        self.stamp = lru_cache(4096)(self._stamp)
        is_dated = table.present("trade_date", "date") or table.mostly("time", dates.possible_days)
        titles = [] if is_dated else list(table.titles.values())
        orders = partial(dates.orders, given=given("date_order"))
        self.order = cache(lambda: table.decide("date_order", WHEN, orders, titles) or "mdy")
        self.title: date | None = None  # the day of a table whose rows have none
        self.written = table.values(*WHEN)  # the first cells that give a date
        if not is_dated:
            self.written = [flag] if (flag := given("trade_date")) else _title_dates(titles)
            days = {dates.as_day(cell, self.order) for cell in self.written}
            self.title = days.pop() if len(days) == 1 else None
        if "trade_date" not in table.roles:
            unread.check(table, ["trade_date"] if is_dated else ["trade_date", "date"])
        if self.title:
            table.file.heed("trade_date")
        elif not is_dated:
            cause = f"{table.name} does not say which day it is for"
            raise table.lacks(cause, "trade_date", "2026-12-21")

    @cached_property
    def _zone(self) -> tzinfo | None:
        if zone := self._table.file.heed("timezone"):
            return ZoneInfo(zone)
        return UTC if any(map(_IN_UTC.search, map(self._table.called, self.roles))) else None

    def _stamp(self, when: str) -> Stamp:
        days, clock, is_adrift = list[date](), None, False
        for role, text in zip(self.roles, when.split(_APART), strict=False):
            if role == "time" and days:
                text = _BARE_CLOCK.sub(r"\1:\2:\3", text.strip())
            day, found = dates.parse_moment(text, self.order)
            if day:
                days.append(day)
            if found is not None:
                # Beside a trade date alone, 19:00 may be the evening before, or not.
                clock, is_adrift = found, self.roles[0] == "trade_date" and not (day or days[1:])
        if self.title:
            return Stamp(self.title, clock, None)
        if not days:
            raise Refusal(Reason.BAD_DATE, "the row has no date")
        moment = None if clock is None or is_adrift else datetime.combine(days[-1], clock)
        return Stamp(days[0], clock, moment)

    def local(self, stamp: Stamp) -> datetime:
        """A row's time at the exchange. With no offset and no flag, it is taken to be that."""
        moment = stamp.moment or datetime.combine(stamp.day, stamp.clock or time.min)
        zone = moment.tzinfo or self._zone or self._calendar.zone
        return moment.replace(tzinfo=zone).astimezone(self._calendar.zone)

    def of_bar(self, when: str) -> date:
        """A bar is for the day written on it, unless that is known to be its start."""
        stamp, calendar = self.stamp(when), self._calendar
        if self.start == "session_open" and stamp.clock:
            return calendar.trade_date(self.local(stamp))
        if self.start == "session_open":
            return calendar.next(stamp.day)
        if self.start == "week_start":
            return calendar.on_or_before(_monday_of(stamp.day) + _FRIDAY * DAY)
        if self.start == "month_start":
            return calendar.previous(Month.of(stamp.day).plus(1).first_day)
        return stamp.day

    def of_tick(self, when: str, settles: bool) -> tuple[date, float, datetime | None]:
        """A trade date, a rank within it, and the time if that is known.

        Ticks with no time rank first, then timed ones, and last what sums the day up.
        """
        day, _, ts = self._stamp(when)
        if ts is None:
            return day, inf if settles else 0, None
        if self.roles[0] == "trade_date" and self.roles[1:] and not when.startswith(_APART):
            # The trade date is given, so the time can only order the ticks.
            return day, ts.replace(tzinfo=ts.tzinfo or UTC).timestamp(), ts if ts.tzinfo else None
        if not (ts.tzinfo or self._zone):
            raise UserError(
                f"{self._table.cite(when.split(_APART)[-1])} has no offset from UTC, and the "
                f"trade date depends on it; pass its zone, as in --timezone {self._calendar.zone}."
            )
        ts = ts.replace(tzinfo=ts.tzinfo or self._zone)
        day = self._calendar.settlement_date(ts) if settles else self._calendar.trade_date(ts)
        return day, ts.timestamp(), ts


class Shape:
    """Daily bars, bars of less than a day, or ticks; and which column settles.

    Raises UserError where a guess would decide a date, or whether a price is a settlement.
    """

    def __init__(self, table: Table, timing: Timing, rows: list[Sampled]) -> None:
        self._table, self._timing, self._rows = table, timing, rows
        self._check_year_first()
        self._check_month()
        self._is_timed = most(row.stamp.is_timed for row in rows)
        self._bars = bool(table.present("high", "low", "close"))
        end = next(iter(table.present(*_ENDS)), "")
        self.daily = self._is_daily(end)
        is_snapshot = "prior_settle" in table.roles  # It was taken before the day had settled.
        self.settles = end if end == "settle" or (self.daily and not is_snapshot) else ""
        if self.daily and self._bars and not timing.start and "trade_date" not in table.roles:
            self._check_starts()
        if self.daily and self.settles and not table.is_told(self.settles):
            self._check_snapshot()
        self.types = self._types()
        stamps = [(row.stamp.day, str(row.stamp.moment)) for row in rows]
        self.is_newest_first = most(a > b for a, b in pairwise(stamps) if a != b)

    @property
    def name(self) -> str:
        if self.daily:
            return f"{_PERIODS.get(self._timing.start, 'daily')} bars"
        return "intraday bars" if self._bars else "ticks"

    def is_live(self, symbol: Symbol, stamp: Stamp) -> bool:
        """Is this daily bar a live quote: timed where the rest are not, or during trading?"""
        if not stamp.is_timed or not symbol.product or self._timing.start:
            return False
        rules, at = self._table.rules, self._timing.local(stamp)
        hours = rules.products[symbol.product].on(stamp.day).hours
        _, close = hours.session(rules.calendar, stamp.day)
        is_trading = rules.calendar.at(stamp.day, _MORNING) <= at < close - _SETTLING
        return is_trading or not self._is_timed

    def _is_mostly_live(self) -> bool:
        return self._is_timed and most(self.is_live(row.symbol, row.stamp) for row in self._rows)

    def _types(self) -> dict[str, str]:
        """The type of message that each price column gives; empty where the row says."""
        table = self._table
        types = {role: _QUOTES.get(role, "trade") for role in table.present(*PRICES)}
        if self._timing.start in _PERIODS:
            types = {}  # There is no telling on which day the high and the low were.
        elif self.daily and self.settles:
            types = {role: type_ for role, type_ in types.items() if role not in _ENDS}
        elif "type" in table.roles and not self._bars:
            types |= dict.fromkeys(table.present("price", "trade", "last")[:1], "")
        return types | dict.fromkeys(table.present("prior_settle", self.settles), "settlement")

    def _is_daily(self, end: str) -> bool:
        """Is a row a contract's whole day?"""
        table, rows = self._table, self._rows
        if not self._bars and table.present("bid", "offer", "trade", "aggressor", "type"):
            return False
        if end == "settle" and not table.present(*_ENDS[1:]):
            return True
        days: dict[tuple[Symbol, date], set[tuple[Stamp, str]]] = defaultdict(set)
        prices = [] if self._bars else table.columns(end)
        for symbol, stamp, cells in rows:
            days[symbol, stamp.day].add((stamp, joined(cells, prices)))
        lone = [len(day) == 1 for day in days.values()]
        if self._bars or end == "settle":
            return not self._is_timed or most(lone)
        if all(lone) and not self._is_timed:
            return True
        is_spreads = all(row.symbol.is_spread for row in rows)  # One may well trade once a day.
        clocks = {row.stamp.clock for row in rows}  # Summer time makes two of one.
        is_regular = len({day for _, day in days}) > 1 and len(clocks) <= min(2, len(rows) - 1)
        is_trading = self._is_mostly_live()
        if most(lone) and is_regular and not (is_spreads or is_trading):
            raise table.ask(end, "has one price on most days", "settle", "trade")
        return False

    def _check_year_first(self) -> None:
        """26/12/21 may mean 2026, unless its contracts or the calendar fit 2021 better."""
        table, rows = self._table, self._rows
        short = next(filter(dates.SHORT.search, self._timing.written), None)
        if not (short and rows) or table.file.given("date_order"):
            return
        order = self._timing.order()
        written = "%d/%m/%y" if order == "dmy" else "%m/%d/%y"
        days, symbols = [row.stamp.day for row in rows], [row.symbol for row in rows]
        turned = [dates.as_day(day.strftime(written), lambda: "ymd") for day in days]
        usual, other = (sum(map(_oddness, symbols, dated)) for dated in (days, turned))
        is_business = most(turned, lambda day: day and table.rules.calendar.is_open(day))
        if other < usual or (other == usual < inf and is_business and turned != days):
            raise table.two_ways(short, "date_order", {order, "ymd"})

    def _check_month(self) -> None:
        table = self._table
        if table.present("symbol", "month", "product") == ["month"] and not table.is_told("month"):
            repeats = [it.symbol.name.endswith(Month.of(it.stamp.day).code) for it in self._rows]
            if repeats and all(repeats):
                raise table.ask("month", "only repeats each row's date", "ignore", "month")

    def _check_snapshot(self) -> None:
        """A screen of quotes shows yesterday's close, and a last price that has yet to settle."""
        table = self._table
        has_two_ends = self.settles == "close" and "last" in table.roles
        ends_differ = has_two_ends and table.values("close") != table.values("last")
        if self._is_mostly_live() or ends_differ:
            cause = "may not be the day's settlement, since the rows look like live quotes"
            raise table.ask(self.settles, cause, "prior_settle", "trade", "settle")

    def _check_starts(self) -> None:
        """A bar may be stamped when it begins, though its close is that of the day it ends."""
        table, when, calendar = self._table, self._timing.roles[:1], self._table.rules.calendar
        days = sorted({row.stamp.day for row in self._rows})
        weekdays = {day.weekday() for day in days}

        def is_in_the_evening(row: Sampled) -> bool:
            at = self._timing.local(row.stamp)
            is_next_day = at.time() >= calendar.day_ends and at.date() == row.stamp.day
            may_open = at.time() <= _LATEST_OPEN or _SUNDAY in weekdays
            return row.stamp.is_timed and is_next_day and may_open

        # Nothing opens on a Friday evening, and nothing ends on a Sunday.
        may_be_opens = when and self._is_timed and _FRIDAY not in weekdays
        if may_be_opens and most(self._rows, is_in_the_evening):
            cause = "has bars stamped in the evening, when the next day's session may open"
            raise table.ask(when[0], cause, "session_open", "trade_date")
        least = len(days) - 1 if len(days) > 3 else len(days)  # The last may be a live row.
        for period, firsts, steps in (
            ("week", map(_monday_of, days), range(6, 8)),
            ("month", (day.replace(day=1) for day in days), range(24, 32)),
        ):
            pairs = zip(firsts, days, strict=True)
            starts = [a for a, b in pairs if calendar.on_or_after(a) == calendar.on_or_after(b)]
            if len(starts) >= least and most((b - a).days in steps for a, b in pairwise(starts)):
                cause = f"has only the first day of each {period}"
                raise table.ask(when[0], cause, f"{period}_start", "trade_date")


def _title_dates(titles: list[str]) -> list[str]:
    """The dates above the header that may be the trade date."""
    titles = [title for title in titles if not _NOT_THE_TRADE_DATE.search(title)]
    named = [title for title in titles if re.search(r"(trade|business) da", title, re.I)]
    return [cell for title in named or titles for cell in dates.dates_in(title)]


def _monday_of(day: date) -> date:
    """A Sunday belongs to the week that opens on its evening."""
    return day + DAY if day.weekday() == _SUNDAY else day - DAY * day.weekday()


def _oddness(symbol: Symbol, day: date | None) -> float:
    """By how many months a contract is further off than is usual."""
    if not (day and (parsed := parse_symbol(symbol.name.partition("-")[0], day))):
        return inf
    months = 12 * (parsed[1].year - day.year) + parsed[1].month - day.month
    return max(0, months - _USUAL_LEAD) if months >= -1 else _EXPIRED
