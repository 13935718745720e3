"""Dollars or cents, or whole tenths? What is sane for the product tells, and a flag confirms.

A spread is its nearby leg less its deferred one. A small one is sane in two units, so its legs'
settlements tell, if any table has them. They also show a spread that is quoted the wrong way round.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from typing import NamedTuple, TypeAlias

import orjson

from strikelister.errors import UserError
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import Table, most
from strikelister.market.prices import SCALE, Price, format_price, parse_price
from strikelister.rules.chapter import Chapter

_Family: TypeAlias = tuple[str | None, bool]  # a product, and whether it is its spreads
# The settlements of all tables, by day and month, each as it is written.
Legs: TypeAlias = dict[tuple[date, tuple[str, ...]], tuple["Units", Symbol, Price]]
_ByLegs: TypeAlias = list[tuple["Seen", Price]]  # spreads, each with what its legs make it

VOTES = 500  # prices that decide a family's unit
_MOST_LEGS = 100_000
_WHOLE = ("tenths", "eighths", "hundredths")  # A price in these has no decimals.
_POINTED = "eighths after a point"


def _from_pointed(price: Price) -> Price:
    gain = abs(price) % SCALE // 4  # An eighth is a quarter more than a tenth.
    return price + gain if price > 0 else price - gain


_CONVERT: dict[str, Callable[[Price], Price]] = {  # to the chapter's own unit
    "": lambda price: price,
    "dollars": lambda price: price * 100,
    "cents": lambda price: price // 100,
    "tenths": lambda price: price // 10,  # 3600 for 360
    "eighths": lambda price: _from_pointed(price // 10),  # 4432 for 443'2
    "hundredths": lambda price: price // 100,  # 35550 for 355.5
    _POINTED: _from_pointed,  # 443.2 for 443'2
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
    """Those of one table. Collect `votes` and what `settle`s, then `decide`, then `convert`."""

    def __init__(self, table: Table, legs: Legs) -> None:
        self.table, self._legs = table, legs
        products = table.rules.products.items()
        self._with_spreads = {name for name, it in products if it.on(date.max).limits.spread}
        self._votes: dict[_Family, list[Seen]] = defaultdict(list)
        self._units: dict[_Family, str] = {}  # those that are not the chapter's own

    def _family(self, symbol: Symbol) -> _Family:
        is_on_a_spread = symbol.product in self._with_spreads and symbol.root != symbol.product
        return symbol.product, symbol.is_spread or is_on_a_spread

    def votes(self, symbol: Symbol) -> list[Seen]:
        return self._votes[self._family(symbol)]

    def settle(self, symbol: Symbol, day: date, price: Price) -> None:
        if symbol.product in self._with_spreads and len(self._legs) < _MOST_LEGS:
            self._legs[day, leg_months(symbol.name, day.year)] = self, symbol, price

    def convert(self, symbol: Symbol, price: Price) -> Price:
        return _CONVERT[self._units.get(self._family(symbol), "")](price)

    def converted(self, records: Iterator[tuple[int, bytes]]) -> Iterator[tuple[int, bytes]]:
        """The table's messages, each with its line, with prices in the chapters' own units."""

        def one(message: bytes) -> bytes:
            fields = orjson.loads(message)
            product = self.table.rules.product_of(fields["symbol"])
            unit = self._units.get((product, "-" in fields["symbol"]), "")
            price = _CONVERT[unit](parse_price(fields["price"]))
            return orjson.dumps(fields | {"price": format_price(price)})

        return ((line, one(message)) for line, message in records) if self._units else records

    def decide(self, spreads: bool) -> None:
        """Decide for futures before spreads. Raises UserError for prices that need a flag."""
        for product, _ in [family for family in self._votes if family[1] == spreads]:
            # Zero is the same in any unit.
            seen = [each for each in self._votes.pop((product, spreads)) if each.price]
            if product and seen:
                legs = [(each, it) for each in seen if (it := self._difference(each)) is not None]
                if unit := _Poll(self.table, spreads, seen, legs).decide():
                    self._units[product, spreads] = unit

    def _difference(self, seen: Seen) -> Price | None:
        """What a spread's legs make it, on its day or else on the day before."""
        for day in seen.day, self.table.rules.calendar.previous(seen.day):
            match [self._legs.get((day, (leg,))) for leg in leg_months(seen.symbol.name, day.year)]:
                case [tuple(nearby), tuple(deferred)]:
                    return Units.convert(*nearby) - Units.convert(*deferred)
        return None


