"""A date that closed without a symbol's settlement still takes its prices, which only add.

The ladders of such a date are gone. So its new prices are drawn on the bands as they stand now,
and what they reach is listed at once.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

from strikelister.engine.changes import DoubtsChanged
from strikelister.engine.draft import Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Ladder, Prices, Seen, Sent, Session, State
from strikelister.market.symbols import Month, parse_symbol

DAYS = 20  # This many dates are kept before the last closed one.
SETTLED_DAYS = DAYS + 3  # This many settlements give the oldest of those a yardstick.
MOST_KEPT = 200_000  # With more prices than this in them, a snapshot may not fit a Kafka record.


def archive(state: State, session: Session) -> None:
    """Keep the prices of the symbols that lacked a settlement, or that had a doubted one."""
    old = session.prices
    if old.settled:  # One may have been busted since.
        old.settled = old.settled.intersection(state.settled_on(session.day))
    doubted = {symbol for symbol, type_, _ in old.doubted if type_ == "settlement"}
    lacking = doubted.union(filter(old.closed_without, {*old.ticks, *old.claims}))
    state.earlier[session.day] = replace(
        old,
        ticks={symbol: kinds for symbol, kinds in old.ticks.items() if symbol in lacking},
        claims={symbol: claims for symbol, claims in old.claims.items() if symbol in lacking},
        doubted={sent for sent in old.doubted if sent[0] in lacking},
    )
    _make_room(state.earlier)


def _make_room(earlier: dict[date, Prices]) -> None:
    sizes = {day: _size(prices) for day, prices in earlier.items() if prices.ticks or prices.claims}
    while len(earlier) > DAYS or sum(sizes.values()) > MOST_KEPT:
        del earlier[oldest := min(earlier)]
        sizes.pop(oldest, None)


def _size(prices: Prices) -> int:
    ticks = (len(seen.prices) + 2 for kinds in prices.ticks.values() for seen in kinds.values())
    return sum(ticks) + 5 * sum(map(len, prices.claims.values()))


def forget_settlements(plan: Plan, stale: Iterable[str]) -> None:
    """Let go of old dates, and when a month ends, of the contracts that have expired."""
    trusted = plan.state.settlements
    for symbol in stale:
        if found := plan.state.latest(symbol, plan.day):
            trusted.setdefault(symbol, {})[found.day] = found.price  # It outlasts its legs'.
    for own in trusted.values():
        while len(own) > SETTLED_DAYS:
            del own[min(own)]
    if plan.target.month != plan.day.month:
        for symbol in list(trusted):
            nearby = parse_symbol(symbol.partition("-")[0], plan.target)
            if nearby is None or nearby[1] < Month.of(plan.day):
                del trusted[symbol]


@contextmanager
def filling(listing: Listing, since: date, scope: list[str]) -> Iterator[None]:
    """Record a price or bust of an earlier date within this. It adds to `scope` what to redraw."""
    state = listing.state
    known = {  # A date's settlements are the yardstick of those after it.
        day: _all_counted(listing, day)
        for day, prices in sorted(state.earlier.items())
        if day == since or (day > since and (prices.ticks or prices.claims))
    }
    yield
    for day, before in known.items():
        prices, doubted = state.earlier[day], state.earlier[day].doubted
        plan = listing.plan(Session(day, prices=prices))
        plan.session.opening.ladders = dict(_ladders(plan))
        scope += plan.judge()
        if news := _all_counted(listing, day) - before:
            scope += _draw(listing, plan, news)
        if prices.doubted != doubted:
            entries = tuple(plan.doubted())
            listing.publish(DoubtsChanged, state.open.day, trade_date=day, review=entries)
    _make_room(state.earlier)


def _all_counted(listing: Listing, day: date) -> set[Sent]:
    state, cycle = listing.state, listing.product.cycles(day).on(day)
    prices = state.session(day).prices
    specs = [*cycle.values(), *(series.spec for series in state.series.values())]
    symbols = {*prices.ticks, *prices.claims, *(spec.underlying for spec in specs)}
    return {(symbol, *price) for symbol in symbols for price in state.counted(symbol, day)}


def _ladders(plan: Plan) -> Iterator[tuple[str, Ladder]]:
    """The strikes that trade now, with only the bands that ran on the plan's day."""
    state, cycle = plan.state, plan.product.cycles(plan.day).on(plan.day)
    for name, spec in plan.specs.items():
        if state.has_begun(name, plan.day) or (name in cycle and plan.previous(spec.underlying)):
            now, ran = state.last.ladder(name).bands, plan.bands_today(name)
            bands = {key: centres for key, centres in now.items() if key in ran}
            yield name, Ladder(state.open.trading(name), bands)


def _draw(listing: Listing, plan: Plan, news: set[Sent]) -> Iterator[str]:
    """List at once what these prices reach, and stretch the bands so far. Give each series."""
    state, prices, trusted = listing.state, Prices(), {}
    for symbol, type_, price in sorted(news):
        if type_ == "settlement":
            trusted[symbol] = {plan.day: price}
        else:
            prices.ticks.setdefault(symbol, {}).setdefault(type_, Seen(price, price)).high = price
    drafter = Drafter(plan.trial(trusted, prices=prices), plan.session.prices.confirmed)
    for name, spec in plan.specs.items():
        draft, old = drafter.draft(name), state.last.ladder(name)
        is_over = spec.last_day < state.open.day or state.last.drops(name)
        if is_over or not (draft.strikes or draft.bands):
            continue
        for ground in draft.added:
            if ground.cause.price is not None:  # What a band had reached before may be delisted.
                state.open.ask(name, ground.strikes - state.open.trading(name))
                listing.add(spec, state.open.day, ground)
        bands = dict(old.bands)
        for key, centres in draft.bands.items():
            if centres and not plan.bands[name][key].redraws:
                low, high = bands.get(key) or centres
                bands[key] = min(low, centres[0]), max(high, centres[1])
        state.last.opening.ladders[name] = Ladder(old.strikes, bands)
        yield name
