"""Which books the clock should close, when the feed has not."""

from collections.abc import Callable
from datetime import date, datetime

from strikelister.market.calendar import Calendar

Clock = Callable[[], datetime]

HISTORY_DAYS = 5  # a book further behind than this is being fed the past
ON_TIME_SECONDS = 5
QUIET_SECONDS = 5


def is_due(calendar: Calendar, today: date | None, now: datetime, last_event: datetime) -> bool:
    """Whether a book's open date has ended by the clock. The caller must know the input is read.

    A timer that is late also waits for a quiet moment: a feed that is catching up after an outage,
    or sending the last few days of history, is about to close those days properly.
    """
    present = calendar.trade_date(now)
    if today is None or today >= present:
        return False
    oldest = present
    for _ in range(HISTORY_DAYS):  # not days_between, which would count through years of history
        oldest = calendar.previous(oldest)
    if today < oldest:
        return False
    late = (now - calendar.at(today, calendar.day_ends)).total_seconds() > ON_TIME_SECONDS
    return not late or (now - last_event).total_seconds() >= QUIET_SECONDS
