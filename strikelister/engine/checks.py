"""What a book refuses. Nothing here changes it, so that a refused event closes no day."""

from datetime import date

from strikelister.engine import settlements
from strikelister.engine.events import Close, Event, Listed, OpenInterest, StrikeRequest, Tick
from strikelister.engine.listing import REVIVAL_DAYS
from strikelister.engine.state import Mark, Span, State
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import DAY
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.rules.chapter import Chapter, Limit
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

DAYS_AHEAD = 20  # business days that an event other than `close` may move a book on by
OUTER = 10  # times the sane range: beyond that, even a confirmed price is a slip

_CONFIRM = 'if it is right, resend it with "confirmed":true'


def check_date(state: State, product: Product, event: Event) -> None:
    day, today, calendar = event.trade_date, state.today, product.calendar
    if today is None or day == today:
        return
    if day < (oldest := calendar.previous(today)):
        raise Refusal(
            Reason.TOO_OLD,
            f"trade date {day} is too old: {product.name} is open for {today}, and takes late "
            f"events only for {oldest}",
        )
    ahead = calendar.days_between(today, min(day, today + DAY * DAYS_AHEAD * 5))
    if ahead > DAYS_AHEAD and not isinstance(event, Close):
        raise Refusal(
            Reason.TOO_FAR_AHEAD,
            f"trade date {day} is more than {DAYS_AHEAD} business days after {today}, which "
            f"{product.name} is open for; if it is right, first send a `close` for "
            f"{calendar.previous(day)}",
        )


def check_price(state: State, product: Product, tick: Tick) -> None:
    """The yardstick is an earlier day's settlement, so a day's order of ticks does not matter."""
    chapter, is_spread = product.on(tick.trade_date), "-" in tick.symbol
    limit = _limit(chapter, is_spread)
    settled = settlements.latest(state, product, tick.symbol, tick.trade_date - DAY)
    allowed = _outer(limit, is_spread)
    if not tick.confirmed:
        usual = _near(product, limit, settled, tick) if settled else Span(limit.low, limit.high)
        confirmed = state.confirmed.get(tick.symbol)
        if confirmed and not (settled and settled.day >= confirmed.day):
            near = _near(product, limit, confirmed, tick)
            usual = Span(min(usual.low, near.low), max(usual.high, near.high))
        allowed = Span(max(allowed.low, usual.low), min(allowed.high, usual.high))
    if allowed.low <= tick.price <= allowed.high:
        return
    since = f", given {format_price(settled.price)} on {settled.day}" if settled else ""
    raise Refusal(
        Reason.IMPLAUSIBLE_PRICE,
        f"{tick.symbol} at {format_price(tick.price)} is outside {_text(allowed)} "
        f"{chapter.terms.unit}"
        + (", even confirmed" if tick.confirmed else f"{since}; check the unit, and {_CONFIRM}"),
    )


def check_series(
    state: State, product: Product, event: OpenInterest | StrikeRequest | Listed, day: date
) -> Spec | None:
    """The series that is to trade the event's strikes on `day`. None for a last report."""
    name, cycles = event.symbol, product.cycles(day)
    series = state.series.get(name)
    spec = series.spec if series else cycles.spec(name, day)
    if spec is None:
        raise Refusal(Reason.UNKNOWN_SERIES, f"the rules of {product.name} have no series {name}")
    if spec.last_day < day:
        if isinstance(event, OpenInterest) and (day - spec.last_day).days <= REVIVAL_DAYS:
            return None
        raise Refusal(Reason.UNKNOWN_SERIES, f"{name} ended on {spec.last_day}")
    if not (name in cycles.on(day) or state.trading(name, day)):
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
    strikes = {event.strike} if isinstance(event, StrikeRequest) else event.strikes
    new = {it for it in strikes if not (series and series.trades(it, day))}
    _check_strikes(product, spec, new, day, isinstance(event, StrikeRequest), event.confirmed)
    return spec


def _check_strikes(
    product: Product, spec: Spec, strikes: set[Price], day: date, request: bool, confirmed: bool
) -> None:
    """A request must fit a band in force. What already trades need only fit the product."""
    chapter, is_spread = product.on(day), spec.kind == "spread"
    bands = product.cycles(day).bands(spec, day) if request else chapter.bands
    steps = sorted({band.step for band in bands.values()})
    off_step = {it for it in strikes if all(it % step for step in steps)}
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
        low = limit.low if is_spread else limit.low // 2  # real puts go far below any sane price
        ranges.append((Span(low, limit.high), f"; {_CONFIRM}"))
    for allowed, advice in ranges:
        if wild := {it for it in strikes if not allowed.low <= it <= allowed.high}:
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


def _near(product: Product, limit: Limit, mark: Mark, tick: Tick) -> Span:
    """A move for each day since the mark. The sane range gives way around an accepted price."""
    move = limit.move.around(mark.price)
    days = max(1, product.calendar.days_between(mark.day, tick.trade_date))
    low, high = limit.low, limit.high
    if not low <= mark.price <= high:
        low, high = min(low, mark.price - move), max(high, mark.price + move)
    return Span(max(low, mark.price - move * days), min(high, mark.price + move * days))


def _text(span: Span) -> str:
    return f"{format_price(span.low) if span.low != 1 else 'above 0'} to {format_price(span.high)}"
