"""Contract months, and the symbols that name them: a root, a month code and a year."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

MONTH_CODES = "FGHJKMNQUVXZ"

_SYMBOL = re.compile(rf"([A-Z0-9]{{1,8}}?)([{MONTH_CODES}])(\d{{4}}|\d\d?)", re.ASCII)
_LONGEST = 13  # characters in a symbol: longer text is kept out of the caches


class Month(NamedTuple):
    year: int
    month: int

    @classmethod
    def of(cls, day: date) -> "Month":
        return cls(day.year, day.month)

    @property
    def letter(self) -> str:
        return MONTH_CODES[self.month - 1]

    @property
    def code(self) -> str:
        """`H27` for March 2027."""
        return f"{self.letter}{self.year % 100:02}"

    @property
    def first_day(self) -> date:
        return date(self.year, self.month, 1)

    def plus(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.month - 1 + months, 12)
        return Month(year, index + 1)

    def onward(self, letters: str) -> "Month":
        """This month if its code is among `letters`, else the next that is."""
        return next(month for month in map(self.plus, range(12)) if month.letter in letters)


def is_spread(symbol: str) -> bool:
    return "-" in symbol


def split_symbol(text: str) -> tuple[str, int, str] | None:
    """`("ZC", 3, "27")` for ZCH27: root, month, and the year's digits. None for anything else."""
    return _split(text) if len(text) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, int, str] | None:
    match = _SYMBOL.fullmatch(text)
    return (match[1], MONTH_CODES.index(match[2]) + 1, match[3]) if match else None


def parse_symbol(text: str, on: date) -> tuple[str, Month] | None:
    """Root and month. A one-digit year is the first from last year on; two digits, the nearest."""
    return _parse(text, on.year) if len(text) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _parse(text: str, year: int) -> tuple[str, Month] | None:
    if not (parts := _split(text)):
        return None
    root, month, digits = parts
    if len(digits) == 4:
        return root, Month(int(digits), month)
    earliest = year - (1 if len(digits) == 1 else 50)
    return root, Month(earliest + (int(digits) - earliest) % 10 ** len(digits), month)
