"""Which of a date's prices nothing bears out: a pure function of its facts and earlier settlements.

A doubted price is left out of everything, as a busted one is. Those that remain are judged again
without it, so every open is what it would have been had the doubted ones never been sent.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from strikelister.engine import settlements
from strikelister.engine.plans import Plan
from strikelister.engine.state import DatedPrice, Sent, Session, State
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread
from strikelister.rules.bands import PriceType
from strikelister.rules.values import distance

FIRST = distance("20%")  # A first settlement may be this far from another month's.


def judge(state: State, plan: Plan, session: Session) -> list[str]:
    """Bring `doubted` and `state.settlements` up to date. Give the symbols that have changed."""
    prices, judging = session.prices, Judge(state, plan, session)
    before, prices.doubted = prices.doubted, set()
    settled = {symbol: judging.todays(symbol) for symbol in prices.claims}
    for symbol in prices.claims:
        trust(state, session, symbol)
    while odd := judging.odd():
        for symbol in odd:
            prices.doubted.add((symbol, "settlement", state.settlements[symbol][session.day]))
            trust(state, session, symbol)
    for symbol in prices.ticks:
        if plan.is_moved_by_ticks(symbol):
            prices.doubted.update(judging.strays(symbol))
    changed = {symbol for symbol, price in settled.items() if judging.todays(symbol) != price}
    return sorted(changed.union(symbol for symbol, _, _ in before ^ prices.doubted))


def trust(state: State, session: Session, symbol: str) -> None:
    """Remember the symbol's settlement that stands, or that it has none."""
    own = state.settlements.setdefault(symbol, {})
    if stands := settlements.standing(session.prices, symbol):
        own[session.day] = stands.price
    else:
        own.pop(session.day, None)


