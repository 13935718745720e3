"""The book's memory of settlements."""

from datetime import date

from strikelister.engine.events import Tick
from strikelister.engine.state import Mark, State
from strikelister.market.symbols import Month, parse_symbol

KEPT = 10  # dates for each symbol, so that a spread finds one on which both legs settled


def remember(state: State, tick: Tick) -> None:
    """A second settlement for a date replaces the first."""
    known = state.settlements.setdefault(tick.symbol, {})
    known[tick.trade_date] = tick.price
    if len(known) > KEPT:
        del known[min(known)]


def latest(state: State, symbol: str, day: date) -> Mark | None:
    """The last settlement up to `day`. A spread's own comes before its legs' of the same date."""
    known = state.settlements.get(symbol, {})
    nearby, is_spread, deferred = symbol.partition("-")
    if is_spread:
        near, far = state.settlements.get(nearby, {}), state.settlements.get(deferred, {})
        known = {on: near[on] - far[on] for on in near if on in far} | known
    if day not in known:
        day = max((on for on in known if on < day), default=day)
    return Mark(day, known[day]) if day in known else None


def forget_expired(state: State, day: date) -> None:
    oldest = Month.of(day).plus(-1)
    for memory in (state.settlements, state.confirmed):
        for symbol in list(memory):
            nearby = parse_symbol(symbol.partition("-")[0], day)
            if nearby is None or nearby[1] < oldest:
                del memory[symbol]
