"""Which contract or series a row is about: from its cells, `--symbol` or the file's name."""

import re
from contextlib import suppress

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.dates import month_number
from strikelister.formats.tables.layout import Table
from strikelister.market.symbols import MONTH_CODES, Month, split_symbol
from strikelister.rules.ruleset import RuleSet

_MONTH = re.compile(rf"([A-Z]{{3,9}}|[{MONTH_CODES}])[-/']*(\d{{4}}|\d\d?)", re.A)
_NUMERIC_MONTH = re.compile(r"(\d{4})[-/]?(0[1-9]|1[0-2])(-01)?", re.A)  # Excel adds the day
_FIRST_WORD = re.compile(r"([A-Z0-9]+)(-[A-Z0-9]+)?")


def tidy(text: str) -> str:
    return "".join(text.upper().split()).replace("–", "-").lstrip("/")


def is_contract(text: str, rules: RuleSet) -> bool:
    """Is this a future, a spread or a series of these rules?"""
    return all(map(rules.product_of, text.split("-", 1)))


def _month_code(text: str) -> str | None:
    """`N11` for JLY 11, Jul-2011, 2011-07 or N11."""
    if numeric := _NUMERIC_MONTH.fullmatch(text):
        return Month(int(numeric[1]), int(numeric[2])).code
    if named := _MONTH.fullmatch(tidy(text)):
        with suppress(ValueError):
            letter = MONTH_CODES[month_number(named[1]) - 1] if named[1][1:] else named[1]
            return letter + named[2][-2:]
    return None


class Contracts:
    """The symbol of each row of one table. `root` is for the examples in messages."""

    def __init__(self, table: Table, rules: RuleSet, given: str | None, root: str = "ZC") -> None:
        self._table, self._rules, self._example = table, rules, root
        self._known: dict[tuple[str, str, str], str] = {}
        self.assumed = False  # has a flag or a name stood in for what a row does not say?
        self._has_column = bool({"symbol", "month"} & {*table.roles})
        starts = filter(None, (_FIRST_WORD.match(label.upper()) for label in table.labels))
        names = [name for start in starts for name in (start[0], start[1])]
        hints = [tidy(given or ""), *names]
        self.named = next((name for name in names if is_contract(name, rules)), None)
        self._contract = next((hint for hint in hints if is_contract(hint, rules)), "")
        self._root = next(filter(rules.owner, hints), None)
        if not self._contract and not self._has_column:
            raise UserError(
                f"{table.name} does not say which contract it is for; pass it with --symbol, "
                f"such as --symbol {root}H27, or start the file's name with it."
            )

    def of(self, line: int, row: dict[str, str]) -> str:
        """Raises ValueError for a row that names none."""
        cells = row.get("symbol", ""), row.get("month", ""), row.get("product", "")
        if cells not in self._known:
            self._known[cells] = self._symbol(line, *cells)
        return self._known[cells]

    def _symbol(self, line: int, cell: str, month: str, product: str) -> str:
        symbol = tidy(cell)
        if code := _month_code(cell):
            return self._root_for(line, tidy(product), cell) + code
        for root, rest in (symbol[:2], symbol[2:]), (symbol[:3], symbol[3:]):  # ZC Mar 27
            if self._rules.owner(root) and rest[:3].isalpha() and (code := _month_code(rest)):
                return root + code
        if all(map(split_symbol, symbol.split("-", 1))):
            return symbol
        if code := _month_code(month):
            return self._root_for(line, symbol or tidy(product), month) + code
        if month:
            raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
        if self._rules.owner(symbol):
            if (parts := split_symbol(self._contract)) and parts[0] == symbol:
                self.assumed = True
                return self._contract
            raise ValueError(f"{symbol} has no month; pass one, as in --symbol {symbol}H27")
        if cell:
            raise ValueError(f"{quoted(cell)} is not a symbol like {self._example}H27")
        if self._has_column:
            raise ValueError("the row names no contract")
        self.assumed = True
        return self._contract

    def _root_for(self, line: int, cell: str, month: str) -> str:
        if re.fullmatch("[A-Z0-9]{2,3}", cell):
            return cell
        if self._root:
            self.assumed = True
            return self._root
        raise UserError(
            f"{self._table.name} line {line}: {quoted(month)} is a month of a product that the "
            f"file does not name; pass the product with --symbol, such as --symbol {self._example}."
        )
