"""Keep what is published equal to the draft, for today's open and the next, and turn the day."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

from strikelister.engine import amendments, flex, settlements
from strikelister.engine.changes import Cause, DayComplete, checksum
from strikelister.engine.draft import Draft, Ground, draft, may_move, shares_of
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Day, Ladder, Mark
from strikelister.market.prices import Price


class Opens:
    """Its plans and drafts only save work: they can all be had again from the state."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        self._plans: dict[date, Plan] = {}
        self._drafts: dict[str, Ladder] = {}  # for the next open
        self._resting: set[str] = set()  # series whose draft is still their ladder of today's open
        self._shares: list[Ground] | None = None  # today's, which settlements leave as they are

    def plan(self, day: date) -> Plan:
        if (plan := self._plans.get(day)) is None:
            state, target = self._state, self._product.calendar.next(day)
            begun = [it.spec for it in state.series.values() if it.first_day <= target]
            plan = Plan(self._product, day, begun, self._plans.get(state.last.day))
            self._plans[day] = plan
        return plan

    def forget(self) -> None:
        """Call when the rules have changed, or a series has come that the plans may lack."""
        self._plans, self._drafts, self._resting = {}, {}, set()
        self._shares = None

    def follow_price(self, day: Day, type_: str, symbol: str, price: Price) -> None:
        """Redraw the series that a price, or its bust, can have changed."""
        plan = self.plan(day.day)
        names = plan.series_on.get(symbol, [])
        if type_ == "settlement":
            for name, leg in plan.spreads_on.get(symbol, ()):  # with the other leg's, a spread too
                if day.day in self._state.settlements.get(leg, ()):
                    names = [*names, name]
            if self._resting and not day.closed:
                names = [name for name in names if not self._rests(plan, name)]
        elif type_ != "bust" and not day.removals:
            self._shares = None
            # A draft shows how far today's ticks have reached, until a settlement has a part in it.
            mixed = day.closed or settlements.may_have(self._state, symbol, day.day)
            drawn = {} if mixed else self._drafts
            names = [
                name
                for name in names
                if may_move(plan, name, drawn.get(name) or day.ladders.get(name), type_, price)
            ]
        if names:
            self.redraw(
                day, names, Cause(type=type_, symbol=symbol, price=price, trade_date=day.day)
            )

    def redraw(self, day: Day, names: Collection[str], cause: Cause) -> None:
        """Publish what a change in these series' facts means. A closed date's reaches two opens."""
        today = self._state.open
        plan = self.plan(today.day)
        if day.closed:
            self._redraw_today(names, cause)
        if day.closed or (plan.rules.share_rule and cause.type != "settlement"):
            names, self._shares = [*names, *plan.specs], None
        if self._shares is None:
            self._shares = shares_of(plan, today)
        self._follow(plan, self._draft(plan, today, names, self._shares), cause)

    def close(self) -> None:
        state, listing, day = self._state, self._listing, self._state.open
        target = self._product.calendar.next(day.day)
        cause = Cause(type="close", symbol=state.product, trade_date=day.day)
        if self._product.on(target) is not self._product.on(day.day):
            amendments.follow_rules(listing, target, replace(cause, type="rules"))
            self.forget()
        day.closed = True
        plan = self.plan(day.day)
        marks = self._settlements(plan, plan.specs)
        names = [
            name
            for name, spec in plan.specs.items()
            if self._awaits_close(plan, name, marks[spec.underlying])
        ]
        self._follow(plan, draft(plan, day, marks, names, self._shares), cause)
        flex.expire(listing, target, cause)
        listing.expire(target, cause)
        self._complete(plan, marks)
        self._turn(plan, marks)

    def _redraw_today(self, names: Collection[str], cause: Cause) -> None:
        last, today = self._state.last, self._state.open
        plan = self.plan(last.day)
        if plan.rules.share_rule and last.ticks:
            names = [*names, *plan.specs]
        for name, drafted in self._draft(plan, last, names).items():
            strikes, bands = drafted.ladder
            if today.opened and name in today.ladders:  # too late to take anything back
                strikes |= today.ladders[name].strikes
            today.ladders[name] = Ladder(strikes, bands)
            drafted = drafted._replace(ladder=Ladder(today.trading(name), bands))
            self._listing.follow(plan.specs[name], today.day, drafted, last, cause)
        if self._state.closed == last.day:
            self._note_gaps(plan, self._settlements(plan, plan.specs))

    def _follow(self, plan: Plan, drafts: dict[str, Draft], cause: Cause) -> None:
        for name, drafted in drafts.items():
            self._drafts[name] = drafted.ladder
            self._resting.discard(name)
            self._listing.follow(plan.specs[name], plan.target, drafted, self._state.open, cause)
        if self._state.flex:
            flex.convert(self._listing, cause)

    def _rests(self, plan: Plan, name: str) -> bool:
        """Whether nothing has moved a series today, and nor does the settlement that it now has."""
        if name not in self._resting:
            return False
        mark = settlements.latest(self._state, self._product, plan.specs[name].underlying, plan.day)
        return not (mark and may_move(plan, name, self._drafts[name], "settlement", mark.price))

    def _awaits_close(self, plan: Plan, name: str, mark: Mark | None) -> bool:
        """The close changes a draft only by letting a stale settlement count, and by delisting.

        Delisting takes a report, and a series that gains a strike.
        """
        day = self._state.open
        if mark is None:
            return name in self._state.series
        if mark.day < day.day or name not in self._drafts:
            return True
        if not (plan.rules.delist_rule and name in day.reports):
            return False
        return bool(day.removals) or self._drafts[name].strikes != day.trading(name)

    def _complete(self, plan: Plan, marks: dict[str, Mark | None]) -> None:
        state = self._state
        self._note_gaps(plan, marks)
        count, digest = checksum({name: it.strikes for name, it in state.series.items()})
        self._listing.publish(
            DayComplete,
            plan.target,
            trade_date=plan.day,
            settlements={symbol: mark.price for symbol, mark in sorted(marks.items()) if mark},
            stale=state.stale,
            waiting=state.waiting,
            count=count,
            checksum=digest,
            rules=self._product.rules_name,
            rules_digest=self._product.rules_digest,
        )

    def _turn(self, plan: Plan, marks: dict[str, Mark | None]) -> None:
        """The draft becomes the next date's facts."""
        state = self._state
        for symbol in state.stale:
            if mark := marks[symbol]:
                settlements.remember(state, symbol, mark)  # a spread's outlasts its legs'
        if plan.target.month != plan.day.month:
            settlements.forget_expired(state, plan.target)
        for series in state.series.values():
            series.today = series.strikes
        reports = {name: it for name, it in state.open.reports.items() if name in plan.specs}
        ladders = {name: it for name, it in self._drafts.items() if it.strikes or it.bands}
        state.last, state.open = state.open, Day(plan.target, ladders, reports)
        state.closed, state.target = plan.day, self._product.calendar.next(plan.target)
        self.forget()
        self._plans[plan.day] = plan
        if self.plan(plan.target).bands is plan.bands and plan.stretches:
            # The same bands apply, so each ladder is its own draft until a fact moves it.
            self._drafts, self._resting = dict(ladders), set(ladders)

    def _note_gaps(self, plan: Plan, marks: dict[str, Mark | None]) -> None:
        stale = [symbol for symbol, mark in marks.items() if mark and mark.day < plan.due]
        waiting = [name for name, spec in plan.specs.items() if not marks[spec.underlying]]
        self._state.stale, self._state.waiting = tuple(sorted(stale)), tuple(sorted(waiting))

    def _draft(
        self, plan: Plan, day: Day, names: Collection[str], shares: list[Ground] | None = None
    ) -> dict[str, Draft]:
        names = dict.fromkeys(filter(plan.specs.__contains__, names))
        return draft(plan, day, self._settlements(plan, names), names, shares)

    def _settlements(self, plan: Plan, names: Collection[str]) -> dict[str, Mark | None]:
        marks: dict[str, Mark | None] = {}
        for name in names:
            if (symbol := plan.specs[name].underlying) not in marks:
                marks[symbol] = settlements.latest(self._state, self._product, symbol, plan.day)
        return marks
