"""Dollars or cents, or whole tenths? What is sane for the product tells, and a flag confirms."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from datetime import date
from typing import TypeAlias

from strikelister.errors import UserError
from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.numbers import quote_reader
from strikelister.files.tables.options import Unit
from strikelister.files.tables.symbols import Symbol
from strikelister.files.tables.table import FileTable, most
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.rules.chapter import Chapter

Converter: TypeAlias = Callable[[Price], Price]

_VOTES = 2000  # for each product
_TO_CENTS: dict[Unit, Converter] = {
    Unit.DOLLARS: lambda price: price * 100,
    Unit.TENTHS: lambda price: price // 10,
    Unit.EIGHTHS: lambda price: price // (10 * SCALE) * SCALE + price % (10 * SCALE) // 8,
    Unit.HUNDREDTHS: lambda price: price // 100,
}
_TO_DOLLARS = {Unit.CENTS: _TO_CENTS[Unit.HUNDREDTHS]} | {
    unit: _TO_CENTS[unit] for unit in (Unit.TENTHS, Unit.HUNDREDTHS)
}


class Units:
    """`see` the prices that `quote` reads from these columns, then `decide`, then `convert`."""

    def __init__(self, table: FileTable, *roles: str) -> None:
        self._table, self._products, self._options = table, table.rules.products, table.options
        self.quote = quote_reader(table, *roles)
        self._seen: dict[str, dict[tuple[Symbol, Price], int]] = defaultdict(dict)
        self._converters: dict[str | None, Converter] = {}  # by product

    def see(self, symbol: Symbol, cells: Iterable[str], line: int) -> None:
        if symbol.product and len(seen := self._seen[symbol.product]) < _VOTES:
            for quote in filter(None, map(self.quote, cells)):
                seen.setdefault((symbol, quote.price), line)

    def decide(self, day: date) -> None:
        """Raises a Doubt for prices that need a flag."""
        for product, lines in self._seen.items():
            if convert := self._converter(self._products[product].on(day), lines):
                self._converters[product] = convert
                self._options.heed("unit")

    def account(self) -> str:
        products = " and ".join(map(str, self._converters))
        return f"{products} converted from {self._options.unit}" if products else ""

    def convert(self, symbol: Symbol, price: Price) -> Price:
        return convert(price) if (convert := self._converters.get(symbol.product)) else price

    def check_sane(self) -> None:
        """Advice is no good if the book would then refuse most prices. A 0 may mean none."""
        votes = [
            (_is_sane(self._products[name].on(date.max), symbol, self.convert(symbol, price)), line)
            for name, lines in self._seen.items()
            for (symbol, price), line in lines.items()
            if price
        ]
        if most(not is_sane for is_sane, _ in votes):
            cause = "most prices are not sane for their contract, as at line"
            raise UserError(f"{self._table.name}: {cause} {min(votes)[1]}.")

    def _converter(
        self, chapter: Chapter, lines: dict[tuple[Symbol, Price], int]
    ) -> Converter | None:
        """The unit that makes the most prices sane wins. One slip is left for the book."""
        in_cents = "cent" in chapter.terms.unit.lower()
        own, others = (Unit.CENTS, _TO_CENTS) if in_cents else (Unit.DOLLARS, _TO_DOLLARS)
        given = self._options.unit
        if given is own:
            self._options.heed("unit")
            return None
        sane = {key for key in lines if _is_sane(chapter, *key, on_tick=True)}
        gains = {}
        for unit, convert in others.items():
            converted = {key for key in lines if _converts(chapter, *key, unit, convert)}
            if unit is given and len(converted) >= len(sane):
                return convert
            if len(converted) > len(sane):
                gains[unit] = converted - sane
        if not gains:
            return None
        unit = max(gains, key=lambda unit: len(gains[unit]))
        line, price = min((lines[key], key[1]) for key in gains[unit])
        raise Doubt(
            f"{self._table.name} line {line}: {format_price(price)} looks like {unit}, for "
            f"{format_price(others[unit](price))}, but {chapter.product} is priced in "
            f"{chapter.terms.unit}",
            offer("unit", unit, f"the prices are in {unit}"),
            offer("unit", own, "the prices are right as they stand"),
        )


def _converts(
    chapter: Chapter, symbol: Symbol, price: Price, unit: Unit, convert: Converter
) -> bool:
    """A price in a packed unit, such as tenths, is a whole number that lands on a tick."""
    is_packed = unit not in (Unit.CENTS, Unit.DOLLARS)
    if is_packed and (price % SCALE or convert(price) % chapter.terms.premium_tick):
        return False
    return _is_sane(chapter, symbol, convert(price), on_tick=True)


def _is_sane(chapter: Chapter, symbol: Symbol, price: Price, on_tick: bool = False) -> bool:
    """A spread's range takes in zero, so only a fraction of a tick shows its price too small."""
    cycle = chapter.series.get(symbol.root)
    is_spread = "-" in symbol.name or (cycle is not None and cycle.kind == "spread")
    limit = chapter.limits.spread if is_spread else chapter.limits.future
    if limit is None or (on_tick and is_spread and price % chapter.terms.premium_tick):
        return not on_tick
    return limit.low <= price <= limit.high
