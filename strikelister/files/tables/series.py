"""Which series a chain's row is about. Chains often give only the future, or a day of expiry."""

from collections.abc import Collection
from datetime import date

from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.contracts import Contracts
from strikelister.files.tables.dates import as_day
from strikelister.files.tables.symbols import Symbol, contract, month_code, read_symbol
from strikelister.files.tables.table import FileTable
from strikelister.market.symbols import Month


class ChainContracts(Contracts):
    def __init__(self, table: FileTable, on: date) -> None:
        self._on = on
        super().__init__(table)

    def _roots(self, product: str) -> Collection[str]:
        """The main root comes first."""
        rules = self._rules.products[product]
        return sorted(rules.option_roots, key=next(iter(rules.on(self._on).series)).__ne__)

    def _flag(self, given: Symbol | None) -> Symbol | None:
        return given if given and self._suits(given) else None

    def _is_stand_in(self, symbol: Symbol) -> bool:
        """Is it a future, where a series should be?"""
        return bool(symbol.product and not symbol.strike and not self._suits(symbol))

    def _read(self, cell: str, month: str = "", product: str = "") -> Symbol | None:
        """A future has many series, so the row's strike, its product or a flag must tell which."""
        future, table = read_symbol(cell, self._rules), self._table
        if not future or not future.product or self._suits(future):
            return future
        root, cycle = next(iter(self._rules.products[future.product].on(self._on).series.items()))
        code = future.name.removeprefix(future.root)
        if future.strike:  # Bloomberg's C H7C 220 is a monthly option, under its future's root.
            is_ours = cycle.kind == "monthly"
            return future._replace(name=root + code) if is_ours else future._replace(product=None)
        for hint in filter(self._suits, self._in(product, table.options.symbol or "")):
            if hint.product == future.product and (hint.sort == "root" or not (code or month)):
                if code and not month:
                    return contract(hint.root, code, self._rules)
                return Symbol(hint.root, "root", hint.product)
        offers = [offer("symbol", root, f"each row is of the {root} series of the month it names")]
        offers = offers if code or month else [offer("symbol", f"{root}H27", example="series")]
        if self._given and self._given.sort == "contract":
            naming = [*table.roles.get("symbol", []), *table.roles.get("product", [])]
            when = f"every row is of {self._given.name}"
            offers.insert(0, table.offer(dict.fromkeys(naming, "ignore"), when))
        cause = f"{table.cite(cell)} is a future, not one of its option series"
        raise Doubt(cause, *offers, remedy=f"put the options' root, such as {root}, in each row")

    def _month(self, cell: str, root: str = "") -> str | None:
        """An option may expire before its month, so a day of expiry is looked up."""
        if month_code(cell) or not ((day := as_day(cell)) and (product := self._rules.owner(root))):
            return super()._month(cell)
        cycles = self._rules.products[product].cycles(self._on)
        specs = (cycles.spec(root + Month.of(day).plus(n).code, self._on) for n in range(3))
        return next((spec.month.code for spec in specs if spec and spec.last_day == day), None)
