"""Dollars or cents, or whole tenths? What is sane for the product tells, and a flag confirms."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from operator import itemgetter

from strikelister.errors import UserError
from strikelister.files.tables.advice import Doubt, offer
from strikelister.files.tables.options import ReadOptions, Unit
from strikelister.files.tables.symbols import Symbol
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.rules.chapter import Chapter
from strikelister.rules.ruleset import RuleSet

_VOTES = 2000  # for each product
_TO_CENTS: dict[Unit, Callable[[Price], Price]] = {
    Unit.DOLLARS: lambda price: price * 100,
    Unit.TENTHS: lambda price: price // 10,
    Unit.EIGHTHS: lambda price: price // (10 * SCALE) * SCALE + price % (10 * SCALE) // 8,
    Unit.HUNDREDTHS: lambda price: price // 100,
}
_TO_DOLLARS = {Unit.CENTS: _TO_CENTS[Unit.HUNDREDTHS]} | {
    unit: _TO_CENTS[unit] for unit in (Unit.TENTHS, Unit.HUNDREDTHS)
}


class Units:
    """`see` a table's prices or strikes, then `decide`. `converters` then has those to convert."""

    def __init__(self, name: str, rules: RuleSet, options: ReadOptions) -> None:
        self._name, self._rules, self._options = name, rules, options
        self._seen: dict[str, dict[tuple[Symbol, Price], int]] = defaultdict(dict)
        self.converters: dict[str | None, Callable[[Price], Price]] = {}  # by product

    def wants(self, symbol: Symbol) -> bool:
        return symbol.product is not None and len(self._seen[symbol.product]) < _VOTES

    def see(self, symbol: Symbol, price: Price, line: int) -> None:
        self._seen[str(symbol.product)].setdefault((symbol, price), line)

    def decide(self, day: date) -> str:
        """Give what to say of the unit. Raises a Doubt for prices that need a flag."""
        for product, lines in self._seen.items():
            if convert := self._converter(self._rules.products[product].on(day), lines):
                self.converters[product] = convert
        products = " and ".join(map(str, self.converters))
        return f"{products} converted from {self._options.unit}" if products else ""

    def check_sane(self) -> None:
        """Advice is no good if the book would then refuse most prices."""
        slips = []
        for product, lines in self._seen.items():
            chapter = self._rules.products[product].on(date.max)
            for (symbol, written), line in lines.items():
                price = self.converters.get(product, int)(written)
                limit = (
                    chapter.limits.spread if _is_spread(chapter, symbol) else chapter.limits.future
                )
                if limit and not limit.low <= price <= limit.high:
                    slips.append(
                        f"line {line}: {format_price(price)} is not sane for {symbol.name}"
                    )
        if 2 * len(slips) > sum(map(len, self._seen.values())):
            raise UserError(f"{self._name} {slips[0]}.")

    def _converter(
        self, chapter: Chapter, lines: dict[tuple[Symbol, Price], int]
    ) -> Callable[[Price], Price] | None:
        """The majority decides, so one slip is left for the book to refuse.

        A price that is sane in both units, or in neither, has no vote.
        """
        in_cents = "cent" in chapter.terms.unit.lower()
        own, others = (Unit.CENTS, _TO_CENTS) if in_cents else (Unit.DOLLARS, _TO_DOLLARS)
        given = self._options.unit
        if given is own:
            self._options.heed("unit")
            return None
        votes = [(_is_spread(chapter, key[0]), key[1], line) for key, line in lines.items()]
        if not given and all(_is_sane(chapter, price, spread) for spread, price, _ in votes):
            return None
        found = []
        for unit, convert in others.items():
            packed = unit not in (Unit.CENTS, Unit.DOLLARS)  # whole numbers that land on a tick
            fits, misfits = 0, []
            for spread, price, line in votes:
                as_written = _is_sane(chapter, price, spread)
                converted = _is_sane(chapter, convert(price), spread) and not (
                    packed and (price % SCALE or convert(price) % chapter.terms.premium_tick)
                )
                fits += as_written and not converted
                if converted and not as_written:
                    misfits.append((line, price))
            if unit is given and len(misfits) >= fits:
                self._options.heed("unit")
                return convert
            if len(misfits) > fits:
                found.append((len(misfits), unit, min(misfits)))
        if found:
            _, unit, (line, price) = max(found, key=itemgetter(0))
            raise Doubt(
                f"{self._name} line {line}: {format_price(price)} looks like {unit}, for "
                f"{format_price(others[unit](price))}, but {chapter.product} is priced in "
                f"{chapter.terms.unit}",
                offer("unit", unit, f"the prices are in {unit}"),
                offer("unit", own, "the prices are right as they stand"),
            )
        return None


def _is_spread(chapter: Chapter, symbol: Symbol) -> bool:
    """A spread, or a series of options on one."""
    cycle = chapter.series.get(symbol.root)
    return "-" in symbol.name or (cycle is not None and cycle.kind == "spread")


def _is_sane(chapter: Chapter, price: Price, is_spread: bool) -> bool:
    """A spread's range takes in zero, so only a fraction of a tick shows its price too small."""
    limit = chapter.limits.spread if is_spread else chapter.limits.future
    if limit is None or (is_spread and price % chapter.terms.premium_tick):
        return False
    return limit.low <= price <= limit.high
