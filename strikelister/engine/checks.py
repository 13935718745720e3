"""What a book refuses. Nothing here changes it, so that a refused event closes no day."""

from datetime import date

from strikelister.engine import settlements
from strikelister.engine.drawing import reached
from strikelister.engine.events import (
    Bust,
    Close,
    DelistRequest,
    Demand,
    Event,
    Listed,
    OpenInterest,
    StrikeRequest,
    Tick,
)
from strikelister.engine.listing import REVIVAL_DAYS
from strikelister.engine.state import DatedPrice, Span, State
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import DAY, Calendar
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.rules.chapter import Chapter, Limit
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

DAYS_AHEAD = 20  # Only a `close` may move a book on by more business days than this.
OUTER = 10  # Beyond this many times the sane range, even a confirmed price is a slip.
MOST_CORRECTIONS = 2000  # A snapshot with more busts and removals of a date may not fit a record.

_CONFIRM = 'if it is right, resend it with "confirmed":true'


def check_date(state: State, product: Product, event: Event) -> None:
    day, calendar = event.trade_date, product.calendar
    if day == state.open.day or (today := state.today) is None:
        return
    if day < (oldest := calendar.previous(today)):
        raise Refusal(
            Reason.TOO_OLD,
            f"trade date {day} is too old: {product.name} is open for {today}, and takes late "
            f"events only for {oldest}",
        )
    if too_far(state, calendar, day) and not (isinstance(event, Close) or is_blank(state)):
        raise Refusal(
            Reason.TOO_FAR_AHEAD,
            f"trade date {day} is more than {DAYS_AHEAD} business days after {today}, which "
            f"{product.name} is open for; if it is right, first send a `close` for "
            f"{calendar.previous(day)}",
        )


def too_far(state: State, calendar: Calendar, day: date) -> bool:
    today = state.open.day
    if (day - today).days <= DAYS_AHEAD:
        return False
    return calendar.days_between(today, min(day, today + DAY * DAYS_AHEAD * 5)) > DAYS_AHEAD


def is_blank(state: State) -> bool:
    """A book that lists nothing has no days to lose, and moves to any later date."""
    return not (state.series or state.expired or state.flex)


def check_room(state: State, event: Bust | DelistRequest) -> None:
    for day in (state.last, state.open):
        if day.day >= event.trade_date and len(day.busted) + len(day.removals) >= MOST_CORRECTIONS:
            raise Refusal(
                Reason.TOO_LARGE,
                f"{state.product} has had {MOST_CORRECTIONS} busts and delist requests for "
                f"{day.day}, which is the most for one date",
            )


def allowed_prices(
    state: State, product: Product, tick: Tick
) -> tuple[Span, str, DatedPrice | None]:
    """The prices that a tick like this one may have, and whose settlement they are measured from.

    The yardstick is an earlier day's settlement, so a day's order of ticks does not matter.
    """
    is_spread, eve = "-" in tick.symbol, product.calendar.previous(tick.trade_date)
    limit = _limit(product.on(tick.trade_date), is_spread)
    if tick.confirmed:
        return _outer(limit, is_spread), tick.symbol, None
    whose, settled = tick.symbol, settlements.latest(state, product, tick.symbol, eve)
    if settled is None and (found := settlements.neighbour(state, product, tick.symbol, eve)):
        whose, settled = found
    usual = _near(product, limit, settled, tick) if settled else Span(limit.low, limit.high)
    confirmed = DatedPrice(*pair) if (pair := state.confirmed.get(tick.symbol)) else None
    if confirmed and (whose != tick.symbol or not (settled and settled.day >= confirmed.day)):
        near = _near(product, limit, confirmed, tick)
        usual = Span(min(usual.low, near.low), max(usual.high, near.high))
    if not 0 < limit.low <= usual.low <= usual.high <= limit.high:  # Or `outer` has it all.
        outer = _outer(limit, is_spread)
        usual = Span(max(outer.low, usual.low), min(outer.high, usual.high))
    return usual, whose, settled


def check_price(state: State, product: Product, tick: Tick) -> Span:
    """Return the prices that are allowed. One that the open date has had is never refused."""
    allowed, whose, settled = allowed_prices(state, product, tick)
    if tick.price not in allowed and not _is_known(state, tick):
        other = f"{whose} at " * (whose != tick.symbol)
        given = f", given {other}{format_price(settled.price)} on {settled.day}" if settled else ""
        advice = (
            ", even confirmed" if tick.confirmed else f"{given}; check the unit, and {_CONFIRM}"
        )
        raise Refusal(
            Reason.IMPLAUSIBLE_PRICE,
            f"{tick.symbol} at {format_price(tick.price)} is outside {_text(allowed)} "
            f"{product.on(tick.trade_date).terms.unit}{advice}",
        )
    return allowed


def _is_known(state: State, tick: Tick) -> bool:
    seen = state.open.seen(tick.symbol, tick.type)
    return tick.trade_date == state.open.day and seen is not None and seen.knows(tick.price)


