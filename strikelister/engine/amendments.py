"""Bring published series into line with rule files, or a calendar, that have changed."""

from dataclasses import replace
from datetime import date

from strikelister.engine.changes import Cause, SeriesExpired
from strikelister.engine.draft import Ground
from strikelister.engine.instruments import terms_for
from strikelister.engine.listing import Listing
from strikelister.engine.state import Day, Series
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
from strikelister.rules.terms import Terms


def follow_rules(listing: Listing, as_of: date, cause: Cause) -> None:
    """Publish again each series whose last day has moved, or that a government order reaches."""
    state = listing.state
    today, target = state.open.day, listing.product.calendar.next(state.open.day)
    for name, series in state.series.items():
        spec, terms = _held_to(listing.product, series, today, as_of)
        if spec != series.spec or (terms != series.terms and spec.last_day >= target):
            if spec.underlying != series.spec.underlying and name in state.open.ladders:
                state.open.ladders[name].bands.clear()
            series.spec, series.terms = spec, terms
            listing.describe(series, target if spec.last_day >= target else today, cause)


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
            listing.add(spec, today.day, Ground(old.strikes, cycles.expiry_rule(spec), cause))
            today.adopted[name] = old.strikes
            today.running.add(name)
    if target < state.target:  # a holiday is withdrawn: send tomorrow's changes again, earlier
        rule = product.on(target).strikes.request_rule
        for name, series in state.series.items():
            due, series.strikes = series.strikes, series.today
            listing.add(series.spec, target, Ground(due, rule, cause))
            listing.remove(name, target, Ground(series.today - due, rule, cause))
    state.target = target


def follow_cycles(listing: Listing, cause: Cause) -> None:
    """Take back a series that was to begin at the next open, and that the cycles no longer list."""
    state, product = listing.state, listing.product
    listed = product.cycles(state.target).on(state.target)
    rule = product.on(state.target).strikes.series_rule
    for name, series in list(state.series.items()):
        if series.first_day > state.open.day and name not in listed:
            listing.remove(name, state.target, Ground(series.strikes, rule, cause), withdrawn=True)
            listing.publish(SeriesExpired, state.target, series=name, rule=rule, cause=cause)
            del state.series[name]


def follow_closure(listing: Listing, eve: Day) -> None:
    """The date before the open one may now be another. Late events for it can only add."""
    state = listing.state
    if (previous := listing.product.calendar.previous(state.open.day)) != state.last.day:
        state.last = eve if eve.day == previous else Day(previous, state.last.ladders, closed=True)
        state.open.opened = True


def _held_to(product: Product, series: Series, today: date, as_of: date) -> tuple[Spec, Terms]:
    """A series keeps the terms and underlying of its first day (*01.J), but for an order."""
    day = max(as_of, series.first_day)
    cycles = product.fixed(series.first_day, day)
    ruled = cycles.spec(series.spec.name, today) or series.spec  # a withdrawn root trades on
    free = series.first_day > today or any(series.first_day < it <= day for it in product.orders)
    last_day = max(ruled.last_day, min(series.spec.last_day, today))  # never into the past
    spec = replace(ruled if free else series.spec, last_day=last_day)
    terms = terms_for(product, spec, series.first_day, day)
    # How a contract is described to a listing system may change at any time.
    return spec, terms if free else series.terms.model_copy(update={"instrument": terms.instrument})
