"""Which contract or series a row is about: from its cells, `--symbol` or the file's name."""

import re
from functools import lru_cache

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.dates import month_number
from strikelister.formats.tables.layout import Table
from strikelister.market.symbols import MONTH_CODES

_MONTH = re.compile(rf"([A-Z]{{3,9}}|[{MONTH_CODES}])[-/ ']*(\d{{4}}|\d\d?)", re.A)
_NUMERIC_MONTH = re.compile(r"(\d{4})[-/]?(0[1-9]|1[0-2])", re.A)
_LEG = rf"[A-Z0-9]{{2,4}}?[{MONTH_CODES}](?:\d{{4}}|\d\d?)"
_SYMBOL = re.compile(rf"{_LEG}(?:-{_LEG})?(?![A-Z0-9])", re.A)


def tidy(text: str) -> str:
    return "".join(text.upper().split()).replace("–", "-").lstrip("/")


def is_symbol(text: str) -> bool:
    return _SYMBOL.fullmatch(text) is not None


@lru_cache(maxsize=1024)
def month_suffix(text: str) -> str | None:
    """`N11` for JLY 11, Jul-2011, 2011-07 or N11."""
    if numeric := _NUMERIC_MONTH.fullmatch(text):
        return MONTH_CODES[int(numeric[2]) - 1] + numeric[1][2:]
    if named := _MONTH.fullmatch(tidy(text)):
        try:
            code = MONTH_CODES[month_number(named[1]) - 1] if named[1][1:] else named[1]
        except ValueError:
            return None
        return code + named[2][-2:]
    return None


def named_symbol(label: str) -> str | None:
    """The symbol with which a file's or a sheet's name starts."""
    found = _SYMBOL.match(label.upper())
    return found[0] if found else None


class Contracts:
    """The symbol of each row of one table."""

    def __init__(self, table: Table, given: str | None, named: str | None) -> None:
        """`given` is the flag's value, and `named` the symbol in the file's name."""
        self._table = table
        self._given = tidy(given or "")
        self._whole = self._given if is_symbol(self._given) else named
        if named and not named.startswith(self._given) and not is_symbol(self._given):
            self._whole = None
        if not self._whole and not {"symbol", "month"} & set(table.roles):
            raise UserError(
                f"{table.name} does not say which contract it is for; "
                "pass it with --symbol, such as --symbol ZCH27, or start the file's name with it."
            )

    def of(self, line: int, row: dict[str, str]) -> str:
        """Raises ValueError for a row that names none."""
        symbol, month = row.get("symbol", ""), row.get("month", "")
        if suffix := month_suffix(symbol):
            return self._root(line, row.get("product", ""), symbol) + suffix
        if is_symbol(tidy(symbol)) or (symbol and not month):
            return tidy(symbol)
        if suffix := month_suffix(month):
            return self._root(line, symbol or row.get("product", ""), month) + suffix
        if month:
            raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
        if "symbol" in row or "month" in row or not self._whole:
            raise ValueError("the row names no contract")
        return self._whole

    def _root(self, line: int, cell: str, month: str) -> str:
        if re.fullmatch("[A-Z0-9]{2,3}", tidy(cell)):
            return tidy(cell)
        if self._given and not is_symbol(self._given):
            return self._given
        raise UserError(
            f"{self._table.name} line {line}: {quoted(month)} is a month of a product that the "
            "file does not name; pass the product with --symbol, such as --symbol ZC."
        )
