"""A date that closed without a symbol's settlement still takes its prices, which only add.

The ladders of such a date are gone. So its new prices are drawn on the bands as they stand now,
and what they reach is listed at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

from strikelister.engine import doubts, facts, review, settlements
from strikelister.engine.changes import DoubtsChanged
from strikelister.engine.draft import Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Ladder, Opening, Prices, Seen, Sent, Session, State
from strikelister.rules.product import Product

DAYS = 20  # This many dates are kept before the last closed one.
MOST_KEPT = 200_000  # With more prices than this in them, a snapshot may not fit a Kafka record.


def archive(state: State, session: Session) -> None:
    """Keep the prices of the symbols that lacked a settlement, or that had a doubted one."""
    old = session.prices
    if old.settled:  # One may have been busted since.
        old.settled &= settled(state, session)
    doubted = {symbol for symbol, type_, _ in old.doubted if type_ == "settlement"}
    kept = doubted.union(filter(old.closed_without, {*old.ticks, *old.claims}))
    state.earlier[session.day] = replace(
        old,
        ticks={symbol: kinds for symbol, kinds in old.ticks.items() if symbol in kept},
        claims={symbol: claims for symbol, claims in old.claims.items() if symbol in kept},
        doubted={sent for sent in old.doubted if sent[0] in kept},
    )
    make_room(state)


def settled(state: State, session: Session) -> frozenset[str]:
    return frozenset(symbol for symbol, own in state.settlements.items() if session.day in own)


def make_room(state: State) -> None:
    earlier = state.earlier
    sizes = {day: _size(prices) for day, prices in earlier.items() if prices.ticks or prices.claims}
    while len(earlier) > DAYS or sum(sizes.values()) > MOST_KEPT:
        del earlier[oldest := min(earlier)]
        sizes.pop(oldest, None)


def _size(prices: Prices) -> int:
    ticks = (len(seen.prices) + 2 for kinds in prices.ticks.values() for seen in kinds.values())
    return sum(ticks) + 5 * sum(map(len, prices.claims.values()))


def _all_counted(state: State, product: Product, day: date) -> set[Sent]:
    prices = state.session(day).prices
    specs = [*product.cycles(day).on(day).values(), *(each.spec for each in state.series.values())]
    symbols = {*prices.ticks, *prices.claims, *(spec.underlying for spec in specs)}
    return {(each, *price) for each in symbols for price in settlements.counted(state, each, day)}


@contextmanager
def filling(listing: Listing, since: date, scope: list[str]) -> Iterator[None]:
    """Record a price or bust of an earlier date within this. It adds to `scope` what to redraw."""
    state, product = listing.state, listing.product
    known = {  # A date's settlements are the yardstick of those after it.
        day: _all_counted(state, product, day)
        for day, prices in sorted(state.earlier.items())
        if day == since or (day > since and (prices.ticks or prices.claims))
    }
    yield
    for day, before in known.items():
        plan, prices = Plan(state, product, day), state.earlier[day]
        session, doubted = Session(day, _opening(state, plan), prices), prices.doubted
        scope += doubts.judge(state, plan, session)
        if news := _all_counted(state, product, day) - before:
            scope += _draw(listing, plan, session, news)
        if prices.doubted != doubted:
            entries = tuple(review.doubted(state, plan, session))
            listing.publish(DoubtsChanged, state.open.day, trade_date=day, review=entries)
    make_room(state)


def _opening(state: State, plan: Plan) -> Opening:
    """The strikes that trade now, with only the bands that ran on the plan's day."""
    ladders, cycle = {}, plan.product.cycles(plan.day).on(plan.day)
    for name, spec in plan.specs.items():
        before = settlements.latest(state.settlements, spec.underlying, plan.yesterday)
        if state.has_begun(name, plan.day) or (name in cycle and before):
            now, ran = state.last.ladder(name).bands, plan.bands_today(name)
            bands = {key: centres for key, centres in now.items() if key in ran}
            ladders[name] = Ladder(state.open.trading(name), bands)
    return Opening(ladders)


def _draw(listing: Listing, plan: Plan, session: Session, news: set[Sent]) -> Iterator[str]:
    """List at once what these prices reach, and stretch the bands so far. Give each series."""
    state, prices, trusted = listing.state, Prices(), {}
    for symbol, type_, price in sorted(news):
        if type_ == "settlement":
            trusted[symbol] = {plan.day: price}
        else:
            prices.ticks.setdefault(symbol, {}).setdefault(type_, Seen(price, price)).high = price
    drafter = Drafter(plan, replace(session, prices=prices), trusted, session.prices.confirmed)
    for name, spec in plan.specs.items():
        draft, old = drafter.draft(name), state.last.ladder(name)
        if not draft.ladder or spec.last_day < state.open.day or state.last.drops(name):
            continue
        for ground in draft.added:
            if ground.cause.price is not None:  # What a band had reached before may be delisted.
                facts.ask(state.open, name, frozenset(ground.strikes) - state.open.trading(name))
                listing.add(spec, state.open.day, ground)
        bands = dict(old.bands)
        for key, centres in draft.ladder.bands.items():
            if centres and not plan.bands[name][key].redraws:
                low, high = bands.get(key) or centres
                bands[key] = min(low, centres[0]), max(high, centres[1])
        state.last.opening.ladders[name] = Ladder(old.strikes, bands)
        yield name
