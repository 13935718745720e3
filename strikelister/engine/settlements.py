"""The book's memory of settlements."""

from datetime import date

from strikelister.engine.state import Mark, State
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.product import Product

KEPT = 10  # dates for each symbol, so that a spread finds one on which both legs settled


def remember(state: State, symbol: str, mark: Mark) -> None:
    known = state.settlements.setdefault(symbol, {})
    known[mark.day] = mark.price
    if len(known) > KEPT:
        del known[min(known)]


def latest(state: State, product: Product, symbol: str, day: date) -> Mark | None:
    """The last settlement up to `day`.

    A spread's own comes before its legs' of the same date, which count only if the difference is
    in the sane range: each leg can be plausible, and one of them still a slip.
    """
    known = state.settlements.get(symbol, {})
    if day in known:
        return Mark(day, known[day])
    nearby, is_spread, deferred = symbol.partition("-")
    if is_spread and (sane := product.on(day).limits.spread):
        near, far = state.settlements.get(nearby, {}), state.settlements.get(deferred, {})
        if day in near and day in far and sane.low <= near[day] - far[day] <= sane.high:
            return Mark(day, near[day] - far[day])
        legs = {on: near[on] - far[on] for on in near if on in far}
        known = {on: price for on, price in legs.items() if sane.low <= price <= sane.high} | known
    last = max((on for on in known if on < day), default=None)
    return None if last is None else Mark(last, known[last])


def neighbour(state: State, product: Product, symbol: str, day: date) -> tuple[str, Mark] | None:
    """The future nearest in month that has settled by `day`, and its last settlement."""
    months = {
        other: parsed[1].year * 12 + parsed[1].month
        for other in (symbol, *state.settlements)
        if (parsed := parse_symbol(other, day))
    }
    if symbol not in months:  # a spread
        return None
    for other in sorted(months, key=lambda it: (abs(months[it] - months[symbol]), months[it])):
        if mark := latest(state, product, other, day):
            return other, mark
    return None


def forget_expired(state: State, day: date) -> None:
    oldest = Month.of(day).plus(-1)
    for memory in (state.settlements, state.confirmed):
        for symbol in list(memory):
            nearby = parse_symbol(symbol.partition("-")[0], day)
            if nearby is None or nearby[1] < oldest:
                del memory[symbol]
