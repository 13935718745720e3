"""One product's state machine: an event goes in, changes come out.

An event is checked (`checks`), and written into the facts of its date (`facts`). The date's prices
are judged (`doubts`), the next open is drafted anew from those that count (`draft`), and the
difference is published (`listing`). The engine has no I/O, clock reading, float or product name.
"""

from bisect import bisect_left, bisect_right
from contextlib import nullcontext
from copy import deepcopy
from datetime import date, datetime

from strikelister.engine import (
    amendments,
    checks,
    clock,
    doubts,
    facts,
    flex,
    gaps,
    journal,
    settlements,
)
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
from strikelister.engine.shortcuts import LongWay, Shortcuts
from strikelister.engine.state import Prices, Seen, Session, State
from strikelister.rules.product import Product


class Book:
    """With `shortcuts` off, it does all work in full, and publishes the very same."""

    def __init__(
        self, product: Product, state: State | None = None, *, shortcuts: bool = True
    ) -> None:
        self.product = product
        self.state = state or State(product.name)
        self._listing = Listing(self.state, product)
        self._way = (Shortcuts if shortcuts else LongWay)(self._listing)
        self._opens = Opens(self._listing, self._way)

    def apply(self, event: Event) -> list[Change]:
        """Raises Refusal for a bad event, which then has changed nothing."""
        self._check(event)
        self._advance(event)
        self._way.note(event)
        if event.confirmed or event.sender.attended:
            with journal.entered(self._listing, event):
                self._record(event)
        else:
            self._record(event)
        return self._listing.take()

    def close(self, now: datetime | None = None) -> list[Change]:
        """Close the open trade date. Give `now` if you have a clock: the next may have opened."""
        return self.apply(Close(self.today, now)) if self.today else []

    def resume(self, now: datetime | None = None) -> list[Change]:
        """Call after a restore: follow whatever has changed in the rule files or the calendar.

        Changed rules reach the open date if it has not begun to trade. A quiet market does not
        show that it has, so give `now` if you have a clock.
        """
        state, listing, last = self.state, self._listing, self.state.last
        if (today := self.today) is None:
            return []
        self._way.note(None)
        eve = state.open
        if clock.is_draft(self.product, state, now):
            eve, state.chapter = last, self.product.on(today)
        cause = Cause(type="rules", symbol=state.product, trade_date=eve.day)
        amendments.follow_rules(listing, eve, today, cause)  # A later order waits for the close.
        amendments.follow_calendar(listing, cause)
        amendments.follow_cycles(listing, eve, cause)
        if self.product.calendar.is_open(today):
            amendments.follow_closure(listing, last)
            self._opens.redraw(eve, cause, None)
        elif amendments.is_untouched(state, self.product):
            self._opens.skip(cause)
        else:
            self._opens.close()
            amendments.follow_closure(listing, last)
        return listing.take()

    def recall(self, settlement: Tick) -> None:
        """Learn a recent date's settlement, to measure prices by. It lists nothing at once."""
        state, day = self.state, settlement.trade_date
        if checks.too_far(self.product.calendar, day, state.open.day):
            return
        checks.check_price(state, self.product, settlement)
        self._way.note(None)
        if day < state.last.day:
            state.earlier.setdefault(day, Prices())
        facts.price(state, self._way.plan(day), state.session(day), settlement)
        for later in (*sorted(state.earlier), state.last.day, state.open.day):
            if later >= day:
                doubts.judge(state, self._way.plan(later), state.session(later))

    # Questions

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return self.state.today

    @property
    def seq(self) -> int:
        """That of the last record published."""
        return self.state.seq

    @property
    def edition(self) -> tuple[int, int]:
        """While this stays the same, so does all of the state but `open`. Most ticks leave it."""
        return self.state.seq, self._way.edits + self.state.real

    @property
    def has_opened(self) -> bool:
        """Whether an event has shown that the open date is trading."""
        return self.state.open.opened

    def seen(self, tick: Tick) -> Seen | None:
        """The open date's ticks like this one. One that it `knows` can at most prove the open."""
        is_todays = tick.trade_date == self.state.open.day
        return self.state.open.prices.seen(tick.symbol, tick.type) if is_todays else None

    def has_bands(self, series: str) -> bool:
        """Whether our own bands drew any of today's ladder, and not just an adopted chain."""
        return any(self.state.open.ladder(series).bands.values())

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, session, trusted = {}, self.state.open, self.state.settlements
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            prices = session.prices.extremes(symbol, "trade")
            if not prices and (last := settlements.latest(trusted, symbol, session.day)):
                prices = (last.price,)
            if prices and (ladder := sorted(series.trading)):
                above = len(ladder) - bisect_right(ladder, prices[-1])
                margins[name] = min(bisect_left(ladder, prices[0]), above)
        return margins

    # The steps of `apply`

    def _check(self, event: Event) -> None:
        """Refuse the event, as it would be once its date has come. This changes nothing."""
        state, product = self.state, self.product
        if event.sender.synthetic or event.trade_date != state.open.day:
            checks.check_origin(state, product, event)
        match event:
            case Tick():
                self._way.check_price(event)
                if event.confirmed:
                    checks.check_room(state, event)
            case Bust():
                checks.check_room(state, event)
            case DelistRequest():
                checks.check_removal(self._state_for(event), product, event)
            case FlexRequest():
                flex.check(self._state_for(event), product, event)
            case OpenInterest() | StrikeRequest() | Listed():
                checks.check_series(self._state_for(event), product, event)

    def _state_for(self, event: Event) -> State:
        """The closes on the way to a later date list and end series, so a copy tries them."""
        if event.trade_date <= self.state.open.day:
            return self.state
        ahead = Book(self.product, deepcopy(self.state))
        ahead._advance(event)
        return ahead.state

    def _advance(self, event: Event) -> None:
        """Close every date before the event's, and note the opens that it proves."""
        state, calendar, day = self.state, self.product.calendar, event.trade_date
        if checks.is_blank(state) and checks.too_far(calendar, state.open.day, day):
            state.last, state.open = Session(calendar.previous(day), closed=True), Session(day)
            state.earlier, state.target = {}, calendar.next(day)
            state.chapter, state.summary = self.product.on(day), None
        clock.witness(self.product, state.open, event)
        while state.open.day < day:
            self._opens.close()
            clock.witness(self.product, state.open, event)

    def _record(self, event: Event) -> None:
        """Write the event into the facts, and publish what follows from it."""
        state = self.state
        match event:
            case Tick():
                state.real |= not (event.sender.synthetic or event.sender.attended)
                self._price(event)
            case Bust():
                self._correct(event)
            case FlexRequest():
                flex.open_series(self._listing, event, _cause(event))
            case Close():
                if event.trade_date == state.open.day:
                    self._opens.close()
            case _ if facts.is_repeat(state, event):
                pass
            case DelistRequest():
                eve = state.open if state.open.opened else state.session(event.trade_date)
                facts.removal(state, self.product, eve, event)
                self._opens.redraw(eve, _cause(event), [event.symbol])
            case _:
                self._demand(event)

    def _price(self, tick: Tick) -> None:
        state = self.state
        if tick.trade_date != state.open.day:
            self._correct(tick)
            return
        plan = self._way.plan(tick.trade_date)
        if facts.price(state, plan, state.open, tick) and (scope := self._way.judge(plan, tick)):
            self._opens.redraw_tomorrow(plan, scope, _cause(tick))

    def _correct(self, event: Tick | Bust) -> None:
        """Take a bust, or a late price."""
        state, day = self.state, event.trade_date
        session = state.session(day)
        scope, is_earlier = [event.symbol], day < state.last.day
        with gaps.filling(self._listing, day, scope) if is_earlier else nullcontext():
            if isinstance(event, Bust):
                session.prices.busted.add((event.symbol, event.of, event.price))
            elif not facts.price(state, self._way.plan(day), session, event):
                return
        self._opens.redraw(state.last if is_earlier else session, _cause(event), scope)

    def _demand(self, event: Demand) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, product, today = self.state, self.product, self.state.open.day
        spec = checks.spec_of(state, product, event.symbol, today)
        if spec is None or spec.last_day < today:  # This is the last report of an expired series.
            return
        session, strikes, cause = state.session(event.trade_date), event.strikes, _cause(event)
        rule = product.on(today).strikes.request_rule
        match event:
            case OpenInterest():
                is_idle, strikes = self._way.is_idle(event), facts.report(state, event)
                if is_idle:
                    return
            case StrikeRequest():
                if spec.name in state.last.facts.dropped:  # It returns with the ladder that it had.
                    session = state.last
                facts.request(state, event)
            case Listed():  # The prices of the day before move an adopted series' bands too.
                self._listing.disown(spec.name, Ground(strikes, rule, cause))
                facts.adoption(state, product, event, spec)
                session = state.last
        alarm = isinstance(event, OpenInterest)
        self._listing.add(spec, today, Ground(strikes, rule, cause, alarm=alarm))
        self._opens.redraw(session, cause, [spec.name])


def _cause(event: Tick | Bust | Demand | DelistRequest | FlexRequest) -> Cause:
    return Cause(
        type=event.type,
        symbol=event.symbol,
        price=getattr(event, "price", None),
        trade_date=event.trade_date,
        by=event.sender.by,
        note=event.sender.note,
    )
