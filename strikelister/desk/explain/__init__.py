"""One strike's story, to be read out: whether it is listed and why, and what would list it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from strikelister.desk.explain import reasons
from strikelister.desk.explain.outlook import Outlook
from strikelister.desk.names import Found, Named, Unlisted, find
from strikelister.desk.wording import either, signed
from strikelister.engine.changes import FlexConverted, FlexListed, Order, Review, StrikesAdded
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger, NeedsHistory, SeriesRecord
from strikelister.wire.opens import ACTIONS, strikes_named


@dataclass
class Explanation:
    series: Named
    strike: Price
    listed: bool  # At the next open.
    headline: str
    reason: str
    meant: Price | None = None  # The strike seems to be this one, in another unit.
    doubts: list[tuple[date, Review]] = field(default_factory=list)  # To confirm, with their dates.
    steps: list[tuple[date, str]] = field(default_factory=list)  # Each with the day of its effect.
    notes: list[str] = field(default_factory=list)
    command: tuple[str, ...] | None = None  # These arguments would list it at once.


def explain(
    ledger: Ledger, rules: RuleSet, text: str, strike: Price | None = None, on: date | None = None
) -> Explanation:
    """As of a trade date, by default the open one, and the open after it.

    The text may hold the strike. A flexible series has only one, so it needs none.
    """
    if ledger.pruned:
        raise NeedsHistory("A board does not tell how a strike came to be listed.")
    found = _find(ledger, rules, text, on)
    series = found.series[0]
    if series.product not in rules.products:
        raise UserError(f"The rules {rules.name} lack {series.product}; give --rules the daemon's.")
    outlook = Outlook(ledger.boards[series.product], rules.products[series.product], series, on)
    strike = found.strike if strike is None else strike
    if strike is None and outlook.own and isinstance(outlook.own.listing, FlexListed):
        strike = outlook.own.listing.strike
    if strike is None:
        raise UserError(f"Give a strike after {quoted(text)}; `show` has those that are listed.")
    answer = _answer(outlook, strike)
    if not found.exact:
        others = either([other.name for other in found.series[1:4]])
        answer.notes.append(f"{series.name} is {series.words}. You might also mean {others}.")
    return answer


def _find(ledger: Ledger, rules: RuleSet, text: str, on: date | None) -> Found:
    try:
        return find(text, ledger, rules, on or max(each.latest for each in ledger.boards.values()))
    except Unlisted as unlisted:
        if unlisted.series.product not in ledger.boards:
            raise
        return Found([unlisted.series], unlisted.strike, exact=True)


def _answer(outlook: Outlook, strike: Price) -> Explanation:
    series, name = outlook.series, f"{outlook.series.name} {format_price(strike)}"
    if (meant := outlook.meant(strike)) is not None:
        state = "listed" if meant in outlook.strikes else "not listed"
        headline = f"{name} seems to be a slip for {format_price(meant)}, which is {state}."
        return Explanation(series, strike, False, headline, reasons.unit(outlook), meant)
    records = _records(outlook, strike)
    last = outlook.last_change(strike)
    if listed := strike in outlook.strikes:
        assert last is not None
        since = "" if last.cause.type == "listed" else f" from {last.effective_date}"
        headline, reason = f"{name} is listed{since}.", reasons.listed(outlook, strike, last)
    else:
        state = "is not listed"
        if last and last.effective_date == outlook.target:
            state = f"is listed until the open of {outlook.target}"
        elif last and ACTIONS[type(last)] == "expire":
            state = "is no longer listed"
        headline, reason = f"{name} {state}.", reasons.unlisted(outlook, strike, records)
    answer = Explanation(series, strike, listed, headline, reason)
    answer.steps = list(_steps(outlook, records))
    if not listed and series.kind != "flexible" and series.last_day >= outlook.today:
        answer.doubts = outlook.doubts(strike) if outlook.is_open else []
        answer.notes += reasons.prospects(outlook, strike)
        if outlook.may_request(strike):
            answer.command = "request", series.name, format_price(strike)
    return answer


def _records(outlook: Outlook, strike: Price) -> list[SeriesRecord]:
    """Those that moved the strike, up to the next open."""
    found: list[SeriesRecord] = []
    for record in outlook.own.records if outlook.own else ():
        if type(record) not in ACTIONS or record.effective_date > outlook.target:
            continue
        named = strikes_named(record)
        if strike in named if named else found and ACTIONS[type(found[-1])] == "add":
            if record.cause.type == "listed":  # It was trading, whatever our bands had drawn.
                found = [each for each in found if each.effective_date < record.effective_date]
            found.append(record)
    return found


def _steps(outlook: Outlook, records: list[SeriesRecord]) -> Iterator[tuple[date, str]]:
    orders = [order for order in outlook.board.orders if order.event.confirmed]
    before = None
    for record in records:
        day = record.effective_date
        what = _action(record, put_back=bool(before and before.effective_date == day))
        yield day, f"{what}, rule {record.rule}: {outlook.prices.why(record)}"
        for order in orders:
            if order.event.price is not None and _confirms(order, record):
                price = f"{order.event.symbol} at {format_price(order.event.price)}"
                when = order.ts and order.ts.astimezone(outlook.product.calendar.zone)
                time = f" on {when:%Y-%m-%d at %H:%M}" if when else ""
                yield day, f"{price} was confirmed{time}{signed(order.by, order.note)}"
        before = record if ACTIONS[type(record)] != "add" else None


def _action(record: SeriesRecord, put_back: bool) -> str:
    if isinstance(record, FlexConverted):
        return "ended"
    if ACTIONS[type(record)] == "expire":
        return "expired with its series"
    if ACTIONS[type(record)] == "delist":
        return "withdrawn before it opened" if getattr(record, "withdrawn", False) else "delisted"
    what = "adopted" if record.cause.type == "listed" else "put back" if put_back else "listed"
    if isinstance(record, StrikesAdded) and record.band:
        return f"{what} by the {record.band} band"
    return f"{what} with an alarm" if isinstance(record, StrikesAdded) and record.alarm else what


def _confirms(order: Order, record: SeriesRecord) -> bool:
    """Whether the order caused the record, or vouched later for the price that did."""
    event, cause = order.event, record.cause
    price = event.type, event.symbol, event.price, event.trade_date
    caused = order.seq - order.records <= record.seq < order.seq
    return caused or price == (cause.type, cause.symbol, cause.price, cause.trade_date)
