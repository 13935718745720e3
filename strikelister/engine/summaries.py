"""How a date stands: its doubts while it is open, and its summary from the close on."""

from operator import attrgetter
from typing import Any

from strikelister.engine import review, settlements
from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    DoubtsChanged,
    StrikesAdded,
    StrikesDelisted,
    checksum,
)
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Session

FINDINGS = "settlements", "stale", "waiting", "review", "untraded"
_GIST = attrgetter("type", "symbol", "price", "strikes")


def announce(listing: Listing, plan: Plan, session: Session) -> None:
    """Say so if a date's doubted prices have changed, or the strikes that wait on them."""
    if not (session.prices.doubted or session.announced):
        return
    entries = tuple(review.doubted(listing.state, plan, session))
    if list(map(_GIST, entries)) != list(map(_GIST, session.announced)):
        session.announced = entries
        effective = max(plan.target, listing.state.open.day)
        listing.publish(DoubtsChanged, effective, trade_date=session.day, review=entries)


def complete(listing: Listing, plan: Plan) -> None:
    """The record has the open date, which is not the plan's if that was shut at short notice."""
    fields = _findings(listing, plan) | totals(listing)
    day = listing.state.open.day
    listing.state.summary = listing.publish(DayComplete, plan.target, trade_date=day, **fields)


def revise(listing: Listing, plan: Plan, if_only_strikes: bool) -> None:
    """Call this after a late event, or after new rules have reached the open date."""
    state = listing.state
    if state.summary is None:  # The book began after that date, so it has no summary.
        announce(listing, plan, state.last)
        return
    has_new_strikes = any(
        change.late and isinstance(change, StrikesAdded | StrikesDelisted)
        for change in listing.changes
    )
    found = _findings(listing, plan)
    has_changed = any(getattr(state.summary, key) != found[key] for key in FINDINGS)
    if has_new_strikes or (has_changed and not if_only_strikes):
        fields = found | totals(listing) | {"trade_date": state.summary.trade_date}
        state.summary = listing.publish(DayRevised, plan.target, late=True, **fields)


def _findings(listing: Listing, plan: Plan) -> dict[str, Any]:
    state, closing = listing.state, listing.state.session(plan.day)
    settled, stale, waiting = {}, [], []
    for symbol, names in sorted(plan.series_on.items()):
        if closing.facts.dropped and not (names := [n for n in names if not closing.drops(n)]):
            continue
        if not (found := settlements.latest(state.settlements, symbol, plan.day)):
            waiting += names
            continue
        settled[symbol] = found.price
        if found.day < plan.due:
            stale.append(symbol)
    if plan.due != plan.day:  # A day of closure reviews the last one that traded.
        plan, closing = Plan(state, plan.product, plan.due), state.session(plan.due)
    return {
        "settlements": settled,
        "stale": tuple(stale),
        "waiting": tuple(sorted(waiting)),
        "review": (*review.doubted(state, plan, closing), *review.unusual(state, plan, closing)),
        "untraded": plan.chapter.moves_on_ticks and not closing.prices.ticks,
    }


def totals(listing: Listing) -> dict[str, Any]:
    count, digest = checksum({name: each.drafted for name, each in listing.state.series.items()})
    rules, rules_digest = listing.product.rules_name, listing.product.rules_digest
    return {"count": count, "checksum": digest, "rules": rules, "rules_digest": rules_digest}
