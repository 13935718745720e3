"""The trade date of each row of a price table, and its place within that day."""

import re
from datetime import UTC, date, datetime, time, tzinfo
from functools import cache, lru_cache
from math import inf
from operator import itemgetter
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

from strikelister.errors import UserError
from strikelister.files.tables import dates
from strikelister.files.tables.roles import STARTS, WHEN
from strikelister.files.tables.table import Table
from strikelister.files.tables.unread import check_unread
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month

When: TypeAlias = str | tuple[str, ...]  # a row's cells of date and time: most tables have one
# A trade date, a rank within it, and the time if that is known. Ticks with no time rank first,
# then timed ones, and last what sums the day up.
Place: TypeAlias = tuple[date, float, datetime | None]

_BARE_CLOCK = re.compile(r"^(\d\d?)(\d\d)(\d\d)(?=$|\.)")  # 83005 is 8:30:05
_IN_UTC = re.compile(r"(?<![a-z])(utc|gmt)(?![-+\w])|timeutc", re.I)
_NOT_THE_TRADE_DATE = re.compile("updated|exported|generated|printed|downloaded|created", re.I)


class Stamp(NamedTuple):
    """A row's date and time as they are written."""

    day: date
    clock: time | None
    moment: datetime | None  # None if there is no clock, or no telling which day it is on

    @property
    def is_timed(self) -> bool:
        return self.clock is not None and self.clock.replace(tzinfo=None) != time.min


class Timing:
    """Methods take what `when` picks from a row, and raise ValueError if it cannot be read."""

    def __init__(self, table: Table) -> None:
        self._table, self._calendar, options = table, table.rules.calendar, table.options
        # What a bar's date is the start of, if it is not the trade date itself.
        self.start = next(iter(table.present(*STARTS)), None)
        if self.start:
            table.roles["date"] = table.roles.pop(self.start)
            table.roles.pop("trade_date", None)
        self.roles = [role for role in WHEN for _ in table.columns(role)]  # of each cell
        self.when = itemgetter(*table.columns(*WHEN)) if self.roles else lambda _: ()
        self.stamp = lru_cache(4096)(self._stamp)
        self._is_day_first = cache(lambda: table.decide("date_order", WHEN, dates.orders) == "dmy")
        self._day_of_minute = lru_cache(64)(
            lambda minute: self._calendar.trade_date(datetime.fromtimestamp(60 * minute, UTC))
        )
        self._zone = cache(self._find_zone)
        is_dated = table.present("trade_date", "date") or table.mostly("time", dates.as_day)
        self.title = None if is_dated else options.trade_date or self._title_date()
        if "trade_date" not in table.roles:
            check_unread(table, ["trade_date"] if is_dated else ["trade_date", "date"])
        if self.title:
            options.heed("trade_date")
        elif not is_dated:
            flag = table.flag("trade_date", "2026-12-21")
            raise UserError(f"{table.name} does not say which day it is for; pass it as in {flag}.")

    def _find_zone(self) -> tzinfo | None:
        if zone := self._table.options.timezone:
            self._table.options.heed("timezone")
            return ZoneInfo(zone)
        return UTC if any(map(_IN_UTC.search, map(self._table.called, self.roles))) else None

    def _title_date(self) -> date | None:
        """The only date above the header."""
        titles = [it for it in self._table.titles.values() if not _NOT_THE_TRADE_DATE.search(it)]
        named = [title for title in titles if re.search(r"(trade|business) da", title, re.I)]
        cells = (cell for title in named or titles for cell in dates.dates_in(title))
        days = {dates.parse_moment(cell, self._is_day_first).day for cell in cells}
        return days.pop() if len(days) == 1 else None

    def _stamp(self, when: When) -> Stamp:
        days, clock, is_adrift = list[date](), None, False
        for role, text in zip(self.roles, [when] if isinstance(when, str) else when, strict=True):
            if role == "time" and days:
                text = _BARE_CLOCK.sub(r"\1:\2:\3", text.strip())
            day, found = dates.parse_moment(text, self._is_day_first)
            days += [day] if day else []
            if found is not None:
                # Beside a trade date alone, 19:00 may be the evening before, or not.
                clock, is_adrift = found, self.roles[0] == "trade_date" and not (day or days[1:])
        if self.title:
            return Stamp(self.title, clock, None)
        if not days:
            raise ValueError("the row has no date")
        moment = None if clock is None or is_adrift else datetime.combine(days[-1], clock)
        return Stamp(days[0], clock, moment)

    def local(self, stamp: Stamp) -> datetime:
        """A row's time at the exchange. With no offset and no flag, it is taken to be that."""
        moment = stamp.moment or datetime.combine(stamp.day, stamp.clock or time.min)
        zone = moment.tzinfo or self._zone() or self._calendar.zone
        return moment.replace(tzinfo=zone).astimezone(self._calendar.zone)

    def of_bar(self, when: When) -> Place:
        """A bar is for the day written on it, unless that is known to be its start."""
        stamp, calendar = self.stamp(when), self._calendar
        day = stamp.day
        if self.start == "session_open":
            day = calendar.trade_date(self.local(stamp)) if stamp.clock else calendar.next(day)
        elif self.start == "week_start":
            day = calendar.on_or_before(monday_of(day) + 4 * DAY)
        elif self.start == "month_start":
            day = calendar.previous(Month.of(day).plus(1).first_day)
        return day, inf, None

    def of_tick(self, when: When, settles: bool) -> Place:
        if not (isinstance(when, str) and (ts := dates.parse_iso(when))):
            day, _, ts = self._stamp(when)
            if ts is None:
                return day, inf if settles else 0, None
            if self.roles[0] == "trade_date" and self.roles[1:] and when[0]:
                # The trade date is given, so the time can only order the ticks.
                rank = ts.replace(tzinfo=ts.tzinfo or UTC).timestamp()
                return day, rank, ts if ts.tzinfo else None
        if ts.tzinfo is None:
            if (zone := self._zone()) is None:
                raise UserError(
                    f"{self._table.cite(when if isinstance(when, str) else when[-1])} has no "
                    "offset from UTC, and the trade date depends on it; pass its zone, as in "
                    f"--timezone {self._calendar.zone}."
                )
            ts = ts.replace(tzinfo=zone)
        rank = ts.timestamp()
        day = self._calendar.settlement_date(ts) if settles else self._day_of_minute(rank // 60)
        return day, rank, ts


def monday_of(day: date) -> date:
    """A Sunday belongs to the week that opens on its evening."""
    return day + DAY if day.weekday() == 6 else day - DAY * day.weekday()
