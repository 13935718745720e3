"""Which contract a row is about: from its cells, `--symbol` or the file's name."""

import re
from datetime import date
from functools import lru_cache

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import printable
from strikelister.files.tables import dates, symbols, unread
from strikelister.files.tables.symbols import Symbol, month_code, read_symbol
from strikelister.files.tables.table import Table
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month

_NAMED = 24
_MOST_MET = 20_000  # other products' symbols that are remembered in order to be named


class Contracts:
    """`of` gives a row's symbol by its symbol, month and product cells, or raises Refusal.

    A chain is read `on` a date, and its contracts are option series.
    """

    def __init__(self, table: Table, is_alone: bool, on: date | None = None) -> None:
        """`is_alone` says that --symbol can be meant for no other table."""
        self._table, self._rules, self._on = table, table.rules, on
        self._example = "OZCH27" if on else "ZCH27"
        self.of = lru_cache(4096)(self._symbol)
        self.met: dict[Symbol, None] = {}
        given = read_symbol(table.file.given("symbol"), table.rules)
        if given and given.product and not (on or self.suits(given)):
            # One --symbol reaches a chain and its prices. To prices, a series means its product.
            given = Symbol(given.product, "root", given.product)
        self.given = given if given and self.suits(given) else None
        labels = table.grid.sheet, table.file.names[1]
        names = (symbols.named_for(label, table.rules) for label in labels)
        hints = [hint for hint in [given, *names] if hint and self.suits(hint)]
        self._root = hints[0].root if hints else ""
        self._named = [hint for hint in hints if hint.sort == "contract"]
        year = table.roles.pop("year", [])
        if "month" in table.roles and not table.mostly("month", lambda cell: self._month("", cell)):
            table.roles["month"] += year
        _check_typed_months(table)
        seen = filter(None, (read_symbol(it, table.rules) for it in table.values("symbol")))
        sorts = {symbol.sort for symbol in seen if not on or symbol.strike or self.suits(symbol)}
        has_months = "month" in table.roles or table.mostly("symbol", month_code)
        self.is_assumed = not (has_months or sorts - {"root"})
        lacking = ["symbol", "month"] if self.is_assumed else []
        if not sorts and "product" not in table.roles:
            lacking.append("product")
        unread.check(table, lacking)
        if not table.present("symbol", "month"):
            self._check_names(is_alone)

    def suits(self, symbol: Symbol) -> bool:
        """Is it ours, and a series where a chain is read, or else a future?"""
        product = self._rules.products.get(symbol.product or "")
        roots = product and (product.option_roots if self._on else [product.name])
        return symbol.root in (roots or ())

    def _check_names(self, is_alone: bool) -> None:
        table, given = self._table, self.given
        if not self._named:
            cause = f"{table.name} does not say which contract it is for"
            raise table.lacks(cause, "symbol", f"{self._root}H27" if self._root else self._example)
        if given and not (named := self._named[-1]).fits(given):
            clash = f"is named for {named.name}, but --symbol says {given.name}"
            if given.sort == "root" or not is_alone:  # One flag must not fold several into one.
                flag = table.file.offer("symbol", given.root + named.name[-3:])
                raise UserError(f"{table.name} {clash}; leave the flag out, or pass {flag}.")
            table.warn(f"it {clash}, and the flag was followed")

    def _symbol(self, cell: str, month: str, product: str) -> Symbol:
        table = self._table
        if month_code(cell):  # A column called Contract may hold only the month.
            cell, month = "", cell
        symbol = read_symbol(cell, self._rules)
        if symbol and symbol.sort != "root" and (self.suits(symbol) or not (self._on and month)):
            return symbol
        if cell and not (symbol or month):
            raise Refusal(Reason.BAD_SYMBOL, f"{quoted(cell)} is not a symbol like {self._example}")
        root = self._root_in(symbol.root if symbol else cell, product)
        if month and not root:
            cause = f"{table.cite(month)} is a month of a product that is not named"
            raise table.lacks(cause, "symbol", self._example[:-3])
        if month:
            if code := self._month(root, month):
                return symbols.contract(root, code, self._rules)
            if not self._rules.owner(root):
                return Symbol(root, "other")  # Other products have months of their own kinds.
            raise Refusal(Reason.BAD_SYMBOL, f"{quoted(month)} is not a contract month like MAR 27")
        if not self.is_assumed or (not cell and "symbol" in table.roles):
            why = f"{root} has no month" if cell else "the row names no contract"
            raise Refusal(Reason.BAD_SYMBOL, why)
        if not self._named:
            raise table.lacks(f"{table.cite(cell)} has no month", "symbol", f"{root}H27")
        if self._rules.owner(root) != self._named[0].product:
            raise Refusal(Reason.BAD_SYMBOL, f"the row is of {root}, not of {self._named[0].name}")
        return self._named[0]

    def _root_in(self, *cells: str) -> str:
        """A root in these cells, or else that of the flag or the file's name."""
        if ours := symbols.ours(self._rules, *cells):
            hints = list(ours)
            if self._on and self.given and self.given.sort == "root":
                hints.append(self.given)  # It says which of a future's options are meant.
            suited = (it for it in hints if self.suits(it) and it.product == ours[0].product)
            return next(suited, ours[0]).root
        # Another product's code is skipped. A name such as Corn may be that of any product.
        table, column = self._table, "symbol" if cells[0] else "product"
        word = next(filter(None, cells), "").upper()
        if word[3:] and self._root and not table.mostly(column, lambda cell: len(cell) <= 3):
            raise table.ask(column, f"has names, which may not all be {self._root}", "ignore")
        return word or self._root

    def _month(self, root: str, cell: str) -> str | None:
        """A month, or a day of expiry. An option may expire before its month."""
        if month_code(cell) or not (day := dates.as_day(cell)):
            return month_code(cell)
        if not (self._on and (product := self._rules.owner(root))):
            return Month.of(day).code
        cycles = self._rules.products[product].cycles(self._on)
        specs = (cycles.spec(root + Month.of(day).plus(n).code, self._on) for n in range(3))
        return next((spec.month.code for spec in specs if spec and spec.last_day == day), None)

    def meet(self, symbol: Symbol) -> None:
        if symbol.product or len(self.met) < _MOST_MET:
            self.met[symbol] = None

    def account(self, kind: str, *details: str) -> None:
        """Say what the table was taken for, once its rows have been read."""
        file, ours = self._table.file, [symbol for symbol in self.met if symbol.product]
        if self.given and ours and all(symbol.fits(self.given) for symbol in ours):
            file.heed("symbol")
        others = [symbol for symbol in self.met if not symbol.product]
        names = [printable(one.name if len(others) <= _NAMED else one.root) for one in others]
        skipped = f"skipped, as not of these rules: {some(names, _NAMED)}" if names else ""
        file.notes.account(self._table.name, kind, [it.name for it in ours], *details, skipped)


def _check_typed_months(table: Table) -> None:
    """A spreadsheet turns a typed DEC 27 into 27 December of the year in which it is typed."""
    cells = [cell for cell in table.values("month") if not month_code(cell)]
    typed = [(it, f"{it[3:]} {it[:2]}") for it in cells if re.fullmatch(r"\d\d-[A-Z][a-z]{2}", it)]
    days = {cell: day for cell in cells if (day := dates.as_day(cell))}
    is_near = all(-1 <= day.day - day.year % 100 <= 5 for day in days.values())
    if is_near and not all((day + DAY).day == 1 for day in days.values()):
        typed += [(it, f"{day:%b %d}") for it, day in days.items() if not table.is_told("month")]
    if typed:
        cell, month = typed[0]
        raise UserError(
            f"{table.cite(cell)} may be what a spreadsheet made of a typed {month.upper()}; format "
            "the column as text and type the months again, or if they are days of expiry, pass "
            f"{table.column_flag(table.roles['month'][0], 'month')}."
        )
