"""The strikes that prices prove an exchange must have at one open.

A replay will not do for this. It opens every band on the first settlement that it sees, and keeps
what the exchange was free to delist. So a book only gathers each date's facts here. The engine's
draft is then run over them with each band opening on the day that the listing cycles give, and
whatever the prices leave in doubt is not demanded.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from functools import cache

from strikelister.engine import checks, settlements
from strikelister.engine.book import Book
from strikelister.engine.changes import Change, StrikesAdded
from strikelister.engine.draft import Ground, draft
from strikelister.engine.events import Close, Event, Tick
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Centres, Day, Ladder, Mark, Seen, State
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.wire.opens import net_changes


@dataclass
class Demand:
    """What is known of one series."""

    spec: Spec
    strikes: dict[Price, Ground] = field(default_factory=dict)
    steps: set[Price] = field(default_factory=set)  # of every band that it has had
    centres: dict[str, Centres | None] = field(default_factory=dict)  # of the bands that stretch
    opened: set[str] = field(default_factory=set)  # bands whose opening settlement is known
    settled: date | None = None  # the last day with a settlement
    whole: bool = False  # no price from before the files could require more
    held: frozenset[Price] | None = None  # those with open interest, by the eve's report


class Witness(Book):
    """A book that keeps the facts of each date before `on`, to hold these series to them."""

    def __init__(self, product: Product, specs: Collection[Spec], on: date) -> None:
        super().__init__(product)
        self._on = on
        self._specs = specs
        self._days: dict[date, Day] = {}
        self._standing = State(product.name)  # all that stand: the book keeps only a few
        self._records: list[Change] = []
        self._cycle = cache(lambda day: product.cycles(day).on(day))
        day = on
        while any(spec.name in self._cycle(day) for spec in specs):
            day = product.calendar.previous(day)
        self._first = min(day, product.calendar.previous(on))  # before any of the series began
        self._shares = bool(specs) and any(
            it.strikes.share_rule for it in product.versions.values()
        )

    def apply(self, event: Event) -> list[Change]:
        day, state, calendar = event.trade_date, self.state, self.product.calendar
        if day >= self._on or (day < self._first and not self._shares):
            return []
        if self.today and checks.too_far(state, calendar, day):  # a gap in the files is no fault
            self._records += super().apply(Close(calendar.previous(day)))
        self._records += (changes := super().apply(event))
        self._days[state.open.day], self._days[state.last.day] = state.open, state.last
        if isinstance(event, Tick) and event.type == "settlement":
            standing = state.settlements[event.symbol][day]
            self._standing.settlements.setdefault(event.symbol, {})[day] = standing
        return changes

    def demands(self) -> list[Demand]:
        demands, day = {spec.name: Demand(spec) for spec in self._specs}, self._first
        while day < self._on:
            target = self.product.calendar.next(day)
            due = [it for it in self._specs if it.name in self._cycle(target) or target == self._on]
            plan = Plan(self.product, day, due)
            for spec in due:
                self._draw(demands[spec.name], plan)
            day = target
        for net in net_changes(self._records if self._shares else ()):
            it = net.record
            shared = isinstance(it, StrikesAdded) and it.shared and it.series in demands
            if shared and self._surely_shared(it.series, it.cause.symbol, it.cause.trade_date):
                _require(demands[it.series], Ground(net.strikes, it.rule, it.cause, shared=True))
        return list(demands.values())

    def _settlement(self, symbol: str, day: date) -> Mark | None:
        mark = settlements.latest(self._standing, self.product, symbol, day)
        return mark if mark and mark.day == day else None

    def _draw(self, demand: Demand, plan: Plan) -> None:
        """Add what one trade date's facts require at the next open."""
        spec, day = demand.spec, plan.day
        name, bands, mark = spec.name, plan.bands[spec.name], self._settlement(spec.underlying, day)
        facts = self._days.get(day) or Day(day)
        # A series that the cycles do not list has no known first day, so it is taken as running.
        begins = name in self._cycle(plan.target) and name not in self._cycle(day)
        running = {} if begins else plan.bands_today(name)
        # A series waits for its first settlement, so earlier ticks may have moved nothing. The eve
        # of the audit counts all the same, since its table is often the only one given.
        last = plan.target == self._on and name in self._cycle(self.product.calendar.previous(day))
        prices = dict(facts.ticks.get(spec.underlying, {})) if demand.settled or last else {}
        if mark:  # given as a settlement, it would open a running band whose past is unknown
            prices["settlement"] = Seen(mark.price, mark.price)
        ladder = Ladder(NONE, {key: demand.centres.get(key) for key in running})
        moving = Day(day, {name: ladder}, closed=True, ticks={spec.underlying: prices})
        moving.busted, moving.vouched, moving.removals = facts.busted, facts.vouched, facts.removals
        moved = draft(plan, moving, {}, [name])[name]
        drawn, grounds = moved.ladder.bands, moved.added
        if mark and (opening := bands.keys() - running.keys()):
            opened = draft(plan, Day(day), {spec.underlying: mark}, [name])[name]
            drawn |= {key: opened.ladder.bands[key] for key in opening}
            grounds += [it for it in opened.added if it.band in opening]
            demand.opened |= opening
        demand.centres = {key: it for key, it in drawn.items() if not bands[key].redraws}
        if delists := bool(plan.rules.delist_rule):
            demand.strikes = {k: v for k, v in demand.strikes.items() if v.band in demand.centres}
        for ground in grounds:
            _require(demand, ground)
        for strike in (strike for it in moved.removed for strike in it.strikes):
            demand.strikes.pop(strike, None)  # by a `delist_request`, as is the exchange's right
        demand.steps.update(band.step for band in bands.values())
        demand.whole = all(k in demand.opened or (delists and v.redraws) for k, v in bands.items())
        demand.settled = day if mark else demand.settled
        report = facts.reports.get(name)
        demand.held = report.held if report and report.day == day else None

    def _surely_shared(self, receiver: str, spread: str, day: date) -> bool:
        """Only a strike new to the series that shares it is shared, so its past must be known.

        Had a third series shared the strike with it earlier, an older receiver would have had it
        then too. For a younger one, the past of every such third series must be known as well.
        """
        giver = next((it for it in self._cycle(day).values() if it.underlying == spread), None)
        if giver is None or (eve := self._eve(giver, day)) is None:
            return False
        if self.product.on(self._on).strikes.delist_rule:
            return False
        began = self.product.calendar.next(eve)
        others = self._cycle(began)
        return receiver in others or all(self._eve(it, began) for it in others.values())

    def _eve(self, spec: Spec, day: date) -> date | None:
        """The day whose settlement opened a series that trades on `day`, if the prices have it."""
        while spec.name in self._cycle(day):
            day = self.product.calendar.previous(day)
        return day if self._settlement(spec.underlying, day) else None


def _require(demand: Demand, ground: Ground) -> None:
    """The first ground for a strike stays. It is kept without its strikes, to serve as a key."""
    bare = ground._replace(strikes=())
    for strike in ground.strikes:
        demand.strikes.setdefault(strike, bare)
