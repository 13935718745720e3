"""What the rules say of each series for one open, before any price is known."""

from collections.abc import Iterable
from datetime import date

from strikelister.rules.bands import Band
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


class Plan:
    """The series that may trade at the open after `day`: the cycles', and any `others`."""

    def __init__(self, product: Product, day: date, others: Iterable[Spec] = ()) -> None:
        self.product = product
        self.day = day
        self.target = target = product.calendar.next(day)
        self.due = product.calendar.on_or_before(day)  # An older settlement is stale.
        cycles = product.cycles(target)
        self.rules = cycles.chapter.strikes
        self._others = {spec.name: spec for spec in others}
        specs = cycles.on(target) | self._others
        self.specs = {name: spec for name, spec in specs.items() if spec.last_day >= target}
        self.bands = cycles.all_bands(self.specs.values(), target, self._others)
        self.series_on: dict[str, list[str]] = {}  # The keys are underlyings.
        for name, spec in self.specs.items():
            self.series_on.setdefault(spec.underlying, []).append(name)

    def bands_today(self, name: str) -> dict[str, Band]:
        return self.product.cycles(self.day).bands(self.specs[name], self.day, self._others)

    def concerned(self, symbol: str) -> list[str]:
        """The series of that name or underlying, and then those that have it as a leg."""
        names = [symbol] if symbol in self.specs else []
        names += self.series_on.get(symbol, ())
        for underlying, spreads in self.series_on.items():
            if symbol in underlying and symbol != underlying:
                names += spreads
        return names

    def all_after(self, names: Iterable[str]) -> list[str]:
        """Every series, with these first, so that a change is published before its echoes."""
        return list(dict.fromkeys([*names, *self.specs]))
