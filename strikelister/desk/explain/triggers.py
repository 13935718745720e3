"""The prices that would list a strike, found by trying prices on the engine's own `reach`."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from statistics import median_low

from strikelister.desk.common.published import Prices
from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.engine.events import Tick
from strikelister.engine.what_if import allowed, reach
from strikelister.market.prices import SCALE, Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.wire.ledger import Ledger
from strikelister.wire.opens import net_changes

_FARTHEST = 10**9 * SCALE  # No price can be written beyond it.


@dataclass(frozen=True, order=True)
class DatedPrice:
    day: date
    price: Price


@dataclass(frozen=True)
class Trigger:
    """A price of one of these types, among `prices`, on `day`, lists the strike."""

    series: str  # Its band moves. It is another series if the strike would be shared.
    underlying: str
    types: tuple[PriceType, ...]
    prices: range  # They go by premium ticks.
    day: date
    band: str
    rule: str
    opens: bool  # The band begins at the open after `day`.
    settled: DatedPrice | None  # This is the underlying's last settlement before `day`.

    @property
    def nearest(self) -> Price:
        """The least that the price has to move to."""
        price = self.settled.price if self.settled else 0
        return min(max(price, self.prices[0]), self.prices[-1])

    @property
    def distance(self) -> Price:
        return abs(self.nearest - self.settled.price) if self.settled else 0


class Outlook:
    """One product on one trade date, as far as its output and its rules tell."""

    def __init__(self, ledger: Ledger, product: Product, today: date) -> None:
        self._ledger = ledger
        self.product = product
        self.today = today
        self.target = product.calendar.next(today)
        closes = [close for close in ledger.days.get(product.name, []) if close.trade_date <= today]
        self.close = closes[-1] if closes else None  # It is today's own, if today is over.
        self.settlements = Prices(ledger, product.name).settlements
        self._known: dict[str, dict[date, Price]] = {}
        for symbol, prices in self.settlements.items():
            days = sorted(day for day in prices if day <= today)[-2:]
            self._known[symbol] = {day: prices[day] for day in days}

    def spec(self, name: str) -> Spec | None:
        """A series keeps the terms of its first day."""
        history = self._ledger.series.get(name)
        first = history.changes[0].effective_date if history else self.target
        return self.product.fixed(first, self.target).spec(name, self.today)

    def bands(self, spec: Spec, day: date) -> dict[str, Band]:
        """None on a day on which the series does not trade."""
        cycles, history = self.product.cycles(day), self._ledger.series.get(spec.name)
        begun = history and history.changes[0].effective_date <= day
        trades = history and begun and (history.strikes or history.on(day))
        if day <= spec.last_day and (trades or spec.name in cycles.on(day)):
            return cycles.bands(spec, day, self._ledger.series)
        return {}

    def is_removed(self, spec: Spec) -> bool:
        """Whether a `delist_request` keeps the whole series away, though the cycle has it."""
        history = self._ledger.series.get(spec.name)
        if not history or history.on(self.target):
            return False
        for record in reversed(history.changes):
            if (
                isinstance(record, StrikesDelisted)
                and (day := record.effective_date) <= self.target
            ):
                in_cycle = spec.name in self.product.cycles(day).on(day)
                return in_cycle and record.cause.type == "delist_request"
        return False

    def steps(self, spec: Spec) -> list[Price]:
        """Those of every band that the series has yet to see."""
        return sorted({band.step for _, bands in self._ahead(spec) for band in bands.values()})

    def own(self, spec: Spec, strike: Price) -> Trigger | None:
        """The nearest, on the first day that any band of the series has a step for the strike."""
        for day, bands in self._ahead(spec):
            if found := list(self._triggers(spec, strike, day, bands)):
                return min(found, key=lambda trigger: trigger.distance)
        return None

    def shared(self, spec: Spec, strike: Price) -> Trigger | None:
        """The nearest that would add the strike to another series, and so to this one."""
        takes = any(strike % band.step == 0 for band in self.bands(spec, self.target).values())
        if not (takes and self.product.on(self.target).strikes.share_rule):
            return None
        trading = self._ledger.ladders(self.today)
        found = [
            trigger
            for name, strikes in trading.items()
            if spec.name in trading and strike not in strikes and (giver := self.spec(name))
            for trigger in self._triggers(giver, strike, self.today, self.bands(giver, self.target))
            if name != spec.name and not trigger.opens
        ]
        return min(found, key=lambda trigger: trigger.distance, default=None)

    def accepted(self, trigger: Trigger, confirmed: bool) -> range:
        """Those of the trigger's prices that the guard against wrong prices would let in."""
        tick = Tick(trigger.types[0], trigger.underlying, 0, trigger.day, confirmed)
        span = allowed(self.product, self._known, tick)
        prices = trigger.prices
        return prices[bisect_left(prices, span.start) : bisect_left(prices, span.stop)]

    def _ahead(self, spec: Spec) -> Iterator[tuple[date, dict[str, Band]]]:
        """Each trade date from today, with the bands that its prices bear on."""
        day = self.today
        while (target := self.product.calendar.next(day)) <= spec.last_day:
            yield day, self.bands(spec, target)
            day = target

    def _triggers(
        self, spec: Spec, strike: Price, day: date, bands: dict[str, Band]
    ) -> Iterator[Trigger]:
        tick, spread = self.product.on(day).terms.premium_tick, spec.kind == "spread"
        known = self._known.get(spec.underlying, {})
        settled = max((DatedPrice(*pair) for pair in known.items() if pair[0] < day), default=None)
        for name, band in bands.items():
            if strike % band.step:
                continue
            start = self._start(spec, name) if name in self.bands(spec, day) else None
            if opens := start is None:  # Opening is one move, with a centre and rule of its own.
                opening = {"moves_around": band.opens_around, "moved_by": ("settlement",)}
                band = band.model_copy(update=opening | {"rule": band.opening_rule or band.rule})
            types = tuple(
                t for t in band.moved_by if strike in reach(band, t, strike, start, spread)
            )
            if types and (prices := _prices(band, types[0], strike, start, spread, tick)):
                about = day, name, band.rule, opens, settled
                yield Trigger(spec.name, spec.underlying, types, prices, *about)

    def _start(self, spec: Spec, band: str) -> Price | None:
        """A strike on the band's own ladder. None if the band has not opened by today."""
        history = self._ledger.series.get(spec.name)
        if not history or not (listed := set(history.on(self.today))):
            return None
        own = {
            strike
            for change in net_changes(history.changes)
            if isinstance(change.record, StrikesAdded) and change.record.band == band
            if change.day <= self.today
            for strike in change.strikes
        }
        adopted = any(change.cause.type == "listed" for change in history.changes)
        return median_low(own & listed or listed) if own or adopted else None


def _prices(
    band: Band, type_: PriceType, strike: Price, start: Price | None, spread: bool, tick: Price
) -> range:
    """The multiples of `tick` that list a strike. They lie in one run, around the strike itself."""

    def lists(price: Price) -> bool:
        return strike in reach(band, type_, price, start, spread)

    middle = strike - strike % tick
    below = _count(range(middle, -_FARTHEST if spread else 0, -tick), lists)
    above = _count(range(middle + tick, _FARTHEST, tick), lists)
    return range(middle - (below - 1) * tick, middle + (above + 1) * tick, tick)


def _count(prices: range, lists: Callable[[Price], bool]) -> int:
    return bisect_left(prices, True, key=lambda price: not lists(price))
