"""Columns called month that are not what they seem."""

from contextlib import suppress
from datetime import date

from strikelister.errors import quoted
from strikelister.files.tables.advice import Doubt
from strikelister.files.tables.dates import as_day, month_number
from strikelister.files.tables.symbols import month_code
from strikelister.files.tables.table import FileTable
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month


def is_month_of(cell: str, day: date) -> bool:
    """Does a cell only repeat the month of this date: 6, June or 2021-06?"""
    with suppress(ValueError):
        if code := month_code(cell):
            return code == Month.of(day).code
        return (int(cell) if cell.isdecimal() else month_number(cell)) == day.month
    return False


def check_typed(table: FileTable) -> None:
    """A spreadsheet turns a typed DEC 27 into 27 December of the year in which it is typed."""
    cells = table.sample("month")
    days = [day for cell in cells if not month_code(cell) and (day := as_day(cell))]
    ahead = {day.day - day.year % 100: day for day in days if day.day != day.year % 100}
    is_month_ends = all((day + DAY).day == 1 for day in days)
    if not ahead or ahead.keys() - range(-1, 6) or is_month_ends or len({d.year for d in days}) > 1:
        return
    day = min(ahead.values())
    cause = f"{day} in the column {quoted(table.called('month'))} may be what a spreadsheet made"
    cause += f" of a typed {day.strftime('%b %d').upper()}"
    # Days of expiry are business days, and do not stand among months.
    if any(map(month_code, cells)) or not all(map(table.rules.calendar.is_open, days)):
        remedy = "format the column as text, and type the months again"
        raise Doubt(f"{table.name}: {cause}", remedy=remedy)
    if table.roles["month"][0] not in table.told:
        table.warn(f"{cause}, but it was taken for a day of expiry")
