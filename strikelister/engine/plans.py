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
        self.due = product.calendar.on_or_before(day)  # an older settlement is stale
        self.rules = product.on(target).strikes
        cycles = product.cycles(target)
        self._others = {spec.name: spec for spec in others}
        specs = cycles.on(target) | self._others
        self.specs = {name: spec for name, spec in specs.items() if spec.last_day >= target}
        self.bands: dict[str, dict[str, Band]] = {}  # in force at that open, by series
        self.series_on: dict[str, list[str]] = {}  # by underlying
        self.settled_by: dict[str, list[str]] = {}  # by underlying, and by a spread's legs too
        for name, spec in self.specs.items():
            self.bands[name] = cycles.bands(spec, target, self._others)
            self.series_on.setdefault(spec.underlying, []).append(name)
            for symbol in {spec.underlying, *spec.underlying.split("-")}:
                self.settled_by.setdefault(symbol, []).append(name)

    def bands_today(self, name: str) -> dict[str, Band]:
        return self.product.cycles(self.day).bands(self.specs[name], self.day, self._others)
