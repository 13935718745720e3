"""Write an accepted event into the facts of its date. Nothing here lists or publishes a strike."""

from datetime import UTC
from hashlib import sha256

from strikelister.engine import clock, settlements
from strikelister.engine.drawing import is_whole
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
    NONE,
    Claim,
    Day,
    InterestReport,
    Rank,
    Removal,
    Seen,
    State,
)
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

# These limits, each for one date, keep a snapshot within a Kafka record.
MOST_PRICES = 1000  # Of one symbol and type, those that are furthest out are kept.
MOST_HEARD = 2000


def price(state: State, product: Product, day: Day, event: Tick) -> None:
    if event.confirmed:
        state.confirmed[event.symbol] = day.day, event.price
        day.vouched.add((event.symbol, event.type, event.price))
    if event.type == "settlement":
        after_open = day.closed and state.open.opened
        claim = Claim(event.price, event.final, event.moment, event.confirmed, after_open)
        settlements.settle(state, day, event.symbol, claim)
    elif (seen := day.seen(event.symbol, event.type)) is None:
        prices = {event.price: len(day.removals)} if can_move(state, product, event) else {}
        seen = Seen(event.price, event.price, prices)
        day.ticks.setdefault(event.symbol, {})[event.type] = seen
    elif not seen.knows(event.price):
        if event.price < seen.low:
            seen.low = event.price
        elif event.price > seen.high:
            seen.high = event.price
        if seen.prices:
            seen.prices[event.price] = len(day.removals)
        if len(seen.prices) > MOST_PRICES:
            del seen.prices[sorted(seen.prices)[MOST_PRICES // 2]]


def can_move(state: State, product: Product, tick: Tick) -> bool:
    """Whether any band of the product takes notice of such a price."""
    return (tick.type, "-" in tick.symbol) in product.on(state.target).movers


def bust(state: State, day: Day, event: Bust) -> None:
    day.busted.add((event.symbol, event.of, event.price))
    if event.of == "settlement":
        settlements.settle(state, day, event.symbol, None)


def is_repeat(state: State, event: Demand | DelistRequest) -> bool:
    """Whether this very event has come before, and must not undo what has followed it.

    Until the open, one with no `ts` may be meant anew, so there the last to arrive wins.
    """
    day = state.day(event.trade_date)
    moment = event.moment and event.moment.astimezone(UTC)
    said = f"{type(event).__name__} {event.symbol} {sorted(event.strikes)} {moment}"
    digest = sha256(said.encode()).hexdigest()[:16]
    if digest in day.heard:
        return moment is not None or (day.closed and state.open.opened)
    if len(day.heard) < MOST_HEARD:
        day.heard.append(digest)
    return False


def report(state: State, event: OpenInterest) -> frozenset[Price]:
    """Return the strikes that must trade on the open date, since somebody holds them."""
    name, day, today = event.symbol, state.day(event.trade_date), state.open
    key, rank = f"report {name}", Rank(moment=event.moment)
    if key in day.ranks and not clock.outranks(rank, day.ranks[key]):
        return NONE
    day.ranks[key], day.reports[name] = rank, InterestReport(day.day, event.strikes)
    if name not in today.reports or today.reports[name].day <= day.day:
        today.reports[name] = day.reports[name]
    if day is today:  # They trade from now on, whereas a late report can still be corrected.
        day.asked[name] = day.asked.get(name, NONE) | event.strikes
    return event.strikes


def request(state: State, event: StrikeRequest) -> None:
    day = _wanted_on(state, event)
    day.asked[event.symbol] = day.asked.get(event.symbol, NONE) | event.strikes
    if not state.open.opened:  # A series that comes back before the open has its whole ladder.
        state.last.dropped.discard(event.symbol)


def adoption(state: State, product: Product, event: Listed, spec: Spec) -> None:
    """A series that already trades was running on the day before too, unless it begins today."""
    name, last, today = spec.name, state.last, state.open
    day = _wanted_on(state, event)
    day.adopted[name] = adopted = day.adopted.get(name, NONE) | event.strikes
    if not adopted:
        return
    day.running.add(name)
    was, now = (name in product.cycles(each.day).on(each.day) for each in (last, today))
    bands = product.cycles(today.day).bands(spec, today.day).values()
    if day is today and (was or not now) and all(is_whole(band, adopted) for band in bands):
        last.running.add(name)


def removal(state: State, product: Product, day: Day, event: DelistRequest) -> None:
    """`day` is the one before the open that is to lack the strikes."""
    name, today = event.symbol, state.open
    if event.whole:
        day.dropped.add(name)
    else:
        settled = settlements.latest(state, product, state.series[name].spec.underlying, day.day)
        day.removals.append(Removal(name, event.strikes, settled.price if settled else None))
    if day is today:
        return
    # The open date has not begun to trade, so what was wanted for it can be taken back too.
    for wanted in today.asked, today.adopted:
        if name in wanted:
            wanted[name] = NONE if event.whole else wanted[name] - event.strikes
    if event.whole:
        today.running.discard(name)
        today.dropped.add(name)


def _wanted_on(state: State, event: StrikeRequest | Listed) -> Day:
    """The date for which strikes are wanted. Its requests to remove them no longer hold."""
    day = state.open if state.open.opened else state.day(event.trade_date)
    day.removals = [
        removal._replace(strikes=removal.strikes - event.strikes)
        if removal.series == event.symbol
        else removal
        for removal in day.removals
    ]
    day.dropped.discard(event.symbol)
    state.open.dropped.discard(event.symbol)
    return day
