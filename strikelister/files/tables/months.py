"""Columns called month that are not what they seem."""

import re
from contextlib import suppress
from datetime import date

from strikelister.errors import UserError, quoted
from strikelister.files.tables.advice import Doubt
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.dates import as_day, month_number
from strikelister.files.tables.symbols import month_code
from strikelister.files.tables.table import FileTable, most
from strikelister.files.tables.timing import Timing
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month

_DAY_AND_MONTH = re.compile(r"\d\d-[A-Z][a-z]{2}")


def drop_calendar_month(table: FileTable, timing: Timing) -> None:
    """A column called month may only repeat each row's date."""
    if "month" not in table.roles or table.is_told("month"):
        return
    repeats = {}
    for _, cell, when in table.ends("month", timing.roles):
        with suppress(ValueError):
            day = timing.of_row(when).day
            repeats[cell, day] = _is_month_of(cell, day)
    if len({cell for cell, _ in repeats}) > 1 and all(repeats.values()):
        del table.roles["month"]
    elif most(repeats.values()):
        roles = table.roles | {"month": table.roles.pop("month")}
        with suppress(UserError):  # It goes if the table names its contract without it.
            if Contracts(table).fallback and "product" not in table.roles:
                return
        table.roles = roles


def _is_month_of(cell: str, day: date) -> bool:
    """Does a cell only repeat the month of this date: 6, June or 2021-06?"""
    with suppress(ValueError):
        if code := month_code(cell):
            return code == Month.of(day).code
        return (int(cell) if cell.isdecimal() else month_number(cell)) == day.month
    return False


def check_typed(table: FileTable) -> None:
    """A spreadsheet turns a typed DEC 27 into 27 December of the year in which it is typed."""
    cells, column = table.sample("month"), quoted(table.called("month"))
    remedy = "format the column as text, and type the months again"
    if shown := next(filter(_DAY_AND_MONTH.fullmatch, cells), None):
        cause = f"is how a spreadsheet shows a typed {shown[3:].upper()} {shown[:2]}"
        raise Doubt(f"{table.cite(shown)} in the column {column} {cause}", remedy=remedy)
    days = [day for cell in cells if not month_code(cell) and (day := as_day(cell))]
    ahead = {day.day - day.year % 100: day for day in days if day.day != day.year % 100}
    is_month_ends = all((day + DAY).day == 1 for day in days)
    if not ahead or ahead.keys() - range(-1, 6) or is_month_ends or len({d.year for d in days}) > 1:
        return
    day = min(ahead.values())
    typed = day.strftime("%b %d").upper()
    cause = f"{day} in the column {column} may be what a spreadsheet made of a typed {typed}"
    # Days of expiry are business days, and do not stand among months.
    if any(map(month_code, cells)) or not all(map(table.rules.calendar.is_open, days)):
        raise Doubt(f"{table.name}: {cause}", remedy=remedy)
    if not table.is_told("month"):
        table.warn(f"{cause}, but it was taken for a day of expiry")
