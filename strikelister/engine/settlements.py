"""Which of a date's settlements stands, and the book's memory of those that it trusts."""

from collections.abc import Iterable
from datetime import date, datetime

from strikelister.engine.state import Claim, DatedPrice, Prices, Settlements, State
from strikelister.market.prices import Price
from strikelister.market.symbols import Month, is_spread, parse_symbol
from strikelister.rules.bands import PriceType

KEPT_DATES = 23  # This gives a yardstick to the oldest date that still takes prices.
MOST_CLAIMS = 16  # This many are kept for one symbol and date.


def standing(prices: Prices, symbol: str, claims: Iterable[Claim] = ()) -> Claim | None:
    """The one that stands, of a symbol's settlements that are neither busted nor doubted."""
    stands: Claim | None = None
    beaten: list[tuple[Claim, Claim]] = []  # Each loser goes with what beat it.
    for claim in claims or prices.claims.get(symbol, ()):
        if not prices.counts((symbol, "settlement", claim.price)):
            continue
        if stands is None:
            stands = claim
        elif claim.repeats(stands):
            stands = stands._replace(moment=_latest(stands, claim))
        elif _prevails(claim, stands, [pair for pair in beaten if claim.repeats(pair[0])]):
            beaten.append((stands, claim))
            stands = claim
        else:
            beaten.append((claim, stands))
    return stands


def is_older(moment: datetime | None, other: datetime | None) -> bool:
    """Of two settlements or reports, the later `ts` wins, or else the later arrival."""
    return bool(moment and other and moment < other)


def _prevails(claim: Claim, stands: Claim, defeats: list[tuple[Claim, Claim]]) -> bool:
    """A final one beats a preliminary one, and otherwise the later wins.

    `defeats` are the times that this same settlement has lost already, each with the winner. It
    then returns only if it is confirmed or stamped anew, or if nothing shows it to be a resend.
    """
    if claim.final != stands.final:
        return claim.final
    if not defeats:
        return not is_older(claim.moment, stands.moment)
    losers, winners = zip(*defeats, strict=True)
    if claim.confirmed:  # Only the very record that lost, sent again, is not meant.
        return not any(
            old.confirmed and old.moment and old.moment == claim.moment for old in losers
        )
    latest = _latest(stands, *losers, *winners)
    if claim.moment and (latest is None or claim.moment > latest):
        return True
    stays_out = claim.after_open or _latest(*winners) is not None
    return not (stays_out or is_older(claim.moment, stands.moment))


def _latest(*claims: Claim) -> datetime | None:
    return max((claim.moment for claim in claims if claim.moment), default=None)


def with_room(prices: Prices, symbol: str) -> list[Claim]:
    """Forget the oldest claim that makes no difference to what stands, and best of all a repeat."""
    claims = prices.claims.get(symbol, [])
    if len(claims) < MOST_CLAIMS:
        return claims
    stands = standing(prices, symbol)
    places = sorted(range(len(claims)), key=lambda n: not any(map(claims[n].repeats, claims[:n])))
    shorter = (claims[:place] + claims[place + 1 :] for place in places)
    return next((rest for rest in shorter if standing(prices, symbol, rest) == stands), claims)


def latest(trusted: Settlements, symbol: str, day: date) -> DatedPrice | None:
    """The last settlement up to `day`. A spread's own comes before its legs' of the same date."""
    own = trusted.get(symbol, {})
    if day in own:
        return DatedPrice(day, own[day])
    deferred = trusted.get(symbol.partition("-")[2], {})
    on: date | None = day
    while on:
        if on in own:
            return DatedPrice(on, own[on])
        if on in deferred and (price := of_legs(trusted, symbol, on)) is not None:
            return DatedPrice(on, price)
        on = max(filter(on.__gt__, (*own, *deferred)), default=None)
    return None


def counted(state: State, symbol: str, day: date) -> list[tuple[PriceType, Price]]:
    """All that a date's draft can see of a symbol: its outermost ticks, and its own settlement."""
    prices = state.session(day).prices
    types = prices.ticks.get(symbol, ())
    found = [(type_, price) for type_ in types for price in prices.extremes(symbol, type_)]
    if (last := latest(state.settlements, symbol, day)) and last.day == day:
        found.append(("settlement", last.price))
    return found


def of_legs(trusted: Settlements, spread: str, day: date) -> Price | None:
    nearby, _, deferred = spread.partition("-")
    near, far = trusted.get(nearby, {}), trusted.get(deferred, {})
    return near[day] - far[day] if day in near and day in far else None


def neighbours(trusted: Settlements, symbol: str, day: date) -> dict[str, DatedPrice]:
    """Each other future's last settlement up to `day`, the nearest month first."""
    if is_spread(symbol):
        return {}
    months = {
        other: parsed[1].year * 12 + parsed[1].month
        for other in (symbol, *trusted)
        if (parsed := parse_symbol(other, day))
    }
    own = months.pop(symbol)
    others = sorted(months, key=lambda other: (abs(months[other] - own), months[other]))
    return {other: found for other in others if (found := latest(trusted, other, day))}


def forget(trusted: Settlements, day: date, next_day: date) -> None:
    """Let go of old dates, and when a month ends, of the contracts that have expired."""
    for own in trusted.values():
        while len(own) > KEPT_DATES:
            del own[min(own)]
    for symbol in list(trusted) if next_day.month != day.month else ():
        nearby = parse_symbol(symbol.partition("-")[0], next_day)
        if nearby is None or nearby[1] < Month.of(day):
            del trusted[symbol]
