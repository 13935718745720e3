"""Which contract or series a row is about: from its cells, `--symbol` or the file's name."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import pairwise

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import printable
from strikelister.files.tables.dates import month_number, parse_moment
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.symbols import (
    Symbol,
    contract,
    month_code,
    named_for,
    read_symbol,
    tidy,
)
from strikelister.files.tables.table import Table, Unsaid
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.ruleset import RuleSet

_NAMED = 24
_ABOUT_MONTHS = re.compile(r"contract|expir|\bexp\b|deliver|matur|month|mmy|period|strip", re.I)
_ABOUT_OTHERS = re.compile(r"next|prev|prior|und(er)?ly|front|roll|leg|carry|forward", re.I)


class Contracts:
    """The symbol of each row of one table. In a chain, `on` is its date, and symbols are series."""

    def __init__(
        self, table: Table, rules: RuleSet, options: ReadOptions, on: date | None = None
    ) -> None:
        self._table, self._rules, self._options, self._on = table, rules, options, on
        self._example = "OZC" if on else "ZC"
        self.of = lru_cache(4096)(self._symbol)
        self.assumed = False  # has a flag or a name stood in for what a row does not say?
        self._given = self._flag(options.symbol)
        named = [it for label in table.labels if (it := named_for(label, rules))]
        self._rolls = next((it.name for it in named if it.sort == "continuous"), None)
        self.named = next((it for it in named if it.sort == "contract"), None)
        hints = [it for it in [self._given, *named] if it and it.product]
        self.fallback = next((it for it in hints if it.sort == "contract"), None)
        self._root = hints[0].root if hints else None
        if "month" in table.roles and (year := table.roles.pop("year", None)):
            is_whole = table.mostly("month", self._month)
            table.roles["month"] = table.roles["month"] + year * (not is_whole)
        table.roles.pop("year", None)
        cells = [*table.sample("symbol"), *table.sample("product")]
        self._seen = [it for cell in [*cells, table.contract] if (it := read_symbol(cell, rules))]
        self._check_unread()
        if not (table.present("symbol", "month") or table.contract):
            self._check_fallback()

    def _flag(self, text: str | None) -> Symbol | None:
        """One `--symbol` reaches both a chain and its prices, and a series is not a future."""
        if not text or not (symbol := read_symbol(text, self._rules)) or not symbol.product:
            return None
        if self._on:
            is_series = symbol.root in self._rules.products[symbol.product].option_roots
            return symbol if is_series else None
        is_future = symbol.root == symbol.product
        return symbol if is_future else Symbol(symbol.product, "root", symbol.product)

    def _check_fallback(self) -> None:
        name, given = self._table.name, self._given
        if not self.fallback:
            rolls = f" ({self._rolls} is a continuous series, which moves from one to the next)"
            raise UserError(
                f"{name} does not say which contract it is for{rolls * bool(self._rolls)}; pass it "
                f"with --symbol, such as --symbol {self._root or self._example}H27, or start the "
                "file's name with it."
            )
        if given and given.product != self.fallback.product:
            raise UserError(
                f"{name} is named for {self.fallback.name}, but --symbol says {given.name}; leave "
                f"--symbol out if the name is right, or else give the whole contract, such as "
                f"--symbol {given.name}{self.fallback.name[-3:]}."
            )

    def _check_unread(self) -> None:
        """Stop at a column that names contracts, where the rows would get theirs from elsewhere."""
        table, sorts = self._table, {it.sort for it in self._seen}
        has_root = "product" in table.roles or sorts
        has_month = "month" in table.roles or sorts - {"root"} or table.mostly("symbol", month_code)
        for index in table.unread():
            name, cells = table.header[index], table.sample(index)
            symbols = [it for cell in cells if (it := read_symbol(cell, self._rules))]
            symbols = [it for it in symbols if it.product and self._suits(it)]
            if _ABOUT_OTHERS.search(name):
                continue
            ignore = {"ignore": "if it does not"}
            whole = [it for it in symbols if it.sort == "contract"]
            if not has_month and any(not self._agrees(it, self.fallback) for it in whole):
                cause = f"holds symbols{self._where_it_changes(index)}"
                raise table.doubt(index, cause, symbol="if it names each row's", **ignore)
            roots = {it.root for it in symbols if len(max(cells, key=len)) > 1}
            if not has_root and roots - {self._root}:
                raise table.doubt(
                    index, "holds products", product="if it names each row's", **ignore
                )
            if not has_month and _ABOUT_MONTHS.search(name) and table.mostly(index, self._is_month):
                root = self._root or next((it.root for it in self._seen), "")
                found = {self._month(cell, root) for cell in cells if self._is_month(cell)}
                other = any(
                    code and not self._agrees(contract(root, code, self._rules), self.fallback)
                    for code in found
                )
                if other or len(found) > 1 or not self.fallback:
                    cause = "holds months or expiry dates"
                    raise table.doubt(index, cause, month="if it names each row's", **ignore)

    def _where_it_changes(self, index: int) -> str:
        pairs = pairwise(self._table.rows(index))
        lines = next(((one[0], other[0]) for one, other in pairs if one[1] != other[1]), None)
        return ", which differ on lines {} and {}".format(*lines) if lines else ""

    def _suits(self, symbol: Symbol) -> bool:
        product = self._rules.products[str(symbol.product)]
        return symbol.root in (product.option_roots if self._on else {product.name})

    def _agrees(self, one: Symbol, other: Symbol | None) -> bool:
        """The same contract, however many digits each gives of the year."""
        if other is None or other.sort == "root":
            return other is not None and one.root == other.name
        short = [re.sub(r"\d*(\d)\b", r"\1", it.name) for it in (one, other)]
        return short[0] == short[1]

    def _symbol(self, cell: str, month: str, product: str) -> Symbol:
        """Raises ValueError for a row that names none, and Unsaid if only a flag can."""
        cell = cell or self._table.contract
        if code := month_code(cell):
            return contract(self._root_for(product, cell), code, self._rules)
        symbol = read_symbol(cell, self._rules)
        if symbol and symbol.sort == "continuous" and self._given and self.fallback:
            self._rolls = cell
            return self._assume()
        if symbol and symbol.sort != "root":
            return symbol
        if month:
            root = symbol.name if symbol else self._root_for(cell or product, month)
            if not self._rules.owner(root):  # other products have months of their own kinds
                return (
                    contract(root, code, self._rules)
                    if (code := month_code(month))
                    else (Symbol(root, "other"))
                )
            if code := self._month(month, root):
                return contract(root, code, self._rules)
            raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
        if symbol:
            if self.fallback and self.fallback.root == symbol.name:
                return self._assume()
            raise ValueError(
                f"{symbol.name} has no month; pass one, as in --symbol {symbol.name}H27"
            )
        if cell:
            raise ValueError(f"{quoted(cell)} is not a symbol like {self._example}H27")
        if self._table.present("symbol", "month"):
            raise ValueError("the row names no contract")
        code = self._code(product) if any(it.product for it in self._seen) else None
        if code and self.fallback and code != self.fallback.root:
            raise ValueError(f"the row is of {code}, not of {self.fallback.name}")
        return self._assume()

    def _assume(self) -> Symbol:
        assert self.fallback
        self.assumed = True
        return self.fallback

    def _code(self, cell: str) -> str | None:
        """The root in a cell. A longer word is a root only in a column that has one of ours."""
        code = tidy(cell)
        longest = 8 if any(it.sort == "root" for it in self._seen) else 3
        if code in self._rules.aliases or re.fullmatch(f"[A-Z0-9]{{2,{longest}}}", code):
            return self._rules.aliases.get(code, code)
        return code if longest > 3 and re.fullmatch("[A-Z0-9]", code) else None

    def _root_for(self, cell: str, month: str) -> str:
        if (symbol := read_symbol(cell, self._rules)) and symbol.product:
            return symbol.root
        if code := self._code(cell):
            return code
        if not self._root:
            raise Unsaid(
                f"{quoted(month)} is a month of a product that the file does not name; pass the "
                f"product with --symbol, such as --symbol {self._example}."
            )
        self.assumed = True
        return self._root

    def _is_month(self, cell: str) -> bool:
        return bool(month_code(cell) or _day(cell))

    def _month(self, cell: str, root: str = "") -> str | None:
        """A month, or a day of expiry: a future's is in its month, and an option's is looked up."""
        if (code := month_code(cell)) or not (day := _day(cell)):
            return code
        if not self._on or not (product := self._rules.owner(root)):
            return Month.of(day).code
        cycles = self._rules.products[product].cycles(self._on)
        codes = (Month.of(day).plus(ahead).code for ahead in range(3))
        specs = {code: cycles.spec(root + code, self._on) for code in codes}
        return next((code for code, spec in specs.items() if spec and spec.last_day == day), None)

    def conclude(self, symbols: Collection[Symbol], last_day: date | None, alone: bool) -> None:
        """Once the rows have been read: say what a flag or a name has overruled."""
        table, given, named = self._table, self._given, self.named
        ours = [it for it in symbols if it.product]
        if given and ours and all(self._agrees(it, given) for it in ours):
            self._options.heeded.add("symbol")
        warn = self._options.notes.warn
        if rolling := [printable(it.name) for it in symbols if it.sort == "continuous"]:
            warn(
                f"{table.name}: skipped {some(rolling)}, since a continuous series moves from one "
                "contract to the next; if the rows are all of one, pass it with --symbol."
            )
        if not self.assumed:
            return
        words = {cell.lower() for role in ("product", "symbol") for cell in table.sample(role)}
        words = {it for it in words if not month_code(it) and not read_symbol(it, self._rules)}
        if "month" in table.roles and len(words) > 1:
            raise UserError(
                f"{table.name} has rows of {some(map(quoted, sorted(words)))}, which would all be "
                f"read as {self._root}; put each product's code, such as ZC, in place of its name."
            )
        if named and given and not self._agrees(named, given):
            clash = f"{table.name} is named for {named.name}, but --symbol says {given.name}"
            if not alone:  # one flag must not fold the files of several contracts into one
                raise UserError(
                    f"{clash}; start each file's name with its contract and leave --symbol out."
                )
            warn(f"{clash}, and the flag was followed.")
        legs = [parse_symbol(it.name.partition("-")[0], last_day) for it in ours if last_day]
        if self._rolls or (
            last_day and any(it and it[1].plus(2) <= Month.of(last_day) for it in legs)
        ):
            warn(
                f"{table.name} seems to be a continuous series, which moves from one contract to "
                f"the next, but all of it is read as {some(it.name for it in ours)}."
            )


def skipped(symbols: Collection[Symbol]) -> str:
    """For the account of a table: the symbols that are not of these rules, or else their roots."""
    names = {printable(it.name if len(symbols) <= _NAMED else it.root): None for it in symbols}
    return f"skipped, as not of these rules: {some(names, _NAMED)}" if names else ""


def _day(cell: str) -> date | None:
    with suppress(ValueError):
        return parse_moment(cell).day
    return None


def is_month_of(cell: str, day: date) -> bool:
    """Does a cell only repeat the month of this date: 6, June or 2021-06?"""
    with suppress(ValueError):
        if code := month_code(cell):
            return code == Month.of(day).code
        return (int(cell) if cell.isdecimal() else month_number(cell)) == day.month
    return False
