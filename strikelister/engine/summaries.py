"""A closed date's summary: `day_complete` at the close, and `day_revised` when it has changed."""

from typing import Any

from strikelister.engine import settlements
from strikelister.engine.changes import (
    Cause,
    DayComplete,
    DayRevised,
    StrikesAdded,
    StrikesDelisted,
    checksum,
)
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.review import review


def complete(listing: Listing, plan: Plan) -> None:
    listing.state.closed = plan.day
    _sum_up(listing, plan)
    listing.publish(DayComplete, plan.target, **_fields(listing))


def revise(listing: Listing, plan: Plan, cause: Cause) -> None:
    """Call this after a late event, or after new rules have reached the open date."""
    state = listing.state
    has_new_strikes = any(
        change.late and isinstance(change, StrikesAdded | StrikesDelisted)
        for change in listing.changes
    )
    if cause.type == "rules" and not has_new_strikes:
        return  # A mere restart publishes nothing, though an earlier release kept less.
    before = state.settled, state.stale, state.waiting, state.review
    _sum_up(listing, plan)
    if has_new_strikes or before != (state.settled, state.stale, state.waiting, state.review):
        listing.publish(DayRevised, plan.target, late=True, **_fields(listing))


def _sum_up(listing: Listing, plan: Plan) -> None:
    state, day = listing.state, listing.state.day(plan.day)
    settled, stale, waiting = {}, [], []
    for symbol, names in sorted(plan.series_on.items()):
        if day.dropped and not (names := [name for name in names if not day.drops(name)]):
            continue
        if (settlement := settlements.latest(state, plan.product, symbol, plan.day)) is None:
            waiting += names
            continue
        settled[symbol] = settlement.price
        if settlement.day < plan.due:
            stale.append(symbol)
    state.settled, state.stale, state.waiting = settled, tuple(stale), tuple(sorted(waiting))
    state.review = review(state, plan)


def _fields(listing: Listing) -> dict[str, Any]:
    state = listing.state
    count, digest = checksum({name: series.tomorrow for name, series in state.series.items()})
    return {
        "trade_date": state.closed,
        "settlements": dict(state.settled),
        "stale": state.stale,
        "waiting": state.waiting,
        "count": count,
        "checksum": digest,
        "rules": listing.product.rules_name,
        "rules_digest": listing.product.rules_digest,
        "review": state.review,
    }
