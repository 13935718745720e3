"""Which date an event belongs to, and whether an open has come.

Nothing here reads a clock. A moment comes from an event's `ts`, or from the caller.
"""

from datetime import UTC, date, datetime, time, timedelta

from strikelister.engine.events import Event
from strikelister.engine.state import Session, State
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import Calendar
from strikelister.rules.product import Product

WEEK = timedelta(days=7)  # A `ts` longer than this after its date tells when history was sent.

_SUMMARIES = ("settlement", "open_interest", "close")
_TAKING_BACK = ("bust", "delist_request")


def date_of(product: Product, type_: str, moment: datetime) -> date:
    """The trade date of a message of this type that has only a `ts`."""
    calendar = product.calendar
    if type_ not in _SUMMARIES and type_ not in _TAKING_BACK:
        return calendar.trade_date(moment)
    if written := _written_date(calendar, moment):
        return calendar.on_or_before(written)
    if type_ in _SUMMARIES:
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
        raise Refusal(
            Reason.BAD_DATE,
            f"ts: a {type_} of {day} cannot be from {ts.isoformat()}, as that date's session "
            f"opens at {product.opens(day).isoformat()}; correct `ts` or `trade_date`",
        )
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


def is_draft(product: Product, state: State, now: datetime | None) -> bool:
    """Whether changed rules can still redraw the open date, as far as events and `now` show."""
    calendar, today = product.calendar, state.open.day
    if state.open.opened or not calendar.is_open(today):
        return False
    has_opened = now and tells_time(calendar, today, now) and is_after_open(product, today, now)
    return calendar.previous(today) == state.last.day and not has_opened
