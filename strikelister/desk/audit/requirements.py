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

from msgspec import structs

from strikelister.engine import checks
from strikelister.engine.book import Book
from strikelister.engine.changes import Change, StrikesAdded
from strikelister.engine.draft import Drafter, Ground
from strikelister.engine.events import Bust, Close, Event, Tick
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Centres, DatedPrice, Day, Ladder, Seen
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.wire.opens import net_changes


@dataclass
class Requirement:
    """What is known of one series."""

    spec: Spec
    strikes: dict[Price, Ground] = field(default_factory=dict)
    steps: set[Price] = field(default_factory=set)  # Every band that it has had counts.
    centres: dict[str, Centres | None] = field(default_factory=dict)  # Only some bands stretch.
    opened: set[str] = field(default_factory=set)  # These bands' opening settlement is known.
    settled: date | None = None  # This is the last day with a settlement.
    whole: bool = False  # No price from before the files could require more.
    held: frozenset[Price] | None = None  # The eve's report shows interest in these.


class Evidence:
    """Keeps a book's facts of each date before `on`, to hold these series to them."""

    def __init__(self, product: Product, specs: Collection[Spec], on: date) -> None:
        self.product = product
        self._on = on
        self._specs = specs
        self._days: dict[date, Day] = {}
        self._settled: dict[tuple[str, date], DatedPrice | None] = {}  # A book keeps only a few.
        self._underlyings = {spec.underlying for spec in specs}
        self._records: list[Change] = []
        self._cycle = cache(lambda day: product.cycles(day).on(day))
        day = on
        while any(spec.name in self._cycle(day) for spec in specs):
            day = product.calendar.previous(day)
        self._first = min(day, product.calendar.previous(on))  # None of the series had begun.
        self._shares = bool(specs) and any(
            chapter.strikes.share_rule for chapter in product.versions.values()
        )

    def apply(self, book: Book, event: Event) -> list[Change]:
        day, state, calendar = event.trade_date, book.state, self.product.calendar
        if day >= self._on or (day < self._first and not self._shares):
            return []
        if book.today and checks.too_far(state, calendar, day):  # A gap in the files is no fault.
            self._records += book.apply(Close(calendar.previous(day)))
        self._records += (changes := book.apply(event))
        self._days[state.open.day], self._days[state.last.day] = state.open, state.last
        if isinstance(event, Bust) or (isinstance(event, Tick) and event.type == "settlement"):
            ahead = self._cycle(calendar.next(day)).values()
            for symbol in self._underlyings.union(spec.underlying for spec in ahead):
                if event.symbol in symbol:
                    self._settled[symbol, day] = book.settlement(symbol, day)
        return changes

    def requirements(self) -> list[Requirement]:
        requirements, day = {spec.name: Requirement(spec) for spec in self._specs}, self._first
        while day < self._on:
            target = self.product.calendar.next(day)
            due = [
                spec
                for spec in self._specs
                if spec.name in self._cycle(target) or target == self._on
            ]
            plan = Plan(self.product, day, due)
            for spec in due:
                self._draw(requirements[spec.name], plan)
            day = target
        for net in net_changes(self._records if self._shares else ()):
            record = net.record
            shared = (
                isinstance(record, StrikesAdded) and record.shared and record.series in requirements
            )
            if shared and self._surely_shared(
                record.series, record.cause.symbol, record.cause.trade_date
            ):
                _require(
                    requirements[record.series],
                    Ground(net.strikes, record.rule, record.cause, shared=True),
                )
        return list(requirements.values())

    def _settlement(self, symbol: str, day: date) -> DatedPrice | None:
        """Only that very date's: a stale one proves nothing."""
        settlement = self._settled.get((symbol, day))
        return settlement if settlement and settlement.day == day else None

    def _draw(self, requirement: Requirement, plan: Plan) -> None:
        """Add what one trade date's facts require at the next open."""
        spec, day = requirement.spec, plan.day
        name, bands, settlement = (
            spec.name,
            plan.bands[spec.name],
            self._settlement(spec.underlying, day),
        )
        facts = self._days.get(day) or Day(day)
        # A series that the cycles do not list has no known first day, so it is taken as running.
        begins = name in self._cycle(plan.target) and name not in self._cycle(day)
        running = {} if begins else plan.bands_today(name)
        # A series waits for its first settlement, so earlier ticks may have moved nothing. The eve
        # of the audit counts all the same, since its table is often the only one given.
        last = plan.target == self._on and name in self._cycle(self.product.calendar.previous(day))
        prices = dict(facts.ticks.get(spec.underlying, {})) if requirement.settled or last else {}
        if settlement:  # It goes in as a tick, or it would open a band whose past is unknown.
            prices["settlement"] = Seen(settlement.price, settlement.price)
        ladder = Ladder(NONE, tuple((key, requirement.centres.get(key)) for key in running))
        moving = Day(day, closed=True, ladders={name: ladder}, ticks={spec.underlying: prices})
        moving.busted, moving.vouched, moving.removals = facts.busted, facts.vouched, facts.removals
        moved = Drafter(plan, moving, lambda *_: None).draft(name)
        drawn, grounds = dict(moved.ladder.bands), list(moved.added)
        if settlement and (opening := bands.keys() - running.keys()):
            opened = Drafter(plan, Day(day), self._settlement).draft(name)
            drawn |= {key: centres for key, centres in opened.ladder.bands if key in opening}
            grounds += [ground for ground in opened.added if ground.band in opening]
            requirement.opened |= opening
        requirement.centres = {key: drawn[key] for key in drawn if not bands[key].redraws}
        if delists := bool(plan.rules.delist_rule):
            requirement.strikes = {
                strike: ground
                for strike, ground in requirement.strikes.items()
                if ground.band in requirement.centres
            }
        for ground in grounds:
            _require(requirement, ground)
        for strike in (strike for ground in moved.removed for strike in ground.strikes):
            requirement.strikes.pop(strike, None)  # The exchange has the right to remove it.
        requirement.steps.update(band.step for band in bands.values())
        requirement.whole = all(
            key in requirement.opened or (delists and band.redraws) for key, band in bands.items()
        )
        requirement.settled = day if settlement else requirement.settled
        report = facts.reports.get(name)
        requirement.held = report.held if report and report.day == day else None

    def _surely_shared(self, receiver: str, spread: str, day: date) -> bool:
        """Only a strike new to the series that shares it is shared, so its past must be known.

        Had a third series shared the strike with it earlier, an older receiver would have had it
        then too. For a younger one, the past of every such third series must be known as well.
        """
        giver = next(
            (spec for spec in self._cycle(day).values() if spec.underlying == spread), None
        )
        if giver is None or (eve := self._eve(giver, day)) is None:
            return False
        if self.product.on(self._on).strikes.delist_rule:
            return False
        began = self.product.calendar.next(eve)
        others = self._cycle(began)
        return receiver in others or all(self._eve(spec, began) for spec in others.values())

    def _eve(self, spec: Spec, day: date) -> date | None:
        """The day whose settlement opened a series that trades on `day`, if the prices have it."""
        while spec.name in self._cycle(day):
            day = self.product.calendar.previous(day)
        return day if self._settlement(spec.underlying, day) else None


def _require(requirement: Requirement, ground: Ground) -> None:
    """The first ground for a strike stays. It is kept without its strikes, to serve as a key."""
    bare = structs.replace(ground, strikes=())
    for strike in ground.strikes:
        requirement.strikes.setdefault(strike, bare)
