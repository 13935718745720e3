"""The prices of a closed date that a person should look at before the open.

A review holds no listing back. It is a pure function of the facts, so a correction, a bust or
`confirmed` clears an entry.
"""

from collections.abc import Iterator
from datetime import date

from strikelister.engine import drawing, settlements
from strikelister.engine.changes import Review
from strikelister.engine.plans import Plan
from strikelister.engine.state import NO_LADDER, DatedPrice, State
from strikelister.market.prices import Price, format_price
from strikelister.rules.bands import PriceType


def review(state: State, plan: Plan) -> tuple[Review, ...]:
    return tuple(_Reviewer(state, plan).entries())


class _Reviewer:
    def __init__(self, state: State, plan: Plan) -> None:
        self._state = state
        self._plan = plan
        self._day = state.day(plan.due)  # A day of closure reviews the last one that traded.
        self._eve = plan.product.calendar.previous(plan.due)
        self._limits = plan.product.on(plan.due).review
        self._settled = {
            symbol: known[plan.due]
            for symbol, known in sorted(state.settlements.items())
            if plan.due in known
        }

    def entries(self) -> Iterator[Review]:
        for symbol, price in self._settled.items():
            odd = self._odd_spread if "-" in symbol else self._odd_month
            if detail := odd(symbol, price) or self._preliminary(symbol):
                yield from self._entry("settlement", symbol, price, detail)
        for symbol in sorted(self._day.ticks.keys() & self._plan.series_on.keys()):
            for type_, seen in sorted(self._day.ticks[symbol].items()):
                if seen.prices:  # Only the prices that can move a band are kept.
                    yield from self._far_ticks(symbol, type_)

    def _entry(self, type_: PriceType, symbol: str, price: Price, detail: str) -> Iterator[Review]:
        if (symbol, type_, price) not in self._day.vouched:
            settlement = self._latest(symbol, self._eve)
            previous = settlement.price if settlement else None
            yield Review(type=type_, symbol=symbol, price=price, previous=previous, detail=detail)

    def _odd_month(self, symbol: str, price: Price) -> str | None:
        if (previous := self._latest(symbol, self._eve)) is None:
            return self._odd_first(symbol, price)
        before = previous.price
        if found := self._nearest_if_apart(symbol, price, previous):
            return (
                f"{symbol} moved {_move(before, price)}, unlike any other month: the nearest "
                f"move is {_move(before, found[0])}, in {found[1]}."
            )
        if abs(price - before) > self._limits.move.around(before):
            return f"{symbol} moved {_move(before, price)}, which is a rare move for one day."
        return None

    def _nearest_if_apart(
        self, symbol: str, price: Price, previous: DatedPrice
    ) -> tuple[Price, str] | None:
        """If no other month moved like this one: its price by the nearest move, and whose it is."""
        since, before, others = previous.day, previous.price, []
        apart = self._limits.apart.around(before)
        for other, now in self._settled.items():
            then = self._state.settlements[other].get(since)
            if then and other != symbol and "-" not in other:
                like = before * now // then
                if abs(price - like) <= apart:
                    return None
                others.append((like, other))
        # Of just two months that part, the one that moved further is the likelier slip.
        if len(others) == 1 and abs(price - before) <= abs(others[0][0] - before):
            return None
        return min(others, key=lambda pair: abs(pair[0] - price), default=None)

    def _odd_first(self, symbol: str, price: Price) -> str | None:
        found = settlements.neighbour(self._state, self._plan.product, symbol, self._eve)
        if found is None:
            return None
        other, near = found[0], self._settled.get(found[0], found[1].price)
        if abs(price - near) <= self._limits.move.around(near):
            return None
        return f"This first settlement of {symbol} is {_move(near, price)} from that of {other}."

    def _odd_spread(self, symbol: str, price: Price) -> str | None:
        day = self._plan.due
        legs = settlements.of_legs(self._state, self._plan.product, symbol, day, day)
        if legs is None or (step := self._step(symbol)) is None:
            return None
        if abs(price - legs) <= self._limits.spread_settlement.around(legs, step):
            return None
        return f"{symbol} settled away from its legs, whose difference is {format_price(legs)}."

    def _preliminary(self, symbol: str) -> str | None:
        rank = self._day.ranks.get(f"settlement {symbol}")
        return f"{symbol} has only a preliminary settlement." if rank and not rank.final else None

    def _far_ticks(self, symbol: str, type_: PriceType) -> Iterator[Review]:
        """The day's lowest and highest, if far beyond both its settlement and the one before."""
        found = self._latest(symbol, self._eve), self._latest(symbol, self._plan.due)
        settled = [settlement.price for settlement in found if settlement]
        if not (settled and (extremes := self._day.extremes(symbol, type_))):
            return
        low, high = min(settled), max(settled)
        limit = self._limits.spread_tick if "-" in symbol else self._limits.tick
        step = self._step(symbol) or 0
        sides = (extremes[0], low, -1, "below"), (extremes[1], high, 1, "above")
        for price, edge, sign, side in sides:
            is_far = sign * (price - edge) > limit.around(edge, step)
            if is_far and (type_ == "trade" or self._stretches(symbol, type_, price)):
                between = " and ".join(map(format_price, dict.fromkeys(settled)))
                detail = (
                    f"This {type_} in {symbol} is {format_price(abs(price - edge))} {side} where "
                    f"it has settled, which is {between}."
                )
                yield from self._entry(type_, symbol, price, detail)

    def _stretches(self, symbol: str, type_: PriceType, price: Price) -> bool:
        """Whether a quote takes a band further than it was. A far one that does not is common."""
        for name in self._plan.series_on[symbol]:
            for key, centres in self._day.ladders.get(name, NO_LADDER).bands:
                if (band := self._plan.bands[name].get(key)) and type_ in band.moved_by:
                    after, _ = drawing.stretched(band, centres, None, [(type_, price)], True)
                    if after != centres:
                        return True
        return False

    def _step(self, symbol: str) -> Price | None:
        """The finest step of the series on this underlying, if it has any."""
        names = self._plan.series_on.get(symbol, ())
        steps = [band.step for name in names for band in self._plan.bands[name].values()]
        return min(steps, default=None)

    def _latest(self, symbol: str, day: date) -> DatedPrice | None:
        return settlements.latest(self._state, self._plan.product, symbol, day)


def _move(before: Price, after: Price) -> str:
    """In percent, to one decimal, with its sign."""
    tenths = (2000 * abs(after - before) + before) // (2 * before)
    return f"{'-' if after < before else '+'}{tenths // 10}.{tenths % 10}%"
