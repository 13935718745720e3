"""What goes into a book, and when it happened.

Symbols are in their usual spelling, and dates are business days. Nothing here reads a clock: a
moment comes from a message's `ts`, or from the caller.
"""

from datetime import UTC, date, datetime, time, timedelta
from typing import TypeAlias

from msgspec import Struct

from strikelister.engine.state import Session
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product

WEEK = timedelta(days=7)  # A `ts` longer than this after its date tells when history was sent.


class Sender(Struct, frozen=True):
    """Who sent an event, why and when, as far as it says."""

    by: str | None = None
    note: str | None = None
    ts: datetime | None = None  # It is as sent, for the journal. A book goes by `moment`.
    attended: bool = False  # A person gave this order, and waits for the answer.
    synthetic: bool = False  # It comes from a simulation.


NOBODY = Sender()


class _Event(Struct, kw_only=True):
    confirmed: bool = False
    moment: datetime | None = None  # This is the message's `ts`, if that tells when it happened.
    sender: Sender = NOBODY


class Tick(_Event):
    """A price in a future or a calendar spread."""

    type: PriceType
    symbol: str
    price: Price
    trade_date: date
    final: bool = True  # A preliminary settlement is not.


class Bust(_Event):
    """Voids one price of one type, for a symbol and date."""

    type = "bust"
    of: PriceType
    symbol: str
    price: Price
    trade_date: date


class _OfStrikes(_Event):
    symbol: str
    strikes: frozenset[Price]
    trade_date: date


class OpenInterest(_OfStrikes):
    """A whole series' report, as the strikes that have any."""

    type = "open_interest"


class Listed(_OfStrikes):
    """Strikes that are already trading."""

    type = "listed"


class StrikeRequest(_OfStrikes):
    """Strikes to list at once."""

    type = "strike_request"


class DelistRequest(_OfStrikes):
    """Strikes to remove from the next open, or with `whole`, their series."""

    type = "delist_request"
    whole: bool = False


class FlexRequest(_Event):
    type = "flex_request"
    symbol: str  # This is the underlying future.
    strike: Price
    exercise: str
    expiry: date
    contracts: int
    trade_date: date


class Close(_Event):
    type = "close"
    trade_date: date


Demand: TypeAlias = OpenInterest | StrikeRequest | Listed  # These list strikes at once.
Event: TypeAlias = Tick | Bust | Demand | DelistRequest | FlexRequest | Close


def date_of(product: Product, type_: str, moment: datetime) -> date:
    """The trade date of a message of this type that has only a `ts`."""
    calendar = product.calendar
    sums_up = type_ in ("settlement", "open_interest", "close")
    if not sums_up and type_ not in ("bust", "delist_request"):
        return calendar.trade_date(moment)
    if written := _written_date(calendar, moment):
        return calendar.on_or_before(written)
    if sums_up:
        return calendar.settlement_date(moment)
    day = calendar.trade_date(moment)  # What is taken back is of the session that opened last.
    return day if is_after_open(product, day, moment) else calendar.previous(day)


def dated(
    product: Product, type_: str, trade_date: date | None, ts: datetime | None, attended: bool
) -> tuple[date, datetime | None]:
    """A message's trade date, and its `ts` if that tells when it happened. Raises Refusal."""
    if trade_date is not None and not product.calendar.is_open(trade_date):
        raise Refusal(Reason.BAD_DATE, f"trade_date: {trade_date} is not a business day")
    if ts is None:
        if trade_date is None:
            raise Refusal(Reason.BAD_DATE, "an event needs `ts` or `trade_date`")
        return trade_date, None
    day = trade_date or date_of(product, type_, ts)
    is_ahead = attended and day > product.calendar.trade_date(ts)  # It is an order to a simulation.
    if is_ahead or not tells_time(product.calendar, day, ts):
        return day, None
    if type_ in ("settlement", "close") and not is_after_open(product, day, ts):
        what = f"a {type_} of {day} cannot be from {ts.isoformat()}"
        why = f"that date's session opens at {product.opens(day).isoformat()}"
        raise Refusal(Reason.BAD_DATE, f"ts: {what}, as {why}; correct `ts` or `trade_date`")
    return day, ts


def tells_time(calendar: Calendar, day: date, ts: datetime) -> bool:
    """False for a date that is written as a time, and for the time at which history was sent."""
    if _written_date(calendar, ts) or ts == datetime.combine(day, time.min, UTC):
        return False
    return ts.astimezone(calendar.zone).date() - day <= WEEK


def _written_date(calendar: Calendar, ts: datetime) -> date | None:
    """Midnight in UTC is also an evening hour on the exchange, so it must be written as such."""
    stamps = ts, ts.astimezone(calendar.zone)
    return next((stamp.date() for stamp in stamps if stamp.time() == time.min), None)


def is_after_open(product: Product, day: date, moment: datetime | None) -> bool:
    return moment is not None and moment >= product.opens(day)


def witness(product: Product, session: Session, event: Event) -> None:
    """Note the opens that an event proves. With no time, a quote may precede its date's open."""
    if event.moment:
        session.opened |= event.moment >= product.opens(session.day)
        session.overtaken |= event.moment >= product.opens(product.calendar.next(session.day))
    elif not session.opened:
        session.opened = event.trade_date == session.day and event.type in ("trade", "settlement")
