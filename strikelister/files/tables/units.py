"""Dollars or cents, or whole tenths? What is sane for the product tells, and a flag confirms.

A spread is its nearby leg less its deferred one. A small one is sane in two units, so its legs'
settlements tell, if any table has them. They also show a spread that is quoted the wrong way round.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from typing import NamedTuple, TypeAlias

import orjson

from strikelister.files.tables.options import Unit
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Table, most
from strikelister.market.prices import SCALE, Price, format_price, parse_price
from strikelister.rules.chapter import Chapter
from strikelister.rules.ruleset import RuleSet

_Family: TypeAlias = tuple[Table, str | None, bool]  # a product's futures or spreads in one table
_Messages: TypeAlias = Iterator[tuple[int, bytes]]  # each with its line

VOTES = 500  # prices that decide a family's unit
_MOST_LEGS = 100_000
_WHOLE = (Unit.TENTHS, Unit.EIGHTHS, Unit.HUNDREDTHS)  # A price in these has no decimals.
_CONVERT: dict[Unit | None, Callable[[Price], Price]] = {  # to the chapter's own unit
    None: lambda price: price,
    Unit.DOLLARS: lambda price: price * 100,
    Unit.CENTS: lambda price: price // 100,
    Unit.TENTHS: lambda price: price // 10,
    Unit.EIGHTHS: lambda price: price // (10 * SCALE) * SCALE + price % (10 * SCALE) // 8,
    Unit.HUNDREDTHS: lambda price: price // 100,
}


class Seen(NamedTuple):
    """A price as a table writes it."""

    price: Price
    line: int
    symbol: Symbol
    day: date
    settles: bool = False


def slack(chapter: Chapter) -> Price:
    """How far a spread's last sale often is from its settlement: a cent, for wheat."""
    return 8 * chapter.terms.premium_tick


class Units:
    """Collect `votes` and what `settle`s, then `decide`, then `convert`."""

    def __init__(self, rules: RuleSet) -> None:
        products = rules.products.items()
        self.spread_products = {name for name, it in products if it.on(date.max).limits.spread}
        self.votes: dict[_Family, list[Seen]] = defaultdict(list)
        self._units: dict[_Family, Unit] = {}
        self._legs: dict[tuple[date, tuple[str, ...]], tuple[_Family, Price]] = {}

    def settle(self, table: Table, symbol: Symbol, day: date, price: Price) -> None:
        if symbol.product in self.spread_products and len(self._legs) < _MOST_LEGS:
            family = table, symbol.product, False
            self._legs[day, leg_months(symbol.name, day.year)] = family, price

    def convert(self, family: _Family, price: Price) -> Price:
        return _CONVERT[self._units.get(family)](price)

    def converted(self, table: Table, records: _Messages) -> _Messages:
        """A table's messages with their prices in the chapters' own units."""

        def one(message: bytes) -> bytes:
            fields = orjson.loads(message)
            product = table.rules.product_of(fields["symbol"].partition("-")[0])
            price = self.convert(
                (table, product, "-" in fields["symbol"]), parse_price(fields["price"])
            )
            return orjson.dumps(fields | {"price": format_price(price)})

        is_right = not any(family[0] is table for family in self._units)
        return records if is_right else ((line, one(message)) for line, message in records)

    def decide(self, spreads: bool) -> None:
        """Decide for futures before spreads. Raises UserError for prices that need a flag."""
        for family in [family for family in self.votes if family[2] == spreads]:
            table, product, _ = family
            # Zero is the same in any unit.
            if not (seen := [each for each in self.votes.pop(family) if each.price and product]):
                continue
            chapter = table.rules.products[str(product)].on(seen[-1].day)
            own, other = Unit.CENTS, Unit.DOLLARS
            if "cent" not in chapter.terms.unit.lower():
                own, other = other, own
            legs = [
                (each, it) for each in seen if (it := self._difference(table, each)) is not None
            ]
            unit = _by_legs(chapter, own, other, legs)
            unit = unit or _by_range(table, chapter, spreads, own, other, seen)
            if unit is table.options.unit:
                table.options.heed("unit")
            if unit is not own:
                self._units[family] = unit
                what = f"{product}'s spreads" if spreads else product
                table.options.notes.account(table.name, f"{what} converted from {unit}")
            _check_signs(table, chapter, _CONVERT[self._units.get(family)], legs)

    def _difference(self, table: Table, seen: Seen) -> Price | None:
        """What a spread's legs make it, on its day or else on the day before."""
        for day in seen.day, table.rules.calendar.previous(seen.day):
            match [self._legs.get((day, (leg,))) for leg in leg_months(seen.symbol.name, day.year)]:
                case [tuple(nearby), tuple(deferred)]:
                    return self.convert(*nearby) - self.convert(*deferred)
        return None


