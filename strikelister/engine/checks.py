"""What a book refuses. Nothing here changes it, so that a refused event closes no day."""

from datetime import date

from strikelister.engine import draft, events, flex
from strikelister.engine.events import Bust, DelistRequest, Event, OpenInterest, StrikeRequest, Tick
from strikelister.engine.listing import REVIVAL_DAYS
from strikelister.engine.state import DatedPrice, State
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import DAY, Calendar
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.market.symbols import is_spread
from strikelister.rules.chapter import Chapter, Limit
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

DAYS_AHEAD = 20  # Only a `close` may move a book on by more business days than this.
OUTER = 10  # Beyond this many times the sane range, even a confirmed price is a slip.
MOST_CORRECTIONS = 2000  # With more of one kind for a date, a snapshot may not fit a record.

_CONFIRM = "if it is right, send it again as confirmed"


def check(state: State, product: Product, event: Event) -> None:
    """Refuse an event for what it says."""
    if isinstance(event, Tick):
        check_price(state, product, event)
    if isinstance(event, Bust | DelistRequest) or (isinstance(event, Tick) and event.confirmed):
        _check_room(state, event)
    if isinstance(event, DelistRequest):
        _check_removal(state, product, event)
    elif isinstance(event, events.FlexRequest):
        flex.check(state, product, event)
    elif isinstance(event, events.Demand):
        _check_series(state, product, event)


def check_origin(state: State, product: Product, event: Event) -> None:
    """Refuse an event from a simulation, or from a date that the book cannot take."""
    day, calendar = event.trade_date, product.calendar
    if event.sender.synthetic and state.real:
        why = f"this is marked `synthetic`, and {product.name} has had real prices"
        raise Refusal(Reason.SYNTHETIC, f"{why}; give a simulation topics of its own")
    if (today := state.open.day) in (day, date.min):
        return
    if day < (oldest := calendar.previous(today)):
        prices = state.session(day).prices
        if isinstance(event, Tick | Bust) and prices.closed_without(event.symbol):
            return
        raise Refusal(
            Reason.TOO_OLD,
            f"trade date {day} is too old: {product.name} is open for {today}, and takes late "
            f"events only for {oldest}, or prices for a recent date that lacked their settlement",
        )
    if too_far(calendar, today, day) and not (isinstance(event, events.Close) or is_blank(state)):
        why = f"trade date {day} is more than {DAYS_AHEAD} business days after {today}"
        advice = f"if it is right, first send a `close` for {calendar.previous(day)}"
        raise Refusal(Reason.TOO_FAR_AHEAD, f"{why}, which {product.name} is open for; {advice}")


def too_far(calendar: Calendar, start: date, end: date) -> bool:
    start = max(start, end - DAY * DAYS_AHEAD * 5)  # A new book would count from the year 1.
    return calendar.days_between(start, end) > DAYS_AHEAD


def is_blank(state: State) -> bool:
    """A book that lists nothing has no days to lose, and moves to any later date."""
    return not (state.series or state.expired or state.flex)


def _check_room(state: State, event: Tick | Bust | DelistRequest) -> None:
    for session in state.session(event.trade_date), state.open:
        prices, kind = session.prices, "busts and delist requests"
        count = len(prices.busted) + len(session.facts.removals)
        if isinstance(event, Tick):
            count, kind = len(prices.confirmed), "confirmed prices"
        if session.day >= event.trade_date and count >= MOST_CORRECTIONS:
            had = f"{state.product} has had {MOST_CORRECTIONS} {kind} for {session.day}"
            raise Refusal(Reason.TOO_LARGE, f"{had}, which is the most for one date")


