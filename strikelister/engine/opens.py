"""Keep what is published equal to the draft, for today's open and the next, and turn the day."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from msgspec import structs

from strikelister.engine import amendments, doubts, flex, gaps, settlements, summaries
from strikelister.engine.changes import Cause
from strikelister.engine.draft import Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.shortcuts import LongWay
from strikelister.engine.state import NO_LADDER, Facts, Ladder, Opening, Session


class Opens:
    """A redraw's `scope` names the symbols or series whose facts have changed. None means all."""

    def __init__(self, listing: Listing, way: LongWay) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        self._way = way

    def redraw(self, session: Session, cause: Cause, scope: Sequence[str] | None) -> None:
        """Judge a date's prices anew, and publish what follows. A closed date's reach two opens."""
        state, way = self._state, self._way
        symbols = list(way.plan(state.open.day).specs if scope is None else scope)
        if session.closed:
            plan = way.plan(session.day)
            symbols += plan.specs if scope is None else ()
            symbols += doubts.judge(state, plan, session)
            names = plan.concerned(symbols)
            names = plan.all_after(names) if plan.rules.share_rule else names
            self._redraw_today(plan, names, cause)
            symbols += names
        plan = way.plan(state.open.day)
        symbols += doubts.judge(state, plan, state.open)
        self.redraw_tomorrow(plan, symbols, cause)
        if session.closed:  # A mere restart publishes nothing, though an earlier release kept less.
            summaries.revise(self._listing, way.plan(session.day), if_only_strikes=scope is None)

    def redraw_tomorrow(self, plan: Plan, scope: Sequence[str], cause: Cause) -> None:
        drafter = Drafter(plan, self._state.open, self._state.settlements)
        self._follow(drafter, self._way.to_redraw(drafter, plan.concerned(scope)), cause)
        summaries.announce(self._listing, plan, self._state.open)

    def close(self) -> None:
        state, listing, session = self._state, self._listing, self._state.open
        target = self._product.calendar.next(session.day)
        cause = Cause(type="close", symbol=state.product, trade_date=session.day)
        if self._product.on(target) is not self._product.on(session.day):
            amendments.follow_rules(listing, session, target, replace(cause, type="rules"))
        session.closed, session.prices.settled = True, gaps.settled(state, session)
        plan = self._way.plan(session.day)
        ladders = self._end(plan, session, cause)
        gaps.archive(state, state.last)
        self._turn(plan, ladders)

    def skip(self, cause: Cause) -> None:
        """The open date is shut, and never began. Draft the next open from the date before it."""
        state, listing, shut, last = self._state, self._listing, self._state.open, self._state.last
        for name, series in list(state.series.items()):
            if series.spec.last_day > shut.day:
                listing.revert(series, state.target, shut.trading(name), cause)
                listing.revert(series, shut.day, last.trading(name), cause)
                if series.first_day >= shut.day:  # It is listed anew, on that open's terms.
                    del state.series[name]
        state.chapter = None
        plan = Plan(state, self._product, last.day)
        ladders = self._end(plan, last, cause)
        state.open = last
        self._turn(plan, ladders)
        state.open.facts.asked = shut.facts.asked
        self.redraw(last, cause, list(shut.facts.asked))

    def _redraw_today(self, plan: Plan, names: list[str], cause: Cause) -> None:
        """Draft the open date again, from the facts of the date before."""
        last, session = self._state.last, self._state.open
        on_demand = last.prices.confirmed if session.opened else ()
        drafter = Drafter(plan, last, self._state.settlements, on_demand)
        for name in names:
            draft = drafter.draft(name)
            ladder, before = draft.ladder, session.opening.ladders.pop(name, NO_LADDER)
            if session.opened:  # It is too late to take anything back.
                ladder = Ladder(ladder.strikes | before.strikes, ladder.bands or before.bands)
            if ladder:
                session.opening.ladders[name] = ladder
            draft = structs.replace(draft, ladder=Ladder(session.trading(name), ladder.bands))
            self._listing.follow(plan.specs[name], session.day, draft, last, cause)

    def _follow(self, drafter: Drafter, names: Iterable[str], cause: Cause) -> dict[str, Ladder]:
        """Publish these series' drafts for the next open. Return the ladders that they have."""
        plan, session, ladders = drafter.plan, drafter.session, {}
        for name in names:
            draft = self._way.draft(drafter, name)
            if session.overtaken and name in self._state.series and not session.drops(name):
                strikes = draft.ladder.strikes | self._state.series[name].drafted
                draft = structs.replace(draft, ladder=Ladder(strikes, draft.ladder.bands))
            self._listing.follow(plan.specs[name], plan.target, draft, session, cause)
            if draft.ladder:
                ladders[name] = draft.ladder
        if flex.convert(self._listing, cause):  # Somebody may now hold a strike that was to go.
            return self._follow(Drafter(plan, session, self._state.settlements), plan.specs, cause)
        return ladders

    def _end(self, plan: Plan, session: Session, cause: Cause) -> dict[str, Ladder]:
        ladders = self._follow(Drafter(plan, session, self._state.settlements), plan.specs, cause)
        flex.expire(self._listing, plan.target, cause)
        self._listing.expire(plan.target, cause)
        summaries.complete(self._listing, plan)
        return ladders

    def _turn(self, plan: Plan, ladders: dict[str, Ladder]) -> None:
        """The draft becomes the next date's opening."""
        state, old, trusted = self._state, self._state.open, self._state.settlements
        for symbol in state.summary.stale if state.summary else ():
            if found := settlements.latest(trusted, symbol, plan.day):
                trusted.setdefault(symbol, {})[found.day] = found.price  # It outlasts its legs'.
        settlements.forget(trusted, plan.day, plan.target)
        for series in state.series.values():
            series.trading = series.drafted
        reports = old.opening.reports | old.facts.reports
        opening = Opening(ladders, {name: it for name, it in reports.items() if name in plan.specs})
        cycle = self._product.cycles(plan.target).on(plan.target)
        facts = Facts(
            converted={n: dict(it) for n, it in old.facts.converted.items() if n in ladders},
            dropped={name for name in old.facts.dropped if name in cycle and old.drops(name)},
        )
        state.last, old.announced = old, ()
        state.open = Session(plan.target, opening, facts=facts, opened=old.overtaken)
        state.chapter, state.target = plan.chapter, self._product.calendar.next(plan.target)
