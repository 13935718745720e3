"""A date's prices for a person to look at: the doubted ones, and a few that list all the same.

It is a pure function of the facts, so a correction, a bust or `confirmed` clears an entry.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from strikelister.engine import doubts, settlements
from strikelister.engine.changes import Review
from strikelister.engine.doubts import Judge
from strikelister.engine.draft import Drafter
from strikelister.engine.plans import Plan
from strikelister.engine.state import Sent, Session, State
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import is_spread

MOST_AT_AN_END = 4  # Of many doubted prices of one symbol and type, the outermost are named.


def doubted(state: State, plan: Plan, session: Session) -> Iterator[Review]:
    """A settlement is named if a series rests on it, and a tick only if it would list a strike."""
    judge = Judge(state, plan, session)
    for (symbol, type_), group in groupby(sorted(session.prices.doubted), key=lambda it: it[:2]):
        alike = list(group)
        del alike[MOST_AT_AN_END:-MOST_AT_AN_END]
        for sent in alike if plan.concerned([symbol]) else ():
            strikes = _waiting_on(state, plan, session, sent)
            if strikes or type_ == "settlement":
                entry = _entry(judge, sent, _why_doubted(judge, sent))
                yield replace(entry, doubted=True, strikes=strikes or None)


def unusual(state: State, plan: Plan, session: Session) -> Iterator[Review]:
    """The trusted settlements that are odd or preliminary."""
    judge, prices = Judge(state, plan, session), session.prices
    for symbol in sorted(prices.claims):
        if (stands := settlements.standing(prices, symbol)) is None:
            continue
        sent: Sent = symbol, "settlement", stands.price
        if sent not in prices.confirmed:
            odd = _odd_spread if is_spread(symbol) else _odd_move
            if detail := odd(judge, symbol, stands.price):
                yield _entry(judge, sent, detail)
            elif not stands.final:
                yield _entry(judge, sent, f"{symbol} has only a preliminary settlement.")


def _waiting_on(
    state: State, plan: Plan, session: Session, sent: Sent
) -> dict[str, tuple[Price, ...]]:
    """The strikes that the next open would gain, were this price confirmed."""
    prices = replace(session.prices, confirmed=session.prices.confirmed | {sent})
    trial = replace(session, prices=prices, closed=True)
    trusting = replace(state, settlements={k: dict(own) for k, own in state.settlements.items()})
    changed = plan.concerned(doubts.judge(trusting, plan, trial))
    confirmed = Drafter(plan, trial, trusting.settlements)
    as_it_is = Drafter(plan, replace(session, closed=True), state.settlements)
    waiting = {}
    for name in plan.all_after(changed) if plan.rules.share_rule else changed:
        listed = session.trading(name) | state.open.trading(name)
        strikes = confirmed.draft(name).ladder.strikes - as_it_is.draft(name).ladder.strikes
        if strikes := strikes - listed:
            waiting[name] = tuple(sorted(strikes))
    return waiting


def _entry(judge: Judge, sent: Sent, detail: str) -> Review:
    symbol, type_, price = sent
    previous = settlement.price if (settlement := judge.previous(symbol)) else None
    return Review(type=type_, symbol=symbol, price=price, previous=previous, detail=detail)


def _why_doubted(judge: Judge, sent: Sent) -> str:
    symbol, type_, price = sent
    if type_ != "settlement":
        near = min(judge.anchors(symbol), key=lambda anchor: abs(anchor - price))
        return (
            f"This {type_} in {symbol} is {format_price(abs(price - near))} "
            f"{'below' if price < near else 'above'} the settlement of {format_price(near)}, "
            "and no other prices lead to it."
        )
    if (legs := judge.legs(symbol)) is not None:
        return f"{symbol} settled away from its legs, whose difference is {format_price(legs)}."
    if is_spread(symbol):
        return f"{symbol} settled in line with a leg whose own settlement is doubted."
    if previous := judge.previous(symbol):
        return f"{symbol} moved {_move(previous.price, price)}, unlike any other month."
    return f"This first settlement of {symbol} is near no other month, nor its own strikes."


def _odd_spread(judge: Judge, symbol: str, price: Price) -> str | None:
    previous = judge.previous(symbol) if judge.legs(symbol) is None else None
    if previous is None or abs(price - previous.price) <= judge.plan.stride(symbol, price):
        return None
    return (
        f"{symbol} moved by {format_price(price - previous.price)}, and its legs have not settled."
    )


def _odd_move(judge: Judge, symbol: str, price: Price) -> str | None:
    limits = judge.plan.review
    if (previous := judge.previous(symbol)) is None:
        other, near = next(iter(judge.neighbours(symbol).items()), ("", None))
        if near is None or limits.move.spans(near.price, price):
            return None
        return f"This first settlement of {symbol} is {_move(near.price, price)} from {other}'s."
    before, apart = previous.price, limits.apart.around(previous.price)
    is_shared = any(abs(price - like) <= apart for like, _ in judge.likes(symbol, previous))
    likes = [] if is_shared else list(judge.likes(symbol, previous))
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
