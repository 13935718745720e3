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
from strikelister.files.tables.advice import Doubt, Offer, Unsaid, offer
from strikelister.files.tables.dates import month_number, parse_moment
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import ABOUT_MONTHS, NAMING
from strikelister.files.tables.symbols import (
    Symbol,
    contract,
    month_code,
    named_for,
    read_symbol,
    tidy,
)
from strikelister.files.tables.table import FileTable
from strikelister.market.calendar import DAY
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.ruleset import RuleSet

_NAMED = 24
_ABOUT_OTHERS = re.compile(r"next|prev|prior|und(er)?ly|front|roll|leg|carry|forward", re.I)


class Contracts:
    """The symbol of each row of one table. In a chain, `on` is its date, and symbols are series."""

    def __init__(
        self, table: FileTable, rules: RuleSet, options: ReadOptions, on: date | None = None
    ) -> None:
        self._table, self._rules, self._options, self._on = table, rules, options, on
        self._example = "OZC" if on else "ZC"
        self.of = lru_cache(4096)(self._symbol)
        self.assumed = False  # whether a flag or a name has stood in for what a row does not say
        self._given = self._flag(options.symbol)
        labels = [symbol for label in table.labels if (symbol := named_for(label, rules))]
        self._rolls = next((label.name for label in labels if label.sort == "continuous"), None)
        self.named = next((label for label in labels if label.sort == "contract"), None)
        hints = [hint for hint in [self._given, *labels] if hint and hint.product]
        self.fallback = next((hint for hint in hints if hint.sort == "contract"), None)
        self._root = hints[0].root if hints else None
        if (year := table.roles.pop("year", None)) and "month" in table.roles:
            table.roles["month"] = table.roles["month"] + year * (
                not table.mostly("month", self._month)
            )
        self._seen = self._symbols(
            [*table.sample("symbol"), *table.sample("product"), table.contract]
        )
        self._check_unread()
        self._check_typed_months()
        if not (table.present("symbol", "month") or table.contract):
            self._check_fallback()

    def _symbols(self, cells: list[str]) -> list[Symbol]:
        return [symbol for cell in cells if (symbol := read_symbol(cell, self._rules))]

    def _flag(self, text: str | None) -> Symbol | None:
        """One `--symbol` reaches both a chain and its prices, and a series is not a future."""
        if not text or not (symbol := read_symbol(text, self._rules)) or not symbol.product:
            return None
        if self._suits(symbol):
            return symbol
        return None if self._on else Symbol(symbol.product, "root", symbol.product)

    def _suits(self, symbol: Symbol) -> bool:
        """Is it a future of these rules, or in a chain, a series?"""
        product = self._rules.products.get(symbol.product or "")
        return bool(
            product and symbol.root in (product.option_roots if self._on else [product.name])
        )

    def _examples(self, *endings: str) -> list[Offer]:
        """Offer each product, so that the example is one whose prices fit."""
        products = self._rules.products.values()
        roots = [
            next(iter(each.on(self._on).series)) if self._on else each.name for each in products
        ]
        roots = [self._root] if self._root else sorted(roots, key=self._example.__ne__)
        names = [root + ending.format(root) for ending in endings for root in roots]
        return [offer("symbol", name, example="contract") for name in names]

    def _check_fallback(self) -> None:
        table, given = self._table, self._given
        if not self.fallback:
            rolls = f" ({self._rolls} is a continuous series, which moves from one to the next)"
            legs = [
                i for i in table.unread() if any(map(self._suits, self._symbols(table.sample(i))))
            ]
            offers = [table.offer(index, "symbol", "{} names the contract") for index in legs]
            if len(legs) == 2:
                flags = tuple(table.flag(index, "symbol") for index in legs)
                offers.insert(0, Offer(flags, "those are the nearby and deferred legs of a spread"))
            raise Doubt(
                f"{table.name} does not say which contract it is for{rolls * bool(self._rolls)}",
                *offers,
                *self._examples("H27", "H27-{}K27"),
            )
        if given and given.product != self.fallback.product:
            whole = given.name + self.fallback.name[-3:]
            raise Doubt(
                f"{table.name} is named for {self.fallback.name}, but --symbol says {given.name}",
                offer("symbol", self.fallback.name, "the name is right"),
                offer("symbol", whole, "the flag is right"),
            )

    def _check_unread(self) -> None:
        """Stop at a column that names contracts, where the rows would get theirs from elsewhere."""
        table = self._table
        sorts = {
            symbol.sort for symbol in self._seen if symbol.strike or not self._is_future(symbol)
        }
        has_root = sorts or ("product" in table.roles and not self._seen)
        has_month = "month" in table.roles or sorts - {"root"} or table.mostly("symbol", month_code)
        root = self._root or next((symbol.root for symbol in self._seen), "")
        suspects = []
        for index in table.unread():
            name, cells = table.header[index], table.sample(index)
            if _ABOUT_OTHERS.search(name):
                continue
            symbols = list(filter(self._suits, self._symbols(cells)))
            whole = [symbol for symbol in symbols if symbol.sort == "contract"]
            if not has_month and not all(self._agrees(symbol, self.fallback) for symbol in whole):
                suspects.append((0, index, "symbol"))
            elif not has_root and {symbol.root for symbol in symbols} - {self._root}:
                suspects += [(1, index, "product")] * (max(map(len, cells)) > 1)
            elif not has_month and ABOUT_MONTHS.search(name) and table.mostly(index, _is_month):
                codes = {self._month(cell, root) for cell in filter(_is_month, cells)}
                found = [contract(root, code, self._rules) for code in codes if code]
                agreed = self.fallback and all(self._agrees(one, self.fallback) for one in found)
                suspects += [(2, index, "month")] * (len(codes) > 1 or not agreed)
        if suspects:
            _, index, role = min(suspects)
            answers = {role: f"{{}} is each row's {role}", "ignore": "{} is about something else"}
            turns = (
                f", which differ on lines {a[0]} and {b[0]}"
                for a, b in pairwise(table.rows(index))
                if a[1] != b[1]
            )
            raise table.doubt(index, f"holds {role}s{next(turns, '')}", **answers)

    def _check_typed_months(self) -> None:
        """A spreadsheet turns a typed DEC 27 into 27 December of the year in which it is typed."""
        table, cells = self._table, self._table.sample("month")
        days = [day for cell in cells if not month_code(cell) and (day := _day(cell))]
        years = {day.year % 100 for day in days}
        if self._on or len(years) != 1 or all((day + DAY).day == 1 for day in days):
            return
        if not (ahead := {day.day - min(years) for day in days} - {0}) or ahead - {*range(-1, 6)}:
            return
        day = next(day for day in days if day.day not in years)
        cause = (
            f"{table.name}: {day} in the column {quoted(table.called('month'))} may be what a "
            f"spreadsheet made of a typed {f'{day:%b %d}'.upper()}"
        )
        # Days of expiry are business days, and do not stand among months.
        if any(map(month_code, cells)) or not all(map(self._rules.calendar.is_open, days)):
            raise Doubt(cause, remedy="format the column as text, and type the months again")
        if table.roles["month"][0] not in table.told:
            self._options.notes.warn(f"{cause}, but it was taken for a day of expiry.")

    def _agrees(self, one: Symbol, other: Symbol | None) -> bool:
        """Is it the same contract, however many digits each gives of the year?"""
        if other is None or other.sort == "root":
            return other is not None and one.root == other.name
        return len({re.sub(r"\d*(\d)\b", r"\1", symbol.name) for symbol in (one, other)}) == 1

    def _symbol(self, cell: str, month: str, product: str) -> Symbol:
        """Raises ValueError for a row that names none, and Unsaid if only a flag can."""
        cell = cell or self._table.contract
        if code := month_code(cell):
            return contract(self._root_for(product, cell), code, self._rules)
        symbol = read_symbol(cell, self._rules)
        if symbol and self._is_future(symbol):
            symbol = self._series_on(symbol, product, bool(month))
        if symbol and symbol.sort == "continuous" and self._given and self.fallback:
            self._rolls = cell
            return self._assume()
        if symbol and symbol.sort != "root":
            return symbol
        if month:
            root = symbol.name if symbol else self._root_for(cell or product, month)
            is_ours = self._rules.owner(root)  # Other products have months of their own kinds.
            if code := self._month(month, root) if is_ours else month_code(month):
                return contract(root, code, self._rules)
            if is_ours:
                raise ValueError(f"{quoted(month)} is not a contract month like MAR 27")
            return Symbol(root, "other")
        if symbol and not (self.fallback and self.fallback.root == symbol.name):
            raise ValueError(
                f"{symbol.name} has no month; pass one, as in --symbol {symbol.name}H27"
            )
        if symbol:
            return self._assume()
        if cell:
            raise ValueError(f"{quoted(cell)} is not a symbol like {self._example}H27")
        if self._table.present("symbol", "month"):
            raise ValueError("the row names no contract")
        code = self._code(product) if any(seen.product for seen in self._seen) else None
        if code and self.fallback and code != self.fallback.root:
            raise ValueError(f"the row is of {code}, not of {self.fallback.name}")
        return self._assume()

    def _is_future(self, symbol: Symbol) -> bool:
        """Is it a future where a chain should have a series?"""
        return bool(self._on and symbol.product and not self._suits(symbol))

    def _series_on(self, future: Symbol, product: str = "", has_month: bool = False) -> Symbol:
        """A future has many series, so the row's strike, its product or a flag must tell which."""
        assert self._on
        cycles = self._rules.products[future.root].on(self._on).series
        monthly = next((root for root, cycle in cycles.items() if cycle.kind == "monthly"), None)
        if future.strike:  # Bloomberg's C H7C 220 is an option, under its future's root.
            name = future.name.replace(future.root, monthly or future.root, 1)
            return future._replace(name=name, product=monthly and future.product)
        for hint in [*self._symbols([product]), self._given]:
            if (
                hint
                and hint.sort == "root"
                and self._suits(hint)
                and hint.product == future.product
            ):
                if hint is self._given:
                    self._options.heed("symbol")
                month = future.name.removeprefix(future.root)
                return contract(hint.name, month, self._rules) if month and not has_month else hint
        root = monthly or next(iter(cycles))
        offers = [offer("symbol", root, f"each row is of the {root} series of the month it names")]
        if self._given and self._given.sort == "contract":
            naming = [index for role in NAMING for index in self._table.roles.get(role, [])]
            flags = tuple(self._table.flag(index, "ignore") for index in naming)
            offers.insert(0, Offer(flags, f"every row is of {self._given.name}"))
        raise Unsaid(f"{future.name} is a future, not one of its option series", *offers)

    def _assume(self) -> Symbol:
        assert self.fallback
        self.assumed = True
        return self.fallback

    def _code(self, cell: str) -> str | None:
        """The root in a cell. A longer word is a root only in a column that has one of ours."""
        code = tidy(cell)
        longest = 8 if any(seen.sort == "root" for seen in self._seen) else 3
        if code in self._rules.aliases or re.fullmatch(f"[A-Z0-9]{{2,{longest}}}", code):
            return self._rules.aliases.get(code, code)
        return code if longest > 3 and re.fullmatch("[A-Z0-9]", code) else None

    def _root_for(self, cell: str, month: str) -> str:
        if (symbol := read_symbol(cell, self._rules)) and symbol.product:
            return (self._series_on(symbol) if self._is_future(symbol) else symbol).root
        if code := self._code(cell):
            return code
        if not self._root:
            cause = f"{quoted(month)} is a month of a product that the file does not name"
            raise Unsaid(cause, *self._examples(""))
        self.assumed = True
        return self._root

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
        ours = [symbol for symbol in symbols if symbol.product]
        if given and ours and all(self._agrees(symbol, given) for symbol in ours):
            self._options.heed("symbol")
        warn = self._options.notes.warn
        if rolling := [printable(one.name) for one in symbols if one.sort == "continuous"]:
            warn(
                f"{table.name}: skipped {some(rolling)}, since a continuous series moves from one "
                "contract to the next; if the rows are all of one, pass it with --symbol."
            )
        if not self.assumed:
            return
        words = {cell.lower() for role in ("product", "symbol") for cell in table.sample(role)}
        words = {word for word in words if not (month_code(word) or self._symbols([word]))}
        if "month" in table.roles and len(words) > 1:
            raise UserError(
                f"{table.name} has rows of {some(map(quoted, sorted(words)))}, which would all be "
                f"read as {self._root}; put each product's code, such as ZC, in place of its name."
            )
        if named and given and not self._agrees(named, given):
            clash = f"{table.name} is named for {named.name}, but --symbol says {given.name}"
            # One flag must not fold the files of several contracts into one.
            if not alone and not any(
                flag.value == self._options.symbol for flag in self._options.scoped
            ):
                raise UserError(
                    f"{clash}; start each file's name with its contract and leave --symbol out."
                )
            warn(f"{clash}, and the flag was followed.")
        legs = [parse_symbol(one.name.partition("-")[0], last_day) for one in ours if last_day]
        if self._rolls or any(
            leg[1].plus(2) <= Month.of(last_day) for leg in legs if leg and last_day
        ):
            warn(
                f"{table.name} seems to be a continuous series, which moves from one contract to "
                f"the next, but all of it is read as {some(symbol.name for symbol in ours)}."
            )


def skipped(symbols: Collection[Symbol]) -> str:
    """For the account of a table: the symbols that are not of these rules, or else their roots."""
    names = [printable(one.name if len(symbols) <= _NAMED else one.root) for one in symbols]
    return f"skipped, as not of these rules: {some(names, _NAMED)}" if names else ""


def _is_month(cell: str) -> bool:
    return bool(month_code(cell) or _day(cell))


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