def check_removal(state: State, product: Product, event: DelistRequest, day: date) -> None:
    """The strikes are to go at the open after `day`."""
    name, target = event.symbol, product.calendar.next(day)
    if (series := state.series.get(name)) is None:
        raise Refusal(Reason.UNKNOWN_SERIES, f"{name} has no strikes listed")
    spec, rules = series.spec, product.on(target).strikes
    rule = rules.series_rule if event.whole else rules.request_rule
    if spec.last_day < target:
        raise Refusal(
            Reason.UNKNOWN_SERIES, f"{name} ends on {spec.last_day}, before the next open"
        )
    unlisted = event.strikes - series.today - series.tomorrow
    _check_strikes(state, product, spec, unlisted, day, request=False, confirmed=False)
    held = state.open.held(name, day)
    if held := held if event.whole else held & event.strikes:
        report = state.open.reports.get(name)
        proof = "since a flexible series was converted into it"
        if report and held <= report.held:
            proof = f"by the report of {report.day}"
        raise Refusal(
            Reason.DELIST_REFUSED,
            f"rule {rule}: {name} {format_ladder(held)[:200]} has open interest, {proof}",
        )
    settled = settlements.latest(state, product, spec.underlying, day)
    bands = product.cycles(target).bands(spec, target, state.series).values()
    if settled and (due := event.strikes & reached(bands, settled.price, spec.kind == "spread")):
        raise Refusal(
            Reason.DELIST_REFUSED,
            f"rule {rule}: a band reaches {name} {format_ladder(due)[:200]} from the settlement "
            f"of {format_price(settled.price)} on {settled.day}; "
            "if that is wrong, correct it first",
        )


def spec_of(state: State, product: Product, name: str, day: date) -> Spec | None:
    """A series as it is listed, or else as the rules would list it."""
    return state.series[name].spec if name in state.series else product.cycles(day).spec(name, day)


def check_series(state: State, product: Product, event: Demand, day: date) -> None:
    """The event's strikes are to trade on `day`."""
    name, cycles = event.symbol, product.cycles(day)
    series, spec = state.series.get(name), spec_of(state, product, name, day)
    if spec is None:
        raise Refusal(Reason.UNKNOWN_SERIES, f"the rules of {product.name} have no series {name}")
    if spec.last_day < day:
        if isinstance(event, OpenInterest) and (day - spec.last_day).days <= REVIVAL_DAYS:
            return
        raise Refusal(Reason.UNKNOWN_SERIES, f"{name} ended on {spec.last_day}")
    # A series that has just been removed must come back if somebody turns out to hold it.
    may_be_held = isinstance(event, OpenInterest) and name in state.last.dropped
    if not (name in cycles.on(day) or state.has_begun(name, day) or may_be_held):
        if not isinstance(event, Listed):
            raise Refusal(
                Reason.UNKNOWN_SERIES,
                f"{name} is not listed on {day}; if it does trade, adopt it with a `listed` event",
            )
        if spec.month.letter not in cycles.months(spec.root) and not event.confirmed:
            raise Refusal(
                Reason.UNKNOWN_SERIES,
                f"{name} is for a month that the cycle of {spec.root} never lists; {_CONFIRM}",
            )
    new = event.strikes - series.today if series else event.strikes
    _check_strikes(
        state, product, spec, new, day, isinstance(event, StrikeRequest), event.confirmed
    )


def _check_strikes(
    state: State,
    product: Product,
    spec: Spec,
    strikes: frozenset[Price],
    day: date,
    request: bool,
    confirmed: bool,
) -> None:
    """A request must fit a band in force. What already trades need only fit the product."""
    if not strikes:
        return
    chapter, is_spread = product.on(day), spec.kind == "spread"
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
    limit = _limit(chapter, is_spread)
    ranges = [(_outer(limit, is_spread), ", even confirmed")]
    if not confirmed:
        low = limit.low if is_spread else limit.low // 2  # Real puts go that low.
        ranges.append((Span(low, limit.high), f"; {_CONFIRM}"))
    for allowed, advice in ranges:
        if wild := {strike for strike in strikes if strike not in allowed}:
            raise Refusal(
                Reason.BAD_STRIKE,
                f"{spec.name} {format_ladder(wild)[:200]} is outside {_text(allowed)} "
                f"{chapter.terms.unit}{advice}",
            )


def _limit(chapter: Chapter, is_spread: bool) -> Limit:
    return (chapter.limits.spread if is_spread else None) or chapter.limits.future


def _outer(limit: Limit, is_spread: bool) -> Span:
    most = OUTER * max(abs(limit.low), abs(limit.high))
    return Span(-most if is_spread else 1, most)


def _near(product: Product, limit: Limit, settled: DatedPrice, tick: Tick) -> Span:
    """A move for each day since that price. The sane range gives way around an accepted price."""
    price, low, high = settled.price, limit.low, limit.high
    move = limit.move.around(price)
    if not low <= price <= high:
        low, high = min(low, price - move), max(high, price + move)
    move *= product.calendar.days_between(settled.day, tick.trade_date) or 1
    return Span(max(low, price - move), min(high, price + move))


def _text(span: Span) -> str:
    return f"{format_price(span.low) if span.low != 1 else 'above 0'} to {format_price(span.high)}"
