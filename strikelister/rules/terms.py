"""A contract's hours and terms. Snapshots keep a copy, so all of them survive JSON."""

import re
from datetime import date, datetime, time
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, Strict

from strikelister.market.calendar import DAY, Calendar
from strikelister.market.prices import SCALE, Price
from strikelister.rules.values import Step, Table, Text, TimeOfDay

Exercise: TypeAlias = Literal["american", "european"]

_SIZE = re.compile(r"([1-9]\d{0,8}|[1-9]\d{0,2}(?:,\d{3}){1,2}) \D+", re.ASCII)


class Pause(Table):
    """A time of day without trading. A `start` later than `end` is on the evening before."""

    start: TimeOfDay
    end: TimeOfDay

    def covers(self, clock: time) -> bool:
        if self.start <= self.end:
            return self.start <= clock < self.end
        return clock >= self.start or clock < self.end


class Hours(Table):
    """Local trading hours. An `open` later than `close` is on the evening before."""

    open: TimeOfDay
    close: TimeOfDay
    pauses: tuple[Pause, ...] = ()  # They tell monitoring that silence is expected, and no more.

    def session(self, calendar: Calendar, day: date) -> tuple[datetime, datetime]:
        """When a trade date's trading opens and closes."""
        first = day - DAY if self.open > self.close else day
        return calendar.at(first, self.open), calendar.at(day, calendar.closing(day, self.close))


class InstrumentTerms(Table):
    """What a listing system needs in order to create a put or a call."""

    currency: Annotated[str, Field(pattern="^[A-Z]{3}$")]
    unit_value: Step  # of the unit of prices, in that currency: 0.01 for a cent
    measure: Annotated[str, Field(pattern="^[A-Za-z]{1,10}$")] | None = None  # as FIX writes it
    cabinet: tuple[Step, ...] = ()  # premiums below one tick, in currency for a contract
    half_tick: Annotated[bool, Strict()] = False
    trading_ends: TimeOfDay | None = None  # on the last day, if before the session's close
    exercise_by: TimeOfDay
    strike_scale: Annotated[int, Strict(), Field(ge=1, le=SCALE)] = 1  # 10 writes it in tenths
    strike_digits: Annotated[int, Strict(), Field(ge=1, le=12)] = 4
    year_digits: Literal[1, 2] = 1


class TermRules(Table):
    """The rule number of each term."""

    size: Text
    premium: Text
    exercise: Text


class Terms(Table):
    unit: Text
    exercise: Exercise
    contract_size: Text
    premium_tick: Step
    instrument: InstrumentTerms | None = None
    rules: TermRules | None = None

    @property
    def multiplier(self) -> int | None:
        """The number in `contract_size`. It has no key of its own, which could disagree."""
        size = _SIZE.fullmatch(self.contract_size)
        return int(size[1].replace(",", "")) if size else None

    @property
    def tick_value(self) -> Price | None:
        if self.instrument is None or self.multiplier is None:
            return None
        return self.premium_tick * self.multiplier * self.instrument.unit_value // SCALE
