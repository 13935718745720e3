"""One product's state machine: an event goes in, changes come out.

An event is checked (`checks`), and written into the facts of its date (`facts`). The series that
it touches (`opens`) are drafted anew (`draft`), and the difference is published (`listing`).
There is no I/O, clock, float or product name here, or anywhere in the engine.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from copy import deepcopy
from datetime import date
from functools import partial

from strikelister.engine import amendments, checks, facts, flex, settlements
from strikelister.engine.changes import Cause, Change
from strikelister.engine.draft import Ground
from strikelister.engine.events import (
    Bust,
    Close,
    DelistRequest,
    Demand,
    Event,
    FlexRequest,
    Listed,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.listing import Listing
from strikelister.engine.opens import Opens
from strikelister.engine.state import Day, Seen, Span, State
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

_TYPES = {OpenInterest: "open_interest", StrikeRequest: "strike_request", Listed: "listed"}


class Book:
    def __init__(self, product: Product, state: State | None = None) -> None:
        self.product = product
        self.state = state or State(product.name)
        self._listing = Listing(self.state, product)
        self._opens = Opens(self._listing)
        self._allowed: dict[str, Span] = {}  # the prices that need no confirming today
        self._edits = 0

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return self.state.today

    @property
    def edition(self) -> tuple[int, int]:
        """While this stays the same, so does all of the state but `open`. Most ticks leave it."""
        return self.state.seq, self._edits

    def apply(self, event: Event) -> list[Change]:
        """Raises Refusal for a bad event, which then has changed nothing."""
        state = self.state
        day = state.open
        if isinstance(event, Tick) and event.trade_date == day.day and not event.confirmed:
            # The common case: today's allowance for a symbol is worked out once.
            allowed = self._allowed.get(event.symbol)
            if allowed is None or not allowed.low <= event.price <= allowed.high:
                if (
                    event.symbol in day.ticks
                    and (seen := self.seen(event))
                    and seen.knows(event.price)
                ):
                    return []
                self._allowed[event.symbol] = checks.check_price(state, self.product, event)
            if not day.opened:
                day.opened = self._proves_open(event, day.day)
            if event.type == "settlement":
                self._edits += 1
                changed = facts.settlement(state, day, event)
            else:
                changed = facts.tick(state, day, event, self.product)
            if not changed:
                return []
            self._opens.follow_price(day, event.type, event.symbol, event.price)
            return self._listing.take()
        self._allowed.clear()
        self._edits += 1
        today = max(state.open.day, event.trade_date)
        opened = (state.open.opened and today == state.open.day) or self._proves_open(event, today)
        act = self._check(event, today, opened)
        self._advance(today)
        state.open.opened = opened
        act()
        return self._listing.take()

    def seen(self, tick: Tick) -> Seen | None:
        """Today's ticks of this type and symbol. A price that it `knows` changes nothing."""
        lanes = self.state.open.ticks.get(tick.symbol)
        return lanes.get(tick.type) if lanes else None

    def close(self) -> list[Change]:
        """Close the open trade date."""
        self._allowed.clear()
        self._edits += 1
        if self.today is not None:
            self._opens.close()
        return self._listing.take()

    def resume(self) -> list[Change]:
        """Call after a restore: follow whatever has changed in the rule files or the calendar."""
        self._edits += 1
        if (today := self.today) is not None:
            cause = Cause(type="rules", symbol=self.state.product, trade_date=today)
            eve = self.state.last
            amendments.follow_rules(self._listing, today, cause)  # an order waits for the close
            amendments.follow_calendar(self._listing, cause)
            amendments.follow_cycles(self._listing, cause)
            self._opens.forget()
            if self.product.calendar.is_open(today):
                self._opens.redraw(self.state.open, self._opens.plan(today).specs, cause)
            else:
                self._opens.close()
            amendments.follow_closure(self._listing, eve)
        return self._listing.take()

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, today = {}, self.state.open
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            prices = today.extremes(symbol, "trade")
            if not prices and (
                mark := settlements.latest(self.state, self.product, symbol, today.day)
            ):
                prices = (mark.price,)
            if prices and (ladder := sorted(series.today)):
                above = len(ladder) - bisect_right(ladder, prices[-1])
                margins[name] = min(bisect_left(ladder, prices[0]), above)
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
                losing = checks.check_removal(state, product, event, day)
                return partial(self._remove, event, losing, day)
            case FlexRequest():
                series = flex.check(state, product, event)
                if state.today is not None and state.today < today:  # a close may list its twin
                    ahead = Book(product, deepcopy(state))
                    ahead._advance(today)
                    flex.check(ahead.state, product, event)
                return partial(flex.open_series, self._listing, series)
            case Close():
                return self._opens.close if event.trade_date == today else lambda: None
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
            self._opens.close()

    def _price(self, event: Tick | Bust) -> None:
        day = self.state.day(event.trade_date)
        if isinstance(event, Bust):
            type_, changed = "bust", facts.bust(day, event)
        else:
            type_, changed = event.type, facts.price(self.state, day, event, self.product)
        if changed:
            self._opens.follow_price(day, type_, event.symbol, event.price)

    def _demand(self, event: Demand, spec: Spec) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, today = self.state, self.state.open.day
        cause = Cause(type=_TYPES[type(event)], symbol=spec.name, trade_date=event.trade_date)
        traded = state.open.trading(spec.name)
        strikes = facts.demand(state, self.product, event, spec)
        if not state.trading(spec.name, today):
            self._opens.forget()
        rule, alarm = self.product.on(today).strikes.request_rule, isinstance(event, OpenInterest)
        self._listing.add(spec, today, Ground(strikes, rule, cause, alarm=alarm))
        usual = alarm and event.trade_date == today and not state.open.removals
        if usual and traded and strikes <= traded:
            return  # such a report counts only at the close
        # An adopted series was running on the day before too, whose prices then move its bands.
        day = state.last if isinstance(event, Listed) else state.day(event.trade_date)
        self._opens.redraw(day, [spec.name], cause)

    def _remove(self, event: DelistRequest, spec: Spec, eve: date) -> None:
        day = self.state.day(eve)
        facts.removal(
            day, event, settlements.latest(self.state, self.product, spec.underlying, eve)
        )
        cause = Cause(type="delist_request", symbol=spec.name, trade_date=event.trade_date)
        self._opens.redraw(day, [spec.name], cause)
