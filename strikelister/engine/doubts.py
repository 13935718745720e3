"""Which of a date's prices nothing bears out: a pure function of its facts and earlier settlements.

A doubted price is left out of everything, as a busted one is. Those that remain are judged again
without it, so every open is what it would have been had the doubted ones never been sent.
"""

from collections.abc import Iterator

from strikelister.engine import facts
from strikelister.engine.plans import Plan
from strikelister.engine.state import Sent
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread
from strikelister.rules.values import distance

FIRST = distance("20%")  # A first settlement may be this far from another month's.


def judge(plan: Plan) -> list[str]:
    """Bring `doubted` and `state.settlements` up to date. Give the symbols that have changed."""
    prices, settled = plan.session.prices, _trusted(plan)
    doubted, prices.doubted = prices.doubted, set()
    for symbol in prices.claims:
        trust(plan, symbol)
    while odd := list(_odd_settlements(plan)):
        prices.doubted.update(odd)
        for symbol, _, _ in odd:
            trust(plan, symbol)
    for symbol in prices.ticks:
        if symbol in plan.moved_by_ticks:
            prices.doubted.update(_stray_ticks(plan, symbol))
    changed = (settled ^ _trusted(plan)) | (doubted ^ prices.doubted)
    return sorted({symbol for symbol, _, _ in changed})


def trust(plan: Plan, symbol: str) -> None:
    """Remember the symbol's settlement that stands, or that it has none."""
    own = plan.state.settlements.setdefault(symbol, {})
    if stands := facts.standing(plan.session.prices, symbol):
        own[plan.day] = stands.price
    else:
        own.pop(plan.day, None)


def _trusted(plan: Plan) -> set[Sent]:
    """The date's settlements that are trusted so far."""
    dated = plan.state.settlements.items()
    return {(symbol, "settlement", own[plan.day]) for symbol, own in dated if plan.day in own}


def _odd_settlements(plan: Plan) -> Iterator[Sent]:
    """Those to be doubted next.

    A future that would be doubted even alone goes first, as the others may be fine without it.
    A spread that agrees with a doubted leg has the same slip in it.
    """
    prices = plan.session.prices
    unconfirmed = _trusted(plan) - prices.confirmed - prices.inherited
    settled = {symbol: price for symbol, _, price in unconfirmed if symbol in prices.claims}
    excess = {
        symbol: _excess(plan, symbol, price)
        for symbol, price in sorted(settled.items())
        if not (is_spread(symbol) or _is_borne_out(plan, symbol, price))
    }
    worst = max(excess, key=excess.__getitem__, default=None)
    futures = {worst} if worst and excess[worst] > 0 else set(excess)
    for symbol, price in settled.items():
        is_odd = symbol in futures
        if (legs := plan.state.legs(symbol, plan.day)) is not None:
            limit = plan.review.spread_settlement.around(legs, plan.step(symbol))
            agrees = abs(price - legs) <= limit
            is_odd = not futures.isdisjoint(symbol.split("-")) if agrees else not futures
        if is_odd:
            yield symbol, "settlement", price


def _is_borne_out(plan: Plan, symbol: str, price: Price) -> bool:
    limits, previous = plan.review, plan.previous(symbol)
    if previous and limits.apart.spans(previous.price, price):
        return True
    for other, type_, doubted in plan.state.session(plan.yesterday).prices.doubted:
        if (other, type_) == (symbol, "settlement") and limits.apart.spans(doubted, price):
            return True
    if previous is None:
        others = [near.price for near in plan.state.neighbours(symbol, plan.day).values()]
        fits = [FIRST.spans(near, price) or limits.move.spans(near, price) for near in others]
    else:
        apart = limits.apart.around(previous.price)
        fits = [abs(price - like) <= apart for like, _ in plan.likes(symbol, previous)]
    if any(fits) or (previous and _was_traded(plan, symbol, price, previous.price)):
        return True
    return not fits and _excess(plan, symbol, price) <= 0


def _excess(plan: Plan, symbol: str, price: Price) -> Price:
    """How far a settlement lies beyond where it would be trusted with no other month."""
    move = plan.review.move
    if previous := plan.previous(symbol):
        return abs(price - previous.price) - move.around(previous.price)
    strikes = set[Price]().union(*map(plan.session.own, plan.series_on.get(symbol, ())))
    if len(strikes) < 2:
        return 0
    low, high = min(strikes), max(strikes)
    middle = (low + high) // 2
    return min(max(low - price, price - high), abs(price - middle) - move.around(middle))


def _was_traded(plan: Plan, symbol: str, price: Price, previous: Price) -> bool:
    """Only trades count that would themselves be trusted along with this settlement."""
    linked = _linked(plan, symbol, [previous, price])
    trades = [tick for (_, type_, tick), is_in in linked.items() if is_in and type_ == "trade"]
    if not trades:
        return False
    low, high = min(trades), max(trades)
    nearest = min(max(previous, low), high)
    return abs(nearest - previous) <= plan.stride(symbol, previous) and low <= price <= high


def _stray_ticks(plan: Plan, symbol: str) -> list[Sent]:
    """Those that no chain links to a settlement. With no settlement, there are none."""
    if not (anchors := plan.anchors(symbol)):
        return []
    start, kinds = anchors[0], plan.session.prices.ticks[symbol].values()
    farthest = max(max(start - seen.low, seen.high - start) for seen in kinds)
    if farthest <= plan.stride(symbol, start):
        return []
    return [sent for sent, is_in in _linked(plan, symbol, anchors).items() if not is_in]


def _linked(plan: Plan, symbol: str, anchors: list[Price]) -> dict[Sent, bool]:
    """For each tick, whether strides lead to it from an anchor or a confirmed price."""
    prices = plan.session.prices
    ticks = {
        (symbol, type_, price)
        for type_, seen in prices.ticks.get(symbol, {}).items()
        for price in seen.prices or (seen.low, seen.high)
        if not prices.is_void((symbol, type_, price))
    }
    starts = {*anchors, *(price for _, _, price in ticks & (prices.confirmed | prices.inherited))}
    rising = sorted(starts.union(price for _, _, price in ticks))
    linked = set()
    for sweep in rising, rising[::-1]:
        last = None
        for price in sweep:
            is_near = last is not None and abs(price - last) <= plan.stride(symbol, last)
            if is_near or price in starts:
                linked.add(last := price)
    return {sent: sent[2] in linked for sent in ticks}