def _by_legs(
    chapter: Chapter, own: Unit, other: Unit, seen: list[tuple[Seen, Price]]
) -> Unit | None:
    """Dollars or cents, whichever brings most of the spreads near to their legs' difference."""
    votes: list[Unit | None] = []
    for each, legs in seen:
        gaps = {own: abs(abs(each.price) - abs(legs))}
        if not (turned := _CONVERT[other](each.price)) % chapter.terms.premium_tick:
            gaps[other] = abs(abs(turned) - abs(legs))
        unit = min(gaps, key=gaps.__getitem__)
        votes.append(unit if gaps[unit] <= max(abs(legs) // 2, slack(chapter)) else None)
    return next((unit for unit in (own, other) if most(vote is unit for vote in votes)), None)


def _by_range(
    table: Table, chapter: Chapter, spreads: bool, own: Unit, other: Unit, seen: list[Seen]
) -> Unit:
    """The unit that makes the most prices sane wins. One slip is left for the book."""
    limit, given = chapter.limits.spread if spreads else chapter.limits.future, table.options.unit
    if limit is None or given is own:
        return own
    lines = {each.price: each.line for each in reversed(seen)}

    def is_sane(price: Price, unit: Unit | None) -> bool:
        # A spread's range takes in zero, so only a fraction of a tick shows it to be too small.
        turned = _CONVERT[unit](price)
        is_off_tick = (spreads or unit in _WHOLE) and turned % chapter.terms.premium_tick
        is_in_range = limit.low <= turned <= limit.high
        return is_in_range and not is_off_tick and not (unit in _WHOLE and price % SCALE)

    sane = {unit: {it for it in lines if is_sane(it, unit)} for unit in (None, other, *_WHOLE)}
    likely = [unit for unit in (other, *_WHOLE) if len(sane[unit]) > len(sane[None])]
    # In a unit that makes no more of them sane, spreads are likely only if they are all small.
    for unit in filter(None, [given, other] if spreads else []):
        is_small = all(abs(_CONVERT[unit](price)) <= limit.move.around(0) for price in lines)
        likely += [unit] if is_small and sane[unit] == lines.keys() else []
    if given and given in likely:
        return given
    if not likely:
        return own
    unit = max(likely, key=lambda unit: len(sane[unit]))
    line, price = min((lines[price], price) for price in sane[unit] - sane[None] or lines)
    is_either = sane[None] == lines.keys()
    raise table.stop(
        line,
        f"{format_price(price)} {'may be' if is_either else 'looks like'} {unit}, for "
        f"{format_price(_CONVERT[unit](price))}, but {chapter.product} is priced in "
        f"{chapter.terms.unit}; pass --unit {unit} if the prices are in {unit}"
        + (f", or --unit {own} if they are right as they stand" if is_either else ""),
    )


def _check_signs(
    table: Table,
    chapter: Chapter,
    convert: Callable[[Price], Price],
    seen: list[tuple[Seen, Price]],
) -> None:
    """Most of the settlements decide. The book has one odd price reviewed."""
    clear = [(each, legs) for each, legs in seen if each.settles and abs(legs) > slack(chapter)]
    is_reversed = [2 * abs(convert(each.price) + legs) < abs(legs) for each, legs in clear]
    if most(is_reversed):
        (price, line, symbol, _, _), legs = clear[is_reversed.index(True)]
        raise table.stop(
            line,
            f"{symbol.name} settles at {format_price(convert(price))}, but its nearby leg less its "
            f"deferred one is {format_price(legs)}, so the spreads seem to be quoted the other way "
            "round; change their signs, and swap high with low, and bid with offer",
        )
