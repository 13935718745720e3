"""One strike's story in sentences: how it came and went, or what would list it."""

from collections.abc import Iterator
from datetime import date

from strikelister.desk.listings import latest_days, select, spelled
from strikelister.desk.triggers import Outlook, Trigger
from strikelister.desk.wording import cause_text, either
from strikelister.engine.changes import (
    FlexConverted,
    SeriesExpired,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.checks import check_series
from strikelister.engine.events import StrikeRequest
from strikelister.engine.state import State
from strikelister.errors import Refusal, UserError, quoted
from strikelister.formats.ledger import FlexHistory, History, Ledger
from strikelister.formats.tables.contracts import tidy
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet


def explain(ledger: Ledger, rules: RuleSet, series: str, strike: Price | None) -> list[str]:
    """The verdict, then the reasons. A flexible series has one strike, so it needs none."""
    days = latest_days(ledger)
    owner = rules.product_of(tidy(series))
    name = spelled(series, days.get(owner or "", max(days.values())))
    if flex := ledger.flex.get(name):
        if strike not in (None, flex.listing.strike):
            return [f"{name} has no other strike than {format_price(flex.listing.strike)}."]
        return [f"{name} is a flexible series on {flex.listing.underlying}.", *_flexible(flex)]
    history = ledger.series.get(name)
    outlook = Outlook(ledger, rules.products[owner]) if owner and owner in days else None
    spec = outlook.spec(name) if outlook else None
    if not history and not spec:
        among = either(map(quoted, select(ledger, series)[-3:]))
        raise UserError(f"{quoted(series)} is not one option series; name one, such as {among}.")
    if strike is None:
        raise UserError(f"Give a strike after {quoted(name)}; `show` has those that are listed.")
    past = list(_past(history, strike)) if history else []
    listed = history is not None and strike in history.strikes
    verdict = f"listed from {past[-1][0]}" if listed else "not listed"
    lines = [f"{name} {format_price(strike)} is {verdict}."]
    lines += [f"  {day}  {what}" for day, what in past]
    if history and history.expired:
        lines.append(f"No price can list it: its last day was {history.listing.last_trading_date}.")
    elif not listed:
        if not outlook or not spec:
            raise UserError(
                f"The rules {rules.name} have no series {quoted(name)}; "
                "give --rules the set that these listings were made under."
            )
        lines += _prospects(outlook, spec, strike, begun=history is not None)
        if not outlook.agrees():
            lines.append(
                f"Warning: these listings do not follow the rules {rules.name}, which this answer "
                "rests on; give --rules the set that they were made under."
            )
    underlying = history.listing.underlying if history else None
    for other, flex in ledger.flex.items():
        if (flex.listing.underlying, flex.listing.strike) == (underlying, strike):
            lines += [f"The flexible series {other} has this strike.", *_flexible(flex)]
    return lines


def _past(history: History, strike: Price) -> Iterator[tuple[date, str]]:
    listed = False
    for change in history.changes:
        if isinstance(change, StrikesAdded) and strike in change.strikes:
            listed, what = True, "listed"
            if change.band or change.shared:
                what += f" by the {change.band} band" if change.band else " as a shared strike"
            what += " with an alarm" * change.alarm + ", late" * change.late
        elif isinstance(change, StrikesDelisted) and strike in change.strikes:
            listed, what = False, "delisted, out of range and with no open interest"
        elif isinstance(change, SeriesExpired) and listed:
            listed, what = False, "expired with its series"
        else:
            continue
        yield change.effective_date, f"{what}, rule {change.rule}: {cause_text(change.cause)}"


def _flexible(flex: FlexHistory) -> Iterator[str]:
    it = flex.listing
    yield (
        f"  {it.effective_date}  listed on request, rule {it.rule}: {format_price(it.strike)}, "
        f"{it.exercise_style.title()} exercise, last day {it.last_trading_date}"
    )
    if end := flex.end:
        what = "expired"
        if isinstance(end, FlexConverted):
            what = f"converted to the standard {end.standard} {format_price(end.strike)}"
        yield f"  {end.effective_date}  {what}, rule {end.rule}"


def _prospects(outlook: Outlook, spec: Spec, strike: Price, begun: bool) -> Iterator[str]:
    product, today = outlook.product, outlook.today
    if spec.last_day < outlook.target:
        tense = "is" if spec.last_day == today else "was"
        yield f"No price can list it: the series' last day {tense} {spec.last_day}."
    elif strike <= 0 and spec.kind != "spread":
        yield "No price can list it: only a spread has strikes of zero or less."
    elif (own := outlook.own(spec, strike)) is None:
        steps = outlook.steps(spec)
        if not steps:
            yield "No price can list it: the listing cycles give the series no band."
        elif all(strike % step for step in steps):
            every = either(map(format_price, steps))
            yield f"No price can list it: it is not a multiple of {every}."
        else:
            yield "No price can list it: no band reaches it from any price."
    elif outlook.welcome(own) == "never":
        price = format_price(own.nearest)
        yield f"No price can list it: it would take {price}, which is refused even if confirmed."
    else:
        if own.day > today:
            what = f"its {own.band} band" if begun else "the series"
            yield f"No price can list it yet: {what} begins on {product.calendar.next(own.day)}."
        yield from _trigger(outlook, own, f"the {own.band} band, rule {own.rule}")
        if (shared := outlook.shared(spec, strike)) and shared.distance < own.distance:
            rule = product.on(outlook.target).strikes.share_rule
            yield from _trigger(outlook, shared, f"shared from {shared.series}, rule {rule}")
    try:
        check_series(State(product.name), product, StrikeRequest(spec.name, strike, today), today)
    except Refusal:
        flex = product.on(today).flex
        if (
            flex
            and strike % flex.step == 0
            and 0 < strike <= flex.highest
            and today < spec.last_day
        ):
            yield "A flexible series may have this strike: see `strikelister request --flex`."
    else:
        yield f"To list it at once: strikelister request {spec.name} {format_price(strike)}"


def _trigger(outlook: Outlook, trigger: Trigger, by: str) -> Iterator[str]:
    ends = [format_price(end) for end in (trigger.low, trigger.high) if end is not None]
    if ends[1:]:
        prices = f"from {ends[0]} to {ends[1]}"
    else:
        prices = f"at {ends[0]} or {'lower' if trigger.low is None else 'higher'}"
    kinds = either(trigger.types)
    yield (
        f"{'An' if kinds[0] == 'o' else 'A'} {kinds} in {trigger.underlying} {prices} on "
        f"{trigger.day} would list it for {outlook.product.calendar.next(trigger.day)} ({by})."
    )
    if mark := trigger.settled:
        yield f"  {trigger.underlying} last settled at {format_price(mark.price)}, on {mark.day}."
    if outlook.welcome(trigger) == "if confirmed":
        yield '  A price that far away is refused as implausible unless it is sent as "confirmed".'
