"""Every question of time: which date an event belongs to, whether the open has come, which
settlement stands, and when a day is over.

Nothing here reads a clock. A moment comes from an event's `ts`, or from the caller.
"""

from collections.abc import Container, Iterable
from datetime import UTC, date, datetime, time, timedelta

from strikelister.engine.events import Event, Tick
from strikelister.engine.state import Claim, Rank, State
from strikelister.errors import Reason, Refusal
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price
from strikelister.rules.product import Product

WEEK = timedelta(days=7)  # A `ts` longer than this after its date tells when history was sent.
SKEW = timedelta(minutes=5)  # Clocks that differ by more than this do not agree.
HISTORY_DAYS = 5  # A book that is further behind the clock is being fed the past.
ON_TIME_SECONDS = 5
QUIET_SECONDS = 5

_SUMMARIES = ("settlement", "open_interest", "close")
_TAKING_BACK = ("bust", "delist_request")


# Which date an event belongs to


def date_of(product: Product, type_: str, moment: datetime) -> date:
    """The trade date of a message of this type that has only a `ts`."""
    is_a_date = moment.astimezone(product.calendar.zone).time() == time.min
    if type_ in _SUMMARIES or (type_ in _TAKING_BACK and is_a_date):
        return product.calendar.settlement_date(moment)
    if type_ in _TAKING_BACK:
        return last_session(product, moment)
    return product.calendar.trade_date(moment)


def last_session(product: Product, moment: datetime) -> date:
    """The trade date of the session that opened last. The next open is the one after it."""
    day = product.calendar.trade_date(moment)
    return day if is_after_open(product, day, moment) else product.calendar.previous(day)


def dated(
    product: Product, type_: str, trade_date: date | None, ts: datetime | None
) -> tuple[date, datetime | None]:
    """A message's trade date, and its `ts` if that tells when it happened. Raises Refusal."""
    if trade_date is not None and not product.calendar.is_open(trade_date):
        raise Refusal(Reason.BAD_DATE, f"trade_date: {trade_date} is not a business day")
    if ts is None:
        if trade_date is None:
            raise Refusal(Reason.BAD_DATE, "an event needs `ts` or `trade_date`")
        return trade_date, None
    day = trade_date or date_of(product, type_, ts)
    if not tells_time(product.calendar, day, ts):
        return day, None
    if type_ in ("settlement", "close") and not is_after_open(product, day, ts):
        raise Refusal(
            Reason.BAD_DATE,
            f"ts: a {type_} of {day} cannot be from {ts.isoformat()}, as that date's session "
            f"opens at {product.opens(day).isoformat()}; correct `ts` or `trade_date`",
        )
    return day, ts


def tells_time(calendar: Calendar, day: date, ts: datetime) -> bool:
    """False for a date that is written as a time, and for the time at which history was sent.

    Midnight in UTC is also an ordinary evening hour on the exchange, so it is a date only if it
    is written as midnight, or begins the event's own date.
    """
    local = ts.astimezone(calendar.zone)
    if time.min in (ts.time(), local.time()) or ts == datetime.combine(day, time.min, UTC):
        return False
    return local.date() - day <= WEEK


def order_dates(
    product: Product, type_: str, on: date | None, now: datetime
) -> tuple[date, datetime | None]:
    """The `trade_date` and `ts` of an operator's order. `on` is a date, or stands for now.

    A `ts` makes the order outrank what the feed sent earlier, and tells the book whether the open
    has come. For history or a simulation the clock says nothing, so they get none.
    """
    if on is None or isinstance(on, datetime):
        return date_of(product, type_, on or now), on or now
    today = product.calendar.trade_date(now)
    is_present = product.calendar.previous(today) <= on <= today
    return on, now if is_present else None


# Whether the open has come


def is_after_open(product: Product, day: date, moment: datetime) -> bool:
    return moment >= product.opens(day)


def proves_open(product: Product, today: date, event: Event) -> bool:
    """Whether an event shows that trading has begun for `today`. Quotes may precede the open."""
    todays_price = event.type if isinstance(event, Tick) and event.trade_date == today else None
    if todays_price in ("bid", "offer"):
        return False
    if event.moment is None:
        return todays_price is not None
    return is_after_open(product, today, event.moment)


def is_draft(product: Product, state: State, now: datetime | None) -> bool:
    """Whether changed rules can still redraw the open date, as far as events and `now` show."""
    calendar, today = product.calendar, state.open.day
    if (
        state.open.opened
        or not calendar.is_open(today)
        or calendar.previous(today) != state.last.day
    ):
        return False
    return not (now and tells_time(calendar, today, now) and is_after_open(product, today, now))


# Which settlement stands


def outranks(arrival: Rank, standing: Rank) -> bool:
    """A final one beats a preliminary one. Then the later `ts` wins, or else the later arrival."""
    if arrival.final != standing.final:
        return arrival.final
    return not (arrival.moment and standing.moment and arrival.moment < standing.moment)


def standing(claims: Iterable[Claim], void: Container[Price]) -> Claim | None:
    """The one that stands, of a symbol's settlements for one date in the order of their arrival."""
    stands: Claim | None = None
    beaten: list[tuple[Claim, Claim]] = []  # Each loser goes with what beat it.
    for claim in claims:
        if claim.price in void:
            continue
        if stands is None:
            stands = claim
        elif claim.repeats(stands):
            stands = stands._replace(moment=_latest(stands, claim))
        elif _prevails(claim, stands, [pair for pair in beaten if claim.repeats(pair[0])]):
            beaten.append((stands, claim))
            stands = claim
        else:
            beaten.append((claim, stands))
    return stands


def _prevails(claim: Claim, stands: Claim, defeats: list[tuple[Claim, Claim]]) -> bool:
    """`defeats` are the times that this same settlement has lost already, each with the winner."""
    if not defeats or claim.final != stands.final:
        return outranks(claim.rank, stands.rank)
    losers, winners = zip(*defeats, strict=True)
    if claim.confirmed:  # Only the very record that lost, sent again, is not meant.
        return not any(
            old.confirmed and old.moment and old.moment == claim.moment for old in losers
        )
    latest = _latest(stands, *losers, *winners)
    if claim.moment and (latest is None or claim.moment > latest):
        return True
    is_held_off = claim.after_open or _latest(*winners) is not None
    return not is_held_off and outranks(claim.rank, stands.rank)


def _latest(*claims: Claim) -> datetime | None:
    return max((claim.moment for claim in claims if claim.moment), default=None)


# When a day is over


def is_due(calendar: Calendar, today: date | None, now: datetime, last_event: datetime) -> bool:
    """Whether a book's open date has ended by the clock. The caller must know the input is read.

    A timer that is late also waits for a quiet moment: a feed that is catching up after an outage,
    or sending the last few days of history, is about to close those days properly.
    """
    present = calendar.trade_date(now)
    if today is None or today >= present:
        return False
    oldest = present
    for _ in range(HISTORY_DAYS):  # `days_between` would count through years of history.
        oldest = calendar.previous(oldest)
    if today < oldest:
        return False
    late = (now - calendar.at(today, calendar.day_ends)).total_seconds() > ON_TIME_SECONDS
    return not late or (now - last_event).total_seconds() >= QUIET_SECONDS


def agrees(host_time: datetime, broker_time: datetime) -> bool:
    """Closing cannot be undone, so the timer acts only on a clock that the broker bears out."""
    return abs(host_time - broker_time) <= SKEW
