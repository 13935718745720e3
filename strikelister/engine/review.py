"""How a date stands: its prices for a person to look at, and from the close on, its summary.

It is a pure function of the facts, so a correction, a bust or `confirmed` clears an entry.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from typing import Any

from strikelister.engine import changes, doubts, facts
from strikelister.engine.changes import Review
from strikelister.engine.draft import Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Sent
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import is_spread

MOST_AT_AN_END = 4  # Of many doubted prices of one symbol and type, the outermost are named.
_GIST = attrgetter("type", "symbol", "price", "strikes")


def announce(listing: Listing, plan: Plan) -> None:
    """Say so if a date's doubted prices have changed, or the strikes that wait on them."""
    entries = tuple(doubted(plan))
    if list(map(_GIST, entries)) != list(map(_GIST, plan.session.announced)):
        plan.session.announced = entries
        listing.publish(changes.DoubtsChanged, plan.target, trade_date=plan.day, review=entries)


def revise(listing: Listing, plan: Plan, if_only_strikes: bool) -> None:
    """Call this after a late event, or after new rules have reached the open date."""
    if (summary := listing.state.summary) is None:  # The book began after that date.
        announce(listing, plan)
        return
    has_new_strikes = any(
        change.late and isinstance(change, changes.StrikesAdded | changes.StrikesDelisted)
        for change in listing.changes
    )
    found = findings(plan)
    has_changed = any(getattr(summary, key) != value for key, value in found.items())
    if has_new_strikes or (has_changed and not if_only_strikes):
        day = summary.trade_date
        listing.sum_up(changes.DayRevised, plan.target, late=True, trade_date=day, **found)


def findings(plan: Plan) -> dict[str, Any]:
    """The fields of a date's summary that follow from its prices."""
    state, session = plan.state, plan.session
    settled, stale, waiting = {}, [], []
    for symbol, names in sorted(plan.series_on.items()):
        if session.facts.dropped and not (names := [n for n in names if not session.drops(n)]):
            continue
        if not (found := state.latest(symbol, plan.day)):
            waiting += names
            continue
        settled[symbol] = found.price
        if found.day < plan.due:
            stale.append(symbol)
    if plan.due != plan.day:  # A day of closure reviews the last one that traded.
        plan = Plan(state, plan.product, state.session(plan.due))
    return {
        "settlements": settled,
        "stale": tuple(stale),
        "waiting": tuple(sorted(waiting)),
        "review": (*doubted(plan), *_unusual(plan)),
        "untraded": plan.chapter.moves_on_ticks and not plan.session.prices.ticks,
    }


def doubted(plan: Plan) -> Iterator[Review]:
    """A settlement is named if a series rests on it, and a tick only if it would list a strike."""
    for (symbol, type_), group in groupby(sorted(plan.session.prices.doubted), lambda it: it[:2]):
        alike = list(group)
        del alike[MOST_AT_AN_END:-MOST_AT_AN_END]
        for sent in alike if plan.concerned([symbol]) else ():
            strikes = dict(_waiting_on(plan, sent))
            if strikes or type_ == "settlement":
                entry = _entry(plan, sent, _why_doubted(plan, sent))
                yield replace(entry, doubted=True, strikes=strikes or None)


def _unusual(plan: Plan) -> Iterator[Review]:
    """The trusted settlements that are odd or preliminary, and list their strikes all the same."""
    prices = plan.session.prices
    for symbol in sorted(prices.claims):
        stands = facts.standing(prices, symbol)
        if stands and (symbol, "settlement", stands.price) not in prices.confirmed:
            odd = _odd_spread if is_spread(symbol) else _odd_move
            if (detail := odd(plan, symbol, stands.price)) or not stands.final:
                detail = detail or f"{symbol} has only a preliminary settlement."
                yield _entry(plan, (symbol, "settlement", stands.price), detail)


def _waiting_on(plan: Plan, sent: Sent) -> Iterator[tuple[str, tuple[Price, ...]]]:
    """The strikes that each series would gain at the next open, were this price confirmed."""
    state, session = plan.state, plan.session
    prices = replace(session.prices, confirmed=session.prices.confirmed | {sent})
    trusted = {symbol: dict(own) for symbol, own in state.settlements.items()}
    trial = plan.trial(trusted, prices=prices, closed=True)
    names = plan.concerned(doubts.judge(trial), echoes=bool(plan.rules.share_rule))
    confirmed, as_it_is = Drafter(trial), Drafter(plan.trial(state.settlements, closed=True))
    for name in names:
        listed = as_it_is.draft(name).strikes | session.trading(name) | state.open.trading(name)
        if strikes := confirmed.draft(name).strikes - listed:
            yield name, tuple(sorted(strikes))


def _entry(plan: Plan, sent: Sent, detail: str) -> Review:
    symbol, type_, price = sent
    previous = settlement.price if (settlement := plan.previous(symbol)) else None
    return Review(type=type_, symbol=symbol, price=price, previous=previous, detail=detail)


def _why_doubted(plan: Plan, sent: Sent) -> str:
    symbol, type_, price = sent
    if type_ != "settlement":
        near = min(plan.anchors(symbol), key=lambda anchor: abs(anchor - price))
        return (
            f"This {type_} in {symbol} is {format_price(abs(price - near))} "
            f"{'below' if price < near else 'above'} the settlement of {format_price(near)}, "
            "and no other prices lead to it."
        )
    if (legs := plan.state.legs(symbol, plan.day)) is not None:
        return f"{symbol} settled away from its legs, whose difference is {format_price(legs)}."
    if is_spread(symbol):
        return f"{symbol} settled in line with a leg whose own settlement is doubted."
    if previous := plan.previous(symbol):
        return f"{symbol} moved {_move(previous.price, price)}, unlike any other month."
    return f"This first settlement of {symbol} is near no other month, nor its own strikes."


def _odd_spread(plan: Plan, symbol: str, price: Price) -> str | None:
    previous = plan.previous(symbol) if plan.state.legs(symbol, plan.day) is None else None
    if previous is None or abs(move := price - previous.price) <= plan.stride(symbol, price):
        return None
    return f"{symbol} moved by {format_price(move)}, and its legs have not settled."


def _odd_move(plan: Plan, symbol: str, price: Price) -> str | None:
    limits = plan.review
    if (previous := plan.previous(symbol)) is None:
        other, near = next(iter(plan.state.neighbours(symbol, plan.day).items()), ("", None))
        if near is None or limits.move.spans(near.price, price):
            return None
        return f"This first settlement of {symbol} is {_move(near.price, price)} from {other}'s."
    before, apart = previous.price, limits.apart.around(previous.price)
    is_shared = any(abs(price - like) <= apart for like, _ in plan.likes(symbol, previous))
    likes = [] if is_shared else list(plan.likes(symbol, previous))
    # Of just two months that part, the one that moved further is the likelier slip.
    if len(likes) > 1 or (likes and abs(price - before) > abs(likes[0][0] - before)):
        like, other = min(likes, key=lambda pair: (abs(pair[0] - price), pair[1]))
        return (
            f"{symbol} moved {_move(before, price)}, unlike any other month: the nearest "
            f"move is {_move(before, like)}, in {other}."
        )
    if not limits.move.spans(before, price):
        return f"{symbol} moved {_move(before, price)}, which is a rare move for one day."
    return None


def _move(before: Price, after: Price) -> str:
    """In percent, to one decimal, with its sign."""
    tenths = (2000 * abs(after - before) + before) // (2 * before)
    return f"{'-' if after < before else '+'}{tenths // 10}.{tenths % 10}%"
