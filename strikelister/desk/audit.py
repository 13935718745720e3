"""An exchange's chain, held against the strikes that prices prove it must have at one open.

A replay will not do for this. It opens every band on the first settlement that it sees, and keeps
what the exchange was free to delist. So a book only says which prices count. Each band is drawn
around those from the day that the listing cycles give, and what is left unproven is not demanded.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import Literal, NamedTuple

from strikelister.desk.text import cause_text, either
from strikelister.engine import what_if
from strikelister.engine.book import Book
from strikelister.engine.changes import Cause, Change, DaySummary, Review, StrikesAdded
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.chain import Chain
from strikelister.files.replay import Replay
from strikelister.market.prices import Price, PriceText, format_price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake
from strikelister.wire.series import net_changes


@dataclass(frozen=True)
class Finding:
    """The fields are those of `audit --format json`: add, but never rename."""

    finding: Literal["missing", "off_step", "delistable", "doubted", "absent", "unchecked"]
    series: str
    strikes: list[PriceText]
    rule: str | None
    reason: str


def hold(chain: Chain, rules: RuleSet, on: date, prices: Replay) -> tuple[list[Finding], list[str]]:
    """The findings, and the series of which prices from before the files could require more.

    Prices of `on` and later are passed over: they list nothing for its open.
    """
    findings = []
    specs: dict[str | None, list[Spec]] = defaultdict(list)
    for name in chain:
        owner = rules.product_of(name)
        spec = rules.products[owner].cycles(on).spec(name, on) if owner else None
        if spec and spec.last_day >= on:
            specs[owner].append(spec)
        else:
            why = f"its last day was {spec.last_day}" if spec else "the rules have no such series"
            findings.append(Finding("unchecked", name, [], None, why))
    if not specs:
        raise UserError(
            f"No series of the chain trades on {on} under the rules {rules.name}; "
            "check --on, and that series are named like OZCH27."
        )
    evidence = {name: _Evidence(each, specs[name], on) for name, each in rules.products.items()}
    intake = Intake(rules, apply=lambda book, event: evidence[book.product.name].apply(book, event))
    for change in prices.into(intake):
        evidence[change.product].records.append(change)
    for name, each in evidence.items():
        if book := intake.books.get(name):
            each.note(book)
        if book or each.needs:
            findings += each.findings(chain)
    eve = rules.calendar.previous(on)
    checked = [it for each in evidence.values() for it in each.needs.values() if it.settled == eve]
    if not checked:
        raise UserError(
            f"The prices have no trusted settlement on {eve} for any series of the chain; "
            f"the open of {on} rests on that day's."
        )
    return findings, [need.spec.name for need in checked if not need.whole]


class _Ground(NamedTuple):
    """Why a strike is required. A shared one has no band."""

    rule: str
    reason: str
    band: str | None = None


@dataclass
class _Need:
    """What is known of one series."""

    spec: Spec
    strikes: dict[Price, _Ground] = field(default_factory=dict)
    steps: set[Price] = field(default_factory=set)  # Every band that it has had counts.
    starts: dict[str, Price] = field(default_factory=dict)  # A price on each band's ladder.
    opened: set[str] = field(default_factory=set)  # These bands' opening settlement is known.
    settled: date | None = None  # This is the last day with a settlement.
    whole: bool = False  # No price from before the files could require more.
    held: frozenset[Price] | None = None  # The eve's reports show interest in these.

    def add(self, strikes: Iterable[Price], ground: _Ground) -> None:
        for strike in strikes:
            self.strikes.setdefault(strike, ground)

    def move(self, key: str, band: Band, type_: PriceType, price: Price, day: date) -> None:
        cause = Cause(type=type_, symbol=self.spec.underlying, price=price, trade_date=day)
        ground = _Ground(band.rule, f"{key} band, within {band.reach}: {cause_text(cause)}", key)
        start, is_spread = self.starts.get(key), self.spec.kind == "spread"
        self.add(what_if.reach(band, type_, price, start, is_spread), ground)
        if type_ in ("trade", "settlement") or band.quotes_move == "both-ways":
            self.starts[key] = band.centre(price)


class _Evidence:
    """Keeps the prices that a book trusts on each date before `on`, to hold these series to."""

    def __init__(self, product: Product, specs: list[Spec], on: date) -> None:
        self.needs = {spec.name: _Need(spec) for spec in specs}
        self.records: list[Change] = []  # The caller adds what the book publishes.
        self._product, self._calendar, self._specs = product, product.calendar, specs
        self._on, self._eve = on, product.calendar.previous(on)
        self._rules = product.on(on).strikes
        self._prices: dict[tuple[str, date], list[tuple[PriceType, Price]]] = defaultdict(list)
        self._cycle = cache(lambda day: product.cycles(day).on(day))
        self._first = min([self._eve, *(self._before(spec, on) for spec in specs)])
        self._shares = specs and any(each.strikes.share_rule for each in product.versions.values())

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
        if day == self._eve and isinstance(event, OpenInterest) and event.symbol in self.needs:
            need = self.needs[event.symbol]
            need.held = event.strikes.union(need.held or ())
        return changes

    def note(self, book: Book) -> None:
        """A book knows two dates, so ask before it moves on, and once more at the end."""
        for day in (self._calendar.previous(book.today), book.today) if book.today else ():
            for spec in (*self._specs, *self._cycle(self._calendar.next(day)).values()):
                self._prices[spec.underlying, day] = what_if.trusted(book, spec.underlying, day)

    def findings(self, chain: Chain) -> Iterator[Finding]:
        self._require()
        reviews = {it.trade_date: it.review for it in self.records if isinstance(it, DaySummary)}
        for name in self.needs:
            yield from self._hold(name, chain[name], reviews.get(self._eve, ()))
        rule = self._rules.series_rule
        for name in self._cycle(self._on):
            if name not in chain:
                yield Finding("absent", name, [], rule, "the listing cycles have it")

    def _hold(
        self, name: str, listed: dict[Price, int | None], doubts: Iterable[Review]
    ) -> Iterator[Finding]:
        """`listed` has each strike's open interest, where the chain gives it."""
        need = self.needs[name]
        missing = defaultdict(list)
        for strike in sorted(need.strikes.keys() - listed.keys()):
            missing[need.strikes[strike]].append(strike)
        for ground, strikes in missing.items():
            yield Finding("missing", name, strikes, ground.rule, ground.reason)

        is_spread = need.spec.kind == "spread"
        stray = [k for k in listed if all(k % s for s in need.steps) or not (k > 0 or is_spread)]
        if stray:
            steps = either([format_price(step) for step in sorted(need.steps)] or ["any step"])
            why = f"not a {'multiple' if is_spread else 'positive multiple'} of {steps}"
            yield Finding("off_step", name, stray, self._rules.request_rule, why)

        for doubt in doubts:
            if waiting := sorted({*(doubt.strikes or {}).get(name, ())} - {*listed, *need.strikes}):
                yield Finding("doubted", name, waiting, None, f"{doubt.label}: {doubt.detail}")

        idle = {strike for strike, interest in listed.items() if interest == 0}
        if None in listed.values() and need.held is not None:  # The prices have the report.
            idle = listed.keys() - need.held
        if need.settled != self._eve:
            why = f"{need.spec.underlying} has no trusted settlement on {self._eve}"
            yield Finding("unchecked", name, [], None, why)
        elif need.whole and self._rules.delist_rule and (idle := idle - need.strikes.keys()):
            why = "outside every band, with no open interest"
            yield Finding("delistable", name, sorted(idle), self._rules.delist_rule, why)

    def _require(self) -> None:
        """Go through the days, and work out what each series needs at the last one's end."""
        changes = defaultdict(list)
        for change in net_changes(self.records):
            if change.record.series in self.needs:
                changes[change.day].append(change)
        day = min([self._first, *changes])
        while day < self._on:
            target = self._calendar.next(day)
            for name, need in self.needs.items():
                if name in self._cycle(target) or target == self._on:
                    self._draw(need, day, target)
            for change in changes[target]:
                record, need = change.record, self.needs[change.record.series]
                if record.cause.type == "delist_request" and change.action == "delist":
                    need.starts.clear()
                    for strike in change.strikes:  # The exchange has the right to remove it.
                        need.strikes.pop(strike, None)
                elif isinstance(record, StrikesAdded) and self._surely_shared(record):
                    why = f"shared: {cause_text(record.cause)}"
                    need.add(change.strikes, _Ground(record.rule, why))
            day = target

    def _draw(self, need: _Need, day: date, target: date) -> None:
        """Add what one trade date's prices require at the next open."""
        spec, cycles = need.spec, self._product.cycles
        bands = cycles(target).bands(spec, target, self.needs)
        # A series that the cycles do not list has no known first day, so it is taken as running.
        begins = spec.name in self._cycle(target) and spec.name not in self._cycle(day)
        running = {} if begins else cycles(day).bands(spec, day, self.needs)
        # A series waits for its first settlement, so earlier ticks may have moved nothing. The eve
        # of the audit counts all the same, since its table is often the only one given.
        is_old = day == self._eve and spec.name in self._cycle(self._calendar.previous(day))
        if delists := bool(self._product.on(target).strikes.delist_rule):
            lasting = {key for key, band in bands.items() if not band.redraws}
            need.strikes = {k: why for k, why in need.strikes.items() if why.band in lasting}
        prices = self._prices[spec.underlying, day]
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

    def _surely_shared(self, record: StrikesAdded) -> bool:
        """Only a strike new to the series that shares it is shared, so its past must be known.

        Had a third series shared the strike with it earlier, an older receiver would have had it
        then too. For a younger one, the past of every such third series must be known as well.
        """
        if not record.shared or self._rules.delist_rule:
            return False
        day, spread = record.cause.trade_date, record.cause.symbol
        giver = next((it for it in self._cycle(day).values() if it.underlying == spread), None)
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
        return "settlement" in dict(self._prices[spec.underlying, day])
