"""Write an accepted event into the facts of its date. Nothing here lists or publishes a strike.

A function that returns a bool says whether the draft may have changed.
"""

from strikelister.engine import settlements
from strikelister.engine.draft import is_whole
from strikelister.engine.events import (
    Bust,
    DelistRequest,
    Demand,
    Listed,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.state import (
    MOST_PRICES,
    NONE,
    Day,
    Mark,
    Rank,
    Removal,
    Report,
    Seen,
    State,
)
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


def price(state: State, day: Day, event: Tick, product: Product) -> bool:
    if event.confirmed:
        state.confirmed[event.symbol] = Mark(day.day, event.price)
    if event.type == "settlement":
        return settlement(state, day, event)
    return tick(state, day, event, product)


def settlement(state: State, day: Day, event: Tick) -> bool:
    if stands := _stands(day, f"settlement {event.symbol}", Rank(event.final, event.moment)):
        settlements.remember(state, event.symbol, Mark(day.day, event.price))
    return stands


def tick(state: State, day: Day, event: Tick, product: Product) -> bool:
    symbol, type_, price = event.symbol, event.type, event.price
    if event.confirmed:
        day.vouched.add((symbol, type_, price))
    lanes = day.ticks.setdefault(symbol, {})
    if (seen := lanes.get(type_)) is None:
        moves = (type_, "-" in symbol) in product.on(state.target).movers
        lanes[type_] = Seen(price, price, {price: len(day.removals)} if moves else {})
        return moves
    if seen.knows(price) and not event.confirmed:
        return False
    further = not seen.low <= price <= seen.high
    seen.include(price)
    if not seen.prices:
        return False
    seen.prices.setdefault(price, len(day.removals))
    if len(seen.prices) > MOST_PRICES:
        del seen.prices[sorted(seen.prices)[MOST_PRICES // 2]]
    return further or bool(day.busted or day.removals)


def bust(day: Day, event: Bust) -> bool:
    day.busted.add((event.symbol, event.of, event.price))
    return event.symbol in day.ticks


def removal(day: Day, event: DelistRequest, mark: Mark | None) -> None:
    day.removals.append(Removal(event.symbol, event.strikes, mark.price if mark else None))


def demand(state: State, product: Product, event: Demand, spec: Spec) -> frozenset[Price]:
    """Return the strikes that must trade on the open date."""
    name, today = spec.name, state.open
    day = state.day(event.trade_date)
    if isinstance(event, OpenInterest):
        if not _stands(day, f"report {name}", Rank(moment=event.moment)):
            return NONE
        day.reports[name] = Report(day.day, event.strikes)
        if name not in today.reports or today.reports[name].day <= day.day:
            today.reports[name] = day.reports[name]
        if day is today:  # they trade from now on. A late report can still be corrected.
            day.asked[name] = day.asked.get(name, NONE) | event.strikes
        return event.strikes
    if today.opened:
        day = today
    strikes = frozenset([event.strike]) if isinstance(event, StrikeRequest) else event.strikes
    day.removals = [
        it._replace(strikes=it.strikes - strikes) if it.series == name else it
        for it in day.removals
    ]
    if isinstance(event, Listed):
        day.adopted[name] = day.adopted.get(name, NONE) | strikes
        _adopt(state, product, day, spec)
    else:
        day.asked[name] = day.asked.get(name, NONE) | strikes
    return strikes


def _adopt(state: State, product: Product, day: Day, spec: Spec) -> None:
    """A series that already trades was running on the day before too, unless it begins today."""
    name, last, today = spec.name, state.last, state.open
    if not (adopted := day.adopted[name]):
        return
    day.running.add(name)
    was, now = (name in product.cycles(it.day).on(it.day) for it in (last, today))
    bands = product.cycles(today.day).bands(spec, today.day).values()
    if day is today and (was or not now) and all(is_whole(band, adopted) for band in bands):
        last.running.add(name)


def _stands(day: Day, key: str, rank: Rank) -> bool:
    if key in day.ranks and not day.ranks[key].yields_to(rank):
        return False
    day.ranks[key] = rank
    return True