class _Poll:
    """What the prices of one family say of their unit."""

    def __init__(self, table: Table, spreads: bool, seen: list[Seen], legs: _ByLegs) -> None:
        self._table, self._spreads, self._legs = table, spreads, legs
        self._chapter = table.rules.products[str(seen[0].symbol.product)].on(seen[-1].day)
        self._tick, self._given = self._chapter.terms.premium_tick, table.file.given("unit")
        self._lines = {each.price: each.line for each in reversed(seen)}  # each price's first
        is_in_cents = "cent" in self._chapter.terms.unit.lower()
        self._own, self._other = ("cents", "dollars") if is_in_cents else ("dollars", "cents")

    def decide(self) -> str:
        """The unit, or nothing if it is the chapter's own."""
        table, pointed = self._table, self._pointed()
        is_confirmed = pointed and self._given == "eighths"
        unit = _POINTED if is_confirmed else self._by_legs() or self._by_range()
        if unit.split()[0] == self._given:
            table.file.heed("unit")
        elif pointed and unit == self._own:
            raise self._doubt(_POINTED, pointed, is_either=True)
        if unit == self._own:
            unit = ""
        else:
            what = self._chapter.product + ("'s spreads" if self._spreads else "")
            table.file.notes.account(table.name, f"{what} converted from {unit}")
        self._check_signs(_CONVERT[unit])
        return unit

    def _pointed(self) -> set[Price]:
        """The prices that are off the tick, if all of them may have eighths after their point."""
        # Grains trade in quarters, so 443.3 is a rounded price.
        step = 1 if self._given == "eighths" else 2
        eighths = {digit * SCALE // 10 for digit in range(0, 8, step)}
        has_eighths = self._tick in (SCALE // 8, SCALE // 4)
        if not has_eighths or any(abs(price) % SCALE not in eighths for price in self._lines):
            return set()
        return {price for price in self._lines if price % self._tick}

    def _by_legs(self) -> str | None:
        """Dollars or cents, whichever brings most of the spreads near to their legs' difference."""
        votes = Counter[str]()
        for each, legs in self._legs:
            gaps = {self._own: abs(abs(each.price) - abs(legs))}
            if not (turned := _CONVERT[self._other](each.price)) % self._tick:
                gaps[self._other] = abs(abs(turned) - abs(legs))
            unit = min(gaps, key=gaps.__getitem__)
            if gaps[unit] <= max(abs(legs) // 2, slack(self._chapter)):
                votes[unit] += 1
        return next((unit for unit in votes if 2 * votes[unit] > len(self._legs)), None)

    def _by_range(self) -> str:
        """The unit that makes the most prices sane wins. One slip is left for the book."""
        limit = self._chapter.limits.spread if self._spreads else self._chapter.limits.future
        prices, given, other = set(self._lines), self._given, self._other
        if limit is None or given == self._own:
            return self._own

        def is_sane(price: Price, unit: str) -> bool:
            # A spread's range takes in zero, so only a fraction of a tick shows it to be too small.
            turned = _CONVERT[unit](price)
            is_off_tick = (self._spreads or unit in _WHOLE) and turned % self._tick
            is_in_range = limit.low <= turned <= limit.high
            return is_in_range and not is_off_tick and not (unit in _WHOLE and price % SCALE)

        sane = {unit: {it for it in prices if is_sane(it, unit)} for unit in ("", other, *_WHOLE)}
        likely = [unit for unit in (other, *_WHOLE) if len(sane[unit]) > len(sane[""])]
        # In a unit that makes no more of them sane, spreads are likely only if they are all small.
        for unit in filter(None, [given, other] if self._spreads else []):
            is_small = all(abs(_CONVERT[unit](price)) <= limit.move.around(0) for price in prices)
            if is_small and sane[unit] == prices:
                likely.append(unit)
        if given in likely:
            return given
        if not likely:
            return self._own
        unit = max(likely, key=lambda unit: len(sane[unit]))
        raise self._doubt(unit, sane[unit] - sane[""] or prices, is_either=sane[""] == prices)

    def _doubt(self, unit: str, examples: set[Price], is_either: bool) -> UserError:
        line, price = min((self._lines[price], price) for price in examples)
        return self._table.stop(
            line,
            f"{format_price(price)} {'may be' if is_either else 'looks like'} {unit}, for "
            f"{format_price(_CONVERT[unit](price))}, but {self._chapter.product} is priced in "
            f"{self._chapter.terms.unit}; pass --unit {unit.split()[0]} if the prices are in {unit}"
            + (f", or --unit {self._own} if they are right as they stand" if is_either else ""),
        )

    def _check_signs(self, convert: Callable[[Price], Price]) -> None:
        """Most of the settlements decide. The book has one odd price reviewed."""
        least = slack(self._chapter)
        clear = [(each, legs) for each, legs in self._legs if each.settles and abs(legs) > least]
        is_reversed = [2 * abs(convert(each.price) + legs) < abs(legs) for each, legs in clear]
        if most(is_reversed):
            (price, line, symbol, _, _), legs = clear[is_reversed.index(True)]
            raise self._table.stop(
                line,
                f"{symbol.name} settles at {format_price(convert(price))}, but its nearby leg less "
                f"its deferred one is {format_price(legs)}, so the spreads seem to be quoted the "
                "other way round; change their signs, and swap high with low, and bid with offer",
            )
