"""One product's state machine: an event goes in, changes come out.

An event is checked (`checks`), and written into the facts of its date (`facts`). The next open is
drafted anew from those (`draft`), and the difference is published (`listing`). There is no I/O,
clock reading, float or product name here, or anywhere in the engine.
"""

from bisect import bisect_left, bisect_right
from copy import deepcopy
from datetime import date, datetime

from strikelister.engine import amendments, checks, clock, facts, flex, settlements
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
from strikelister.engine.state import NO_LADDER, DatedPrice, Day, Seen, State
from strikelister.market.prices import Price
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
        state = self.state
        today, opened = state.open.day, state.open.opened
        if event.trade_date > today:
            today, opened = event.trade_date, False
        opened = opened or clock.proves_open(self.product, today, event)
        self._check(event, today, opened)
        self._advance(today)
        state.open.opened = opened
        self._way.note(event)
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
        eve = last if clock.is_draft(self.product, state, now) else state.open
        cause = Cause(type="rules", symbol=state.product, trade_date=eve.day)
        amendments.follow_rules(listing, eve, today, cause)  # A later order waits for the close.
        amendments.follow_calendar(listing, cause)
        amendments.follow_cycles(listing, eve, cause)
        if self.product.calendar.is_open(today):
            self._opens.redraw(eve, cause)
        else:
            self._opens.close()
        amendments.follow_closure(listing, last)
        return listing.take()

    def recall(self, settlement: Tick, day: Day) -> None:
        """Learn an earlier date's settlement, to measure prices by. It lists nothing at once.

        The book keeps no facts of that date, so the caller keeps them in `day`.
        """
        self._way.note(None)
        checks.check_price(self.state, self.product, settlement)
        facts.price(self.state, self.product, day, settlement)

    # Questions

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return self.state.today

    @property
    def edition(self) -> tuple[int, int]:
        """While this stays the same, so does all of the state but `open`. Most ticks leave it."""
        return self.state.seq, self._way.edits

    def seen(self, tick: Tick) -> Seen | None:
        """The open date's ticks like this one, if another at a price that it `knows` does nothing.

        Until the open has come, even such a trade may prove that it has.
        """
        today = self.state.open
        is_inert = tick.trade_date == today.day and (today.opened or tick.type != "trade")
        return today.seen(tick.symbol, tick.type) if is_inert else None

    def settlement(self, symbol: str, day: date) -> DatedPrice | None:
        """A future's or spread's last settlement up to that date, of the few that are kept."""
        return settlements.latest(self.state, self.product, symbol, day)

    def has_bands(self, series: str) -> bool:
        """Whether our own bands drew any of today's ladder, and not just an adopted chain."""
        return any(centres for _, centres in self.state.open.ladders.get(series, NO_LADDER).bands)

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, today = {}, self.state.open
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            prices = today.extremes(symbol, "trade")
            if not prices and (settlement := self.settlement(symbol, today.day)):
                prices = (settlement.price,)
            if prices and (ladder := sorted(series.today)):
                above = len(ladder) - bisect_right(ladder, prices[-1])
                margins[name] = min(bisect_left(ladder, prices[0]), above)
        return margins

    # The steps of `apply`

    def _check(self, event: Event, today: date, opened: bool) -> None:
        """Refuse the event, as it would be once `today` is the open date. This changes nothing."""
        product = self.product
        checks.check_date(self.state, product, event)
        match event:
            case Tick():
                self._way.check_price(event)
            case Bust():
                checks.check_room(self.state, event)
            case DelistRequest():
                state = self._state_on(today)
                checks.check_room(state, event)
                checks.check_removal(state, product, event, today if opened else event.trade_date)
            case FlexRequest():
                flex.check(self._state_on(today), product, event)
            case OpenInterest() | StrikeRequest() | Listed():
                checks.check_series(self._state_on(today), product, event, today)

    def _state_on(self, day: date) -> State:
        """The closes on the way to a later date list and end series, so a copy tries them."""
        if self.state.today in (None, day):
            return self.state
        ahead = Book(self.product, deepcopy(self.state))
        ahead._advance(day)
        return ahead.state

    def _advance(self, day: date) -> None:
        """Close every date before this one."""
        state, calendar = self.state, self.product.calendar
        if state.open.day == day:
            return
        if state.today is None or (checks.is_blank(state) and checks.too_far(state, calendar, day)):
            state.last, state.open = Day(calendar.previous(day), closed=True), Day(day)
            state.target = calendar.next(day)
        while state.open.day < day:
            self._opens.close()

    def _record(self, event: Event) -> None:
        """Write the event into the facts, and publish what follows from it."""
        state, product = self.state, self.product
        day = state.day(event.trade_date)
        match event:
            case Tick():
                facts.price(state, product, day, event)
                if self._way.moved_by(event):
                    self._opens.redraw(day, _cause(event.type, event, event.price))
            case Bust():
                facts.bust(state, day, event)
                self._opens.redraw(day, _cause("bust", event, event.price))
            case FlexRequest():
                flex.open_series(self._listing, event, _cause("flex_request", event))
            case Close():
                if day is state.open:
                    self._opens.close()
                    state.open.opened = clock.proves_open(product, state.open.day, event)
            case _ if facts.is_repeat(state, event):
                pass
            case DelistRequest():
                eve = state.open if state.open.opened else day
                facts.removal(state, product, eve, event)
                self._opens.redraw(eve, _cause("delist_request", event))
            case _:
                self._demand(event, day)

    def _demand(self, event: Demand, day: Day) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, product, today = self.state, self.product, self.state.open.day
        spec = checks.spec_of(state, product, event.symbol, today)
        if spec is None or spec.last_day < today:  # This is the last report of an expired series.
            return
        strikes = event.strikes
        match event:
            case OpenInterest():
                strikes, cause = facts.report(state, event), _cause("open_interest", event)
            case StrikeRequest():
                if spec.name in state.last.dropped:  # It returns with the ladder that it had.
                    day = state.last
                facts.request(state, event)
                cause = _cause("strike_request", event)
            case Listed():  # The prices of the day before move an adopted series' bands too.
                facts.adoption(state, product, event, spec)
                day, cause = state.last, _cause("listed", event)
        rule, alarm = product.on(today).strikes.request_rule, isinstance(event, OpenInterest)
        self._listing.add(spec, today, Ground(strikes, rule, cause, alarm=alarm))
        self._opens.redraw(day, cause)


def _cause(
    type_: str,
    event: Tick | Bust | Demand | DelistRequest | FlexRequest,
    price: Price | None = None,
) -> Cause:
    by, note = event.sender.by, event.sender.note
    day = event.trade_date
    return Cause(type=type_, symbol=event.symbol, price=price, trade_date=day, by=by, note=note)
