"""Who ordered what, when, and what came of it."""

from datetime import date, time

from strikelister.desk.scope import scopes
from strikelister.engine.changes import Order, OrderedEvent
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger


def orders(board: Board, on: date | None = None) -> list[Order]:
    """Those for a trade date, oldest first. By default, from the last closed date on."""
    first, last = on or board.trade_date or date.min, on or date.max
    board.reach(first)
    return [order for order in board.orders if first <= order.event.trade_date <= last]


def orders_about(ledger: Ledger, rules: RuleSet, names: list[str], on: date | None) -> list[Order]:
    """The orders about these series, their underlyings or whole products, in order of time."""
    found, on = [], on and rules.calendar.on_or_before(on)
    for scope in scopes(ledger, rules, names, on):
        underlyings = {series.listing.underlying for series in scope.series.values()}
        symbols = underlyings.union(scope.series, *(each.split("-") for each in underlyings))
        found += [it for it in orders(scope.board, on) if scope.whole or it.event.symbol in symbols]
    return sorted(found, key=lambda it: it.ts or rules.calendar.at(it.event.trade_date, time.max))


def what(event: OrderedEvent) -> str:
    symbol, strikes = event.symbol, format_ladder(event.strikes or ())
    if event.price is not None:
        price = format_price(event.price)
        if event.type == "settlement" and not event.confirmed:
            return f"correct {symbol} to {price}"
        if event.type == "bust":
            return f"bust the {event.of} in {symbol} at {price}"
        return f"{'confirm' if event.confirmed else 'add'} the {event.type} in {symbol} at {price}"
    return {
        "delist_request": f"delist all of {symbol}" if event.all else f"delist {symbol} {strikes}",
        "strike_request": f"list {symbol} {strikes}",
        "flex_request": f"list a flexible option on {symbol} at {strikes}",
        "listed": f"adopt {symbol} {strikes}",
        "open_interest": f"report the open interest in {symbol}",
    }.get(event.type, f"{event.type} {symbol}")


def effect(order: Order) -> str:
    """What it did, or else why it was not done."""
    event, why = order.event, order.why_not
    if why is None:
        counts = {"added": order.added, "removed": order.removed}
        parts = [f"{verb} {n:,} strike{'s' if n > 1 else ''}" for verb, n in counts.items() if n]
        return " and ".join(parts) or "changed no strike"
    price = "" if why.price is None else format_price(why.price)
    if why.reason == "no_such_price" and why.of:
        return f"the price was that of a {why.of}, so it takes --of {why.of}"
    if why.reason == "no_such_price" and price:
        return f"the settlement is {price}"
    states = {"bust": "void", "delist_request": "off the next open's list"}
    states |= dict.fromkeys(["strike_request", "flex_request", "listed"], "listed")
    return {
        "already": f"it was already {states.get(event.type, 'so')}",
        "no_such_price": f"there was no such {event.of} on {event.trade_date}",
        "confirmed": "the price was confirmed, and no bust voids that; `delist` removes strikes",
        "busted": "the price was busted, and only --confirmed brings it back",
        "outranked": f"a later settlement stands, at {price}",
        "doubted": "nothing bears the price out, so it lists nothing without --confirmed",
        "still_listed": f"{format_ladder(why.strikes or ())} is held, or a price has reached it",
    }[why.reason]
