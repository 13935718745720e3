"""The `order` record: what a person asked of a book, and whether that took effect."""

from collections.abc import Iterator
from contextlib import contextmanager

from strikelister.engine import changes, facts
from strikelister.engine.changes import NotDone
from strikelister.engine.events import Bust, Close, DelistRequest, Event, FlexRequest, Tick
from strikelister.engine.listing import Listing
from strikelister.engine.state import NONE, Prices, State
from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType

_ALREADY = NotDone(reason="already")


@contextmanager
def entered(listing: Listing, event: Event) -> Iterator[None]:
    """Record an order within this. Its `order` record follows whatever it has caused."""
    state, start = listing.state, len(listing.changes)
    stood = _lacking(state, event) is None
    yield
    records = listing.changes[start:]
    why_not = _lacking(state, event) or (_ALREADY if stood and not records else None)
    added = [len(it.strikes) for it in records if isinstance(it, changes.StrikesAdded)]
    removed = [len(it.strikes) for it in records if isinstance(it, changes.StrikesDelisted)]
    is_late = event.trade_date < state.open.day
    listing.publish(
        changes.Order,
        state.open.day,
        event=_described(state, event),
        ts=event.sender.ts,
        by=event.sender.by,
        note=event.sender.note,
        done=why_not is None,
        why_not=why_not,
        records=len(records),
        added=sum(added) + sum(isinstance(it, changes.FlexListed) for it in records),
        removed=sum(removed),
        after_open=state.open.opened if is_late else state.open.overtaken,
    )


def _lacking(state: State, event: Event) -> NotDone | None:
    """None if things stand as the event would have them, and else why they do not."""
    session = state.session(event.trade_date)
    match event:
        case Tick():
            return _price_lacking(session.prices, event)
        case Bust():
            return _bust_lacking(session.prices, event)
        case Close() | FlexRequest():  # These publish a record unless it was so already.
            return None
    series = state.series.get(event.symbol)
    trading, drafted = (series.trading, series.drafted) if series else (NONE, NONE)
    if isinstance(event, DelistRequest):
        listed = trading if session.closed and not state.open.opened else drafted
        left = tuple(sorted(listed if event.whole else listed & event.strikes))
        return NotDone(reason="still_listed", strikes=left) if left else None
    if event.type == "open_interest":
        report = session.facts.reports.get(event.symbol)
        return None if report and report.latest == event.strikes else NotDone(reason="outranked")
    return None if event.strikes <= trading else _ALREADY  # It had come, and been taken back.


def _price_lacking(prices: Prices, tick: Tick) -> NotDone | None:
    sent = tick.symbol, tick.type, tick.price
    if prices.is_void(sent):
        return NotDone(reason="busted")
    if sent in prices.doubted or (tick.confirmed and sent not in prices.confirmed):
        return NotDone(reason="doubted")
    if tick.type not in _types_at(prices, tick.symbol, tick.price):
        return NotDone(reason="no_such_price")
    stands = facts.standing(prices, tick.symbol) if tick.type == "settlement" else None
    if stands and (stands.price != tick.price or stands.final < tick.final):
        return NotDone(reason="outranked", price=stands.price)
    return None


def _bust_lacking(prices: Prices, bust: Bust) -> NotDone | None:
    types = _types_at(prices, bust.symbol, bust.price)
    if bust.of not in types:
        stands = facts.standing(prices, bust.symbol) if bust.of == "settlement" else None
        price = stands.price if stands else None
        return NotDone(reason="no_such_price", of=types[0] if types else None, price=price)
    is_void = prices.is_void((bust.symbol, bust.of, bust.price))
    return None if is_void else NotDone(reason="confirmed")


def _types_at(prices: Prices, symbol: str, price: Price) -> list[PriceType]:
    """The types of price that the date has had like this one, the likeliest to be meant first."""
    had = {type_ for type_, seen in prices.ticks.get(symbol, {}).items() if seen.knows(price)}
    if any(claim.price == price for claim in prices.claims.get(symbol, ())):
        had.add("settlement")
    return sorted(had, key=["trade", "settlement", "bid", "offer"].index)


def _described(state: State, event: Event) -> changes.OrderedEvent:
    strikes = [event.strike] if isinstance(event, FlexRequest) else getattr(event, "strikes", ())
    return changes.OrderedEvent(
        type=event.type,
        symbol=getattr(event, "symbol", state.product),
        trade_date=event.trade_date,
        strikes=tuple(sorted(strikes)) or None,
        all=getattr(event, "whole", False),
        confirmed=event.confirmed,
        **{key: getattr(event, key, None) for key in ("of", "price", "expiry", "exercise")},
    )
