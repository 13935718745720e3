"""One product's state machine: an event goes in, changes come out.

An event is checked (`checks`), and written into the facts of its date (`facts`). Then `opens` has
the date's prices judged (`doubts`), the next open drafted anew from those that count (`draft`), and
the difference published (`listing`).
"""

from bisect import bisect_left, bisect_right
from contextlib import nullcontext
from copy import deepcopy
from datetime import date, datetime

from strikelister.engine import checks, events, facts, flex, gaps, journal
from strikelister.engine.changes import Cause, Change
from strikelister.engine.draft import Ground
from strikelister.engine.events import Bust, Close, Event, OpenInterest, Tick
from strikelister.engine.opens import Opens
from strikelister.engine.state import Prices, Session, State
from strikelister.rules.product import Product


class Book:
    """With `shortcuts` off, it does all work in full, and publishes the very same."""

    def __init__(
        self, product: Product, state: State | None = None, *, shortcuts: bool = True
    ) -> None:
        self.product = product
        self.state = state or State(product.name)
        self._opens = Opens(self.state, product, shortcuts)
        self._edits = 0  # It counts the events that may have changed more than the open date.

    def apply(self, event: Event) -> list[Change]:
        """Raises Refusal for a bad event, which then has changed nothing."""
        state, opens = self.state, self._opens
        is_quick = opens.shortcuts and event.trade_date == state.open.day
        if is_quick and isinstance(event, Tick) and opens.keep().is_ordinary(event):
            events.witness(self.product, state.open, event)
            self._price(event)
            return opens.take()
        self._check(event)
        self._advance(event)
        is_todays = event.trade_date == state.open.day
        is_order = event.confirmed or event.sender.attended
        with journal.entered(opens, event) if is_order else nullcontext():
            self._record(event)
        self._edits += 1
        if not (opens.shortcuts and is_todays and isinstance(event, Tick | OpenInterest | Close)):
            opens.kept = None  # It outlasts only the open date's prices and reports.
        return opens.take()

    def close(self, now: datetime | None = None) -> list[Change]:
        """Close the open trade date. Give `now` if you have a clock: the next may have opened."""
        return self.apply(Close(self.today, moment=now)) if self.today else []

    def resume(self, now: datetime | None = None) -> list[Change]:
        """Call after a restore: follow whatever has changed in the rule files or the calendar.

        Changed rules reach the open date if it has not begun to trade. A quiet market does not
        show that it has, so give `now` if you have a clock.
        """
        state, product, opens, last = self.state, self.product, self._opens, self.state.last
        if (today := self.today) is None:
            return []
        now = now if now and events.tells_time(product.calendar, today, now) else None
        has_opened = state.open.opened or events.is_after_open(product, today, now)
        eve, is_open = state.open, product.calendar.is_open(today)
        if is_open and not has_opened and product.calendar.previous(today) == last.day:
            eve, state.chapter = last, product.on(today)
        cause = Cause(type="rules", symbol=state.product, trade_date=eve.day)
        opens.follow_rules(eve, today, cause)  # A later order waits for the close.
        opens.follow_calendar(cause)
        opens.follow_cycles(eve, cause)
        if is_open:
            opens.follow_closure(last)
            opens.redraw(eve, cause, None)
        elif opens.is_untouched():
            opens.skip(cause)
        else:
            opens.close()
            opens.follow_closure(last)
        self._edits += 1
        opens.kept = None
        return opens.take()

    def recall(self, settlement: Tick) -> None:
        """Learn a recent date's settlement, to measure prices by. It lists nothing at once."""
        state, opens, day = self.state, self._opens, settlement.trade_date
        if checks.too_far(self.product.calendar, day, state.open.day):
            return
        checks.check_price(state, self.product, settlement)
        if day < state.last.day:
            state.earlier.setdefault(day, Prices())
        facts.price(opens.plan(state.session(day)), settlement)
        for later in (*sorted(state.earlier), state.last.day, state.open.day):
            if later >= day:
                opens.plan(state.session(later)).judge()
        self._edits += 1
        opens.kept = None

    # Questions

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return None if self.state.open.day == date.min else self.state.open.day

    @property
    def seq(self) -> int:
        """That of the last record published."""
        return self.state.seq

    @property
    def edition(self) -> tuple[int, int]:
        """While this stays the same, so does all of the state but `open`. Most ticks leave it."""
        return self.state.seq, self._edits

    def has_bands(self, name: str) -> bool:
        """Whether our own bands drew any of today's ladder, and not just an adopted chain."""
        return any(self.state.open.ladder(name).bands.values())

    def margins(self) -> dict[str, int]:
        """For each series, today's strikes beyond its underlying's price, on the shorter side."""
        margins, session = {}, self.state.open
        for name, series in self.state.series.items():
            symbol = series.spec.underlying
            extremes = session.prices.extremes(symbol, "trade")
            if not extremes and (settled := self.state.latest(symbol, session.day)):
                extremes = (settled.price,)
            if extremes and (rising := sorted(series.trading)):
                above = len(rising) - bisect_right(rising, extremes[-1])
                margins[name] = min(bisect_left(rising, extremes[0]), above)
        return margins

    # The steps of `apply`

    def _check(self, event: Event) -> None:
        """Refuse the event, as it would be once its date has come. This changes nothing."""
        state = self.state
        checks.check_origin(state, self.product, event)
        if event.trade_date > state.open.day and not isinstance(event, Tick | Bust | Close):
            state = deepcopy(state)  # The closes on the way list and end series: a copy tries them.
            Book(self.product, state)._advance(event)
        checks.check(state, self.product, event)

    def _advance(self, event: Event) -> None:
        """Close every date before the event's, and note the opens that it proves."""
        state, calendar, day = self.state, self.product.calendar, event.trade_date
        if checks.is_blank(state) and checks.too_far(calendar, state.open.day, day):
            state.last, state.open = Session(calendar.previous(day), closed=True), Session(day)
            state.earlier, state.target = {}, calendar.next(day)
            state.chapter, state.summary = self.product.on(day), None
            self._opens.kept = None
        events.witness(self.product, state.open, event)
        while state.open.day < day:
            self._opens.close()
            events.witness(self.product, state.open, event)

    def _record(self, event: Event) -> None:
        """Write the event into the facts, and publish what follows from it."""
        state, opens = self.state, self._opens
        is_todays, sender = event.trade_date == state.open.day, event.sender
        state.real |= isinstance(event, Tick) and not (sender.synthetic or sender.attended)
        match event:
            case Tick() if is_todays and opens.shortcuts:
                self._price(event)
            case Tick() | Bust():
                self._correct(event)
            case events.FlexRequest():
                flex.open_series(opens, event, _cause(event))
            case Close():
                if is_todays:
                    opens.close()
            case _ if facts.is_repeat(state, event):
                pass
            case events.DelistRequest():
                eve = state.open if state.open.opened else state.session(event.trade_date)
                facts.removal(state, eve, event)
                opens.redraw(eve, _cause(event), [event.symbol])
            case _:
                self._demand(event)

    def _price(self, tick: Tick) -> None:
        """Take a price of the open date as `_correct` would, skipping the work that it can."""
        opens, kept = self._opens, self._opens.keep()
        if not facts.price(kept.plan, tick):
            return
        if tick.type != "settlement" and not tick.confirmed and kept.changes_no_doubt(tick):
            if tick.symbol in kept.plan.moved_by_ticks and kept.may_move(tick):
                opens.redraw_tomorrow([tick.symbol], _cause(tick))
            return
        self._edits += 1
        if tick.type == "settlement" and kept.are_plain(tick.symbol):
            kept.plan.trust(tick.symbol)
            opens.redraft(kept, kept.settled_by(tick.symbol), _cause(tick))
        else:
            opens.redraw(self.state.open, _cause(tick), [tick.symbol])

    def _correct(self, event: Tick | Bust) -> None:
        """Take a price or a bust, of any date."""
        state, opens, day = self.state, self._opens, event.trade_date
        session = state.session(day)
        scope, is_earlier = [event.symbol], day < state.last.day
        with gaps.filling(opens, day, scope) if is_earlier else nullcontext():
            if isinstance(event, Bust):
                session.prices.busted.add((event.symbol, event.of, event.price))
            elif not facts.price(opens.plan(session), event):
                return
        opens.redraw(state.last if is_earlier else session, _cause(event), scope)

    def _demand(self, event: events.Demand) -> None:
        """List at once what is asked for, adopted, or found to have open interest."""
        state, product, opens, today = self.state, self.product, self._opens, self.state.open.day
        spec = checks.spec_of(state, product, event.symbol, today)
        if spec is None or spec.last_day < today:  # This is the last report of an expired series.
            return
        session, strikes = state.session(event.trade_date), event.strikes
        rule = product.on(today).strikes.request_rule
        match event:
            case OpenInterest():
                is_idle = opens.shortcuts and opens.keep().is_idle(event)
                strikes = facts.report(state, event)
                if is_idle:
                    return
            case events.StrikeRequest():
                if spec.name in state.last.facts.dropped:  # It returns with the ladder that it had.
                    session = state.last
                facts.request(state, event)
            case events.Listed():  # The prices of the day before move an adopted series' bands too.
                opens.disown(spec.name, Ground(strikes, rule, _cause(event)))
                facts.adoption(state, product, event, spec)
                session = state.last
        cause, alarm = _cause(event), isinstance(event, OpenInterest)
        opens.add(spec, today, Ground(strikes, rule, cause, alarm=alarm))
        opens.redraw(session, cause, [spec.name])


def _cause(event: Tick | Bust | events.Demand | events.DelistRequest | events.FlexRequest) -> Cause:
    return Cause(
        type=event.type,
        symbol=event.symbol,
        price=getattr(event, "price", None),
        trade_date=event.trade_date,
        by=event.sender.by,
        note=event.sender.note,
    )
