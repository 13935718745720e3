"""Keep what is published equal to the draft, for today's open and the next, and turn the day."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from functools import partial

from strikelister.engine import amendments, flex, settlements, summaries
from strikelister.engine.changes import Cause
from strikelister.engine.draft import Draft, Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.shortcuts import LongWay
from strikelister.engine.state import NO_LADDER, Day, Ladder


class Opens:
    def __init__(self, listing: Listing, way: LongWay) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        self._way = way
        self._settled = partial(settlements.latest, self._state, self._product)

    def redraw(self, day: Day, cause: Cause) -> None:
        """Publish what a change in a date's facts means. A closed date's reaches two opens."""
        today = self._state.open
        if day.closed:
            self._redraw_today(cause)
        plan = self._way.plan(today.day)
        self._redraw_tomorrow(plan, self._way.to_redraw(plan, day, cause), cause)
        if day.closed and (self._state.closed or date.min) >= day.day:
            summaries.revise(self._listing, self._way.plan(day.day), cause)

    def close(self) -> None:
        state, listing, day = self._state, self._listing, self._state.open
        target = self._product.calendar.next(day.day)
        cause = Cause(type="close", symbol=state.product, trade_date=day.day)
        if self._product.on(target) is not self._product.on(day.day):
            amendments.follow_rules(listing, day, target, replace(cause, type="rules"))
        day.closed = True
        plan = self._way.plan(day.day)
        ladders = self._redraw_tomorrow(plan, plan.specs, cause)
        flex.expire(listing, target, cause)
        listing.expire(target, cause)
        summaries.complete(listing, plan)
        self._turn(plan, ladders)

    def _redraw_today(self, cause: Cause) -> None:
        """Draft the open date again, from the facts of the date before."""
        last, today = self._state.last, self._state.open
        plan = self._way.plan(last.day)
        names = plan.concerned(cause.symbol)
        if cause.type == "rules" or (plan.rules.share_rule and last.ticks):
            names = plan.all_after(names)
        drafter = Drafter(plan, last, self._settled, self._way.covers)
        for name in names:
            draft = drafter.draft(name)
            strikes, bands = draft.ladder
            before = today.ladders.pop(name, NO_LADDER)
            if today.opened:  # It is too late to take anything back.
                strikes, bands = strikes | before.strikes, bands or before.bands
            if strikes or bands:
                today.ladders[name] = Ladder(strikes, bands)
            draft = Draft(Ladder(today.trading(name), bands), draft.added, draft.removed)
            self._listing.follow(plan.specs[name], today.day, draft, last, cause)

    def _redraw_tomorrow(self, plan: Plan, names: Iterable[str], cause: Cause) -> dict[str, Ladder]:
        """Return the ladders of those of these series that have one at the next open."""
        today, ladders = self._state.open, {}
        drafter = Drafter(plan, today, self._settled, self._way.covers)
        for name in names:
            draft = self._way.draft(drafter, name)
            self._listing.follow(plan.specs[name], plan.target, draft, today, cause)
            if draft.ladder != NO_LADDER:
                ladders[name] = draft.ladder
        if flex.convert(self._listing, cause):  # Somebody may now hold a strike that was to go.
            return self._redraw_tomorrow(plan, plan.specs, cause)
        return ladders

    def _turn(self, plan: Plan, ladders: dict[str, Ladder]) -> None:
        """The draft becomes the next date's facts."""
        state, old = self._state, self._state.open
        for symbol in state.stale:
            if settlement := self._settled(symbol, plan.day):
                settlements.remember(state, symbol, settlement)  # A spread's outlasts its legs'.
        if plan.target.month != plan.day.month:
            settlements.forget_expired(state, plan.target)
        for series in state.series.values():
            series.today = series.tomorrow
        new = Day(plan.target, ladders=ladders)
        new.reports = {name: each for name, each in old.reports.items() if name in plan.specs}
        new.converted = {
            name: dict(each) for name, each in old.converted.items() if name in ladders
        }
        cycle = self._product.cycles(plan.target).on(plan.target)
        new.dropped = {name for name in old.dropped if name in cycle and old.drops(name)}
        state.last, state.open = old, new
        state.target = self._product.calendar.next(plan.target)
