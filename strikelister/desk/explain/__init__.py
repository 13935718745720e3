"""One strike's story in sentences: how it came and went, why it stays, or what would list it."""

from collections.abc import Iterator
from datetime import date

from strikelister.desk.common.listings import close_of, known_days, latest_days, select, spelled
from strikelister.desk.common.provenance import mismatch
from strikelister.desk.common.published import Prices
from strikelister.desk.explain.prospects import prospects
from strikelister.desk.explain.triggers import Outlook
from strikelister.desk.rules.wording import either
from strikelister.engine.changes import (
    DayComplete,
    FlexConverted,
    SeriesExpired,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.what_if import reach
from strikelister.errors import UserError, quoted
from strikelister.files.tables.symbols import tidy
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.ledger import FlexHistory, History, Ledger, SeriesChange
from strikelister.wire.opens import NetChange, net_changes

_WHY_GONE = {  # The keys are types of cause.
    "open_interest": ", out of range and with no open interest",
    "settlement": ", as the settlement that now stands does not call for it",
    "bust": ", as the price that listed it was busted",
    "delist_request": " on request",
    "rules": ", as the rules were changed",
}


def explain(
    ledger: Ledger, rules: RuleSet, series: str, strike: Price | None, on: date | None = None
) -> list[str]:
    """The verdict, then the reasons, as of a trade date and the open after it.

    The default is the open trade date. A flexible series has one strike, so it needs none.
    """
    days = latest_days(ledger)
    owner = rules.product_of(tidy(series))
    name = spelled(series, on or days.get(owner or "", max(days.values())))
    if flex := ledger.flex.get(name):
        if strike not in (None, flex.listing.strike):
            return [f"{name} has no other strike than {format_price(flex.listing.strike)}."]
        return [f"{name} is a flexible series on {flex.listing.underlying}.", *_flexible(flex)]
    history, outlook = ledger.series.get(name), None
    product = history.listing.product if history else owner
    if product and product in days and product in rules.products:
        outlook = Outlook(ledger, rules.products[product], _today(ledger, product, on))
    spec = outlook.spec(name) if outlook else None
    if not history and not spec:
        among = either(map(quoted, select(ledger, series)[-3:]))
        raise UserError(f"{quoted(series)} is not one option series; name one, such as {among}.")
    if strike is None:
        raise UserError(f"Give a strike after {quoted(name)}; `show` has those that are listed.")
    until = outlook.target if outlook else date.max
    records = (
        [change for change in history.changes if change.effective_date <= until] if history else []
    )
    net = net_changes(records)
    last = next((change for change in reversed(net) if strike in change.strikes), None)
    lines = [f"{name} {format_price(strike)} {_verdict(last, until)}."]
    lines += _past(records, strike, Prices(ledger, product or ""))
    listed = last is not None and last.action == "add"
    if history and _has_ended(history, until):
        lines.append(f"No price can list it: its last day was {history.listing.last_trading_date}.")
    elif outlook and spec:
        lines += _kept(outlook, spec, net, strike) if listed else prospects(outlook, spec, strike)
        lines += _caveat(outlook.close, rules, needed=not listed)
    elif not listed:
        raise UserError(
            f"The rules {rules.name} have no series {quoted(name)}; "
            "give --rules the set that these listings were made under."
        )
    underlying = history.listing.underlying if history else None
    for other, flex in ledger.flex.items():
        if (flex.listing.underlying, flex.listing.strike) == (underlying, strike):
            lines += [f"The flexible series {other} has this strike.", *_flexible(flex)]
    return lines


def _has_ended(history: History, day: date) -> bool:
    """A series that was taken back before its last day has not ended, as it can come again."""
    expired = history.expired
    return expired is not None and history.listing.last_trading_date < expired <= day


def _today(ledger: Ledger, product: str, on: date | None) -> date:
    close, days = close_of(ledger, product), known_days(ledger)[product]
    today = close.effective_date if close else latest_days(ledger)[product]
    if on and not days[0] <= on <= today:
        raise UserError(
            f"These listings do not reach {on}; give --on a date from {days[0]} to {today}."
        )
    return max(day for day in days if day <= on) if on else today


def _verdict(last: NetChange | None, next_open: date) -> str:
    if last and last.action == "add":
        return f"is listed from {last.day}"
    return (
        f"is listed until the open of {last.day}"
        if last and last.day == next_open
        else "is not listed"
    )


def _past(records: list[SeriesChange], strike: Price, prices: Prices) -> Iterator[str]:
    listed, gone = False, None
    for record in records:
        if isinstance(record, StrikesAdded) and strike in record.strikes:
            listed, what = True, "put back" if gone == record.effective_date else "listed"
            if record.band or record.shared:
                what += f" by the {record.band} band" if record.band else " as a shared strike"
            if record.alarm:
                what += " with an alarm"
        elif isinstance(record, StrikesDelisted) and strike in record.strikes:
            listed, gone = False, record.effective_date
            what = "withdrawn before it opened" if record.withdrawn else "delisted"
            what += _WHY_GONE.get(record.cause.type, "")
        elif isinstance(record, SeriesExpired) and listed:
            listed, what = False, "expired with its series"
        else:
            continue
        yield f"  {record.effective_date}  {what}, rule {record.rule}: {prices.cause_of(record)}"


def _kept(outlook: Outlook, spec: Spec, net: list[NetChange], strike: Price) -> Iterator[str]:
    """Why the last close left a strike that its settlement's bands did not reach."""
    if (close := outlook.close) is None:
        return
    day, after = close.trade_date, close.effective_date
    bands = outlook.bands(spec, after).values()
    price = outlook.settlements[spec.underlying].get(day)
    came = next(change for change in reversed(net) if strike in change.strikes)
    if price is None or came.day > day or not any(band.redraws for band in bands):
        return
    if any(
        strike in reach(band, "settlement", price, None, spec.kind == "spread") for band in bands
    ):
        return
    rule = outlook.product.on(after).strikes.delist_rule
    records = [change.record for change in net if change.day == after]
    if not rule:
        why = "these rules delist nothing before expiry"
    elif came.day == day and came.record.cause.type == "strike_request":
        why = "it was requested on that same day"
    elif not any(isinstance(change, StrikesAdded) and change.band for change in records):
        why = f"rule {rule} delists only when a band adds a strike, and none did"
    elif any(
        isinstance(change, StrikesDelisted) and change.cause.type == "open_interest"
        for change in records
    ):
        why = f"that day's report shows open interest in it (rule {rule})"
    else:
        why = f"no report for that day shows it free of open interest (rule {rule})"
    yield (
        f"No band reaches it from the settlement of {format_price(price)} on {day}. "
        f"It was kept because {why}."
    )


def _caveat(close: DayComplete | None, rules: RuleSet, needed: bool) -> Iterator[str]:
    if wrong := mismatch([close], rules):
        yield f"Warning: {wrong}, which this answer rests on. Give --rules the daemon's set."
    elif needed and not (close and close.rules_digest):
        yield f"These listings do not name their rules. This answer assumes {rules.name}."


def _flexible(flex: FlexHistory) -> Iterator[str]:
    listing = flex.listing
    yield (
        f"  {listing.effective_date}  listed on request, rule {listing.rule}: "
        f"{format_price(listing.strike)}, {listing.exercise_style.title()} exercise, "
        f"last day {listing.last_trading_date}"
    )
    if end := flex.end:
        what = "expired"
        if isinstance(end, FlexConverted):
            what = f"converted to the standard {end.standard} {format_price(end.strike)}"
        yield f"  {end.effective_date}  {what}, rule {end.rule}"