@dataclass
class Judge:
    """It reads the date's settlements from `state.settlements`, as if all there were trusted."""

    state: State
    plan: Plan
    session: Session

    def todays(self, symbol: str) -> Price | None:
        return self.state.settlements.get(symbol, {}).get(self.session.day)

    def previous(self, symbol: str) -> DatedPrice | None:
        return settlements.latest(self.state.settlements, symbol, self.plan.yesterday)

    def neighbours(self, symbol: str) -> dict[str, DatedPrice]:
        return settlements.neighbours(self.state.settlements, symbol, self.session.day)

    def legs(self, spread: str) -> Price | None:
        return settlements.of_legs(self.state.settlements, spread, self.session.day)

    def likes(self, symbol: str, previous: DatedPrice) -> Iterator[tuple[Price, str]]:
        """Where a future would be, had it moved as each other month has since it last settled."""
        for other, own in self.state.settlements.items():
            then, now = own.get(previous.day), own.get(self.session.day)
            if then and now and other != symbol and not is_spread(other):
                yield previous.price * now // then, other

    def anchors(self, symbol: str) -> list[Price]:
        """The last settlement before the date, and its own. With neither, the nearest month's."""
        previous, todays = self.previous(symbol), self.todays(symbol)
        found = [
            previous.price if previous else None,
            self.legs(symbol) if todays is None else todays,
        ]
        if own := [price for price in found if price is not None]:
            return own
        return [near.price for near in self.neighbours(symbol).values()][:1]

    # Settlements

    def odd(self) -> list[str]:
        """The symbols whose settlement is to be doubted next.

        A future that would be doubted even alone goes first, as the others may be fine without it.
        A spread that agrees with a doubted leg has the same slip in it.
        """
        excess = {
            symbol: self._excess(symbol, price)
            for symbol, price in self._unconfirmed(spreads=False)
            if not self._is_borne_out(symbol, price)
        }
        worst = max(sorted(excess), key=excess.__getitem__, default=None)
        futures, spreads = [worst] if worst and excess[worst] > 0 else list(excess), []
        for symbol, price in self._unconfirmed(spreads=True):
            if (legs := self.legs(symbol)) is not None:
                limit = self.plan.review.spread_settlement.around(legs, self.plan.step(symbol))
                agrees = abs(price - legs) <= limit
                shares_a_slip = agrees and not set(futures).isdisjoint(symbol.split("-"))
                if shares_a_slip or not (agrees or futures):
                    spreads.append(symbol)
        return futures + spreads

    def _unconfirmed(self, spreads: bool) -> Iterator[tuple[str, Price]]:
        vouched = self._vouched()
        for symbol in self.session.prices.claims:
            price = self.todays(symbol) if is_spread(symbol) == spreads else None
            if price is not None and (symbol, "settlement", price) not in vouched:
                yield symbol, price

    def _vouched(self) -> set[Sent]:
        return self.session.prices.confirmed | self.session.prices.inherited

    def _is_borne_out(self, symbol: str, price: Price) -> bool:
        limits, previous = self.plan.review, self.previous(symbol)
        if previous and limits.apart.spans(previous.price, price):
            return True
        for other, type_, doubted in self.state.session(self.plan.yesterday).prices.doubted:
            if (other, type_) == (symbol, "settlement") and limits.apart.spans(doubted, price):
                return True
        if previous is None:
            others = [settlement.price for settlement in self.neighbours(symbol).values()]
            fits = [FIRST.spans(near, price) or limits.move.spans(near, price) for near in others]
        elif self._was_traded(symbol, price, previous.price):
            return True
        else:
            apart = limits.apart.around(previous.price)
            fits = [abs(price - like) <= apart for like, _ in self.likes(symbol, previous)]
        return any(fits) if fits else self._excess(symbol, price) <= 0

    def _excess(self, symbol: str, price: Price) -> Price:
        """How far a settlement lies beyond where it would be trusted with no other month."""
        move = self.plan.review.move
        if previous := self.previous(symbol):
            return abs(price - previous.price) - move.around(previous.price)
        strikes = set[Price]().union(*map(self.session.own, self.plan.series_on.get(symbol, ())))
        if len(strikes) < 2:
            return 0
        low, high = min(strikes), max(strikes)
        middle = (low + high) // 2
        return min(max(low - price, price - high), abs(price - middle) - move.around(middle))

    def _was_traded(self, symbol: str, price: Price, previous: Price) -> bool:
        """Only trades count that would themselves be trusted along with this settlement."""
        linked = self._linked(symbol, [previous, price])
        trades = [
            tick for type_, tick in self._ticks(symbol) if type_ == "trade" and tick in linked
        ]
        if not trades:
            return False
        low, high = min(trades), max(trades)
        nearest = min(max(previous, low), high)
        is_linked = abs(nearest - previous) <= self.plan.stride(symbol, previous)
        return is_linked and low <= price <= high

    # Trades and quotes

    def strays(self, symbol: str) -> list[Sent]:
        """The ticks that no chain links to a settlement. With no settlement, there are none."""
        if not (anchors := self.anchors(symbol)):
            return []
        start, kinds = anchors[0], self.session.prices.ticks[symbol].values()
        farthest = max(max(start - seen.low, seen.high - start) for seen in kinds)
        if farthest <= self.plan.stride(symbol, start):
            return []
        linked = self._linked(symbol, anchors)
        return [(symbol, type_, tick) for type_, tick in self._ticks(symbol) if tick not in linked]

    def _linked(self, symbol: str, anchors: list[Price]) -> set[Price]:
        """The prices that can be reached by strides, from an anchor or a confirmed price."""
        ticks, vouched = list(self._ticks(symbol)), self._vouched()
        starts = {*anchors, *(tick for type_, tick in ticks if (symbol, type_, tick) in vouched)}
        rising = sorted(starts.union(tick for _, tick in ticks))
        linked = set(starts)
        for sweep in rising, rising[::-1]:
            last = None
            for price in sweep:
                if price in starts or (
                    last is not None and abs(price - last) <= self.plan.stride(symbol, last)
                ):
                    linked.add(last := price)
        return linked

    def _ticks(self, symbol: str) -> Iterator[tuple[PriceType, Price]]:
        prices = self.session.prices
        for type_, seen in prices.ticks.get(symbol, {}).items():
            for price in seen.prices or (seen.low, seen.high):
                if not prices.is_void((symbol, type_, price)):
                    yield type_, price
