"""The schema of calendar.toml, and the calendar that it describes."""

from calendar import SATURDAY, SUNDAY
from datetime import date
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from dateutil.easter import easter
from dateutil.relativedelta import relativedelta, weekday
from pydantic import Field, model_validator

from strikelister.market.calendar import DAY, MORNING_ENDS, Calendar
from strikelister.rules.values import Date, Table, TimeOfDay

Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday"]


class Holiday(Table):
    """One of: a fixed date, the nth weekday of a month, or a distance from Easter."""

    month: Annotated[int, Field(ge=1, le=12)] | None = None
    day: Annotated[int, Field(ge=1, le=31)] | None = None
    weekday: Weekday | None = None
    nth: Literal[1, 2, 3, 4, -1] | None = None
    easter: Annotated[int, Field(ge=-70, le=70)] | None = None
    saturday_on_friday: bool = True
    since: int = 0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set - {"saturday_on_friday", "since"}
        if given not in ({"month", "day"}, {"month", "weekday", "nth"}, {"easter"}):
            raise ValueError("give month and day; or month, weekday and nth; or easter")
        self.kept_on(2001)  # raises for a day that its month lacks
        return self

    def kept_on(self, year: int) -> date:
        if self.month is None:
            return easter(year) + DAY * (self.easter or 0)
        if self.weekday is not None:
            nth = weekday(get_args(Weekday).index(self.weekday), self.nth)
            counted_from = 31 if self.nth == -1 else 1  # 31 stands for any month's last day
            return date(year, self.month, 1) + relativedelta(day=counted_from, weekday=nth)
        day = date(year, self.month, self.day or 1)
        if day.weekday() == SATURDAY and self.saturday_on_friday:
            return day - DAY
        return day + DAY if day.weekday() == SUNDAY else day


class CalendarFile(Table):
    timezone: ZoneInfo
    day_ends: TimeOfDay
    closures: tuple[Date, ...] = ()
    early_closes: dict[date, TimeOfDay] = Field(default_factory=dict)
    holidays: dict[str, Holiday] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _after_the_morning(self) -> Self:
        """An earlier close would have its settlements taken for those of the day before."""
        for day, close in self.early_closes.items():
            if close < MORNING_ENDS:
                raise ValueError(f"early_closes.{day}: must be {MORNING_ENDS} or later")
        return self

    def calendar(self) -> Calendar:
        closures = frozenset(self.closures)
        return Calendar(self.timezone, self.day_ends, self._closed_in, closures, self.early_closes)

    def _closed_in(self, year: int) -> dict[date, str]:
        """A holiday by the turn of the year may be kept in the year next to its own."""
        kept = {
            holiday.kept_on(near): name
            for name, holiday in self.holidays.items()
            for near in (year - 1, year, year + 1)
            if near >= holiday.since
        }
        return {day: name for day, name in kept.items() if day.year == year}
