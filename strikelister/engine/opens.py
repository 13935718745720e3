"""Keep what is published equal to the draft, for today's open and the next, and turn the day."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from strikelister.engine import amendments, doubts, flex, gaps, review
from strikelister.engine.changes import Cause, DayComplete
from strikelister.engine.draft import Drafter
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.shortcuts import Shortcuts
from strikelister.engine.state import NO_LADDER, Facts, Ladder, Opening, Session


class Opens(Listing):
    """A redraw's `scope` names the symbols or series whose facts have changed. None means all."""

    def redraw(self, session: Session, cause: Cause, scope: Sequence[str] | None) -> None:
        """Judge a date's prices anew, and publish what follows. A closed date's reach two opens."""
        symbols = list(self.keep().plan.specs if scope is None else scope)
        if session.closed:
            plan = self.plan(session)
            symbols += plan.specs if scope is None else ()
            symbols += doubts.judge(plan)
            names = plan.concerned(symbols, echoes=bool(plan.rules.share_rule))
            self._redraw_today(plan, names, cause)
            symbols += names
        symbols += doubts.judge(self.keep().plan)
        self.redraw_tomorrow(symbols, cause)
        if session.closed:  # A mere restart publishes nothing, though an earlier release kept less.
            review.revise(self, self.plan(session), if_only_strikes=scope is None)

    def _redraw_today(self, plan: Plan, names: list[str], cause: Cause) -> None:
        """Draft the open date again, from the facts of the date before."""
        session = self.state.open
        drafter = Drafter(plan, on_demand=plan.session.prices.confirmed if session.opened else ())
        for name in names:
            draft, before = drafter.draft(name), session.opening.ladders.pop(name, NO_LADDER)
            if session.opened:  # It is too late to take anything back.
                draft.strikes |= before.strikes
                draft.bands = draft.bands or before.bands
            if draft.strikes or draft.bands:
                session.opening.ladders[name] = Ladder(draft.strikes, draft.bands)
            draft.strikes = session.trading(name)
            self.follow(plan, name, draft, cause)

    def redraw_tomorrow(self, scope: Sequence[str], cause: Cause) -> None:
        """An event reaches only its own series, unless it changes what they share."""
        kept = self.keep()
        names = kept.plan.concerned(scope, echoes=kept.renew() or not self.shortcuts)
        self.follow_drafts(kept, names, cause)
        review.announce(self, kept.plan)

    def follow_drafts(
        self, kept: Shortcuts, names: Iterable[str], cause: Cause
    ) -> dict[str, Ladder]:
        """Publish these series' drafts for the next open. Return the ladders that they have."""
        plan, session, ladders = kept.plan, kept.session, {}
        for name in names:
            draft = kept.draft(name)
            if session.overtaken and not session.drops(name):
                draft.strikes |= self.listed(name, plan.target)
            self.follow(plan, name, draft, cause)
            if session.closed and (draft.strikes or draft.bands):
                ladders[name] = Ladder(draft.strikes, draft.bands)
        if self.state.flex and flex.convert(self, cause):  # Somebody may hold what was to go.
            kept.renew()
            return self.follow_drafts(kept, plan.specs, cause)
        return ladders

    def close(self) -> None:
        state, session = self.state, self.state.open
        target = self.product.calendar.next(session.day)
        cause = Cause(type="close", symbol=state.product, trade_date=session.day)
        if self.product.on(target) is not self.product.on(session.day):
            amendments.follow_rules(self, session, target, replace(cause, type="rules"))
        session.closed, session.prices.settled = True, gaps.settled(state, session)
        gaps.archive(state, state.last)
        self._turn(self.keep(), cause)

    def skip(self, cause: Cause) -> None:
        """The open date is shut, and never began. Draft the next open from the date before it."""
        state, shut, last = self.state, self.state.open, self.state.last
        for name, series in list(state.series.items()):
            if series.spec.last_day > shut.day:
                self.revert(series.spec, state.target, shut.trading(name), cause)
                self.revert(series.spec, shut.day, last.trading(name), cause)
                if series.first_day >= shut.day:  # It is listed anew, on that open's terms.
                    del state.series[name]
        state.chapter = None
        self._turn(Shortcuts(self.plan(last)), cause)
        state.open.facts.asked = shut.facts.asked
        self.redraw(last, cause, list(shut.facts.asked))

    def _turn(self, kept: Shortcuts, cause: Cause) -> None:
        """Publish the final draft, which becomes the next date's opening."""
        state, plan, old = self.state, kept.plan, kept.session
        ladders = self.follow_drafts(kept, plan.specs, cause)
        flex.expire(self, plan.target, cause)
        self.expire(plan.target, cause)
        # The summary has the open date, which is not the plan's if that was shut at short notice.
        found = review.findings(plan)
        self.sum_up(DayComplete, plan.target, trade_date=state.open.day, **found)
        gaps.forget_settlements(plan, found["stale"])
        for series in state.series.values():
            series.trading = series.drafted
        reports = old.opening.reports | old.facts.reports
        opening = Opening(ladders, {name: it for name, it in reports.items() if name in plan.specs})
        cycle = self.product.cycles(plan.target).on(plan.target)
        facts = Facts(
            converted={n: dict(it) for n, it in old.facts.converted.items() if n in ladders},
            dropped={name for name in old.facts.dropped if name in cycle and old.drops(name)},
        )
        state.last, old.announced, self.kept = old, (), None
        state.open = Session(plan.target, opening, facts=facts, opened=old.overtaken)
        state.chapter, state.target = plan.chapter, self.product.calendar.next(plan.target)
