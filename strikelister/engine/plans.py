"""What the rules say of each series for one open, before any price is known."""

from collections.abc import Iterable
from datetime import date
from itertools import permutations

from strikelister.rules.bands import Band
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


class Plan:
    """The series that may trade at the open after `day`: the cycles', and any `others`.

    Most days have the series and bands of the day before, and take them from that plan, `like`.
    """

    specs: dict[str, Spec]
    bands: dict[str, dict[str, Band]]  # in force at that open, by series
    series_on: dict[str, list[str]]  # by underlying
    spreads_on: dict[str, list[tuple[str, str]]]  # by leg: each series, with its other leg
    stretches: bool  # no band is drawn afresh around each settlement
    _ends: date  # the first of the series' last days

    def __init__(
        self, product: Product, day: date, others: Iterable[Spec] = (), like: "Plan | None" = None
    ) -> None:
        self.product = product
        self.day = day
        self.target = target = product.calendar.next(day)
        self.due = product.calendar.on_or_before(day)  # an older settlement is stale
        cycles = product.cycles(target)
        self.rules = cycles.chapter.strikes
        self._listed: dict[str, Spec] = cycles.on(target)
        self._others: dict[str, Spec] = {it.name: it for it in others}
        if (
            like
            and like._listed is self._listed
            and like._others == self._others
            and like._ends >= target
        ):
            self.specs, self._ends, self.stretches = like.specs, like._ends, like.stretches
            self.bands = like.bands
            self.series_on, self.spreads_on = like.series_on, like.spreads_on
            return
        specs = self._listed | self._others
        self.specs = {name: spec for name, spec in specs.items() if spec.last_day >= target}
        self._ends = min([spec.last_day for spec in self.specs.values()], default=date.max)
        self.stretches = not any(band.redraws for band in cycles.chapter.bands.values())
        self.bands, self.series_on, self.spreads_on = {}, {}, {}
        for name, spec in self.specs.items():
            self.bands[name] = cycles.bands(spec, target, self._others)
            self.series_on.setdefault(spec.underlying, []).append(name)
            if spec.kind == "spread":
                for leg, other in permutations(spec.underlying.split("-")):
                    self.spreads_on.setdefault(leg, []).append((name, other))

    def bands_today(self, name: str) -> dict[str, Band]:
        return self.product.cycles(self.day).bands(self.specs[name], self.day, self._others)
