"""One strike on one trade date, as far as the listings and the rules tell."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import count, takewhile
from statistics import median_low
from typing import NamedTuple

from strikelister.desk.names import Named
from strikelister.desk.prices import Prices
from strikelister.desk.scope import business_day
from strikelister.engine import what_if
from strikelister.engine.book import Book
from strikelister.engine.changes import Review, StrikesDelisted
from strikelister.engine.events import StrikeRequest, Tick
from strikelister.errors import Refusal
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.product import Product
from strikelister.wire.fold import Board
from strikelister.wire.series import ACTIONS, SeriesRecord, strikes_named


class Extent(NamedTuple):
    """How far a band goes at the next open. One that stretches has no single centre."""

    band: Band
    strikes: range
    centre: Price | None = None


class Outlook:
    def __init__(
        self, board: Board, product: Product, series: Named, strike: Price, on: date | None
    ) -> None:
        self.board, self.product, self.series, self.strike = board, product, series, strike
        latest = board.open_date or board.latest
        self.today = business_day([day for day in board.days if day <= latest], on or latest)
        self.is_open = self.today == latest
        self.target = product.calendar.next(self.today)
        closed = [day for day in board.closes if day <= self.today]
        self.close = board.closes[max(closed)] if closed else None  # Today's own, if it is over.
        self.prices = Prices(board)
        self.own = own = board.series.get(series.name)
        self.strikes = own.on(self.target) if own else []
        # Of the series' past, only what has taken effect by the next open counts.
        self.records = [it for it in own.records if it.effective_date <= self.target] if own else []
        self.changes = [it for it in own.changes() if it.day <= self.target] if own else []
        self.last = next((it.record for it in self.changes[::-1] if strike in it.strikes), None)
        self.ever = sorted({each for change in self.changes for each in change.strikes})
        first = own.first.effective_date if own else self.target
        self._spec = product.fixed(first, self.target).spec(series.name, self.today)
        self._spread = series.kind == "spread"
        self._settlements = {
            symbol: {day: price for day, price in dated.items() if day <= self.today}
            for symbol, dated in self.prices.settlements.items()
        }

    def moves(self) -> list[SeriesRecord]:
        """The records that moved the strike, though a later one may have overruled them."""
        found: list[SeriesRecord] = []
        for record in (record for record in self.records if type(record) in ACTIONS):
            named = strikes_named(record)
            if self.strike in named if named else found and ACTIONS[type(found[-1])] == "add":
                if record.cause.type == "listed":  # It was trading, whatever our bands had drawn.
                    found = [each for each in found if each.effective_date < record.effective_date]
                found.append(record)
        return found

    def meant(self) -> Price | None:
        """A strike is a slip if it is far from the ladder, but near it with its point moved."""
        if not self.ever or self.last or self.series.kind == "flexible":
            return None
        strike, low, high = self.strike, self.ever[0], self.ever[-1]
        near = range(low - (high - low) // 4, high + (high - low) // 4 + 1)
        steps = [band.step for band in self.product.on(self.target).bands.values()]
        on_step = any(strike % step == 0 for step in steps)
        if on_step if self._spread else low // 2 <= strike <= high * 2:
            return None
        scaled = [strike * 100]  # A spread's ladder is near zero, so only dollars for cents show.
        if not self._spread:
            scaled += [strike * 10, strike // 10, strike // 100, strike // 1000]
        return next((k for k in scaled if k in near and any(k % step == 0 for step in steps)), None)

    def doubts(self) -> Iterator[tuple[date, Review]]:
        """The doubted prices that the strike waits on, each after its trade date."""
        by_date = self.board.reviews()
        if self.close and not self.is_open:
            by_date = {self.close.trade_date: self.close.review}
        for day, review in by_date.items():
            for entry in review:
                if self.strike in (entry.strikes or {}).get(self.series.name, ()):
                    yield day, entry

    def is_removed(self) -> bool:
        """Whether a `delist_request` keeps the whole series away, though the cycle has it."""
        last = next((it for it in self.records[::-1] if isinstance(it, StrikesDelisted)), None)
        if self.strikes or last is None or last.cause.type != "delist_request":
            return False
        return self.series.name in self.product.cycles(last.effective_date).on(last.effective_date)

    def bands(self, day: date) -> dict[str, Band]:
        """None on a day on which the series does not trade."""
        cycles, own = self.product.cycles(day), self.own
        has_begun = own and own.first.effective_date <= day and (own.strikes or own.on(day))
        trades = day <= self.series.last_day and (has_begun or self.series.name in cycles.on(day))
        return cycles.bands(self._spec, day, self.board.series) if self._spec and trades else {}

    def begins(self) -> dict[Band, date]:
        """Each band that the series has yet to see, with its first open from the next one on."""
        found, day = dict[Band, date](), self.target
        while day <= self.series.last_day:
            found = dict.fromkeys(self.bands(day).values(), day) | found
            day = self.product.calendar.next(day)
        return found

    def extent(self) -> Extent | None:
        """That of the widest band, among those with a step for the strike."""
        found, listed = [], set(self.strikes)
        for name, band in self.bands(self.target).items():
            if self.strike % band.step or (start := self._start(name, self.target)) is None:
                continue
            if band.redraws and (settled := self._settlements.get(self.series.underlying)):
                day, price = max(settled.items())
                band = band.opening if self._start(name, day) is None else band
                strikes = what_if.reach(band, "settlement", price, None, self._spread)
                found.append(Extent(band, strikes, band.centre(price)))
            elif not band.redraws and start % band.step == 0:
                low = min(takewhile(listed.__contains__, count(start, -band.step)))
                high = max(takewhile(listed.__contains__, count(start, band.step)))
                found.append(Extent(band, range(low, high + 1, band.step)))
        return max(found, key=lambda it: it.strikes.stop - it.strikes.start, default=None)

    def may_request(self) -> bool:
        request = StrikeRequest(self.series.name, frozenset([self.strike]), self.today)
        try:
            Book(self.product).apply(request)
        except Refusal:
            return False
        return self.is_open

    def offers(self) -> Iterator[tuple[str, Band, list[PriceType], list[Price]]]:
        """Each band that today's prices could make list the strike, with their types and values.

        The prices go by premium ticks, and none would be refused.
        """
        strike, tick = self.strike, self.product.on(self.today).terms.premium_tick
        any_tick = Tick("settlement", self.series.underlying, 0, self.today)
        allowed = what_if.allowed(self.product, self._settlements, any_tick)
        every = allowed[-allowed.start % tick :: tick]
        for name, running in ({} if self.is_removed() else self.bands(self.target)).items():
            start = self._start(name, self.today) if name in self.bands(self.today) else None
            band = running.opening if start is None else running
            reach = partial(what_if.reach, band, start=start, spread=self._spread)
            types = [type_ for type_ in band.moved_by if strike in reach(type_, strike)]
            if types and (prices := [it for it in every if strike in reach(types[0], it)]):
                yield name, band, types, prices

    def _start(self, band: str, day: date) -> Price | None:
        """A strike on the band's own ladder. None if the band has not opened by that day."""
        if not self.own or not (listed := set(self.own.on(day))):
            return None
        moves = [it for it in self.changes if getattr(it.record, "band", None) == band]
        own = {strike for move in moves if move.day <= day for strike in move.strikes}
        adopted = any(record.cause.type == "listed" for record in self.own.records)
        return median_low(own & listed or listed) if own or adopted else None
