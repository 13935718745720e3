"""Who ordered what, when, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time

from strikelister.desk.scope import scopes
from strikelister.engine.changes import NotDone, Order, OrderedEvent
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger


@dataclass(frozen=True)
class Entry:
    ts: datetime | None
    by: str | None
    note: str | None
    product: str
    seq: int
    trade_date: date
    symbol: str
    what: str
    took_effect: bool
    effect: str

    @classmethod
    def of(cls, order: Order) -> "Entry":
        return cls(
            ts=order.ts,
            by=order.by,
            note=order.note,
            product=order.product,
            seq=order.seq,
            trade_date=order.event.trade_date,
            symbol=order.event.symbol,
            what=what(order.event),
            took_effect=order.done,
            effect=_why_not(order.event, order.why_not) if order.why_not else _effect(order),
        )


def entries(board: Board, on: date | None = None) -> list[Entry]:
    """The orders for a trade date, oldest first. By default, from the last closed date on."""
    first, last = on or board.trade_date or date.min, on or date.max
    board.reach(first)
    return [Entry.of(order) for order in board.orders if first <= order.event.trade_date <= last]


def journal(
    ledger: Ledger, rules: RuleSet, names: Sequence[str] = (), on: date | None = None
) -> list[Entry]:
    """The orders about these series, their underlyings or whole products, in order of time."""
    found, on = [], on and rules.calendar.on_or_before(on)
    for scope in scopes(ledger, rules, names, on):
        underlyings = {series.listing.underlying for series in scope.series.values()}
        symbols = underlyings.union(scope.series, *(each.split("-") for each in underlyings))
        found += [it for it in entries(scope.board, on) if scope.whole or it.symbol in symbols]
    return sorted(found, key=lambda it: it.ts or rules.calendar.at(it.trade_date, time.max))


def what(event: OrderedEvent) -> str:
    price = "" if event.price is None else format_price(event.price)
    strikes = format_ladder(event.strikes or ())
    match event.type:
        case "settlement" | "trade" | "bid" | "offer" if event.confirmed:
            return f"confirm the {event.type} in {event.symbol} at {price}"
        case "settlement":
            return f"correct {event.symbol} to {price}"
        case "trade" | "bid" | "offer":
            return f"add the {event.type} in {event.symbol} at {price}"
        case "bust":
            return f"bust the {event.of} in {event.symbol} at {price}"
        case "delist_request" if event.all:
            return f"delist all of {event.symbol}"
        case "delist_request":
            return f"delist {event.symbol} {strikes}"
        case "strike_request":
            return f"list {event.symbol} {strikes}"
        case "flex_request":
            return f"list a flexible option on {event.symbol} at {strikes}"
        case "listed":
            return f"adopt {event.symbol} {strikes}"
        case "open_interest":
            return f"report the open interest in {event.symbol}"
    return f"{event.type} {event.symbol}"


def _effect(order: Order) -> str:
    counts = {"added": order.added, "removed": order.removed}
    parts = [
        f"{verb} {count:,} strike{'s' * (count > 1)}" for verb, count in counts.items() if count
    ]
    return " and ".join(parts) or "changed no strike"


def _why_not(event: OrderedEvent, why: NotDone) -> str:
    price = "" if why.price is None else format_price(why.price)
    match why.reason:
        case "already":
            states = {"bust": "void", "delist_request": "off the next open's list"}
            states |= dict.fromkeys(["strike_request", "flex_request", "listed"], "listed")
            return f"it was already {states.get(event.type, 'so')}"
        case "no_such_price" if why.of:
            return f"the price was that of a {why.of}, so it takes --of {why.of}"
        case "no_such_price" if price:
            return f"the settlement is {price}"
        case "no_such_price":
            return f"there was no such {event.of} on {event.trade_date}"
        case "confirmed":
            return "the price was confirmed, and no bust voids that; `delist` removes strikes"
        case "busted":
            return "the price was busted, and only --confirmed brings it back"
        case "outranked":
            return f"a later settlement stands, at {price}"
        case "doubted":
            return "nothing bears the price out, so it lists nothing without --confirmed"
        case "still_listed":
            return f"{format_ladder(why.strikes or ())} is held, or a price has reached it"
