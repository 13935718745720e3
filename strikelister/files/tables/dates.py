"""Dates and times in cells. dateutil reads them, but is left no part to guess."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache, partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from dateutil import parser

from strikelister.errors import quoted
from strikelister.market.calendar import YEARS

_DAY_OR_MONTH_FIRST = re.compile(r"(?<![\d/.-])(\d\d?)[-/.] ?(\d\d?)(?:[/.] ?\d\d|-\d{4})", re.A)
_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?", re.A)
_PARTS = re.compile(r"(.*?)(?:(?:^|[Tt, ]+)(\d\d?:\d\d.*?)(?: ([A-Z]\w+/[\w/]+))?)?", re.A)
_ANY_ORDER = re.compile(r"\d{1,7}|\d\d?[- ]\d\d?[- ]\d\d?")  # The year could be first or last.
_EPOCH = re.compile(r"(\d{10})(?:\.\d+|(?:\d{3}){0,3})", re.A)
_EXCEL_DAY = re.compile(r"[2-6]\d{4}(\.\d+)?", re.A)
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_DEFAULTS = [datetime.combine(day, time.min) for day in (date(2000, 1, 1), date(2004, 3, 2))]


class _Words(parser.parserinfo):
    MONTHS = [*parser.parserinfo.MONTHS]  # noqa: RUF012 (as dateutil declares it)
    MONTHS[6] = ("Jul", "Jly", "July")  # CME writes JLY.

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year if century_specified or year > 99 else YEARS.start + (year - YEARS.start) % 100


_WORDS = _Words()
_PARSER: Any = parser.parser(_WORDS)
month_number = _WORDS.month


class Written(NamedTuple):
    """A cell as written: a date, a time of day (with or without an offset), or both."""

    day: date | None
    clock: time | None


def parse_iso(text: str) -> datetime | None:
    """The commonest spelling of a moment, several times faster than `parse_moment`."""
    try:
        return datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    except ValueError:
        return None


def parse_moment(text: str, is_day_first: Callable[[], bool | None] = lambda: None) -> Written:
    """Read a cell, or raise ValueError. `is_day_first` is asked only about a date like 9/4/2015."""
    try:
        written = _written(" ".join(text[:100].split()).lstrip("'"), is_day_first)
    except (ValueError, ArithmeticError, KeyError, OSError):
        raise ValueError(f"{quoted(text)} is not a date or time like 2026-12-21") from None
    if written.day and written.day.year not in YEARS:
        years = f"{YEARS[0]} to {YEARS[-1]}"
        raise ValueError(f"{quoted(text)} is outside the years that are read, {years}")
    return written


def as_day(text: str) -> date | None:
    with suppress(ValueError):
        return parse_moment(text).day
    return None


def orders(text: str) -> set[str]:
    """The values of --date-order that a cell allows, if they would read it differently."""
    found = _DAY_OR_MONTH_FIRST.search(text)
    if not found or int(found[1]) == int(found[2]):
        return set()
    return {order for order, month in (("mdy", found[1]), ("dmy", found[2])) if int(month) <= 12}


def dates_in(title: str) -> list[str]:
    """The dates in a line of prose: a word such as 2027-01-04, or three such as Jan 4 2027."""
    words = title.replace(",", " ").split()[:50]
    runs = (" ".join(words[at : at + size]) for size in (1, 3) for at in range(len(words)))
    return [text for run in runs if is_date(text := run.strip("().:"))]


def either_day(text: str) -> set[date]:
    """The days that a cell may mean, whether its month or its day comes first."""
    days = set()
    for is_day_first in False, True:
        with suppress(ValueError):
            days.add(parse_moment(text, partial(bool, is_day_first)).day)
    return set(filter(None, days))


def is_date(text: str) -> bool:
    """Is this a date beyond doubt, unlike 46391, which may be one to Excel?"""
    return as_day(text) is not None and not _EXCEL_DAY.fullmatch(text)


def _written(text: str, is_day_first: Callable[[], bool | None]) -> Written:
    if moment := parse_iso(text):
        return Written(moment.date(), moment.timetz())
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(int(epoch[1]), UTC)
        return Written(moment.date(), moment.timetz())
    if _EXCEL_DAY.fullmatch(text):
        since = timedelta(milliseconds=round(float(text) * 86_400_000))
        moment = _EXCEL_EPOCH + since
        return Written(moment.date(), moment.time() if since.seconds else None)
    parts = _PARTS.fullmatch(text)
    assert parts is not None
    day, clock = None, _clock(parts[2]) if parts[2] else None
    if parts[1]:
        day = _day(parts[1], is_day_first() if _DAY_OR_MONTH_FIRST.search(parts[1]) else None)
    return Written(day, clock.replace(tzinfo=ZoneInfo(parts[3])) if clock and parts[3] else clock)


@lru_cache(maxsize=8192)
def _day(text: str, is_day_first: bool | None) -> date:
    with suppress(ValueError):
        return date.fromisoformat(text)
    one, other = (
        _PARSER.parse(text, default, ignoretz=True, dayfirst=bool(is_day_first))
        for default in _DEFAULTS
    )
    day: date = one.date()
    # dateutil fills in a missing part, and swaps a day and month that do not fit their order.
    first = _DAY_OR_MONTH_FIRST.search(text)
    is_swapped = first and int(first[1]) != (day.day if is_day_first else day.month)
    if one != other or _ANY_ORDER.fullmatch(text) or (is_swapped and is_day_first is not None):
        raise ValueError
    return day


@lru_cache(maxsize=8192)
def _clock(text: str) -> time:
    if re.match(r"\d\d?:\d\d[.,]", text):  # Excel has dropped the hour.
        raise ValueError
    with suppress(ValueError):
        return time.fromisoformat(text)
    # dateutil takes UTC-6 for six hours ahead of UTC, as POSIX does and nobody else.
    text = re.sub(r"(?i)(utc|gmt)(?=[-+])", "", text).upper()
    clock: time = _PARSER.parse(text, tzinfos=_zone).timetz()
    return clock


def _zone(_: str | None, offset: int | None) -> timezone | None:
    """Letters alone give no zone, since CST is several."""
    return None if offset is None else timezone(timedelta(seconds=offset))
