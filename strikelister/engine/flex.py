"""Flexible options: series of one strike, opened on request with terms of their own."""

from datetime import date, timedelta

from strikelister.engine.changes import Cause, FlexConverted, FlexExpired, FlexListed
from strikelister.engine.events import FlexRequest
from strikelister.engine.instruments import flex_fields
from strikelister.engine.listing import Listing
from strikelister.engine.state import FlexSeries, Series, State
from strikelister.errors import Reason, Refusal, quoted
from strikelister.market.prices import format_price
from strikelister.rules.product import Product

MOST_SERIES = 5000  # With more open at once, a snapshot may not fit a Kafka record.


def check(state: State, product: Product, request: FlexRequest) -> FlexSeries:
    """The series asked for, or a Refusal that names the rule. This changes nothing."""
    day, expiry, strike = request.trade_date, request.expiry, request.strike
    if (flex := product.on(day).flex) is None:
        raise Refusal(Reason.FLEX_REFUSED, f"{product.name} has no flexible options")
    rules = flex.rules
    if day < state.open.day:
        raise _refusal(rules.hours, f"the session of {day} is over")
    start, end = product.on(day).hours.session(product.calendar, day)
    start += timedelta(minutes=flex.minutes_after_open)
    end -= timedelta(minutes=flex.minutes_before_close)
    if request.moment is None or not start <= request.moment < end:
        hours = f"{start:%H:%M} until {end:%H:%M} on {day}, {product.calendar.zone.key} time"
        raise _refusal(rules.hours, f"a request needs a `ts` from {hours}")
    exercise = next((style for style in flex.exercise if style == request.exercise), None)
    if exercise is None:
        styles = " or ".join(flex.exercise)
        raise _refusal(rules.exercise, f"exercise is {styles}, not {quoted(request.exercise)}")
    if strike % flex.step or not flex.step <= strike <= flex.highest:
        step, highest = format_price(flex.step), format_price(flex.highest)
        raise _refusal(rules.strike, f"a strike is a multiple of {step}, from {step} to {highest}")
    specs = [listed.spec for listed in state.series.values() if listed.first_day <= day]
    specs += product.cycles(day).on(day).values()
    ends = [it.last_day for it in specs if (it.kind, it.underlying) == ("standard", request.symbol)]
    if not ends or ends[0] < day:
        raise _refusal(rules.underlying, f"{request.symbol} is not trading on {day}")
    if not day <= expiry <= ends[0] or not product.calendar.is_open(expiry):
        raise _refusal(rules.expiry, f"expiry is a business day after {day}, up to {ends[0]}")
    series = FlexSeries(request.symbol, strike, exercise, expiry, rules.nature, rules.expiry)
    if (twin := _twin(state, series)) and strike in twin.trading:
        raise _refusal(rules.nature, f"that is the listed {twin.spec.name} {format_price(strike)}")
    is_open = name_of(series) in state.flex
    if request.contracts < (least := 1 if is_open else flex.least_contracts):  # Fewer close out.
        contracts = "contracts" if least > 1 else "contract"
        raise _refusal(rules.size, f"a request is for at least {least} {contracts}")
    if not is_open and expiry == day:
        raise _refusal(rules.expiry, "a series cannot be opened on its last day")
    if not is_open and len(state.flex) >= MOST_SERIES:
        raise Refusal(Reason.FLEX_REFUSED, f"{MOST_SERIES} flexible series are open already")
    return series


def name_of(series: FlexSeries) -> str:
    """The future, then the expiry, exercise style and strike: `…-FLEX-20270310-E-352.25`."""
    style, strike = series.exercise[0].upper(), format_price(series.strike)
    return f"{series.underlying}-FLEX-{series.last_day:%Y%m%d}-{style}-{strike}"


def open_series(listing: Listing, request: FlexRequest, cause: Cause) -> None:
    series = check(listing.state, listing.product, request)
    if (name := name_of(series)) not in listing.state.flex:
        listing.state.flex[name] = series
        describe(listing, series, request.trade_date, cause)
        convert(listing, cause)


def convert(listing: Listing, cause: Cause) -> bool:
    """A flexible series becomes the same standard option, from the day that is listed for.

    If that strike is withdrawn, the flexible series is listed again, for the same day.
    Return whether the open date's positions have changed, since a draft rests on them.
    """
    state, has_changed = listing.state, False
    for name, series in state.flex.items():
        twin, due = _twin(state, series), date.max
        if twin and series.strike in twin.trading:
            due = state.open.day
        elif twin and series.strike in twin.drafted:
            due = state.target
        if due > series.converts:
            describe(listing, series, series.converts, cause)
        if twin and due not in (series.converts, date.max):
            standard = twin.spec.name
            listed = Cause(type="strikes_added", symbol=standard, trade_date=cause.trade_date)
            why = {"series": name, "rule": series.nature_rule, "cause": listed}
            listing.publish(FlexConverted, due, standard=standard, strike=series.strike, **why)
        has_changed |= due != series.converts and state.open.day in (due, series.converts)
        series.converts = due
        if twin:  # Its positions become positions in that strike, which no report has shown yet.
            converted = state.open.facts.converted.setdefault(twin.spec.name, {})
            converted[series.strike] = due
            if due == date.max:
                del converted[series.strike]
    return has_changed


def expire(listing: Listing, target: date, cause: Cause) -> None:
    for name, series in list(listing.state.flex.items()):
        if min(series.converts, series.last_day) < target:
            del listing.state.flex[name]
        if series.last_day < target <= series.converts:
            listing.publish(FlexExpired, target, series=name, rule=series.expiry_rule, cause=cause)


def describe(listing: Listing, series: FlexSeries, effective: date, cause: Cause) -> None:
    fields = flex_fields(listing.product, series, effective)
    fields.update(series=name_of(series), strike=series.strike, exercise_style=series.exercise)
    listing.publish(FlexListed, effective, rule=series.nature_rule, cause=cause, **fields)


def _twin(state: State, flexible: FlexSeries) -> Series | None:
    """The standard series that differs from a flexible one in nothing but, perhaps, the strike."""
    for series in state.series.values():
        terms = series.spec.last_day, series.spec.underlying, series.terms.exercise
        if terms == (flexible.last_day, flexible.underlying, flexible.exercise):
            return series
    return None


def _refusal(rule: str, text: str) -> Refusal:
    return Refusal(Reason.FLEX_REFUSED, f"rule {rule}: {text}")
