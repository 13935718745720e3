"""Write an accepted event into the facts, and say which of two that differ stands.

A price is a fact of its own date alone. An event about a series can bear on the other date too: a
late report is the open date's last one, and an adopted series was running the day before.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from hashlib import sha256

from strikelister.engine import draft, events
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Claim, Interest, Prices, Removal, Seen, Session, State
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

# These limits, each for one date, keep a snapshot within a Kafka record.
MOST_PRICES = 1000  # This many are kept for one symbol and type.
MOST_CLAIMS = 16  # This many are kept for one symbol.
MOST_HEARD = 2000


def price(plan: Plan, tick: events.Tick) -> bool:
    """Return whether the date has learned anything."""
    state, session, symbol = plan.state, plan.session, tick.symbol
    prices, removals = session.prices, len(session.facts.removals)
    if confirms := tick.confirmed and (symbol, tick.type, tick.price) not in prices.confirmed:
        prices.confirmed.add((symbol, tick.type, tick.price))
    if tick.type == "settlement":
        after_open = session.overtaken or (session is not state.open and state.open.opened)
        claim = Claim(tick.price, tick.final, tick.moment, tick.confirmed, after_open)
        if (claims := prices.claims.get(symbol, [])) and claims[-1] == claim:
            return False
        claims = claims if len(claims) < MOST_CLAIMS else _with_room(prices, symbol, claims)
        prices.claims[symbol] = [*claims, claim]
    elif (seen := prices.seen(symbol, tick.type)) is None:
        # A future's trades may have to bear out its settlement, even if they move no band.
        matters = symbol in plan.moved_by_ticks or (tick.type == "trade" and not is_spread(symbol))
        each = {tick.price: removals} if matters else {}
        prices.ticks.setdefault(symbol, {})[tick.type] = Seen(tick.price, tick.price, each)
    elif seen.knows(tick.price):
        return confirms
    else:
        seen.low, seen.high = min(seen.low, tick.price), max(seen.high, tick.price)
        if seen.prices:
            seen.prices[tick.price] = removals
        if len(seen.prices) > MOST_PRICES:
            del seen.prices[_least_needed(sorted(seen.prices))]
    return True


def _least_needed(rising: list[Price]) -> Price:
    """Of the middle half, the price whose neighbours are closest, so that no chain is broken."""
    middle = range(len(rising) // 4, len(rising) * 3 // 4)
    return rising[min(middle, key=lambda place: rising[place + 1] - rising[place - 1])]


def _with_room(prices: Prices, symbol: str, claims: list[Claim]) -> list[Claim]:
    """Forget the oldest claim that makes no difference to what stands, and best of all a repeat."""
    stands = standing(prices, symbol)
    places = sorted(range(len(claims)), key=lambda n: not any(map(claims[n].repeats, claims[:n])))
    shorter = (claims[:place] + claims[place + 1 :] for place in places)
    return next((rest for rest in shorter if standing(prices, symbol, rest) == stands), claims)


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


def _prevails(claim: Claim, stands: Claim, defeats: list[tuple[Claim, Claim]]) -> bool:
    """A final one beats a preliminary one, and otherwise the later wins.

    `defeats` are the times that this same settlement has lost already, each with the winner. It
    then returns only if it is confirmed or stamped anew, or if nothing shows it to be a resend.
    """
    if claim.final != stands.final:
        return claim.final
    if not defeats:
        return not _is_older(claim.moment, stands.moment)
    losers, winners = zip(*defeats, strict=True)
    if claim.confirmed:  # Only the very record that lost, sent again, is not meant.
        return claim.moment not in {old.moment for old in losers if old.confirmed and old.moment}
    latest = _latest(stands, *losers, *winners)
    if claim.moment and (latest is None or claim.moment > latest):
        return True
    stays_out = claim.after_open or _latest(*winners) is not None
    return not (stays_out or _is_older(claim.moment, stands.moment))


def _is_older(moment: datetime | None, other: datetime | None) -> bool:
    """Of two settlements or reports, the later `ts` wins, or else the later arrival."""
    return bool(moment and other and moment < other)


def _latest(*claims: Claim) -> datetime | None:
    return max((claim.moment for claim in claims if claim.moment), default=None)


def is_repeat(state: State, event: events.Demand | events.DelistRequest) -> bool:
    """Whether this very event has come before, and must not undo what has followed it.

    Until the open, one with no `ts` may be meant anew, so there the last to arrive wins.
    """
    session = state.session(event.trade_date)
    moment = event.moment and event.moment.astimezone(UTC)
    said = f"{type(event).__name__} {event.symbol} {sorted(event.strikes)} {moment}"
    digest = sha256(said.encode()).hexdigest()[:16]
    if digest in session.facts.heard:
        return moment is not None or (session.closed and state.open.opened)
    if len(session.facts.heard) < MOST_HEARD:
        session.facts.heard.append(digest)
    return False


def report(state: State, event: events.OpenInterest) -> frozenset[Price]:
    """Return the strikes that must trade on the open date, since somebody holds them."""
    name, session = event.symbol, state.session(event.trade_date)
    old = session.facts.reports.get(name) or Interest(session.day, NONE, NONE)
    stands = not _is_older(event.moment, old.moment)
    latest, moment = (event.strikes, event.moment) if stands else (old.latest, old.moment)
    new = session.facts.reports[name] = Interest(old.day, latest, old.held | event.strikes, moment)
    if session is state.last:
        state.open.opening.reports[name] = new
    elif stands:  # They trade from now on, whereas a late report can still be corrected.
        session.ask(name, event.strikes)
    return event.strikes if stands else NONE


def request(state: State, event: events.StrikeRequest) -> None:
    _wanted_on(state, event).ask(event.symbol, event.strikes)
    if not state.open.opened:  # A series that comes back before the open has its whole ladder.
        state.last.facts.dropped.discard(event.symbol)


def adoption(state: State, product: Product, event: events.Listed, spec: Spec) -> None:
    """A series that already trades was running on the day before too, unless it begins today."""
    name, session, today = spec.name, _wanted_on(state, event), state.open.day
    session.facts.adopted[name] = adopted = session.facts.adopted.get(name, NONE) | event.strikes
    if not adopted:
        return
    session.facts.running.add(name)
    was, now = (name in product.cycles(day).on(day) for day in (state.last.day, today))
    bands = product.cycles(today).bands(spec, today).values()
    is_whole = all(draft.is_whole(band, adopted) for band in bands)
    if session is state.open and (was or not now) and is_whole:
        state.last.facts.running.add(name)


def removal(state: State, eve: Session, event: events.DelistRequest) -> None:
    """`eve` is the date before the open that is to lack the strikes."""
    name, facts = event.symbol, state.open.facts
    if event.whole:
        eve.facts.dropped.add(name)
    else:
        settled = state.latest(state.series[name].spec.underlying, eve.day)
        eve.facts.removals.append(Removal(name, event.strikes, settled.price if settled else None))
    if eve is state.open:
        return
    # The open date has not begun to trade, so what was wanted for it can be taken back too.
    for wanted in facts.asked, facts.adopted:
        if name in wanted:
            wanted[name] = NONE if event.whole else wanted[name] - event.strikes
    if event.whole:
        facts.running.discard(name)
        facts.dropped.add(name)


def _wanted_on(state: State, event: events.Demand) -> Session:
    """The date for which strikes are wanted. Its requests to remove them no longer hold."""
    session = state.open if state.open.opened else state.session(event.trade_date)
    session.facts.removals = [
        replace(old, strikes=old.strikes - event.strikes) if old.series == event.symbol else old
        for old in session.facts.removals
    ]
    session.facts.dropped.discard(event.symbol)
    state.open.facts.dropped.discard(event.symbol)
    return session
