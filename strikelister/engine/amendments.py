"""Bring published series into line with rule files, or a calendar, that have changed.

`eve` is always the date before the first open that can still be changed.
"""

from dataclasses import replace
from datetime import date

from strikelister.engine.changes import Cause
from strikelister.engine.draft import Ground
from strikelister.engine.instruments import terms_for
from strikelister.engine.listing import Listing
from strikelister.engine.state import Day, Series, State
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.rules.terms import Terms


def follow_rules(listing: Listing, eve: Day, as_of: date, cause: Cause) -> None:
    """Publish again each series whose last day has moved, or that a government order reaches."""
    state, product = listing.state, listing.product
    today, next_open = state.open.day, product.calendar.next(eve.day)
    for name, series in state.series.items():
        spec, terms = _held_to(product, series, today, as_of, _is_new(state, name, eve))
        if spec != series.spec or (terms != series.terms and spec.last_day >= next_open):
            if spec.underlying != series.spec.underlying:
                _reopen_bands(state, name)
            series.spec, series.terms = spec, terms
            listing.describe(series, next_open if spec.last_day >= next_open else today, cause)


def follow_calendar(listing: Listing, cause: Cause) -> None:
    """Undo what was done too early, or too late, by a calendar that has since changed."""
    state, product = listing.state, listing.product
    today, target = state.open, product.calendar.next(state.open.day)
    for name, old in list(state.expired.items()):
        cycles = product.fixed(old.first_day, today.day)
        if (spec := cycles.spec(name, today.day)) and spec.last_day >= today.day:
            spec = replace(old.spec, last_day=spec.last_day)
            del state.expired[name]
            state.series[name] = Series(spec, old.terms, old.first_day)
            listing.describe(state.series[name], today.day, cause)
            listing.add(spec, today.day, Ground(old.tomorrow, cycles.expiry_rule(spec), cause))
            today.adopted[name] = old.tomorrow
            today.running.add(name)
    rule = product.on(target).strikes.request_rule
    if target > state.target:  # Tomorrow is shut. Its changes are undone here, and drafted anew.
        for name, series in state.series.items():
            added = Ground(series.tomorrow - series.today, rule, cause)
            listing.remove(name, state.target, added, series.today)
            listing.add(series.spec, state.target, Ground(series.today, rule, cause))
    if target < state.target:  # A holiday is withdrawn, so tomorrow's changes go again, earlier.
        for name, series in state.series.items():
            due, series.tomorrow = series.tomorrow, series.today
            listing.add(series.spec, target, Ground(due, rule, cause))
            listing.remove(name, target, Ground(series.today - due, rule, cause), series.today)
    state.target = target


def follow_cycles(listing: Listing, eve: Day, cause: Cause) -> None:
    """Take back each series that has yet to open, and that the cycles no longer list."""
    state, product = listing.state, listing.product
    for name, series in list(state.series.items()):
        before = state.open if series.first_day > state.open.day else eve
        first_day = product.calendar.next(before.day)
        if _is_new(state, name, eve) and name not in product.cycles(first_day).on(first_day):
            listing.take_back(name, first_day, before, cause)
            state.open.ladders.pop(name, None)
            state.open.asked.pop(name, None)


def follow_closure(listing: Listing, last: Day) -> None:
    """The date before the open one may now be another. `last` is what it was until now."""
    state = listing.state
    shut, today = state.last, state.open
    if (previous := listing.product.calendar.previous(today.day)) == shut.day:
        return
    if last.day != previous:  # Its facts are gone, so late events for it can only add.
        state.last, today.opened = Day(previous, closed=True, ladders=dict(shut.ladders)), True
    elif shut.opened or shut.removals or shut.dropped - last.dropped:
        state.last, today.opened = last, True
    else:  # Nothing has opened, so the draft and what was wanted for it hold for the later open.
        state.last = last
        today.asked, today.adopted, today.running = shut.asked, shut.adopted, shut.running


def _is_new(state: State, name: str, eve: Day) -> bool:
    """Whether a series has yet to open. One that was adopted, or that somebody holds, has."""
    today = state.open
    is_known = name in today.adopted or name in eve.adopted or today.held(name, eve.day)
    first_day = state.series[name].first_day
    return first_day > today.day or (first_day > eve.day and not is_known)


def _reopen_bands(state: State, name: str) -> None:
    """Where a band stood on one underlying says nothing of another."""
    for day in state.last, state.open:
        if name in day.ladders:
            day.ladders[name] = day.ladders[name]._replace(bands=())


def _held_to(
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
