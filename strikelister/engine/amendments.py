"""Bring published series into line with rule files, or a calendar, that have changed.

`eve` is always the date before the first open that can still be changed.
"""

from dataclasses import replace
from datetime import date

from strikelister.engine.changes import Cause
from strikelister.engine.draft import Ground
from strikelister.engine.instruments import terms_for
from strikelister.engine.listing import Listing
from strikelister.engine.state import Claim, Ladder, Opening, Prices, Series, Session, State
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.rules.terms import Terms


def follow_rules(listing: Listing, eve: Session, as_of: date, cause: Cause) -> None:
    """Publish again each series whose last day has moved, or that a government order reaches."""
    state, product = listing.state, listing.product
    today, next_open = state.open.day, product.calendar.next(eve.day)
    for name, series in state.series.items():
        spec, terms = _bound_to(product, series, today, as_of, _is_new(state, name, eve))
        if spec != series.spec or (terms != series.terms and spec.last_day >= next_open):
            if spec.underlying != series.spec.underlying:
                _reopen_bands(state, name)
            series.spec, series.terms = spec, terms
            listing.describe(series, next_open if spec.last_day >= next_open else today, cause)


def follow_calendar(listing: Listing, cause: Cause) -> None:
    """Undo what was done too early, or too late, by a calendar that has since changed."""
    state, product = listing.state, listing.product
    today, target = state.open.day, product.calendar.next(state.open.day)
    for name, old in list(state.expired.items()):
        cycles = product.fixed(old.first_day, today)
        if (spec := cycles.spec(name, today)) and spec.last_day >= today:
            spec = replace(old.spec, last_day=spec.last_day)
            del state.expired[name]
            state.series[name] = Series(spec, old.terms, old.first_day)
            listing.describe(state.series[name], today, cause)
            listing.add(spec, today, Ground(old.drafted, cycles.expiry_rule(spec), cause))
            state.open.facts.adopted[name] = old.drafted
            state.open.facts.running.add(name)
    rule = product.on(target).strikes.request_rule
    if target > state.target:  # Tomorrow is shut. Its changes are undone here, and drafted anew.
        for series in state.series.values():
            listing.revert(series.spec, state.target, series.trading, cause)
    if target < state.target:  # A holiday is withdrawn, so tomorrow's changes go again, earlier.
        for name, series in state.series.items():
            due, series.drafted = series.drafted, series.trading
            listing.add(series.spec, target, Ground(due, rule, cause))
            listing.remove(name, target, Ground(series.trading - due, rule, cause), series.trading)
    state.target = target


def follow_cycles(listing: Listing, eve: Session, cause: Cause) -> None:
    """Take back each series that has yet to open, and that the cycles no longer list."""
    state, product = listing.state, listing.product
    for name, series in list(state.series.items()):
        before = state.open if series.first_day > state.open.day else eve
        first_day = product.calendar.next(before.day)
        is_listed = name in product.cycles(first_day).on(first_day)
        if _is_new(state, name, eve) and not is_listed:
            listing.take_back(name, first_day, before, cause)
            state.open.opening.ladders.pop(name, None)
            state.open.facts.asked.pop(name, None)


def is_untouched(state: State, product: Product) -> bool:
    """Whether all that is listed for the open date follows from the date before, or a request."""
    facts, day = state.open.facts, product.calendar.previous(state.open.day)
    has_orders = facts.adopted or facts.removals or facts.dropped - state.last.facts.dropped
    return bool(state.summary) and day == state.last.day and not (state.open.opened or has_orders)


def follow_closure(listing: Listing, last: Session) -> None:
    """The date before the open one may now be another. `last` is what it was until now."""
    state = listing.state
    if (day := listing.product.calendar.previous(state.open.day)) == state.last.day:
        return
    if last.day != day:  # Its facts are gone, but for its settlements.
        claims = {name: [Claim(own[day])] for name, own in state.settlements.items() if day in own}
        opening = Opening(dict(state.last.opening.ladders))
        last = Session(day, opening, Prices(claims=claims), closed=True)
    state.earlier.pop(day, None)
    state.last, state.open.opened = last, True  # Late events for it can only add.


def _is_new(state: State, name: str, eve: Session) -> bool:
    """Whether a series has yet to open. One that was adopted, or that somebody holds, has."""
    session, first_day = state.open, state.series[name].first_day
    is_adopted = name in session.facts.adopted or name in eve.facts.adopted
    if first_day > session.day:
        return not session.overtaken
    return first_day > eve.day and not (is_adopted or session.held(name, eve.day))


def _reopen_bands(state: State, name: str) -> None:
    """Where a band stood on one underlying says nothing of another."""
    for ladders in state.last.opening.ladders, state.open.opening.ladders:
        if name in ladders:
            ladders[name] = Ladder(ladders[name].strikes, {})


def _bound_to(
    product: Product, series: Series, today: date, as_of: date, is_new: bool
) -> tuple[Spec, Terms]:
    """A series keeps the terms and underlying of its first day (*01.J), but for an order."""
    first_day = min(series.first_day, product.calendar.next(today))  # A closure may have gone.
    day = max(as_of, first_day)
    cycles = product.fixed(first_day, day)
    ruled = cycles.spec(series.spec.name, today) or series.spec  # A withdrawn root trades on.
    free = is_new or any(first_day < order <= day for order in product.orders)
    # A last trading day never moves into the past.
    last_day = max(ruled.last_day, min(series.spec.last_day, today))
    spec = replace(ruled if free else series.spec, last_day=last_day)
    terms = terms_for(product, spec, first_day, day)
    # How a contract is described to a listing system may change at any time.
    return spec, terms if free else series.terms.model_copy(update={"instrument": terms.instrument})
