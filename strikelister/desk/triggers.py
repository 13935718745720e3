"""The prices that would list a strike: the bands, run backwards."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from strikelister.desk.listings import latest_days
from strikelister.engine.changes import StrikesAdded
from strikelister.engine.checks import check_price
from strikelister.engine.events import Tick
from strikelister.engine.state import Mark, State
from strikelister.errors import Refusal
from strikelister.formats.ledger import Ledger
from strikelister.market.prices import SCALE, Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

_FARTHEST = 10**9 * SCALE  # no price can be written beyond it


@dataclass(frozen=True)
class Trigger:
    """A price of one of these types, from `low` to `high`, on `day`, lists the strike."""

    series: str  # whose band it moves: another's, if the strike would be shared
    underlying: str
    types: tuple[PriceType, ...]
    low: Price | None
    high: Price | None
    day: date
    band: str
    rule: str
    opens: bool  # the band begins at the open after `day`
    settled: Mark | None  # the underlying's last settlement

    @property
    def nearest(self) -> Price:
        """The least that the price has to move to."""
        ends = [end for end in (self.low, self.high) if end is not None]
        price = self.settled.price if self.settled else ends[0]
        price = price if self.low is None else max(price, self.low)
        return price if self.high is None else min(price, self.high)

    @property
    def distance(self) -> Price:
        return abs(self.nearest - self.settled.price) if self.settled else 0


class Outlook:
    """One product on its open trade date, as far as its output and its rules tell."""

    def __init__(self, ledger: Ledger, product: Product) -> None:
        self._ledger = ledger
        self._days = ledger.days.get(product.name, [])
        self.product = product
        self.today = (
            self._days[-1].effective_date if self._days else latest_days(ledger)[product.name]
        )
        self.target = product.calendar.next(self.today)

    def spec(self, name: str) -> Spec | None:
        return self.product.cycles(self.target).spec(name, self.today)

    def bands(self, spec: Spec, day: date) -> dict[str, Band]:
        """None on a day on which the series does not trade."""
        cycles, history = self.product.cycles(day), self._ledger.series.get(spec.name)
        begun = history and history.changes[0].effective_date <= day
        if day <= spec.last_day and (begun or spec.name in cycles.on(day)):
            return cycles.bands(spec, day)
        return {}

    def steps(self, spec: Spec) -> list[Price]:
        """Those of every band that the series has yet to see."""
        return sorted({band.step for _, bands in self._ahead(spec) for band in bands.values()})

    def own(self, spec: Spec, strike: Price) -> Trigger | None:
        """The nearest, on the first day that any band of the series has a step for the strike."""
        for day, bands in self._ahead(spec):
            if found := list(self._triggers(spec, strike, day, bands)):
                return min(found, key=lambda it: it.distance)
        return None

    def shared(self, spec: Spec, strike: Price) -> Trigger | None:
        """The nearest that would add the strike to another series, and so to this one."""
        takes = any(strike % band.step == 0 for band in self.bands(spec, self.target).values())
        history = self._ledger.series.get(spec.name)
        if not (takes and self.product.on(self.target).strikes.share_rule):
            return None
        if not history or not history.on(self.today):
            return None
        found = [
            trigger
            for name, other in self._ledger.series.items()
            if name != spec.name and strike not in other.strikes and (giver := self.spec(name))
            for trigger in self._triggers(giver, strike, self.today, self.bands(giver, self.target))
            if not trigger.opens
        ]
        return min(found, key=lambda it: it.distance, default=None)

    def welcome(self, trigger: Trigger) -> Literal["taken", "if confirmed", "never"]:
        """What the book's guard against wrong prices would make of the trigger's nearest."""
        state = State(self.product.name)
        if mark := trigger.settled:
            state.settlements[trigger.underlying] = {mark.day: mark.price}
        for confirmed in (False, True):
            tick = Tick("trade", trigger.underlying, trigger.nearest, trigger.day, confirmed)
            try:
                check_price(state, self.product, tick)
            except Refusal:
                continue
            return "if confirmed" if confirmed else "taken"
        return "never"

    def agrees(self) -> bool:
        """Whether these rules could have drawn the product's ladders at the last close."""
        for name, history in self._ledger.series.items():
            if history.expired or history.listing.product != self.product.name:
                continue
            if (spec := self.spec(name)) is None:
                return False
            added = [it for it in history.changes if isinstance(it, StrikesAdded) and it.band]
            if not added or added[0].effective_date >= self.today:
                continue
            if any(it.band not in self.bands(spec, it.effective_date) for it in added[:2]):
                return False
            mark, before = self._settled(spec), self.product.calendar.previous(self.today)
            for key, band in self.bands(spec, self.today).items():
                if mark and "settlement" in band.moved_by and key in self.bands(spec, before):
                    centre = band.centre(mark.price)
                    window = band.window(centre, centre, positive=spec.kind != "spread")
                    if mark.day == before and not history.strikes.issuperset(window):
                        return False
        return True

    def _ahead(self, spec: Spec) -> Iterator[tuple[date, dict[str, Band]]]:
        """Each trade date from today, with the bands that its prices bear on."""
        day = self.today
        while (target := self.product.calendar.next(day)) <= spec.last_day:
            yield day, self.bands(spec, target)
            day = target

    def _triggers(
        self, spec: Spec, strike: Price, day: date, bands: dict[str, Band]
    ) -> Iterator[Trigger]:
        tick, settled = self.product.on(day).terms.premium_tick, self._settled(spec)
        for name, band in bands.items():
            if strike % band.step:
                continue
            anchor = self._anchor(spec, name) if name in self.bands(spec, day) else None
            opens = anchor is None
            low, high = _prices(band, strike, tick, opens, spec.kind != "spread")
            if anchor is not None and not band.redraws:  # a jump past the strike lists it too
                low, high = (low, None) if strike > anchor else (None, high)
            if low is None or high is None or low <= high:
                types = ("settlement",) if opens else band.moved_by
                rule = (band.opening_rule if opens else None) or band.rule
                yield Trigger(
                    spec.name, spec.underlying, types, low, high, day, name, rule, opens, settled
                )

    def _anchor(self, spec: Spec, band: str) -> Price | None:
        """A price that the band has been drawn around. None if it has not opened by today."""
        if (history := self._ledger.series.get(spec.name)) is None:
            return None
        for change in reversed(history.changes):
            drawn = isinstance(change, StrikesAdded) and change.band == band
            if drawn and change.effective_date <= self.today and change.cause.price is not None:
                return change.cause.price
        # It may have opened without a trace, on strikes that were all adopted.
        for close in self._days:
            settled = close.seq > history.changes[0].seq and spec.underlying in close.settlements
            if settled and band in self.bands(spec, close.effective_date):
                return close.settlements[spec.underlying]
        return None

    def _settled(self, spec: Spec) -> Mark | None:
        for close in reversed(self._days):
            if spec.underlying in close.settlements and spec.underlying not in close.stale:
                return Mark(close.trade_date, close.settlements[spec.underlying])
        return None


def _prices(
    band: Band, strike: Price, tick: Price, opening: bool, positive: bool
) -> tuple[Price | None, Price | None]:
    """The lowest and highest multiples of `tick` whose window holds the strike."""
    prices = range(tick if positive else -(_FARTHEST // tick) * tick, _FARTHEST, tick)

    def window(price: Price) -> range:
        centre = band.centre(price, opening)
        return band.window(centre, centre, positive=False)

    first = bisect_left(prices, True, key=lambda price: window(price).stop > strike)
    past = bisect_left(prices, True, key=lambda price: window(price).start > strike)
    low, high = prices.start + first * tick, prices.start + (past - 1) * tick
    return low, high if past < len(prices) else None
