"""Which contract or series a row is about: from its cells, `--symbol` or the file's name."""

import re

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.dates import month_number
from strikelister.formats.tables.layout import Table
from strikelister.market.symbols import MONTH_CODES
from strikelister.rules.ruleset import RuleSet

_MONTH = re.compile(rf"([A-Z]{{3,9}}|[{MONTH_CODES}])[-/ ']*(\d{{4}}|\d\d?)", re.A)
_NUMERIC_MONTH = re.compile(r"(\d{4})[-/]?(0[1-9]|1[0-2])", re.A)
_LEG = rf"[A-Z0-9]{{2,4}}?[{MONTH_CODES}](?:\d{{4}}|\d\d?)"
_SYMBOL = re.compile(rf"{_LEG}(?:-{_LEG})?(?![A-Z0-9])", re.A)
_FOREIGN = re.compile(r"[A-Z0-9]{1,8}(-[A-Z0-9]{1,8})?")  # perhaps of another market


def tidy(text: str) -> str:
    return "".join(text.upper().split()).replace("–", "-").lstrip("/")


def is_symbol(text: str) -> bool:
    return _SYMBOL.fullmatch(text) is not None


def _month_suffix(text: str) -> str | None:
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


class Contracts:
    """The symbol of each row of one table."""

    def __init__(self, table: Table, rules: RuleSet, given: str | None) -> None:
        starts = (_SYMBOL.match(label.upper()) for label in table.labels)
        self.named = next((s[0] for s in starts if s and rules.product_of(s[0])), None)
        self._known: dict[tuple[str, str, str], str] = {}
        self._table = table
        self._given = tidy(given or "")
        self._whole = self._given if is_symbol(self._given) else self.named
        if not self._whole and not {"symbol", "month"} & set(table.roles):
            raise UserError(
                f"{table.name} does not say which contract it is for; "
                "pass it with --symbol, such as --symbol ZCH27, or start the file's name with it."
            )

    def of(self, line: int, row: dict[str, str]) -> str:
        """Raises ValueError for a row that names none."""
        cells = row.get("symbol", ""), row.get("month", ""), row.get("product", "")
        if cells not in self._known:
            self._known[cells] = self._symbol(line, *cells)
        return self._known[cells]

    def _symbol(self, line: int, symbol: str, month: str, product: str) -> str:
        if suffix := _month_suffix(symbol):
            return self._root(line, product, symbol) + suffix
        if is_symbol(tidy(symbol)) or (_FOREIGN.fullmatch(tidy(symbol)) and not month):
            return tidy(symbol)
        if suffix := _month_suffix(month):
            return self._root(line, symbol or product, month) + suffix
        if month:
            raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
        if symbol:
            raise ValueError(f"{quoted(symbol)} is not a symbol like ZCH27")
        if not self._whole or {"symbol", "month"} & set(self._table.roles):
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
