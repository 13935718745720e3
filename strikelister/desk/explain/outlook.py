"""One series on one trade date, as far as the listings and the rules tell."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import count, takewhile
from statistics import median_low

from strikelister.desk.names import Named
from strikelister.desk.prices import Prices
from strikelister.engine import what_if
from strikelister.engine.book import Book
from strikelister.engine.changes import FlexListed, Review, StrikesAdded, StrikesDelisted
from strikelister.engine.events import StrikeRequest, Tick
from strikelister.errors import Refusal, UserError
from strikelister.market.prices import SCALE, Price
from strikelister.rules.bands import Band
from strikelister.rules.product import Product
from strikelister.wire.fold import Board, Series, SeriesRecord

_FARTHEST = 10**9 * SCALE  # No price can be written beyond it.


@dataclass(frozen=True)
class Extent:
    """How far a band goes at the next open. One that stretches has no single centre."""

    band: Band
    strikes: range
    centre: Price | None = None


@dataclass(frozen=True)
class Trigger:
    """Prices on `day`, of the types that move `band`, that would list a strike."""

    underlying: str
    day: date
    name: str
    band: Band
    nearest: Price  # This one is the nearest to the last settlement, and so far from it.
    distance: Price
    accepted: range  # These would not be refused. They go by premium ticks.


class Outlook:
    def __init__(self, board: Board, product: Product, series: Named, on: date | None) -> None:
        self.board, self.product, self.series = board, product, series
        self.today = board.open_date or board.latest
        self.is_open = on is None or on == self.today
        if on and not board.days[0] <= on <= self.today:
            raise UserError(
                f"These listings do not reach {on}; "
                f"give --on a date from {board.days[0]} to {self.today}."
            )
        self.today = max(day for day in board.days if day <= on) if on else self.today
        self.target = product.calendar.next(self.today)
        closed = max((day for day in board.closes if day <= self.today), default=None)
        self.close = board.closes[closed] if closed else None  # Today's own, if today is over.
        self.own = board.series.get(series.name)
        self.changes = (
            [it for it in self.own.changes() if it.day <= self.target] if self.own else []
        )
        self.strikes = self.own.on(self.target) if self.own else []
        first = self.own.first.effective_date if self.own else self.target
        self._spec = product.fixed(first, self.target).spec(series.name, self.today)
        self._spread = series.kind == "spread"

    # What stands

    @cached_property
    def prices(self) -> Prices:
        return Prices(self.board)

    @property
    def ends(self) -> tuple[Price, Price]:
        """The lowest and highest strike that the series has had."""
        every = [strike for change in self.changes for strike in change.strikes]
        return min(every), max(every)

    def last_change(self, strike: Price) -> SeriesRecord | None:
        return next((it.record for it in reversed(self.changes) if strike in it.strikes), None)

    def meant(self, strike: Price) -> Price | None:
        """A strike is a slip if it is far from the ladder, but near it with its point moved."""
        if not self.changes or self.last_change(strike) or self.series.kind == "flexible":
            return None
        low, high = self.ends
        near = range(low - (high - low) // 4, high + (high - low) // 4 + 1)
        steps = [band.step for band in self.product.on(self.target).bands.values()]
        on_step = any(strike % step == 0 for step in steps)
        if on_step if self._spread else low // 2 <= strike <= high * 2:
            return None
        scaled = [strike * 100]  # A spread's ladder is near zero, so only dollars for cents show.
        if not self._spread:
            scaled += [strike * 10, strike // 10, strike // 100, strike // 1000]
        return next((k for k in scaled if k in near and any(k % step == 0 for step in steps)), None)

    def doubts(self, strike: Price) -> list[Review]:
        entries = *(self.close.review if self.close else ()), *(self.board.doubts * self.is_open)
        return [it for it in entries if strike in (it.strikes or {}).get(self.series.name, ())]

    def flexible(self, strike: Price) -> Iterator[Series]:
        """The other series on its underlying that are flexible, and have this strike."""
        for other in self.board.series.values():
            terms = other.listing
            fits = isinstance(terms, FlexListed) and terms.strike == strike
            if fits and terms.underlying == self.series.underlying and other is not self.own:
                yield other

    @cached_property
    def is_removed(self) -> bool:
        """Whether a `delist_request` keeps the whole series away, though the cycle has it."""
        for record in reversed(self.own.records if self.own and not self.strikes else ()):
            if (
                isinstance(record, StrikesDelisted)
                and (day := record.effective_date) <= self.target
            ):
                in_cycle = self.series.name in self.product.cycles(day).on(day)
                return in_cycle and record.cause.type == "delist_request"
        return False

    def bands(self, day: date) -> dict[str, Band]:
        """None on a day on which the series does not trade."""
        cycles, own = self.product.cycles(day), self.own
        trades = own and own.first.effective_date <= day and (own.strikes or own.on(day))
        if (
            self._spec
            and day <= self.series.last_day
            and (trades or self._spec.name in cycles.on(day))
        ):
            return cycles.bands(self._spec, day, self.board.series)
        return {}

    @cached_property
    def begins(self) -> dict[Band, date]:
        """Each band that the series has yet to see, with the first open from the next one on."""
        found: dict[Band, date] = {}
        for day in self._days_ahead():
            target = self.product.calendar.next(day)
            found = dict.fromkeys(self.bands(target).values(), target) | found
        return found

    def extent(self, strike: Price) -> Extent | None:
        """That of the widest band, among those with a step for the strike."""
        found, listed = [], set(self.strikes)
        for name, band in self.bands(self.target).items():
            if strike % band.step or (start := self._start(name, self.target)) is None:
                continue
            if band.redraws and (day := self._settled(self.target)):
                price = self.prices.settlements[self.series.underlying][day]
                band = band.opening if self._start(name, day) is None else band
                strikes = what_if.reach(band, "settlement", price, None, self._spread)
                found.append(Extent(band, strikes, band.centre(price)))
            elif not band.redraws and start % band.step == 0:
                low = min(takewhile(listed.__contains__, count(start, -band.step)))
                high = max(takewhile(listed.__contains__, count(start, band.step)))
                found.append(Extent(band, range(low, high + 1, band.step)))
        return max(found, key=lambda it: it.strikes.stop - it.strikes.start, default=None)

    # What if

    def may_request(self, strike: Price) -> bool:
        try:
            Book(self.product).apply(StrikeRequest(self.series.name, strike, self.today))
        except Refusal:
            return False
        return self.is_open

    def triggers(self, strike: Price) -> list[Trigger]:
        """The nearest on the first day that a band could list it, and any nearer by sharing."""
        found = (list(self._triggers(strike, day)) for day in self._days_ahead())
        own = sorted(next(filter(None, found), []), key=lambda it: it.distance)[:1]
        shared = sorted(self._shared(strike), key=lambda it: it.distance)[:1] if own else []
        return own + [it for it in shared if it.distance < own[0].distance and it.accepted]

    def _shared(self, strike: Price) -> Iterator[Trigger]:
        takes = any(strike % band.step == 0 for band in self.bands(self.target).values())
        if not (takes and self.product.on(self.target).strikes.share_rule):
            return
        trading = self.board.ladders(self.today)
        for name in trading if self.series.name in trading else ():
            if name != self.series.name and strike not in trading[name]:
                series = Named.of(self.board.series[name].listing)
                giver = Outlook(self.board, self.product, series, self.today)
                giver.prices = self.prices
                for trigger in giver._triggers(strike, self.today):
                    if giver._start(trigger.name, self.today) is not None:
                        yield trigger

    def _triggers(self, strike: Price, day: date) -> Iterator[Trigger]:
        symbol, running = self.series.underlying, self.bands(day)
        for name, band in self.bands(self.product.calendar.next(day)).items():
            if strike % band.step:
                continue
            start = self._start(name, self.today) if name in running else None
            band = band.opening if start is None else band
            types = [
                t
                for t in band.moved_by
                if strike in what_if.reach(band, t, strike, start, self._spread)
            ]
            band = band.model_copy(update={"moved_by": tuple(types)})
            if types and (prices := self._listing(band, strike, start, day)):
                known = {
                    other: {when: price for when, price in dated.items() if when <= self.today}
                    for other, dated in self.prices.settlements.items()
                }
                allowed = what_if.allowed(self.product, known, Tick(types[0], symbol, 0, day))
                accepted = prices[
                    bisect_left(prices, allowed.start) : bisect_left(prices, allowed.stop)
                ]
                settled = known[symbol][last] if (last := self._settled(day)) else strike
                nearest = min(max(settled, prices[0]), prices[-1])
                yield Trigger(symbol, day, name, band, nearest, abs(nearest - settled), accepted)

    def _listing(self, band: Band, strike: Price, start: Price | None, day: date) -> range:
        """The prices that list a strike. They lie in one run, around the strike itself."""

        def fails(price: Price) -> bool:
            return strike not in what_if.reach(band, band.moved_by[0], price, start, self._spread)

        tick = self.product.on(day).terms.premium_tick
        middle = strike - strike % tick
        below = bisect_left(
            range(middle, -_FARTHEST if self._spread else 0, -tick), True, key=fails
        )
        above = bisect_left(range(middle + tick, _FARTHEST, tick), True, key=fails)
        return range(middle - (below - 1) * tick, middle + (above + 1) * tick, tick)

    def _days_ahead(self) -> Iterator[date]:
        """Each trade date from today whose prices can still list a strike."""
        day = self.today
        while self.product.calendar.next(day) <= self.series.last_day:
            yield day
            day = self.product.calendar.next(day)

    def _settled(self, before: date) -> date | None:
        """The last day before that one, and not after today, with a settlement."""
        days = self.prices.settlements.get(self.series.underlying, ())
        return max((day for day in days if day < min(before, self.target)), default=None)

    def _start(self, band: str, day: date) -> Price | None:
        """A strike on the band's own ladder. None if the band has not opened by that day."""
        if not self.own or not (listed := set(self.own.on(day))):
            return None
        own = {
            strike
            for change in self.changes
            if isinstance(change.record, StrikesAdded) and change.record.band == band
            if change.day <= day
            for strike in change.strikes
        }
        adopted = any(record.cause.type == "listed" for record in self.own.records)
        return median_low(own & listed or listed) if own or adopted else None
