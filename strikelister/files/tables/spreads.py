"""A spread is its nearby leg less its deferred one. Some vendors quote it the other way round."""

from collections.abc import Mapping
from datetime import date

from strikelister.errors import UserError
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet

_MOST_SETTLEMENTS = 100_000


def slack(rules: RuleSet, symbol: Symbol) -> Price:
    """How far a spread's last sale often is from its settlement: a cent, for wheat."""
    return 8 * rules.products[str(symbol.product)].on(date.max).terms.premium_tick


class Spreads:
    """Holds the spreads' settlements against their legs', whichever tables those are in."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules
        self._products = {
            name for name, own in rules.products.items() if own.on(date.max).limits.spread
        }
        self._settled: dict[tuple[date, tuple[str, ...]], tuple[str, int, Symbol, Price]] = {}

    def see(
        self, table: str, settled: Mapping[tuple[Symbol, date, float], tuple[Price, int, bool]]
    ) -> None:
        for (symbol, day, _), (price, line, _) in settled.items():
            if symbol.product in self._products and len(self._settled) < _MOST_SETTLEMENTS:
                self._settled[day, leg_months(symbol.name, day.year)] = table, line, symbol, price

    def check_signs(self) -> None:
        """Most of a table's rows decide. The book has one odd price reviewed."""
        votes: dict[str, list[str]] = {}
        for (day, months), (table, line, symbol, price) in self._settled.items():
            found = (self._settled.get((day, (leg,))) for leg in months)
            legs = [leg[3] for leg in found if leg]
            if len(legs) == 2 and abs(difference := legs[0] - legs[1]) > slack(self._rules, symbol):
                is_reversed = 2 * abs(price + difference) < abs(difference)
                votes.setdefault(table, []).append(
                    f"{table} line {line}: {symbol.name} settles at {format_price(price)}, but its "
                    f"nearby leg less its deferred one is {format_price(difference)}" * is_reversed
                )
        for causes in votes.values():
            if 2 * causes.count("") < len(causes):
                raise UserError(
                    f"{next(filter(None, causes))}, so the spreads seem to be quoted the other way "
                    "round; change their signs, and swap high with low, and bid with offer."
                )
