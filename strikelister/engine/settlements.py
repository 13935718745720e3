"""The book's memory of settlements. `clock` decides which one stands."""

from datetime import date

from strikelister.engine import clock
from strikelister.engine.state import Claim, DatedPrice, Day, Rank, State
from strikelister.market.prices import Price
from strikelister.market.symbols import Month, parse_symbol
from strikelister.rules.product import Product

KEPT_DATES = 10  # A spread looks this far back for a date on which both its legs settled.
MOST_CLAIMS = 16  # This many are kept for one symbol and date.


def settle(state: State, day: Day, symbol: str, claim: Claim | None) -> None:
    """Work out which settlement stands after a new claim, or with None, after a bust."""
    key, known = f"settlement {symbol}", state.settlements.get(symbol, {})
    claims = day.claims.get(symbol, [])
    # A lone claim is not kept as one. Nor is its rank, where a closure has replaced the facts.
    if not claims and day.day in known and (key in day.ranks or claim is None):
        price = known[day.day]
        confirmed = (symbol, "settlement", price) in day.vouched
        claims = [Claim(price, *day.ranks.get(key, Rank()), confirmed)]
    if claim and claims[-1:] != [claim]:
        claims = [*_with_room(claims, day, symbol), claim]
    stands = clock.standing(claims, _void(claims, day, symbol))
    if len(claims) > 1 or (claims and not stands):
        day.claims[symbol] = claims
    if stands:
        day.ranks[key] = stands.rank
        remember(state, symbol, DatedPrice(day.day, stands.price))
    else:
        day.ranks.pop(key, None)
        known.pop(day.day, None)


def _void(claims: list[Claim], day: Day, symbol: str) -> set[Price]:
    return {claim.price for claim in claims if day.is_void(symbol, "settlement", claim.price)}


def _with_room(claims: list[Claim], day: Day, symbol: str) -> list[Claim]:
    """Forget the oldest claim that makes no difference to what stands, and best of all a repeat."""
    if len(claims) < MOST_CLAIMS:
        return claims
    void = _void(claims, day, symbol)
    stands = clock.standing(claims, void)
    places = sorted(range(len(claims)), key=lambda n: not any(map(claims[n].repeats, claims[:n])))
    shorter = (claims[:place] + claims[place + 1 :] for place in places)
    return next((rest for rest in shorter if clock.standing(rest, void) == stands), claims)


def remember(state: State, symbol: str, settlement: DatedPrice) -> None:
    known = state.settlements.setdefault(symbol, {})
    known[settlement.day] = settlement.price
    if len(known) > KEPT_DATES:
        del known[min(known)]


def latest(state: State, product: Product, symbol: str, day: date) -> DatedPrice | None:
    """The last settlement up to `day`. A spread's own comes before its legs' of the same date."""
    known = state.settlements.get(symbol, {})
    if day in known:
        return DatedPrice(day, known[day])
    deferred = state.settlements.get(symbol.partition("-")[2], {})
    on: date | None = day
    while on:
        if on in known:
            return DatedPrice(on, known[on])
        if on in deferred and (price := of_legs(state, product, symbol, on, day)) is not None:
            return DatedPrice(on, price)
        on = max(filter(on.__gt__, (*known, *deferred)), default=None)
    return None


def of_legs(state: State, product: Product, spread: str, on: date, today: date) -> Price | None:
    """The difference of the legs' settlements, if it is in today's sane range.

    Each leg can be plausible, and one of them still a slip.
    """
    nearby, _, deferred = spread.partition("-")
    near, far = state.settlements.get(nearby, {}), state.settlements.get(deferred, {})
    sane = product.on(today).limits.spread
    if sane and on in near and on in far and sane.low <= near[on] - far[on] <= sane.high:
        return near[on] - far[on]
    return None


def neighbour(
    state: State, product: Product, symbol: str, day: date
) -> tuple[str, DatedPrice] | None:
    """The future nearest in month that has settled by `day`, and its last settlement."""
    months = {
        other: parsed[1].year * 12 + parsed[1].month
        for other in (symbol, *state.settlements)
        if (parsed := parse_symbol(other, day))
    }
    if symbol not in months:  # It is a spread.
        return None
    others = sorted(months, key=lambda other: (abs(months[other] - months[symbol]), months[other]))
    for other in others:
        if other != symbol and (settlement := latest(state, product, other, day)):
            return other, settlement
    return None


def forget_expired(state: State, day: date) -> None:
    oldest = Month.of(day).plus(-1)
    for memory in (state.settlements, state.confirmed):
        for symbol in list(memory):
            nearby = parse_symbol(symbol.partition("-")[0], day)
            if nearby is None or nearby[1] < oldest:
                del memory[symbol]