def allowed_prices(
    state: State, product: Product, tick: Tick
) -> tuple[range, str, DatedPrice | None]:
    """The prices that a tick like this one may have, and whose settlement they are measured from.

    The yardstick is an earlier day's settlement, so a day's order of ticks does not matter.
    """
    symbol, day, spread = tick.symbol, tick.trade_date, is_spread(tick.symbol)
    yesterday, limit = product.calendar.previous(day), product.on(day).limits.of(spread)
    spans, outer = [range(limit.low, limit.high + 1)], _outer(limit, spread)
    whose = symbol
    settled = own = state.latest(symbol, yesterday)
    if own is None:
        whose, settled = next(iter(state.neighbours(symbol, yesterday).items()), (symbol, None))
    if tick.confirmed:  # Beyond the sane range, twice or half the last price is a slipped decimal.
        if spread or not settled:
            return outer, whose, settled
        spans.append(range(-(-settled.price // 2), 2 * settled.price + 1))
    else:
        spans = [_near(product, limit, settled, day)] if settled else spans
        for session in state.last, state.open:  # What is near a confirmed price passes too.
            for name, _, price in session.prices.confirmed:
                if name == symbol and not (own and own.day >= session.day):
                    spans.append(_near(product, limit, DatedPrice(session.day, price), day))
    start, stop = min(span.start for span in spans), max(span.stop for span in spans)
    return range(max(start, outer.start), min(stop, outer.stop)), whose, settled


def check_price(state: State, product: Product, tick: Tick) -> None:
    """One that its date has had is never refused."""
    allowed, whose, settled = allowed_prices(state, product, tick)
    seen = state.session(tick.trade_date).prices.seen(tick.symbol, tick.type)
    if tick.price in allowed or (seen and seen.knows(tick.price)):
        return
    other = f"{whose} at " if whose != tick.symbol else ""
    given = f", given {other}{format_price(settled.price)} on {settled.day}" if settled else ""
    advice = ", even confirmed" if tick.confirmed else f"; check the unit, and {_CONFIRM}"
    what = f"{tick.symbol} at {format_price(tick.price)}"
    outside = _outside(allowed, product.on(tick.trade_date))
    raise Refusal(Reason.IMPLAUSIBLE_PRICE, f"{what} {outside}{given}{advice}")


def _check_removal(state: State, product: Product, event: DelistRequest) -> None:
    name, session, calendar = event.symbol, state.open, product.calendar
    if events.is_after_open(product, state.target, event.moment) or session.overtaken:
        detail = f"{state.target} has begun to trade; send the request with that trade date"
        raise Refusal(Reason.DELIST_REFUSED, detail)
    has_opened = session.opened or events.is_after_open(product, session.day, event.moment)
    day = session.day if has_opened else event.trade_date
    target = calendar.next(day)  # The strikes are to go at this open.
    if (series := state.series.get(name)) is None:
        raise Refusal(Reason.UNKNOWN_SERIES, f"{name} has no strikes listed")
    spec, rules = series.spec, product.on(target).strikes
    if spec.last_day < target:
        detail = f"{name} ends on {spec.last_day}, before the next open"
        raise Refusal(Reason.UNKNOWN_SERIES, detail)
    unlisted = event.strikes - series.trading - series.drafted
    _check_strikes(state, product, spec, unlisted, day, event)

    def refusal(text: str) -> Refusal:
        rule = rules.series_rule if event.whole else rules.request_rule
        return Refusal(Reason.DELIST_REFUSED, f"rule {rule}: {text}")

    reports, held = session.reported(name), session.held(name, day)
    held = held if event.whole else held & event.strikes
    if held:
        proofs = [f"by the report of {report.day}" for report in reports if held & report.held]
        proof = proofs[0] if proofs else "since a flexible series was converted into it"
        raise refusal(f"{name} {format_ladder(held)[:200]} has open interest, {proof}")
    # A series beyond the cycle that was adopted for an open still to come is likely a slip.
    is_due = has_opened or name in product.cycles(day).on(day) or day < session.day
    has_traded = series.first_day < day or (series.first_day == day and is_due)
    yesterday = calendar.previous(day)
    is_reported = reports and reports[0].day >= yesterday
    if event.whole and has_traded and not (is_reported or event.confirmed):
        why = f"{name} has traded, and no report since {yesterday} shows that nobody holds it"
        raise refusal(f"{why}; {_CONFIRM}")
    settled = state.latest(spec.underlying, day)
    bands = product.cycles(target).bands(spec, target, state.series).values()
    if settled and (due := event.strikes & draft.reached(bands, settled, spec.kind == "spread")):
        raise refusal(
            f"a band reaches {name} {format_ladder(due)[:200]} from the settlement of "
            f"{format_price(settled.price)} on {settled.day}; if that is wrong, correct it first"
        )


def spec_of(state: State, product: Product, name: str, day: date) -> Spec | None:
    """A series as it is listed, or else as the rules would list it."""
    return state.series[name].spec if name in state.series else product.cycles(day).spec(name, day)


def _check_series(state: State, product: Product, event: events.Demand) -> None:
    day = state.open.day  # The event's strikes are to trade on it.
    name, cycles = event.symbol, product.cycles(day)
    series, spec = state.series.get(name), spec_of(state, product, name, day)
    if spec is None:
        raise Refusal(Reason.UNKNOWN_SERIES, f"the rules of {product.name} have no series {name}")
    if spec.last_day < day:
        if isinstance(event, OpenInterest) and (day - spec.last_day).days <= REVIVAL_DAYS:
            return
        raise Refusal(Reason.UNKNOWN_SERIES, f"{name} ended on {spec.last_day}")
    # A series that has just been removed must come back if somebody turns out to hold it.
    may_be_held = isinstance(event, OpenInterest) and name in state.last.facts.dropped
    if not (name in cycles.on(day) or state.has_begun(name, day) or may_be_held):
        if not isinstance(event, events.Listed):
            advice = "if it does trade, adopt it with a `listed` event"
            raise Refusal(Reason.UNKNOWN_SERIES, f"{name} is not listed on {day}; {advice}")
        if spec.month.letter not in cycles.months(spec.root) and not event.confirmed:
            why = f"{name} is for a month that the cycle of {spec.root} never lists"
            raise Refusal(Reason.UNKNOWN_SERIES, f"{why}; {_CONFIRM}")
    new = event.strikes - series.trading if series else event.strikes
    _check_strikes(state, product, spec, new, day, event)


def _check_strikes(
    state: State, product: Product, spec: Spec, strikes: frozenset[Price], day: date, event: Event
) -> None:
    """A request must fit a band in force. What already trades need only fit the product."""
    if not strikes:
        return
    request, confirmed = isinstance(event, StrikeRequest), event.confirmed
    chapter, spread = product.on(day), spec.kind == "spread"
    bands = product.cycles(day).bands(spec, day, state.series) if request else chapter.bands
    steps = sorted({band.step for band in bands.values()})
    off_step = {strike for strike in strikes if all(strike % step for step in steps)}
    if off_step and (request or not confirmed):
        raise Refusal(
            Reason.BAD_STRIKE,
            f"{spec.name} {format_ladder(off_step)[:200]} is not a multiple of "
            f"{' or '.join(map(format_price, steps)) or 'any step in force'} "
            f"(rule {chapter.strikes.request_rule})" + ("" if request else f"; {_CONFIRM}"),
        )
    limit = chapter.limits.of(spread)
    ranges = [(_outer(limit, spread), ", even confirmed")]
    if not confirmed:
        low = limit.low if spread else limit.low // 2  # Real puts go that low.
        ranges.append((range(low, limit.high + 1), f"; {_CONFIRM}"))
    for allowed, advice in ranges:
        if wild := {strike for strike in strikes if strike not in allowed}:
            what = f"{spec.name} {format_ladder(wild)[:200]}"
            raise Refusal(Reason.BAD_STRIKE, f"{what} {_outside(allowed, chapter)}{advice}")


def _outer(limit: Limit, spread: bool) -> range:
    most = OUTER * max(abs(limit.low), abs(limit.high))
    return range(-most if spread else 1, most + 1)


def _near(product: Product, limit: Limit, settled: DatedPrice, day: date) -> range:
    """A move for each day since that price. The sane range gives way by one move."""
    price = settled.price
    move = limit.move.around(price)
    low, high = min(limit.low, price - move), max(limit.high, price + move)
    move *= product.calendar.days_between(settled.day, day) or 1
    return range(max(low, price - move), min(high, price + move) + 1)


def _outside(span: range, chapter: Chapter) -> str:
    low = "above 0" if span.start == 1 else format_price(span.start)
    return f"is outside {low} to {format_price(span.stop - 1)} {chapter.terms.unit}"
