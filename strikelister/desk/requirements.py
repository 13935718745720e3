"""The strikes that prices prove an exchange must have at one open.

A replay will not do for this. It opens every band on the first settlement that it sees, and keeps
what the exchange was free to delist. Here a band opens on the day that the listing cycles give, and
whatever the prices leave in doubt is not demanded.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from strikelister.engine import settlements
from strikelister.engine.book import Book
from strikelister.engine.changes import Cause, Change, StrikesAdded
from strikelister.engine.checks import DAYS_AHEAD
from strikelister.engine.events import Close, Event, Tick
from strikelister.engine.state import Span, State
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


@dataclass(frozen=True)
class Ground:
    """Why a strike is required. A shared strike has no band."""

    band: str | None
    rule: str
    cause: Cause


@dataclass
class Demand:
    """What is known of one series."""

    spec: Spec
    strikes: dict[Price, Ground] = field(default_factory=dict)
    steps: set[Price] = field(default_factory=set)  # of every band that it has had
    centres: dict[str, Span] = field(default_factory=dict)  # of the bands that stretch
    opened: set[str] = field(default_factory=set)  # bands whose opening settlement is known
    settled: date | None = None  # the last day with a settlement


class Witness(Book):
    """A book that notes the prices it accepts before `on`, to hold these series to them."""

    def __init__(self, product: Product, specs: Collection[Spec], on: date) -> None:
        super().__init__(product)
        self._on = on
        self._specs = specs
        self._ranges: dict[tuple[str, date], dict[PriceType, Span]] = {}
        self._marks = State(product.name)  # all of them: the book keeps only a few
        self._shared: list[StrikesAdded] = []
        self._cycles: dict[date, dict[str, Spec]] = {}
        day = on
        while any(spec.name in self._cycle(day) for spec in specs):
            day = product.calendar.previous(day)
        self._first = min(day, product.calendar.previous(on))  # before any of the series began
        self._shares = bool(specs) and any(
            it.strikes.share_rule for it in product.versions.values()
        )

    def apply(self, event: Event) -> list[Change]:
        day = event.trade_date
        if day >= self._on or (day < self._first and not self._shares):
            return []
        calendar = self.product.calendar
        if self.today and calendar.days_between(self.today, day) > DAYS_AHEAD:
            super().apply(Close(calendar.previous(day)))  # a gap in the files is no fault here
        changes = super().apply(event)
        self._shared += [it for it in changes if isinstance(it, StrikesAdded) and it.shared]
        if isinstance(event, Tick) and event.type == "settlement":
            self._marks.settlements.setdefault(event.symbol, {})[day] = event.price
        elif isinstance(event, Tick):
            spans = self._ranges.setdefault((event.symbol, day), {})
            spans.setdefault(event.type, Span(event.price, event.price)).include(event.price)
        return changes

    def demands(self) -> list[Demand]:
        demands, day = [Demand(spec) for spec in self._specs], self._first
        while day < self._on:
            target = self.product.calendar.next(day)
            for demand in demands:
                if demand.spec.name in self._cycle(target) or target == self._on:
                    self._draw(demand, day, target)
            day = target
        by_name = {demand.spec.name: demand for demand in demands}
        for change in self._shared:
            if change.series in by_name and self._surely_shared(change):
                for strike in change.strikes:
                    ground = Ground(None, change.rule, change.cause)
                    by_name[change.series].strikes.setdefault(strike, ground)
        return demands

    def _cycle(self, day: date) -> dict[str, Spec]:
        if day not in self._cycles:
            self._cycles[day] = self.product.cycles(day).on(day)
        return self._cycles[day]

    def _settled(self, symbol: str, day: date) -> Price | None:
        mark = settlements.latest(self._marks, self.product, symbol, day)
        return mark.price if mark and mark.day == day else None

    def _draw(self, demand: Demand, day: date, target: date) -> None:
        """Add what one trade date's prices require at the next open."""
        spec, product = demand.spec, self.product
        bands = product.cycles(target).bands(spec, target)
        # A series that the cycles do not list has no known first day, so it is taken as running.
        begins = spec.name in self._cycle(target) and spec.name not in self._cycle(day)
        running = {} if begins else product.cycles(day).bands(spec, day)
        demand.steps.update(band.step for band in bands.values())
        demand.centres = {name: it for name, it in demand.centres.items() if name in running}
        if product.on(target).strikes.delist_rule:
            demand.strikes = {
                k: it for k, it in demand.strikes.items() if it.band in demand.centres
            }
        settlement = self._settled(spec.underlying, day)
        prices: list[tuple[PriceType, Price]] = []
        if settlement is not None:
            prices.append(("settlement", settlement))
        # A series waits for its first settlement, so earlier ticks may have moved nothing. The eve
        # of the audit counts all the same, since its table is often the only one given.
        if demand.settled or (
            target == self._on and spec.name in self._cycle(product.calendar.previous(day))
        ):
            for type_, span in self._ranges.get((spec.underlying, day), {}).items():
                prices += [(type_, span.low), (type_, span.high)]
        for name, band in bands.items():
            opens = name not in running
            for type_, price in prices:
                if type_ in (("settlement",) if opens else band.moved_by):
                    cause = Cause(type=type_, symbol=spec.underlying, price=price, trade_date=day)
                    _require(demand, name, band, band.centre(price, opens), opens, cause)
        if settlement is not None:
            demand.settled = day

    def _surely_shared(self, change: StrikesAdded) -> bool:
        """Only a strike new to the series that shares it is shared, so its past must be known.

        Had a third series shared the strike with it earlier, an older receiver would have had it
        then too. For a younger one, the past of every such third series must be known as well.
        """
        day = change.cause.trade_date
        giver = next(
            (it for it in self._cycle(day).values() if it.underlying == change.cause.symbol), None
        )
        if giver is None or (eve := self._eve(giver, day)) is None:
            return False
        if self.product.on(self._on).strikes.delist_rule:
            return False
        began = self.product.calendar.next(eve)
        others = self._cycle(began)
        return change.series in others or all(self._eve(it, began) for it in others.values())

    def _eve(self, spec: Spec, day: date) -> date | None:
        """The day whose settlement opened a series that trades on `day`, if the prices have it."""
        while spec.name in self._cycle(day):
            day = self.product.calendar.previous(day)
        return None if self._settled(spec.underlying, day) is None else day


def _require(demand: Demand, name: str, band: Band, centre: Price, opens: bool, by: Cause) -> None:
    reached = Span(centre, centre)
    if not band.redraws:
        reached = demand.centres.setdefault(name, reached)
        reached.include(centre)
    if opens:
        demand.opened.add(name)
    ground = Ground(name, (band.opening_rule if opens else None) or band.rule, by)
    for strike in band.window(reached.low, reached.high, positive=demand.spec.kind != "spread"):
        demand.strikes.setdefault(strike, ground)
