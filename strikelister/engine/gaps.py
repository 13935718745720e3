"""A date that closed without a symbol's settlement still takes its prices, which only add.

The ladders of such a date are gone. So its new prices are drawn on those of the last closed date,
and the opens since then follow from there.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from strikelister.engine import doubts, review, settlements
from strikelister.engine.changes import DoubtsChanged
from strikelister.engine.draft import Drafter, Ground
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
    kept = doubted.union(filter(old.closed_without, old.ticks.keys() | old.claims.keys()))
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
    while len(earlier) > DAYS or sum(map(_size, earlier.values())) > MOST_KEPT:
        del earlier[min(earlier)]


def _size(prices: Prices) -> int:
    if not (prices.ticks or prices.claims):
        return 0
    ticks = (len(seen.prices) + 2 for kinds in prices.ticks.values() for seen in kinds.values())
    return sum(ticks) + 5 * sum(map(len, prices.claims.values()))


def counted(state: State, product: Product, day: date) -> set[Sent]:
    """All that a date's draft can see: its outermost ticks, and its own settlements."""
    prices, cycles = state.session(day).prices, product.cycles(day)
    found = {
        (symbol, type_, price)
        for symbol, kinds in prices.ticks.items()
        for type_ in kinds
        for price in prices.extremes(symbol, type_)
    }
    specs = [*cycles.on(day).values(), *(series.spec for series in state.series.values())]
    for symbol in {*prices.claims, *(spec.underlying for spec in specs)}:
        latest = settlements.latest(state.settlements, product, symbol, day)
        if latest and latest.day == day:
            found.add((symbol, "settlement", latest.price))
    return found


class Filling:
    """Make one before a late price or bust is recorded, and `finish` it afterwards."""

    def __init__(self, listing: Listing, since: date) -> None:
        self._listing = listing
        self._state = state = listing.state
        self._before = {  # A date's settlements are the yardstick of those after it.
            day: counted(state, listing.product, day)
            for day, prices in sorted(state.earlier.items())
            if day == since or (day > since and (prices.ticks or prices.claims))
        }
        self._grounds: dict[str, list[Ground]] = defaultdict(list)

    def finish(self) -> tuple[list[str], dict[str, list[Ground]]]:
        """Give the scope for a redraw, and the grounds for what each series has gained."""
        state, product = self._state, self._listing.product
        scope = []
        for day, before in self._before.items():
            plan, prices = Plan(state, product, day), state.earlier[day]
            session, doubted = Session(day, self._opening(plan), prices), prices.doubted
            scope += doubts.judge(state, plan, session)
            self._draw(plan, session.opening, counted(state, product, day) - before)
            if prices.doubted != doubted:
                entries = tuple(review.doubted(state, plan, session))
                self._listing.publish(DoubtsChanged, state.open.day, trade_date=day, review=entries)
        make_room(state)
        return [*scope, *self._grounds], self._grounds

    def _opening(self, plan: Plan) -> Opening:
        """The last closed date's ladders, with only the bands that ran on the plan's day."""
        state, product, ladders = self._state, plan.product, {}
        cycle = product.cycles(plan.day).on(plan.day)
        for name, spec in plan.specs.items():
            is_due = name in cycle or state.has_begun(name, plan.day)
            if is_due and settlements.latest(state.settlements, product, spec.underlying, plan.eve):
                now, ran = state.last.ladder(name).bands, plan.bands_today(name)
                bands = {key: centres for key, centres in now.items() if key in ran}
                ladders[name] = Ladder(state.last.own(name), bands)
        return Opening(ladders)

    def _draw(self, plan: Plan, opening: Opening, news: set[Sent]) -> None:
        state, prices = self._state, Prices()
        trusted = {symbol: {plan.day: it} for symbol, type_, it in news if type_ == "settlement"}
        for symbol, type_, price in sorted(news):
            if type_ != "settlement":
                kinds = prices.ticks.setdefault(symbol, {})
                kinds.setdefault(type_, Seen(price, price)).high = price
        drafter = Drafter(plan, Session(plan.day, opening, prices), trusted)
        for name, spec in plan.specs.items():
            draft, old = drafter.draft(name), state.last.ladder(name)
            if not (news and draft.ladder and spec.last_day >= state.open.day):
                continue
            latest = settlements.latest(
                state.settlements, plan.product, spec.underlying, state.last.day
            )
            bands = dict(old.bands)
            for key, centres in draft.ladder.bands.items():
                if plan.bands[name][key].redraws and latest and latest.day == plan.day:
                    bands[key] = centres
                elif (was := bands.setdefault(key, centres)) and centres:
                    wider = min(was[0], centres[0]), max(was[1], centres[1])
                    bands[key] = was if plan.bands[name][key].redraws else wider
            strikes = old.strikes.union(*(ground.strikes for ground in draft.added))
            state.last.opening.ladders[name] = Ladder(strikes, bands)
            self._grounds[name] += draft.added
