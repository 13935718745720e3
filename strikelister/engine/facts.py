"""Write an accepted event into the facts. Nothing here lists or publishes a strike.

A price is a fact of its own date alone. An event about a series can bear on the other date too: a
late report is the open date's last one, and an adopted series was running the day before.
"""

from dataclasses import replace
from datetime import UTC
from hashlib import sha256

from strikelister.engine import settlements
from strikelister.engine.drawing import is_whole
from strikelister.engine.events import (
    DelistRequest,
    Demand,
    Listed,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Claim, Interest, Removal, Seen, Session, State
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

# These limits, each for one date, keep a snapshot within a Kafka record.
MOST_PRICES = 1000  # This many are kept for one symbol and type.
MOST_HEARD = 2000


def price(state: State, plan: Plan, session: Session, tick: Tick) -> bool:
    """Return whether the date has learned anything."""
    prices, symbol = session.prices, tick.symbol
    if confirms := tick.confirmed and (symbol, tick.type, tick.price) not in prices.confirmed:
        prices.confirmed.add((symbol, tick.type, tick.price))
    if tick.type == "settlement":
        after_open = session.overtaken or (session is not state.open and state.open.opened)
        claim = Claim(tick.price, tick.final, tick.moment, tick.confirmed, after_open)
        if symbol in prices.claims and prices.claims[symbol][-1] == claim:
            return False
        prices.claims[symbol] = [*settlements.with_room(prices, symbol), claim]
    elif (seen := prices.seen(symbol, tick.type)) is None:
        # A future's trades may have to bear out its settlement, even if they move no band.
        matters = (tick.type == "trade" and not is_spread(symbol)) or plan.is_moved_by_ticks(symbol)
        kept = {tick.price: len(session.facts.removals)} if matters else {}
        prices.ticks.setdefault(symbol, {})[tick.type] = Seen(tick.price, tick.price, kept)
    elif seen.knows(tick.price):
        return confirms
    else:
        if tick.price < seen.low:
            seen.low = tick.price
        elif tick.price > seen.high:
            seen.high = tick.price
        if seen.prices:
            seen.prices[tick.price] = len(session.facts.removals)
        if len(seen.prices) > MOST_PRICES:
            del seen.prices[_least_needed(sorted(seen.prices))]
    return True


def _least_needed(rising: list[Price]) -> Price:
    """Of the middle half, the price whose neighbours are closest, so that no chain is broken."""
    middle = range(len(rising) // 4, len(rising) * 3 // 4)
    return rising[min(middle, key=lambda place: rising[place + 1] - rising[place - 1])]


def is_repeat(state: State, event: Demand | DelistRequest) -> bool:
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


def report(state: State, event: OpenInterest) -> frozenset[Price]:
    """Return the strikes that must trade on the open date, since somebody holds them."""
    name, session = event.symbol, state.session(event.trade_date)
    facts = session.facts
    old = facts.reports.get(name) or Interest(session.day, NONE, NONE)
    new = replace(old, held=old.held | event.strikes)
    if stands := not settlements.is_older(event.moment, old.moment):
        new = replace(new, latest=event.strikes, moment=event.moment)
    facts.reports[name] = new
    if session is state.last:
        state.open.opening.reports[name] = new
    elif stands:  # They trade from now on, whereas a late report can still be corrected.
        ask(session, name, event.strikes)
    return event.strikes if stands else NONE


def ask(session: Session, name: str, strikes: frozenset[Price]) -> None:
    session.facts.asked[name] = session.facts.asked.get(name, NONE) | strikes


def request(state: State, event: StrikeRequest) -> None:
    ask(_wanted_on(state, event), event.symbol, event.strikes)
    if not state.open.opened:  # A series that comes back before the open has its whole ladder.
        state.last.facts.dropped.discard(event.symbol)


def adoption(state: State, product: Product, event: Listed, spec: Spec) -> None:
    """A series that already trades was running on the day before too, unless it begins today."""
    name, session, today = spec.name, _wanted_on(state, event), state.open.day
    session.facts.adopted[name] = adopted = session.facts.adopted.get(name, NONE) | event.strikes
    if not adopted:
        return
    session.facts.running.add(name)
    was, now = (name in product.cycles(day).on(day) for day in (state.last.day, today))
    bands = product.cycles(today).bands(spec, today).values()
    if session is state.open and (was or not now) and all(is_whole(it, adopted) for it in bands):
        state.last.facts.running.add(name)


def removal(state: State, product: Product, eve: Session, event: DelistRequest) -> None:
    """`eve` is the date before the open that is to lack the strikes."""
    name, facts = event.symbol, state.open.facts
    if event.whole:
        eve.facts.dropped.add(name)
    else:
        underlying = state.series[name].spec.underlying
        settled = settlements.latest(state.settlements, underlying, eve.day)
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


def _wanted_on(state: State, event: StrikeRequest | Listed) -> Session:
    """The date for which strikes are wanted. Its requests to remove them no longer hold."""
    session = state.open if state.open.opened else state.session(event.trade_date)
    session.facts.removals = [
        replace(old, strikes=old.strikes - event.strikes) if old.series == event.symbol else old
        for old in session.facts.removals
    ]
    session.facts.dropped.discard(event.symbol)
    state.open.facts.dropped.discard(event.symbol)
    return session
