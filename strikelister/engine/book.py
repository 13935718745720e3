"""One product's state machine: an event goes in, changes come out.

There is no I/O, clock, float or product name here, or anywhere in the engine.
"""

from collections.abc import Callable
from copy import deepcopy
from datetime import date
from functools import partial

from strikelister.engine import checks, flex, settlements
from strikelister.engine.changes import Cause, Change, DayComplete, checksum
from strikelister.engine.drawing import Drawing
from strikelister.engine.events import (
    Close,
    Event,
    FlexRequest,
    Listed,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.listing import Listing
from strikelister.engine.state import Mark, Report, Span, State
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product


class Book:
    def __init__(self, product: Product, state: State | None = None) -> None:
        self.product = product
        self.state = state or State(product.name)
        self._listing = Listing(self.state, product)
        self._drawings: dict[date, Drawing] = {}

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return self.state.today

    def apply(self, event: Event) -> list[Change]:
        """Raises Refusal for a bad event, which then has changed nothing."""
        state = self.state
        if isinstance(event, Tick) and event.trade_date == state.today and not event.confirmed:
            span = self.seen(event)
            if span is not None and span.low <= event.price <= span.high:
                return []
        today = max(state.today or date.min, event.trade_date)
        act = self._check(event, today)
        self._advance(today)
        self._listing.late = event.trade_date < today
        act()
        flex.convert(self._listing, today)
        return self._listing.take()

    def seen(self, tick: Tick) -> Span | None:
        """Today's range for ticks of this type and symbol. One inside it changes nothing."""
        return self.state.seen.get(tick.symbol, {}).get(tick.type)

    def close(self) -> list[Change]:
        """Close the open trade date."""
        if self.state.today is not None:
            self._close(self.state.today)
        return self._listing.take()

    def resume(self) -> list[Change]:
        """Call after a restore: follow whatever has changed in the rule files or the calendar."""
        if (today := self.state.today) is not None:
            target = self.product.calendar.next(today)
            self._listing.follow_rules(today, target, as_of=today)  # amendments wait for the close
            self._listing.follow_calendar(today, target)
            self._drawings.clear()
            if not self.product.calendar.is_open(today):
                self._close(today)
        return self._listing.take()

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, today = {}, self.state.today or date.min
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            span = self.state.seen.get(symbol, {}).get("trade")
            if not span and (mark := settlements.latest(self.state, self.product, symbol, today)):
                span = Span(mark.price, mark.price)
            if span and series.first_day <= today:
                strikes = [strike for strike, since in series.strikes.items() if since <= today]
                below = sum(strike < span.low for strike in strikes)
                margins[name] = min(below, sum(strike > span.high for strike in strikes))
        return margins

    def _check(self, event: Event, today: date) -> Callable[[], None]:
        """Refuse the event, or return what applies it once `today` is the open date."""
        state, product = self.state, self.product
        checks.check_date(state, product, event)
        match event:
            case Tick():
                checks.check_price(state, product, event)
                return partial(self._price, event, today)
            case FlexRequest():
                series = flex.check(state, product, event)
                if state.today is not None and state.today < today:  # a close may list its twin
                    ahead = Book(product, deepcopy(state))
                    ahead._advance(today)
                    flex.check(ahead.state, product, event)
                return partial(flex.open_series, self._listing, series, today)
            case Close() if event.trade_date == today:
                return partial(self._close, today)
            case OpenInterest() | StrikeRequest() | Listed():
                if spec := checks.check_series(state, product, event, today):
                    return partial(self._demand, event, spec, today)
        return lambda: None

    def _advance(self, day: date) -> None:
        self.state.today = self.state.today or day
        while self.state.today < day:
            self._close(self.state.today)

    def _drawing(self, day: date) -> Drawing:
        if day not in self._drawings:
            self._drawings[day] = Drawing(self._listing, day)
        return self._drawings[day]

    def _price(self, tick: Tick, today: date) -> None:
        state, symbol, day = self.state, tick.symbol, tick.trade_date
        drawing = self._drawing(day)
        if tick.confirmed:
            state.confirmed[symbol] = Mark(day, tick.price)
        if tick.type != "settlement":
            if day == today:
                spans = state.seen.setdefault(symbol, {})
                spans.setdefault(tick.type, Span(tick.price, tick.price)).include(tick.price)
            drawing.tick(tick.type, symbol, tick.price)
            return
        settlements.remember(state, symbol, Mark(day, tick.price))
        if day == today:
            # Spreads on this leg wait for the close, in case a settlement of their own comes.
            drawing.settle(symbol, Mark(day, tick.price))
            return
        for underlying, specs in drawing.series_on.items():
            if symbol in (underlying, *underlying.split("-")):
                mark = settlements.latest(state, self.product, underlying, day)
                if mark is not None and mark.day == day:
                    drawing.settle(underlying, mark)
                    served = {underlying, *(spec.name for spec in specs)}
                    state.stale = tuple(it for it in state.stale if it not in served)
                    state.waiting = tuple(it for it in state.waiting if it not in served)
        self._drawing(today).catch_up()

    def _demand(
        self, event: OpenInterest | StrikeRequest | Listed, spec: Spec, today: date
    ) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, day = self.state, event.trade_date
        if isinstance(event, StrikeRequest):
            strikes, type_ = frozenset([event.strike]), "strike_request"
        else:
            strikes, type_ = event.strikes, "listed"
        if alarm := isinstance(event, OpenInterest):
            type_ = "open_interest"
            if spec.name not in state.reports or state.reports[spec.name].day <= day:
                state.reports[spec.name] = Report(day, strikes)
        if strikes:
            if not state.trading(spec.name, today):
                self._drawings.clear()  # it may be one that the cycle does not list
            cause = Cause(type=type_, symbol=spec.name, trade_date=day)
            series = self._listing.series(spec, today, cause)
            rule = self.product.on(today).strikes.request_rule
            new = self._listing.add(series, strikes, today, rule, cause, alarm=alarm)
            if not isinstance(event, Listed):
                series.asked.update(new)

    def _close(self, day: date) -> None:
        state, listing, target = self.state, self._listing, self.product.calendar.next(day)
        cause = Cause(type="close", symbol=state.product, trade_date=day)
        if self.product.on(target) is not self.product.on(day):
            listing.follow_rules(day, target, as_of=target)
            self._drawings.clear()
        used, stale, waiting = self._drawing(day).finish()
        flex.convert(listing, day)
        flex.expire(listing, target, cause)
        listing.expire(target, cause)
        state.stale, state.waiting = tuple(stale), tuple(waiting)
        count, digest = checksum({name: it.strikes for name, it in state.series.items()})
        listing.publish(
            DayComplete,
            target,
            trade_date=day,
            settlements=used,
            stale=state.stale,
            waiting=state.waiting,
            count=count,
            checksum=digest,
        )
        state.closed, state.today, state.seen = day, target, {}
        state.reports = {name: it for name, it in state.reports.items() if it.day >= day}
        for series in state.series.values():
            series.asked.clear()
        if target.month != day.month:
            settlements.forget_expired(state, target)
        self._drawings.clear()
