"""Dates and times in cells. dateutil reads them, but is left no part to guess."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache, partial
from typing import Any
from zoneinfo import ZoneInfo

from dateutil import parser

from strikelister.errors import Reason, Refusal, quoted
from strikelister.market.calendar import YEARS

_NUMERIC = re.compile(r"(?<![\d/.-])(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d?)(?!\d)", re.A)
SHORT = re.compile(r"(?<![\d/.-])\d\d([-/.] ?\d\d?){2}(?!\d)", re.A)  # Its year may be first.
_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:?\d\d)?", re.A)
_PARTS = re.compile(r"(.*?)(?:(?:^|[Tt, ]+)(\d\d?:\d\d.*?)(?: ([A-Z]\w+/[\w/]+))?)?", re.A)
_ANY_ORDER = re.compile(r"\d{1,7}|\d\d?[- ]\d\d?[- ]\d\d?")  # No order is usual for these.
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


def parse_iso(text: str) -> datetime | None:
    """The commonest spelling of a moment, several times faster than `parse_moment`."""
    with suppress(ValueError):
        return datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    return None


def parse_moment(text: str, order: Callable[[], str] = str) -> tuple[date | None, time | None]:
    """A cell's date, its time of day (with or without an offset), or both. Or raise Refusal.

    `order` is asked only about a date like 9/4/2015, and gives a value of --date-order or nothing.
    """
    try:
        day, clock = _written(" ".join(text[:100].split()).lstrip("'"), order)
    except (ValueError, ArithmeticError, KeyError, OSError):
        why = f"{quoted(text)} is not a date or time like 2026-12-21"
        raise Refusal(Reason.BAD_DATE, why) from None
    if day and day.year not in YEARS:
        why = f"{quoted(text)} is outside the years that are read, {YEARS[0]} to {YEARS[-1]}"
        raise Refusal(Reason.BAD_DATE, why)
    return day, clock


def as_day(text: str, order: Callable[[], str] = str) -> date | None:
    with suppress(Refusal):
        return parse_moment(text, order)[0]
    return None


def possible_days(text: str) -> set[date]:
    return {day for order in ("mdy", "dmy", "ymd") if (day := as_day(text, partial(str, order)))}


def is_date(text: str) -> bool:
    """Is this a date beyond doubt, unlike 46391, which may be one to Excel?"""
    return as_day(text) is not None and not _EXCEL_DAY.fullmatch(text)


def orders(text: str, given: str) -> set[str]:
    """The values of --date-order that a cell allows, if they would read it differently."""
    if given == "ymd" and SHORT.search(text):
        return {given}
    found = _NUMERIC.search(text)
    if not found or int(found[1]) == int(found[2]) or _ANY_ORDER.fullmatch(found[0]):
        return set()
    return {order for order, month in (("mdy", found[1]), ("dmy", found[2])) if int(month) <= 12}


def dates_in(title: str) -> list[str]:
    """The dates in a line of prose: a word such as 2027-01-04, or three such as Jan 4 2027."""
    words = title.replace(",", " ").split()[:50]
    runs = (" ".join(words[at : at + size]) for size in (1, 3) for at in range(len(words)))
    return [text for run in runs if is_date(text := run.strip("().:"))]


def _written(text: str, order: Callable[[], str]) -> tuple[date | None, time | None]:
    if moment := parse_iso(text):
        return moment.date(), moment.timetz()
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(int(epoch[1]), UTC)
        return moment.date(), moment.timetz()
    if _EXCEL_DAY.fullmatch(text):
        since = timedelta(milliseconds=round(float(text) * 86_400_000))
        moment = _EXCEL_EPOCH + since
        return moment.date(), moment.time() if since.seconds else None
    parts = _PARTS.fullmatch(text)
    assert parts is not None
    day, clock = None, _clock(parts[2]) if parts[2] else None
    if parts[1]:
        day = _day(parts[1], order() if _NUMERIC.search(parts[1]) else "")
    return day, clock.replace(tzinfo=ZoneInfo(parts[3])) if clock and parts[3] else clock


@lru_cache(maxsize=8192)
def _day(text: str, order: str) -> date:
    with suppress(ValueError):
        return date.fromisoformat(text)
    if _ANY_ORDER.fullmatch(text) and order != "ymd":
        raise ValueError
    if order and (found := _NUMERIC.search(text)):  # dateutil would swap what does not fit.
        if re.search(r"\d", text.replace(found[0], "")):
            raise ValueError
        part = dict(zip(order, map(int, found.groups()), strict=True))
        return date(_WORDS.convertyear(part["y"]), part["m"], part["d"])
    one, other = (_PARSER.parse(text, default, ignoretz=True) for default in _DEFAULTS)
    if one != other:  # dateutil has filled in a missing part.
        raise ValueError
    return date(one.year, one.month, one.day)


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
