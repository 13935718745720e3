"""Dates and times in cells."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import NamedTuple
from zoneinfo import ZoneInfo

from strikelister.errors import quoted
from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.options import DateOrder
from strikelister.files.tables.table import FileTable
from strikelister.market.calendar import YEARS

_MONTHS = "january february march april may june july august september october november december"
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[,. ]+)?(?:"
    r"(?P<y1>\d{4})[-/. ](?P<m1>\d\d?|[a-z]{3,9})[-/. ](?P<d1>\d\d?)"
    r"|(?P<y2>(?:19|20)\d\d)(?P<m2>\d\d)(?P<d2>\d\d)"
    r"|(?P<d3>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<m3>[a-z]{3,9})[-/., ]*(?P<y3>\d{4}|\d\d)"
    r"|(?P<m4>[a-z]{3,9})[-/. ]+(?P<d4>\d\d?)(?:st|nd|rd|th)?[-/, ]+(?P<y4>\d{4}|\d\d)"
    r"|(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)(?:[/.] ?|-(?=\d{4}))(?P<year>\d{4}|\d\d)"
    r")(?!\d)",
    re.I | re.A,
)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]m)? ?"
    r"(?:(z|utc|gmt)|(?:utc|gmt)?([-+]\d\d(?::?\d\d)?)|[a-z]{1,3}t)?",  # CST is several zones
    re.I | re.A,
)
_ISO = re.compile(r"20\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?", re.A)
_ZONE = re.compile(r"(.*) ([A-Z][A-Za-z]+/[A-Za-z_/]+)")  # 09:30:00 US/Central
_EPOCH = re.compile(r"(\d{10})(?:\.\d+|(?:\d{3}){0,3})", re.A)
_EXCEL_DAY = re.compile(r"[2-6]\d{4}(\.\d+)?", re.A)
_NOT_THE_TRADE_DATE = re.compile("updated|exported|generated|printed|downloaded|created", re.I)


class WrittenTime(NamedTuple):
    """A cell as written: a date, a time of day (with or without an offset), or both."""

    day: date | None
    clock: time | None


def month_number(name: str) -> int:
    name = "jul" if name.lower() == "jly" else name.lower()  # CME's spelling
    for number, month in enumerate(_MONTHS.split(), 1):
        if len(name) >= 3 and month.startswith(name):
            return number
    raise ValueError(f"{quoted(name)} is not a month")


def parse_iso(text: str) -> datetime | None:
    """The commonest spelling of a moment, several times faster than `parse_moment`."""
    try:
        return datetime.fromisoformat(text) if _ISO.fullmatch(text) else None
    except ValueError:
        return None


def parse_moment(text: str, order: Callable[[], DateOrder | None] = lambda: None) -> WrittenTime:
    """Read a cell, or raise ValueError. `order` is asked only about a date such as 9/4/2015."""
    try:
        written = _written(_plain(text), order)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a date or time like 2026-12-21") from None
    if written.day and written.day.year not in YEARS:
        years = f"{YEARS[0]} to {YEARS[-1]}"
        raise ValueError(f"{quoted(text)} is outside the years that are read, {years}")
    return written


def _plain(text: str) -> str:
    return " ".join(text.split()).lstrip("'")


def _written(text: str, order: Callable[[], DateOrder | None]) -> WrittenTime:
    if moment := parse_iso(text):
        return WrittenTime(moment.date(), moment.timetz())
    if epoch := _EPOCH.fullmatch(text):
        moment = datetime.fromtimestamp(int(epoch[1]), UTC)
        return WrittenTime(moment.date(), moment.timetz())
    if _EXCEL_DAY.fullmatch(text):
        since = timedelta(milliseconds=round(float(text) * 86_400_000))
        moment = datetime(1899, 12, 30, tzinfo=UTC) + since
        return WrittenTime(moment.date(), moment.time() if since.seconds else None)
    found = _DATE.match(text)
    rest = text[found.end() :].lstrip("Tt, ") if found else text
    day = _day(found, order() if found["first"] else None) if found else None
    return WrittenTime(day, _clock(rest) if rest else None)


def as_day(text: str) -> date | None:
    with suppress(ValueError):
        return parse_moment(text).day
    return None


def is_date(text: str) -> bool:
    """Is this a date beyond doubt, unlike 46391, which may be one to Excel?"""
    return as_day(text) is not None and not _EXCEL_DAY.fullmatch(text)


def _day(found: re.Match[str], order: DateOrder | None) -> date:
    parts = {name[0]: text for name, text in found.groupdict().items() if text}
    if found["first"]:
        day_first = order is DateOrder.DMY if order else int(found["first"]) > 12
        parts["d"], parts["m"] = (parts["f"], parts["s"]) if day_first else (parts["s"], parts["f"])
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year = YEARS.start + (year - YEARS.start) % 100
    month = int(parts["m"]) if parts["m"].isdigit() else month_number(parts["m"])
    return date(year, month, int(parts["d"]))


def _clock(text: str) -> time:
    if zoned := _ZONE.fullmatch(text):
        with suppress(KeyError, OSError):
            return _clock(zoned[1]).replace(tzinfo=ZoneInfo(zoned[2]))
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    hours, minutes, seconds, fraction, half, utc, offset = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    zone = "Z" if utc else offset
    return time.fromisoformat(f"{hour:02}:{minutes}:{seconds or '00'}.{fraction or 0}{zone}")


def date_order(table: FileTable, cells: Iterable[str]) -> DateOrder | None:
    """Tell whether 9/4/2015 is in September or April, by the flag or the file's other dates."""
    given, doubt = table.options.date_order, None
    proofs: dict[DateOrder, str] = {}
    for text in cells:
        if (found := _DATE.match(_plain(text))) and found["first"]:
            table.options.heed("date_order")
            first, second = int(found["first"]), int(found["second"])
            if min(first, second) <= 12 < max(first, second):
                proofs.setdefault(DateOrder.DMY if first > 12 else DateOrder.MDY, text)
            elif first != second and first <= 12:
                doubt = doubt or text
    if given and proofs and given not in proofs:
        [(order, text)] = proofs.items()
        cause = f"{table.cite(text)} does not fit the date order {given}"
        raise Doubt(cause, offer("date_order", order))
    if given or len(proofs) == 1 or not doubt:
        return given or (next(iter(proofs)) if len(proofs) == 1 else None)
    raise Doubt(
        f"{table.cite(doubt)} could be month first or day first",
        offer("date_order", DateOrder.MDY, "the month comes first"),
        offer("date_order", DateOrder.DMY, "the day comes first"),
        remedy="write the dates like 2026-12-21",
    )


def title_date(table: FileTable) -> date | None:
    """Find the trade date of a table that has it above the header, not in a column."""
    titles = [title for title in table.titles.values() if not _NOT_THE_TRADE_DATE.search(title)]
    named = [title for title in titles if re.search(r"(trade|business) da", title, re.I)]
    days = set()
    for title in named or titles:
        for word in re.finditer(r"(?<![\w/.-])\w", title):
            if found := _DATE.match(title, word.start()):
                with suppress(ValueError):
                    days.add(parse_moment(found[0], partial(date_order, table, [found[0]])).day)
    return days.pop() if len(days) == 1 else None
