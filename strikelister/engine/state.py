"""All that a book remembers. This is the snapshot's format: change it only with a migration."""

from dataclasses import dataclass, field
from datetime import date

from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType
from strikelister.rules.chapter import Exercise, Terms
from strikelister.rules.cycles import Spec


@dataclass(slots=True)
class Span:
    low: Price
    high: Price

    def include(self, price: Price) -> None:
        self.low, self.high = min(self.low, price), max(self.high, price)


@dataclass(frozen=True, slots=True)
class Mark:
    day: date
    price: Price


@dataclass(slots=True)
class Drawn:
    """One band on one series."""

    first_day: date
    opening: Price  # the centre that it opened around
    centres: Span  # all that it is drawn around now


@dataclass(slots=True)
class Series:
    """A series that has been published."""

    spec: Spec
    terms: Terms
    first_day: date
    strikes: dict[Price, date] = field(default_factory=dict)  # each with the day it trades from
    bands: dict[str, Drawn] = field(default_factory=dict)
    asked: set[Price] = field(default_factory=set)  # listed today on demand, and not by adoption

    def trades(self, strike: Price, day: date) -> bool:
        return self.strikes.get(strike, date.max) <= day


@dataclass(frozen=True, slots=True)
class Report:
    day: date
    held: frozenset[Price]  # the strikes with open interest


@dataclass(slots=True)
class FlexSeries:
    underlying: str
    strike: Price
    exercise: Exercise
    last_day: date
    nature_rule: str  # kept here, since it must still convert or expire if its rules are withdrawn
    expiry_rule: str
    converts: date = date.max


@dataclass(slots=True)
class State:
    product: str
    seq: int = 0
    today: date | None = None  # the open trade date
    closed: date | None = None
    stale: tuple[str, ...] = ()  # as the last close left them, less those settled late
    waiting: tuple[str, ...] = ()
    series: dict[str, Series] = field(default_factory=dict)
    expired: dict[str, Series] = field(default_factory=dict)  # lately: a closure may revive them
    flex: dict[str, FlexSeries] = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)  # by series
    settlements: dict[str, dict[date, Price]] = field(default_factory=dict)  # the latest few
    confirmed: dict[str, Mark] = field(default_factory=dict)
    seen: dict[str, dict[PriceType, Span]] = field(default_factory=dict)  # today's ticks

    def trading(self, name: str, day: date) -> bool:
        """Whether a series that has not expired has begun by that day."""
        return name in self.series and self.series[name].first_day <= day
