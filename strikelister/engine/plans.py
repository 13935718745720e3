"""One trade date, with what the rules say of each series for the open after it."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import Any, Self

from strikelister.engine.state import DatedPrice, Session, Settlements, State
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread
from strikelister.rules.bands import Band
from strikelister.rules.cycles import Cycles
from strikelister.rules.product import Product


class Plan:
    """Its `specs` are the series that may trade then: the cycles', and any that have begun."""

    def __init__(self, state: State, product: Product, session: Session) -> None:
        self.state = state
        self.product = product
        self.session = session
        self.day = day = session.day
        self.yesterday = product.calendar.previous(day)
        self.target = target = product.calendar.next(day)
        self.due = product.calendar.on_or_before(day)  # An older settlement is stale.
        self.review, self.limits = product.on(day).review, product.on(day).limits
        cycles = product.cycles(target)
        if target == state.open.day and state.chapter and state.chapter != cycles.chapter:
            cycles = Cycles(state.chapter, product.calendar)  # New rules came after that open.
        self.chapter = cycles.chapter
        self.rules = cycles.chapter.strikes
        self._begun = {n: each.spec for n, each in state.series.items() if each.first_day <= target}
        specs = cycles.on(target) | self._begun
        self.specs = {name: spec for name, spec in specs.items() if spec.last_day >= target}
        self.bands = cycles.all_bands(self.specs.values(), target, self._begun)
        self.series_on: dict[str, list[str]] = {}  # The keys are underlyings.
        for name, spec in self.specs.items():
            self.series_on.setdefault(spec.underlying, []).append(name)
        self.spreads_of: dict[str, list[str]] = {}  # The keys are legs.
        for symbol in filter(is_spread, self.series_on):
            for leg in symbol.split("-"):
                self.spreads_of.setdefault(leg, []).append(symbol)
        self.moved_by_ticks = self.series_on.keys() if self.chapter.moves_on_ticks else ()

    def trial(self, settlements: Settlements, **otherwise: Any) -> Self:
        """The same, had these been the trusted settlements, and the session otherwise."""
        trial = copy(self)
        trial.state = replace(self.state, settlements=settlements)
        trial.session = replace(self.session, **otherwise)
        return trial

    def bands_today(self, name: str) -> dict[str, Band]:
        return self.product.cycles(self.day).bands(self.specs[name], self.day, self._begun)

    def concerned(self, symbols: Iterable[str], echoes: bool = False) -> list[str]:
        """The series of each name or underlying, and then those that have it as a leg.

        With `echoes`, all other series follow, so that a change is published before what it shares.
        """
        names: list[str] = []
        for symbol in symbols:
            names += [symbol] if symbol in self.specs else self.series_on.get(symbol, ())
            for pair in self.spreads_of.get(symbol, ()):
                names += self.series_on[pair]
        return list(dict.fromkeys([*names, *self.specs] if echoes else names))

    def step(self, symbol: str) -> Price:
        """The finest step of the series on this underlying, or with none, of the product."""
        tables = [self.bands[name] for name in self.series_on.get(symbol, ()) if self.bands[name]]
        return min(band.step for bands in tables or [self.chapter.bands] for band in bands.values())

    def stride(self, symbol: str, price: Price) -> Price:
        """How far from this price the next in a chain of trades and quotes may lie."""
        limit = self.review.spread_tick if is_spread(symbol) else self.review.tick
        return limit.around(price, self.step(symbol) if limit.unit == " strikes" else 0)

    def previous(self, symbol: str) -> DatedPrice | None:
        return self.state.latest(symbol, self.yesterday)
