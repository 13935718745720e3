"""A spread is its nearby leg less its deferred one. Some vendors quote it the other way round."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from strikelister.errors import UserError
from strikelister.files.tables.symbols import Symbol, leg_months
from strikelister.files.tables.table import most
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet

_MOST_SETTLEMENTS = 100_000


def slack(rules: RuleSet, symbol: Symbol) -> Price:
    """How far a spread's last sale often is from its settlement: a cent, for wheat."""
    return 8 * rules.products[str(symbol.product)].on(date.max).terms.premium_tick


def has_spreads(rules: RuleSet, name: str) -> bool:
    return name in rules.products and bool(rules.products[name].on(date.max).limits.spread)


class Spreads:
    """Holds the spreads' settlements against their legs', whichever tables those are in."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules
        self._settled: dict[tuple[date, tuple[str, ...]], tuple[str, int, Symbol, Price]] = {}

    def see(
        self, table: str, settled: Mapping[tuple[Symbol, date, float], tuple[Price, int, bool]]
    ) -> None:
        products = {name for name in self._rules.products if has_spreads(self._rules, name)}
        for (symbol, day, _), (price, line, _) in settled.items():
            if symbol.product in products and len(self._settled) < _MOST_SETTLEMENTS:
                self._settled[day, leg_months(symbol.name, day.year)] = table, line, symbol, price

    def check_signs(self) -> None:
        """Most of a table's rows decide. The book has one odd price reviewed."""
        votes: dict[str, list[bool]] = defaultdict(list)
        causes: dict[str, str] = {}
        for (day, months), (table, line, symbol, price) in self._settled.items():
            legs = [found[3] for leg in months if (found := self._settled.get((day, (leg,))))]
            if len(legs) == 2 and abs(difference := legs[0] - legs[1]) > slack(self._rules, symbol):
                votes[table].append(2 * abs(price + difference) < abs(difference))
                if votes[table][-1] and table not in causes:
                    causes[table] = (
                        f"{table} line {line}: {symbol.name} settles at {format_price(price)}, but "
                        f"its nearby leg less its deferred one is {format_price(difference)}"
                    )
        if reversed_ := [table for table in causes if most(votes[table])]:
            raise UserError(
                f"{causes[reversed_[0]]}, so the spreads seem to be quoted the other way round; "
                "change their signs, and swap high with low, and bid with offer."
            )
