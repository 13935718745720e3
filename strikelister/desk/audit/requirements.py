"""The strikes that prices prove an exchange must have at one open.

A replay will not do for this. It opens every band on the first settlement that it sees, and keeps
what the exchange was free to delist. So a book only says which prices count. Each band is drawn
around those from the day that the listing cycles give, and what is left unproven is not demanded.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import NamedTuple

from strikelister.desk.wording import cause_text
from strikelister.engine import what_if
from strikelister.engine.book import Book
from strikelister.engine.changes import Cause, Change, DaySummary, Review, StrikesAdded
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Reason, Refusal
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.wire.opens import net_changes


class Ground(NamedTuple):
    """Why a strike is required. A shared one has no band."""

    rule: str
    reason: str
    band: str | None = None


@dataclass
class Requirement:
    """What is known of one series."""

    spec: Spec
    strikes: dict[Price, Ground] = field(default_factory=dict)
    steps: set[Price] = field(default_factory=set)  # Every band that it has had counts.
    starts: dict[str, Price] = field(default_factory=dict)  # A price on each band's ladder.
    opened: set[str] = field(default_factory=set)  # These bands' opening settlement is known.
    settled: date | None = None  # This is the last day with a settlement.
    whole: bool = False  # No price from before the files could require more.
    held: frozenset[Price] | None = None  # The eve's reports show interest in these.
    doubts: tuple[Review, ...] = ()  # The eve's, in any series.

    def add(self, strikes: Iterable[Price], ground: Ground) -> None:
        for strike in strikes:
            self.strikes.setdefault(strike, ground)

    def move(self, key: str, band: Band, type_: PriceType, price: Price, day: date) -> None:
        strikes = what_if.reach(
            band, type_, price, self.starts.get(key), self.spec.kind == "spread"
        )
        cause = Cause(type=type_, symbol=self.spec.underlying, price=price, trade_date=day)
        reason = f"{key} band, within {band.reach}: {cause_text(cause)}"
        self.add(strikes, Ground(band.rule, reason, key))
        if type_ in ("trade", "settlement") or band.quotes_move == "both-ways":
            self.starts[key] = band.centre(price)


class Evidence:
    """Keeps the prices that a book trusts on each date before `on`, to hold these series to."""

    def __init__(self, product: Product, specs: Collection[Spec], on: date) -> None:
        self._product = product
        self._calendar = product.calendar
        self._on = on
        self._eve = product.calendar.previous(on)
        self._specs = specs
        self._prices: dict[tuple[str, date], list[tuple[PriceType, Price]]] = {}
        self._held: dict[str, frozenset[Price]] = {}
        self.records: list[Change] = []  # The caller adds what the book publishes.
        self._cycle = cache(lambda day: product.cycles(day).on(day))
        self._first = min([self._eve, *(self._before(spec, on) for spec in specs)])
        self._shares = bool(specs) and any(
            chapter.strikes.share_rule for chapter in product.versions.values()
        )

    def apply(self, book: Book, event: Event) -> list[Change]:
        day = event.trade_date
        if day >= self._on or (day < self._first and not self._shares):
            return []
        if book.today and (day > book.today or isinstance(event, Close)):
            self.note(book)
        try:
            changes = book.apply(event)
        except Refusal as refusal:
            if refusal.reason is not Reason.TOO_FAR_AHEAD:  # A gap in the files is no fault.
                raise
            changes = book.apply(Close(self._calendar.previous(day))) + book.apply(event)
        if isinstance(event, OpenInterest) and day == self._eve:
            self._held[event.symbol] = event.strikes.union(self._held.get(event.symbol, ()))
        return changes

    def note(self, book: Book) -> None:
        """A book knows two dates, so ask before it moves on, and once more at the end."""
        for day in (self._calendar.previous(book.today), book.today) if book.today else ():
            for spec in (*self._specs, *self._cycle(self._calendar.next(day)).values()):
                self._prices[spec.underlying, day] = what_if.trusted(book, spec.underlying, day)

    def requirements(self) -> list[Requirement]:
        closes = (each for each in self.records[::-1] if isinstance(each, DaySummary))
        doubts = next((close.review for close in closes if close.trade_date == self._eve), ())
        needs = {
            spec.name: Requirement(spec, held=self._held.get(spec.name), doubts=doubts)
            for spec in self._specs
        }
        changes = defaultdict(list)
        for change in net_changes(self.records):
            if change.record.series in needs:
                changes[change.day].append(change)
        day = min([self._first, *changes])
        while day < self._on:
            target = self._calendar.next(day)
            for name, need in needs.items():
                if name in self._cycle(target) or target == self._on:
                    self._draw(need, day)
            for change in changes[target]:
                record, need = change.record, needs[change.record.series]
                if record.cause.type == "delist_request" and change.action == "delist":
                    need.starts.clear()
                    for strike in change.strikes:  # The exchange has the right to remove it.
                        need.strikes.pop(strike, None)
                elif isinstance(record, StrikesAdded) and self._surely_shared(record):
                    need.add(
                        change.strikes, Ground(record.rule, f"shared: {cause_text(record.cause)}")
                    )
            day = target
        return list(needs.values())

    def _draw(self, need: Requirement, day: date) -> None:
        """Add what one trade date's prices require at the next open."""
        spec, target = need.spec, self._calendar.next(day)
        bands = self._bands(spec, target)
        # A series that the cycles do not list has no known first day, so it is taken as running.
        begins = spec.name in self._cycle(target) and spec.name not in self._cycle(day)
        running = {} if begins else self._bands(spec, day)
        # A series waits for its first settlement, so earlier ticks may have moved nothing. The eve
        # of the audit counts all the same, since its table is often the only one given.
        is_old = day == self._eve and spec.name in self._cycle(self._calendar.previous(day))
        if delists := bool(self._product.on(target).strikes.delist_rule):
            lasting = {key for key, band in bands.items() if not band.redraws}
            need.strikes = {
                k: ground for k, ground in need.strikes.items() if ground.band in lasting
            }
        prices = self._prices.get((spec.underlying, day), [])
        for type_, price in sorted(prices, key=lambda pair: pair[0] != "settlement"):
            counts = type_ == "settlement" or need.settled or is_old
            for key, band in bands.items():
                if type_ == "settlement" and key not in running:
                    need.opened.add(key)
                    need.move(key, band.opening, type_, price, day)
                elif key in running and type_ in band.moved_by and counts:
                    need.move(key, band, type_, price, day)
        need.steps.update(band.step for band in bands.values())
        need.whole = all(key in need.opened or (delists and bands[key].redraws) for key in bands)
        if self._has_settled(spec, day):
            need.settled = day

    def _bands(self, spec: Spec, day: date) -> dict[str, Band]:
        return self._product.cycles(day).bands(spec, day, {spec.name for spec in self._specs})

    def _surely_shared(self, record: StrikesAdded) -> bool:
        """Only a strike new to the series that shares it is shared, so its past must be known.

        Had a third series shared the strike with it earlier, an older receiver would have had it
        then too. For a younger one, the past of every such third series must be known as well.
        """
        if not record.shared or self._product.on(self._on).strikes.delist_rule:
            return False
        day, spread = record.cause.trade_date, record.cause.symbol
        giver = next(
            (spec for spec in self._cycle(day).values() if spec.underlying == spread), None
        )
        if giver is None or not self._has_settled(giver, eve := self._before(giver, day)):
            return False
        others = self._cycle(began := self._calendar.next(eve))
        return record.series in others or all(
            self._has_settled(spec, self._before(spec, began)) for spec in others.values()
        )

    def _before(self, spec: Spec, day: date) -> date:
        """The business day before the first of a series that trades on `day`."""
        while spec.name in self._cycle(day):
            day = self._calendar.previous(day)
        return day

    def _has_settled(self, spec: Spec, day: date) -> bool:
        return "settlement" in dict(self._prices.get((spec.underlying, day), []))
