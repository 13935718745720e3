"""Which contract a row is about: from its cells, `--symbol` or the file's name."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from itertools import pairwise, permutations
from string import digits

from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.files.stream import printable
from strikelister.files.tables.advice import Doubt, Offer, offer
from strikelister.files.tables.dates import as_day
from strikelister.files.tables.spreads import has_spreads
from strikelister.files.tables.symbols import (
    Symbol,
    contract,
    month_code,
    named_for,
    read_symbol,
    tidy,
)
from strikelister.files.tables.table import FileTable
from strikelister.market.symbols import MONTH_CODES, Month, parse_symbol

_NAMED = 24
_MOST_MET = 20_000  # other products' symbols that are remembered in order to be named


class Contracts:
    """`of` gives a row's symbol by its symbol, month and product cells, or raises ValueError."""

    def __init__(self, table: FileTable) -> None:
        self._table, self._rules = table, table.rules
        self.of = lru_cache(4096)(self._symbol)
        self.met: dict[Symbol, None] = {}
        self.assumed = False  # whether a flag or a name has stood in for what a row does not say
        self._given = self._flag(read_symbol(table.options.symbol or "", table.rules))
        labels = [symbol for label in table.labels if (symbol := named_for(label, table.rules))]
        labels = [label for label in labels if not self._is_stand_in(label)]
        self._rolls = next((label.name for label in labels if label.sort == "continuous"), None)
        self._named = next((label for label in labels if label.sort == "contract"), None)
        hints = [hint for hint in [self._given, *labels] if hint and hint.product]
        self.fallback = next((hint for hint in hints if hint.sort == "contract"), None)
        self._root = hints[0].root if hints else None
        year = table.roles.pop("year", [])
        if "month" in table.roles and not table.mostly("month", self._month):
            table.roles["month"] = table.roles["month"] + year
        self._seen = self._in(*table.sample("symbol"), *table.sample("product"), table.contract)
        is_unnamed = not (table.present("symbol", "month") or table.contract)
        whole = [index for index in table.unread() if self._named_in(index, "symbol")]
        if self.fallback or not (is_unnamed and whole):
            self._check_unread()
        if is_unnamed:
            self._check_fallback(whole)

    # A chain, whose contracts are series, has its own answers to the next five.

    def _roots(self, product: str) -> Collection[str]:
        return [product]

    def _flag(self, given: Symbol | None) -> Symbol | None:
        """One `--symbol` reaches a chain and its prices. To prices, a series means its product."""
        if given and given.product and not self._suits(given):
            return Symbol(given.product, "root", given.product)
        return given

    def _is_stand_in(self, symbol: Symbol) -> bool:
        return False

    def _read(self, cell: str, month: str = "", product: str = "") -> Symbol | None:
        return read_symbol(cell, self._rules)

    def _month(self, cell: str, root: str = "") -> str | None:
        """Read a month, or a day of expiry, which for a future is in its own month."""
        return month_code(cell) or (Month.of(day).code if (day := as_day(cell)) else None)

    def _suits(self, symbol: Symbol) -> bool:
        return symbol.product is not None and symbol.root in self._roots(symbol.product)

    def _in(self, *cells: str) -> list[Symbol]:
        return [symbol for cell in cells if (symbol := read_symbol(cell, self._rules))]

    def _named_in(self, index: int, role: str) -> list[Symbol]:
        """Give what a column would name if it had this role."""
        table, cells = self._table, self._table.sample(index)
        ours = list(filter(self._suits, self._in(*cells)))
        if role == "symbol":
            return [symbol for symbol in ours if symbol.sort == "contract"]
        if role == "product":  # A lone C may be corn, or a call.
            return [Symbol(one.root, "root") for one in ours if max(map(len, cells)) > 1]
        root = self._root or next((seen.root for seen in self._seen), "")
        codes = filter(None, (self._month(cell, root) for cell in cells))
        is_months = table.mostly(index, lambda cell: month_code(cell) or as_day(cell))
        return [contract(root, code, self._rules) for code in codes if is_months]

    def _examples(self, month: str = "H27") -> list[Offer]:
        """Offer each product in turn, so that the example is one that the prices fit."""
        products = self._rules.products
        roots = [self._root] if self._root else [next(iter(self._roots(name))) for name in products]
        names = [root + month for root in roots]
        names += [
            f"{root}H27-{root}K27" for root in roots if month and has_spreads(self._rules, root)
        ]
        return [offer("symbol", name, example="contract") for name in names]

    def _check_fallback(self, columns: list[int]) -> None:
        """No column has the role of naming contracts, though `columns` hold some."""
        table, given, fallback = self._table, self._given, self.fallback
        if not fallback:
            offers = [table.offer({index: "symbol"}) for index in columns]
            for legs in permutations(columns) if len(columns) == 2 else []:
                if _is_nearer(*(self._named_in(leg, "symbol")[0] for leg in legs)):
                    when = "prices are " + " less ".join(quoted(table.called(leg)) for leg in legs)
                    offers.insert(0, table.offer(dict.fromkeys(legs, "symbol"), when))
            cause = f"{table.name} does not say which contract it is for"
            cause += f" ({self._rolls} is a continuous series)" if self._rolls else ""
            raise Doubt(cause, *offers, *self._examples())
        if given and given.product != fallback.product:
            raise Doubt(
                f"{table.name} is named for {fallback.name}, but --symbol says {given.name}",
                offer("symbol", fallback.name, "the name is right"),
                offer("symbol", given.name + fallback.name[-3:], "the flag is right"),
            )

    def _check_unread(self) -> None:
        """Stop at a column that names contracts, where the rows would get theirs from elsewhere."""
        table = self._table
        sorts = {symbol.sort for symbol in self._seen if not self._is_stand_in(symbol)}
        has_root = sorts or ("product" in table.roles and not self._seen)
        has_month = "month" in table.roles or sorts - {"root"} or table.mostly("symbol", month_code)
        given = {"symbol": has_month, "product": has_root, "month": has_month}
        for role in (role for role in given if not given[role]):
            assumed = Symbol(self._root or "", "root") if role == "product" else self.fallback
            for index in table.unread(role):
                if not all(_agrees(symbol, assumed) for symbol in self._named_in(index, role)):
                    turns = (
                        f"{a} and {b}" for (a, x), (b, y) in pairwise(table.rows(index)) if x != y
                    )
                    where = f", which differ on lines {turn}" if (turn := next(turns, "")) else ""
                    raise table.doubt(index, f"holds {role}s{where}", role, "ignore")

    def _symbol(self, cell: str, month: str, product: str) -> Symbol:
        table, fallback = self._table, self.fallback
        cell = cell or table.contract
        sorts = {seen.sort for seen in self._seen}
        if code := month_code(cell):
            return contract(self._root_for(product, cell), code, self._rules)
        symbol = self._read(cell, month, product)
        if symbol and symbol.sort == "continuous" and self._given and fallback:
            self._rolls = cell
        elif symbol and symbol.sort != "root":
            return symbol
        elif month:
            root = symbol.name if symbol else self._root_for(cell or product, month)
            is_ours = self._rules.owner(root)  # Other products have months of their own kinds.
            if code := self._month(month, root) if is_ours else month_code(month):
                return contract(root, code, self._rules)
            if is_ours:
                raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
            return Symbol(root, "other")
        elif symbol:
            if not fallback and "month" not in table.roles and sorts == {"root"}:
                months = [
                    table.offer({i: "month"}) for i in table.unread() if table.mostly(i, month_code)
                ]
                example = offer("symbol", f"{symbol.name}H27", example="contract")
                raise Doubt(f"{table.cite(cell)} has no month", *months, example)
            if not fallback or fallback.root != symbol.name:
                raise ValueError(f"{symbol.name} has no month, as {symbol.name}H27 has")
        elif cell:
            like = self._examples()[0].flags[0].value
            raise ValueError(f"{quoted(cell)} is not a symbol like {like}")
        elif table.present("symbol", "month"):
            raise ValueError("the row names no contract")
        elif fallback and any(seen.product for seen in self._seen):
            code = self._code(product)
            if code not in (None, fallback.root, fallback.product):
                raise ValueError(f"the row is of {code}, not of {fallback.name}")
        assert fallback
        self.assumed = True
        return fallback

    def _code(self, cell: str) -> str | None:
        """Give the root in a cell. A long word is one only in a column that has one of ours."""
        code = tidy(cell)
        size = "1,8" if any(seen.sort == "root" for seen in self._seen) else "2,3"
        is_root = re.fullmatch(f"[A-Z0-9]{{{size}}}", code)
        return self._rules.aliases.get(code, code if is_root else None)

    def _root_for(self, cell: str, month: str) -> str:
        if (symbol := self._read(cell, month)) and symbol.product:
            return symbol.root
        if code := self._code(cell):
            return code
        if not self._root:
            cause = "is a month of a product that the file does not name"
            raise Doubt(f"{self._table.cite(month)} {cause}", *self._examples(""))
        self.assumed = True
        return self._root

    def meet(self, symbol: Symbol) -> None:
        if symbol.product or len(self.met) < _MOST_MET:
            self.met[symbol] = None

    def skipped(self) -> str:
        """Name the symbols that are not of these rules, or if they are many, their roots."""
        others = [symbol for symbol in self.met if not symbol.product]
        names = [printable(one.name if len(others) <= _NAMED else one.root) for one in others]
        return f"skipped, as not of these rules: {some(names, _NAMED)}" if names else ""

    def conclude(self, last_day: date | None, alone: bool) -> None:
        """Once the rows have been read, say what a flag or a name has overruled."""
        table, given, named = self._table, self._given, self._named
        ours = [symbol for symbol in self.met if symbol.product]
        if given and ours and all(_agrees(symbol, given) for symbol in ours):
            table.options.heed("symbol")
        if rolling := [printable(one.name) for one in self.met if one.sort == "continuous"]:
            table.warn(
                f"skipped {some(rolling)}, since a continuous series moves from one contract to "
                "the next; if the rows are all of one, pass it with --symbol"
            )
        if not self.assumed:
            return
        words = {cell.lower() for role in ("product", "symbol") for cell in table.sample(role)}
        words = {word for word in words if not (month_code(word) or self._in(word))}
        if "month" in table.roles and len(words) > 1:
            raise UserError(
                f"{table.name} has rows of {some(map(quoted, sorted(words)))}, which would all be "
                f"read as {self._root}; put each product's code, such as ZC, in place of its name."
            )
        if named and given and not _agrees(named, given):
            clash = f"is named for {named.name}, but --symbol says {given.name}"
            if not alone:  # One flag must not fold the files of several contracts into one.
                remedy = "start each file's name with its contract and leave --symbol out"
                raise UserError(f"{table.name} {clash}; {remedy}.")
            table.warn(f"it {clash}, and the flag was followed")
        if self._rolls or (last_day and any(_has_expired(one, last_day) for one in ours)):
            table.warn(
                "it seems to be a continuous series, which moves from one contract to the next, "
                f"but all of it is read as {some(symbol.name for symbol in ours)}"
            )


def _agrees(one: Symbol, other: Symbol | None) -> bool:
    """Is it the same contract, however many digits each gives of the year?"""
    if other is None or other.sort == "root":
        return other is not None and one.root == other.name
    return len({re.sub(r"\d*(\d)\b", r"\1", symbol.name) for symbol in (one, other)}) == 1


def _is_nearer(one: Symbol, other: Symbol) -> bool:
    """A year may have one digit, so the months between the two are counted round a decade."""
    first, second = (
        int(leg.name[-1]) * 12 + MONTH_CODES.index(leg.name.rstrip(digits)[-1])
        for leg in (one, other)
    )
    return 0 < (second - first) % 120 < 60


def _has_expired(symbol: Symbol, day: date) -> bool:
    nearby = parse_symbol(symbol.name.partition("-")[0], day)
    return nearby is not None and nearby[1].plus(2) <= Month.of(day)
