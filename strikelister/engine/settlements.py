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
    sane = product.on(day).limits.spread if is_spread else None
    near, far = state.settlements.get(nearby, {}), state.settlements.get(deferred, {})
    on: date | None = day
    while on:
        if on in known:
            return Mark(on, known[on])
        if sane and on in near and on in far and sane.low <= near[on] - far[on] <= sane.high:
            return Mark(on, near[on] - far[on])
        on = max(filter(on.__gt__, (*known, *far)), default=None)
    return None


def may_have(state: State, symbol: str, day: date) -> bool:
    """False if the symbol has no settlement of that date, of its own or from its legs."""
    known = state.settlements
    return day in known.get(symbol, ()) or day in known.get(symbol.partition("-")[0], ())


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
