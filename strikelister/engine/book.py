"""One product's state machine: an event goes in, changes come out.

An event is checked (`checks`), and written into the facts of its date (`facts`). The series that
it touches are drafted anew (`draft`), and the difference is published (`listing`). There is no I/O,
clock, float or product name here, or anywhere in the engine.
"""

from collections.abc import Callable, Collection
from copy import deepcopy
from datetime import date
from functools import partial

from strikelister.engine import amendments, checks, facts, flex, settlements
from strikelister.engine.changes import Cause, Change, DayComplete, checksum
from strikelister.engine.draft import Draft, Ground, draft
from strikelister.engine.events import (
    Bust,
    Close,
    DelistRequest,
    Demand,
    Event,
    FlexRequest,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import Day, Ladder, Mark, Seen, State
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


class Book:
    def __init__(self, product: Product, state: State | None = None) -> None:
        self.product = product
        self.state = state or State(product.name)
        self._listing = Listing(self.state, product)
        self._plans: dict[date, Plan] = {}

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return self.state.today

    def apply(self, event: Event) -> list[Change]:
        """Raises Refusal for a bad event, which then has changed nothing."""
        state = self.state
        if isinstance(event, Tick) and event.trade_date == state.open.day and not event.confirmed:
            seen = self.seen(event)
            if seen is not None and seen.knows(event.price):
                return []
        today = max(state.open.day, event.trade_date)
        opened = (state.open.opened and today == state.open.day) or self._proves_open(event, today)
        act = self._check(event, today, opened)
        self._advance(today)
        state.open.opened = opened
        act()
        return self._listing.take()

    def seen(self, tick: Tick) -> Seen | None:
        """Today's ticks of this type and symbol. A price that it `knows` changes nothing."""
        return self.state.open.ticks.get(tick.symbol, {}).get(tick.type)

    def close(self) -> list[Change]:
        """Close the open trade date."""
        if self.today is not None:
            self._close()
        return self._listing.take()

    def resume(self) -> list[Change]:
        """Call after a restore: follow whatever has changed in the rule files or the calendar."""
        if (today := self.today) is not None:
            cause = Cause(type="rules", symbol=self.state.product, trade_date=today)
            eve = self.state.last
            amendments.follow_rules(self._listing, today, cause)  # an order waits for the close
            amendments.follow_calendar(self._listing, cause)
            amendments.follow_cycles(self._listing, cause)
            self._plans.clear()
            if self.product.calendar.is_open(today):
                self._redraw(self.state.open, self._plan(today).specs, cause)
            else:
                self._close()
            amendments.follow_closure(self._listing, eve)
        return self._listing.take()

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, today = {}, self.state.open
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            prices = today.extremes(symbol, "trade")
            if not prices and (mark := self._settlement(symbol, today.day)):
                prices = (mark.price,)
            if prices and series.today:
                below = sum(strike < prices[0] for strike in series.today)
                margins[name] = min(below, sum(strike > prices[-1] for strike in series.today))
        return margins

    def _proves_open(self, event: Event, today: date) -> bool:
        """Whether the event shows that today's trading has begun. Today's quotes never do."""
        if isinstance(event, Tick) and event.trade_date == today and event.type != "settlement":
            return event.type == "trade"
        return event.moment is not None and event.moment >= self.product.opens(today)

    def _check(self, event: Event, today: date, opened: bool) -> Callable[[], None]:
        """Refuse the event, or return what applies it once `today` is the open date."""
        state, product = self.state, self.product
        checks.check_date(state, product, event)
        match event:
            case Tick():
                checks.check_price(state, product, event)
                return partial(self._price, event)
            case Bust():
                checks.check_room(state, event)
                return partial(self._price, event)
            case DelistRequest():
                day = today if opened else event.trade_date  # the date before the next open
                checks.check_room(state, event)
                return partial(
                    self._remove, event, checks.check_removal(state, product, event, day), day
                )
            case FlexRequest():
                series = flex.check(state, product, event)
                if state.today is not None and state.today < today:  # a close may list its twin
                    ahead = Book(product, deepcopy(state))
                    ahead._advance(today)
                    flex.check(ahead.state, product, event)
                return partial(flex.open_series, self._listing, series)
            case Close():
                return self._close if event.trade_date == today else lambda: None
        spec = checks.check_series(state, product, event, today)
        return partial(self._demand, event, spec) if spec else lambda: None

    def _advance(self, day: date) -> None:
        state, calendar = self.state, self.product.calendar
        if state.open.day == day:
            return
        if state.today is None or (checks.is_blank(state) and checks.too_far(state, calendar, day)):
            state.last, state.open = Day(calendar.previous(day), closed=True), Day(day)
            state.target = calendar.next(day)
        while state.open.day < day:
            self._close()

    def _price(self, event: Tick | Bust) -> None:
        state, symbol, day = self.state, event.symbol, self._day(event.trade_date)
        if isinstance(event, Bust):
            type_, changed = "bust", facts.bust(day, event)
        elif (type_ := event.type) == "settlement":
            changed = facts.settlement(state, day, event)
        else:
            changed = facts.tick(day, event, self.product.on(state.target))
        if isinstance(event, Tick) and event.confirmed:
            state.confirmed[symbol] = Mark(day.day, event.price)
        if changed:
            plan = self._plan(day.day)
            names = (plan.settled_by if type_ == "settlement" else plan.series_on).get(symbol, ())
            cause = Cause(type=type_, symbol=symbol, price=event.price, trade_date=day.day)
            self._redraw(day, names, cause)

    def _demand(self, event: Demand, spec: Spec) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, today = self.state, self.state.open.day
        strikes = facts.demand(state, self.product, event, spec)
        alarm = isinstance(event, OpenInterest)
        type_ = "strike_request" if isinstance(event, StrikeRequest) else "listed"
        type_ = "open_interest" if alarm else type_
        cause = Cause(type=type_, symbol=spec.name, trade_date=event.trade_date)
        if not state.trading(spec.name, today):
            self._plans.clear()  # it may be one that the cycle does not list
        rule = self.product.on(today).strikes.request_rule
        self._listing.add(spec, today, Ground(strikes, rule, cause, alarm=alarm))
        day = state.last if type_ == "listed" else self._day(event.trade_date)
        self._redraw(day, [spec.name], cause)

    def _remove(self, event: DelistRequest, spec: Spec, day: date) -> None:
        facts.removal(self._day(day), event, self._settlement(spec.underlying, day))
        cause = Cause(type="delist_request", symbol=spec.name, trade_date=event.trade_date)
        self._redraw(self._day(day), [spec.name], cause)

    def _redraw(self, day: Day, names: Collection[str], cause: Cause) -> None:
        """Publish what a change in these series' facts means. A closed date's reaches two opens."""
        state = self.state
        if day is state.last:
            self._redraw_today(names, cause)
            names = self._plan(state.open.day).specs
        plan = self._plan(state.open.day)
        if plan.rules.share_rule and cause.type != "settlement":
            names = [*names, *plan.specs]
        for name, drafted in self._draft(state.open, names).items():
            eve = state.open.trading(name)
            self._listing.follow(plan.specs[name], plan.target, drafted, eve, cause)
        flex.convert(self._listing, cause)

    def _redraw_today(self, names: Collection[str], cause: Cause) -> None:
        state, today, plan = self.state, self.state.open, self._plan(self.state.last.day)
        if plan.rules.share_rule and state.last.ticks:
            names = [*names, *plan.specs]
        for name, drafted in self._draft(state.last, names).items():
            strikes, bands = drafted.ladder
            if today.opened and name in today.ladders:
                strikes |= today.ladders[name].strikes
            today.ladders[name] = Ladder(strikes, bands)
            drafted = drafted._replace(ladder=Ladder(today.trading(name), bands))
            self._listing.follow(
                plan.specs[name], today.day, drafted, state.last.trading(name), cause
            )
        if state.closed == plan.day:
            self._note_gaps(plan, self._settlements(plan, plan.specs))

    def _close(self) -> None:
        state, listing, day = self.state, self._listing, self.state.open
        target = self.product.calendar.next(day.day)
        cause = Cause(type="close", symbol=state.product, trade_date=day.day)
        if self.product.on(target) is not self.product.on(day.day):
            amendments.follow_rules(
                listing, target, Cause(type="rules", symbol=state.product, trade_date=day.day)
            )
            self._plans.clear()
        day.closed = True
        plan = self._plan(day.day)
        marks = self._settlements(plan, plan.specs)
        drafts = draft(plan, day, marks, plan.specs)
        for name, drafted in drafts.items():
            listing.follow(plan.specs[name], target, drafted, day.trading(name), cause)
        flex.convert(listing, cause)
        flex.expire(listing, target, cause)
        listing.expire(target, cause)
        self._note_gaps(plan, marks)
        count, digest = checksum({name: it.strikes for name, it in state.series.items()})
        listing.publish(
            DayComplete,
            target,
            trade_date=day.day,
            settlements={symbol: mark.price for symbol, mark in sorted(marks.items()) if mark},
            stale=state.stale,
            waiting=state.waiting,
            count=count,
            checksum=digest,
            rules=self.product.rules_name,
            rules_digest=self.product.rules_digest,
        )
        for symbol in state.stale:
            if mark := marks[symbol]:
                settlements.remember(state, symbol, mark)  # a spread's outlasts its legs'
        for series in state.series.values():
            series.today = series.strikes
        ladders = {name: it.ladder for name, it in drafts.items() if any(it.ladder)}
        reports = {name: it for name, it in day.reports.items() if name in plan.specs}
        state.closed, state.last, state.open = day.day, day, Day(target, ladders, reports)
        state.target = self.product.calendar.next(target)
        if target.month != day.day.month:
            settlements.forget_expired(state, target)
        self._plans = {day.day: plan}

    def _note_gaps(self, plan: Plan, marks: dict[str, Mark | None]) -> None:
        stale = [symbol for symbol, mark in marks.items() if mark and mark.day < plan.due]
        waiting = [name for name, spec in plan.specs.items() if not marks[spec.underlying]]
        self.state.stale, self.state.waiting = tuple(sorted(stale)), tuple(sorted(waiting))

    def _draft(self, day: Day, names: Collection[str]) -> dict[str, Draft]:
        plan = self._plan(day.day)
        names = [name for name in dict.fromkeys(names) if name in plan.specs]
        return draft(plan, day, self._settlements(plan, names), names)

    def _day(self, day: date) -> Day:
        return self.state.open if day == self.state.open.day else self.state.last

    def _plan(self, day: date) -> Plan:
        if day not in self._plans:
            target, series = self.product.calendar.next(day), self.state.series.values()
            begun = [it.spec for it in series if it.first_day <= target]
            self._plans[day] = Plan(self.product, day, begun)
        return self._plans[day]

    def _settlements(self, plan: Plan, names: Collection[str]) -> dict[str, Mark | None]:
        symbols = {plan.specs[name].underlying for name in names}
        return {symbol: self._settlement(symbol, plan.day) for symbol in symbols}

    def _settlement(self, symbol: str, day: date) -> Mark | None:
        return settlements.latest(self.state, self.product, symbol, day)
