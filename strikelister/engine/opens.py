"""Keep what is published equal to the draft, as facts come, days turn and rules change."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from operator import attrgetter

from strikelister.engine import changes, flex, gaps, instruments
from strikelister.engine.changes import Cause
from strikelister.engine.doubts import Judge
from strikelister.engine.draft import Drafter, Ground
from strikelister.engine.listing import Listing
from strikelister.engine.shortcuts import Shortcuts
from strikelister.engine.state import Claim, Facts, Ladder, Opening, Prices, Series, Session

_GIST = attrgetter("type", "symbol", "price", "strikes")


class Opens(Listing):
    """A redraw's `scope` names the symbols or series whose facts have changed. None means all."""

    def redraw(self, session: Session, cause: Cause, scope: Sequence[str] | None) -> None:
        """Judge a date's prices anew, and publish what follows. A closed date's reach two opens."""
        symbols = list(self.keep().plan.specs if scope is None else scope)
        if session.closed:
            plan = self.plan(session)
            symbols += plan.judge()
            names = plan.concerned(symbols, echoes=scope is None or bool(plan.rules.share_rule))
            self._redraw_today(plan, names, cause)
            symbols += names
        self.redraw_tomorrow(symbols + self.keep().plan.judge(), cause)
        if session.closed:  # A mere restart publishes nothing, though an earlier release kept less.
            self._revise(self.plan(session), if_only_strikes=scope is None)

    def _redraw_today(self, plan: Judge, names: list[str], cause: Cause) -> None:
        """Draft the open date again, from the facts of the date before."""
        session = self.state.open
        drafter = Drafter(plan, on_demand=plan.session.prices.confirmed if session.opened else ())
        for name in names:
            draft, before = drafter.draft(name), session.opening.ladders.pop(name, None)
            if before and session.opened:  # It is too late to take anything back.
                draft.strikes |= before.strikes
                draft.bands = draft.bands or before.bands
            if draft.strikes or draft.bands:
                session.opening.ladders[name] = Ladder(draft.strikes, draft.bands)
            draft.strikes = session.trading(name)
            self.follow(plan, name, draft, cause)

    def redraw_tomorrow(self, scope: Sequence[str], cause: Cause) -> None:
        """An event reaches only its own series, unless it changes what they share."""
        kept = self.keep()
        echoes = kept.renew() or not self.shortcuts
        self.redraft(kept, kept.plan.concerned(scope, echoes), cause)
        self._announce(kept.plan)

    def redraft(self, kept: Shortcuts, names: Iterable[str], cause: Cause) -> dict[str, Ladder]:
        """Publish these series' drafts for the next open. At the close, give their ladders."""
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
            return self.redraft(kept, plan.specs, cause)
        return ladders

    def _announce(self, plan: Judge) -> None:
        """Say so if a date's doubted prices have changed, or the strikes that wait on them."""
        entries = tuple(plan.doubted())
        if list(map(_GIST, entries)) != list(map(_GIST, plan.session.announced)):
            plan.session.announced = entries
            self.publish(changes.DoubtsChanged, plan.target, trade_date=plan.day, review=entries)

    def _revise(self, plan: Judge, if_only_strikes: bool) -> None:
        if (summary := self.state.summary) is None:  # The book began after that date.
            self._announce(plan)
            return
        of_strikes = changes.StrikesAdded | changes.StrikesDelisted
        has_new_strikes = any(it.late and isinstance(it, of_strikes) for it in self.changes)
        found = plan.findings() | {"trade_date": summary.trade_date}
        has_changed = any(getattr(summary, key) != value for key, value in found.items())
        if has_new_strikes or (has_changed and not if_only_strikes):
            self.sum_up(changes.DayRevised, plan.target, late=True, **found)

    # The turn of the day

    def close(self) -> None:
        state, session = self.state, self.state.open
        target = self.product.calendar.next(session.day)
        cause = Cause(type="close", symbol=state.product, trade_date=session.day)
        if self.product.on(target) is not self.product.on(session.day):
            self.follow_rules(session, target, replace(cause, type="rules"))
        session.closed, session.prices.settled = True, frozenset(state.settled_on(session.day))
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
        ladders = self.redraft(kept, plan.specs, cause)
        flex.expire(self, plan.target, cause)
        self.expire(plan.target, cause)
        # The summary has the open date, which is not the plan's if that was shut at short notice.
        found = plan.findings()
        self.sum_up(changes.DayComplete, plan.target, trade_date=state.open.day, **found)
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
        state.last, old.announced = old, ()
        state.open = Session(plan.target, opening, facts=facts, opened=old.overtaken)
        state.chapter, state.target = plan.chapter, self.product.calendar.next(plan.target)
        self.kept = None

    # Changed rules. `eve` is the date before the first open that they can still reach.

    def follow_rules(self, eve: Session, as_of: date, cause: Cause) -> None:
        """Publish again each series whose last day has moved, or that a government order reaches.

        Otherwise a series keeps the terms and underlying of its first day (*01.J).
        """
        state, product, today = self.state, self.product, self.state.open.day
        next_open = product.calendar.next(eve.day)
        for name, series in state.series.items():
            first_day = min(series.first_day, product.calendar.next(today))  # A closure may go.
            day = max(as_of, first_day)
            # A withdrawn root trades on, and a last trading day never moves into the past.
            ruled = product.fixed(first_day, day).spec(name, today) or series.spec
            last_day = max(ruled.last_day, min(series.spec.last_day, today))
            free = self._is_new(name, eve) or any(first_day < it <= day for it in product.orders)
            spec = replace(ruled if free else series.spec, last_day=last_day)
            terms = instruments.terms_for(product, spec, first_day, day)
            if not free:  # How a contract is described to a listing system may change at any time.
                terms = series.terms.model_copy(update={"instrument": terms.instrument})
            for ladders in state.last.opening.ladders, state.open.opening.ladders:
                # Where a band stood on one underlying says nothing of another.
                if name in ladders and spec.underlying != series.spec.underlying:
                    ladders[name] = Ladder(ladders[name].strikes, {})
            if spec != series.spec or (terms != series.terms and last_day >= next_open):
                series.spec, series.terms = spec, terms
                self.describe(series, next_open if last_day >= next_open else today, cause)

    def follow_calendar(self, cause: Cause) -> None:
        """Undo what was done too early, or too late, by a calendar that has since changed."""
        state, product = self.state, self.product
        today, target = state.open.day, product.calendar.next(state.open.day)
        for name, old in list(state.expired.items()):
            cycles = product.fixed(old.first_day, today)
            if (spec := cycles.spec(name, today)) and spec.last_day >= today:
                spec = replace(old.spec, last_day=spec.last_day)
                del state.expired[name]
                state.series[name] = Series(spec, old.terms, old.first_day)
                self.describe(state.series[name], today, cause)
                self.add(spec, today, Ground(old.drafted, cycles.expiry_rule(spec), cause))
                state.open.facts.adopted[name] = old.drafted
                state.open.facts.running.add(name)
        rule = product.on(target).strikes.request_rule
        for name, series in state.series.items():
            if target > state.target:  # Tomorrow is shut. Its changes are undone, and drafted anew.
                self.revert(series.spec, state.target, series.trading, cause)
            elif target < state.target:  # A holiday is withdrawn, so they go again, earlier.
                due, series.drafted = series.drafted, series.trading
                self.add(series.spec, target, Ground(due, rule, cause))
                self.remove(name, target, Ground(series.trading - due, rule, cause), series.trading)
        state.target = target

    def follow_cycles(self, eve: Session, cause: Cause) -> None:
        """Take back each series that has yet to open, and that the cycles no longer list."""
        state, product = self.state, self.product
        for name, series in list(state.series.items()):
            before = state.open if series.first_day > state.open.day else eve
            first_day = product.calendar.next(before.day)
            if self._is_new(name, eve) and name not in product.cycles(first_day).on(first_day):
                self.take_back(name, first_day, before, cause)
                state.open.opening.ladders.pop(name, None)
                state.open.facts.asked.pop(name, None)

    def follow_closure(self, last: Session) -> None:
        """The date before the open one may now be another. `last` is what it was until now."""
        state = self.state
        if (day := self.product.calendar.previous(state.open.day)) == state.last.day:
            return
        if last.day != day:  # Its facts are gone, but for its settlements.
            claims = {symbol: [Claim(price)] for symbol, price in state.settled_on(day).items()}
            opening = Opening(dict(state.last.opening.ladders))
            last = Session(day, opening, Prices(claims=claims), closed=True)
        state.earlier.pop(day, None)
        state.last, state.open.opened = last, True  # Late events for it can only add.

    def is_untouched(self) -> bool:
        """Whether all that the open date lists follows from the date before, or from a request."""
        state, facts = self.state, self.state.open.facts
        follows = state.summary and self.product.calendar.previous(state.open.day) == state.last.day
        has_orders = facts.adopted or facts.removals or facts.dropped - state.last.facts.dropped
        return bool(follows) and not (state.open.opened or has_orders)

    def _is_new(self, name: str, eve: Session) -> bool:
        """Whether a series has yet to open. One that was adopted, or that somebody holds, has."""
        session, first_day = self.state.open, self.state.series[name].first_day
        is_adopted = name in session.facts.adopted or name in eve.facts.adopted
        if first_day > session.day:
            return not session.overtaken
        return first_day > eve.day and not (is_adopted or session.held(name, eve.day))
