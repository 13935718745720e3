"""All that a book remembers. This is the snapshot's format: change it only with a migration.

There are two halves. A `Day` holds facts: what traded at a date's open, and what the date's events
have said. A `Series` holds what has been published. The draft leads from the one to the other.
"""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, NamedTuple, TypeAlias, get_type_hints

from pydantic import PlainSerializer, PlainValidator

from strikelister.engine.changes import Review
from strikelister.market.prices import Price, format_ladder, parse_ladder
from strikelister.rules.bands import PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.terms import Exercise, Terms

MOST_PRICES = 1000  # kept for one symbol, type and date: those that are furthest out

_ladder_text = lru_cache(maxsize=1024)(format_ladder)

Strikes = Annotated[
    frozenset[Price],
    PlainValidator(lambda text: parse_ladder(str(text))),
    PlainSerializer(lambda strikes: _ladder_text(strikes), return_type=str),
]
NONE: frozenset[Price] = frozenset()


@lru_cache(maxsize=512)
def shared(strikes: frozenset[Price]) -> frozenset[Price]:
    """One object for equal ladders, which then compare at once. Most days change none."""
    return strikes


def joined(strikes: frozenset[Price], more: frozenset[Price]) -> frozenset[Price]:
    """Their union, which is `strikes` itself where it can be."""
    return strikes if more <= strikes else strikes | more


Centres: TypeAlias = tuple[Price, Price]  # the lowest and highest that a band is drawn around


@dataclass(slots=True)
class Span:
    low: Price
    high: Price

    def include(self, price: Price) -> None:
        if price < self.low:
            self.low = price
        elif price > self.high:
            self.high = price


@dataclass(slots=True)
class Seen(Span):
    """One date's ticks of one type in one symbol.

    Where such ticks can move a band, each distinct price is kept, since any of them may be busted
    and leave the next one out to count. With it goes the number of `Day.removals` before it came.
    """

    prices: dict[Price, int] = field(default_factory=dict)

    def knows(self, price: Price) -> bool:
        """Whether a tick at this price would tell the book nothing."""
        return price in self.prices if self.prices else self.low <= price <= self.high


class Mark(NamedTuple):
    day: date
    price: Price


class Rank(NamedTuple):
    """Decides which of two settlements, or two reports, of one date stands."""

    final: bool = True
    moment: datetime | None = None

    def yields_to(self, arrival: "Rank") -> bool:
        if self.final != arrival.final:
            return arrival.final
        return not (self.moment and arrival.moment and arrival.moment < self.moment)


class Claim(NamedTuple):
    """A settlement as it was sent. Of a symbol's claims for one date, at most one stands."""

    price: Price
    final: bool = True
    moment: datetime | None = None
    confirmed: bool = False
    after_open: bool = False  # It came when the next date had begun to trade.

    @property
    def rank(self) -> Rank:
        return Rank(self.final, self.moment)

    def repeats(self, other: "Claim") -> bool:
        return (self.price, self.final) == (other.price, other.final)


class Report(NamedTuple):
    day: date
    held: Strikes  # the strikes with open interest


class Ladder(NamedTuple):
    """A series at one open. A band is None if it is running, but has had no price yet."""

    strikes: Strikes
    bands: dict[str, Centres | None]


class Removal(NamedTuple):
    """A `delist_request`."""

    series: str
    strikes: Strikes
    settlement: Price | None  # the latest when it came: the bands go on from there


def _by_field(kind: type) -> PlainSerializer:
    """Before 2.14, pydantic writes a named tuple without its fields' own serializers."""
    fields = tuple(get_type_hints(kind, include_extras=True).values())
    return PlainSerializer(tuple, return_type=tuple[fields])  # type: ignore[valid-type]


_Ladder = Annotated[Ladder, _by_field(Ladder)]
_Report = Annotated[Report, _by_field(Report)]
_Removal = Annotated[Removal, _by_field(Removal)]


@dataclass(slots=True)
class Day:
    """The facts of one trade date. Keys are series, except in `ticks` and `ranks`."""

    day: date
    ladders: dict[str, _Ladder] = field(default_factory=dict)  # at its open
    reports: dict[str, _Report] = field(default_factory=dict)  # the latest, up to this date
    opened: bool = False  # trading has begun, so that nothing in `ladders` can be taken back
    closed: bool = False
    ticks: dict[str, dict[PriceType, Seen]] = field(default_factory=dict)
    busted: set[tuple[str, PriceType, Price]] = field(default_factory=set)
    vouched: set[tuple[str, PriceType, Price]] = field(default_factory=set)  # no bust voids these
    ranks: dict[str, Rank] = field(default_factory=dict)  # of the settlements and reports
    asked: dict[str, Strikes] = field(default_factory=dict)  # requested, or found to be held
    adopted: dict[str, Strikes] = field(default_factory=dict)
    running: set[str] = field(default_factory=set)  # adopted: their bands opened before our time
    removals: list[_Removal] = field(default_factory=list)

    def own(self, series: str) -> frozenset[Price]:
        """The strikes that were trading before anybody asked for more today."""
        strikes = self.ladders[series].strikes if series in self.ladders else NONE
        return strikes | self.adopted[series] if series in self.adopted else strikes

    def trading(self, series: str) -> frozenset[Price]:
        strikes = self.own(series)
        return joined(strikes, self.asked[series]) if series in self.asked else strikes

    def extremes(self, symbol: str, type_: PriceType, since: int = 0) -> tuple[Price, ...]:
        """The lowest and highest price that stands, of those that came after `since` removals."""
        if (seen := self.ticks.get(symbol, {}).get(type_)) is None:
            return ()
        if not (self.busted or since):
            return seen.low, seen.high
        standing = [
            price
            for price, removals in (seen.prices or {seen.low: 0, seen.high: 0}).items()
            if removals >= since
            and ((key := (symbol, type_, price)) not in self.busted or key in self.vouched)
        ]
        return (min(standing), max(standing)) if standing else ()


@dataclass(slots=True)
class Series:
    """A series as it has been published."""

    spec: Spec
    terms: Terms
    first_day: date
    today: Strikes = NONE  # for the open trade date
    strikes: Strikes = NONE  # for the next open: what a reader has after every record so far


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
    open: Day = field(default_factory=lambda: Day(date.min))  # the open trade date
    last: Day = field(default_factory=lambda: Day(date.min))  # the one before, for late events
    target: date = date.min  # the next open, by the calendar that it was published under
    closed: date | None = None  # the date of the last `day_complete`
    stale: tuple[str, ...] = ()  # as the last close left them, less those settled late
    waiting: tuple[str, ...] = ()
    review: tuple[Review, ...] = ()
    series: dict[str, Series] = field(default_factory=dict)
    expired: dict[str, Series] = field(default_factory=dict)  # lately: a closure may revive them
    flex: dict[str, FlexSeries] = field(default_factory=dict)
    settlements: dict[str, dict[date, Price]] = field(default_factory=dict)  # the latest few
    confirmed: dict[str, Mark] = field(default_factory=dict)

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return None if self.open.day == date.min else self.open.day

    def day(self, day: date) -> Day:
        """The facts of the open trade date, or of the one before."""
        return self.open if day == self.open.day else self.last

    def trading(self, name: str, day: date) -> bool:
        """Whether a series that has not expired has begun by that day."""
        return name in self.series and self.series[name].first_day <= day
