"""Last trading days."""

from datetime import date

from strikelister.market.calendar import DAY, Calendar
from strikelister.market.symbols import Month
from strikelister.rules.chapter import Expiry

THURSDAY, FRIDAY = 3, 4
WEEK = 7 * DAY


def scheduled_day(expiry: Expiry, calendar: Calendar, month: Month) -> date:
    """The Friday or Thursday on which a month's option is due to end, open or not."""
    calendar = calendar.scheduled
    if expiry.on == "friday-before-month":
        last = calendar.previous(month.first_day)
        return _latest(FRIDAY, calendar.previous(last) - DAY)  # so, two business days follow it
    end = month.plus(1).first_day
    for day, name in calendar.holidays(month.year).items():
        if name == expiry.before_holiday and Month.of(day) == month:
            end = day
    thursday = _latest(THURSDAY, end - DAY)
    while calendar.days_between(thursday - WEEK, thursday) < 5:  # a holiday among five weekdays
        thursday -= WEEK
    return thursday


def last_trading_day(expiry: Expiry, calendar: Calendar, due: date) -> date:
    """A holiday moves an expiry back. An unscheduled closure moves it as the chapter says."""
    day = calendar.scheduled.on_or_before(due)
    later = expiry.closure_moves_to == "next"
    return calendar.on_or_after(day) if later else calendar.on_or_before(day)


def _latest(weekday: int, day: date) -> date:
    return day - DAY * ((day.weekday() - weekday) % 7)
