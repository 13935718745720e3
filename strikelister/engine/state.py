"""All that a book remembers. This is the snapshot's format: change it only with a migration.

There are two halves. A `Day` holds facts: what traded at a date's open, and what the date's events
have said. A `Series` holds what has been published. The draft leads from the one to the other.

An earlier release ignores a field that it does not know, so a new field with a default keeps a
snapshot readable both ways. A new place in a named tuple does not.
"""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, NamedTuple, TypeAlias, get_type_hints

from msgspec import Struct
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator

from strikelister.engine.changes import Review
from strikelister.market.prices import Price, format_ladder, parse_ladder
from strikelister.rules.bands import PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.terms import Exercise, Terms

_ladder_text = lru_cache(maxsize=1024)(format_ladder)

Strikes = Annotated[
    frozenset[Price],
    PlainValidator(lambda text: parse_ladder(str(text))),
    PlainSerializer(lambda strikes: _ladder_text(strikes), return_type=str),
]
NONE: frozenset[Price] = frozenset()

# The lowest and the highest price that a band has been drawn around.
Centres: TypeAlias = tuple[Price, Price]

# The bands that have begun, by name. An adopted one has no centres until a price moves it.
Begun = Annotated[
    tuple[tuple[str, Centres | None], ...],
    BeforeValidator(lambda bands: list(bands.items()) if isinstance(bands, dict) else bands),
    PlainSerializer(dict, return_type=dict[str, Centres | None]),
]


@dataclass(slots=True)
class Span:
    low: Price
    high: Price

    def __contains__(self, price: Price) -> bool:
        return self.low <= price <= self.high


@dataclass(slots=True)
class Seen(Span):
    """One date's ticks of one type in one symbol.

    Where such ticks can move a band, each distinct price is kept, since any of them may be busted
    and leave the next one out to count. With it goes the number of `Day.removals` before it came.
    """

    prices: dict[Price, int] = field(default_factory=dict)

    def knows(self, price: Price) -> bool:
        """Whether a tick at this price would add nothing to these."""
        return price in self.prices if self.prices else self.low <= price <= self.high


class DatedPrice(Struct, frozen=True, order=True):
    day: date
    price: Price


class Rank(NamedTuple):
    """What decides between two settlements, or two reports, of one date."""

    final: bool = True
    moment: datetime | None = None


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


class InterestReport(NamedTuple):
    day: date
    held: Strikes  # These are the strikes with open interest.


class Ladder(NamedTuple):
    """A series at one open."""

    strikes: Strikes
    bands: Begun


NO_LADDER = Ladder(NONE, ())


class Removal(NamedTuple):
    """A `delist_request` for some strikes."""

    series: str
    strikes: Strikes
    settlement: Price | None  # It was the latest when the request came. Bands go on from there.


def _by_field(kind: type) -> PlainSerializer:
    """Before 2.14, pydantic writes a named tuple without its fields' own serializers."""
    fields = tuple(get_type_hints(kind, include_extras=True).values())
    return PlainSerializer(tuple, return_type=tuple[fields])  # type: ignore[valid-type]


_Ladder = Annotated[Ladder, _by_field(Ladder)]
_InterestReport = Annotated[InterestReport, _by_field(InterestReport)]
_Removal = Annotated[Removal, _by_field(Removal)]


@dataclass(slots=True)
class Day:
    """The facts of one trade date."""

    day: date
    opened: bool = False  # Trading has begun, so nothing in `ladders` can be taken back.
    closed: bool = False

    # These are by series.
    ladders: dict[str, _Ladder] = field(default_factory=dict)  # They stood so at the open.
    reports: dict[str, _InterestReport] = field(default_factory=dict)  # Each is the latest so far.
    asked: dict[str, Strikes] = field(default_factory=dict)  # Requested, or found to be held.
    adopted: dict[str, Strikes] = field(default_factory=dict)
    running: set[str] = field(default_factory=set)  # Their bands opened before we adopted them.
    removals: list[_Removal] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)  # They are not to trade at the next open.
    converted: dict[str, dict[Price, date]] = field(default_factory=dict)  # From flexible series.

    # These are by future or spread. `claims` has only those that were sent twice, or busted.
    ticks: dict[str, dict[PriceType, Seen]] = field(default_factory=dict)
    claims: dict[str, list[Claim]] = field(default_factory=dict)
    busted: set[tuple[str, PriceType, Price]] = field(default_factory=set)
    vouched: set[tuple[str, PriceType, Price]] = field(default_factory=set)  # Sent as confirmed.

    ranks: dict[str, Rank] = field(default_factory=dict)  # A key is a type and a symbol.
    heard: list[str] = field(default_factory=list)  # Each event about a series leaves its digest.

    def own(self, series: str) -> frozenset[Price]:
        """The strikes that were trading before anybody asked for more today."""
        strikes = self.ladders.get(series, NO_LADDER).strikes
        return strikes | self.adopted[series] if series in self.adopted else strikes

    def trading(self, series: str) -> frozenset[Price]:
        strikes = self.own(series)
        return strikes | self.asked[series] if series in self.asked else strikes

    def held(self, series: str, on: date) -> frozenset[Price]:
        """What the latest report shows interest in, and what has been converted into since."""
        reported, strikes = self.reports.get(series) or (date.min, NONE)
        converted = self.converted.get(series, {})
        return strikes.union(strike for strike, day in converted.items() if reported < day <= on)

    def drops(self, series: str) -> bool:
        """Whether the series is to be absent from the next open. One that is held never is."""
        return series in self.dropped and not self.held(series, self.day)

    def is_void(self, symbol: str, type_: PriceType, price: Price) -> bool:
        return (symbol, type_, price) in self.busted and (symbol, type_, price) not in self.vouched

    def seen(self, symbol: str, type_: PriceType) -> Seen | None:
        return self.ticks[symbol].get(type_) if symbol in self.ticks else None

    def extremes(self, symbol: str, type_: PriceType, since: int = 0) -> tuple[Price, ...]:
        """The lowest and highest price that stands, of those that came after `since` removals."""
        if (seen := self.seen(symbol, type_)) is None:
            return ()
        if not (self.busted or since):
            return seen.low, seen.high
        standing = [
            price
            for price, removals in (seen.prices or {seen.low: 0, seen.high: 0}).items()
            if removals >= since and not self.is_void(symbol, type_, price)
        ]
        return (min(standing), max(standing)) if standing else ()


@dataclass(slots=True)
class Series:
    """A series as it has been published, for the open trade date and for the open after it."""

    spec: Spec
    terms: Terms
    first_day: date
    today: Strikes = NONE
    tomorrow: Annotated[Strikes, Field(alias="strikes")] = NONE


@dataclass(slots=True)
class FlexSeries:
    """It keeps its rule numbers, as it must still convert or expire if its rules are withdrawn."""

    underlying: str
    strike: Price
    exercise: Exercise
    last_day: date
    nature_rule: str
    expiry_rule: str
    converts: date = date.max


@dataclass(slots=True)
class State:
    product: str
    seq: int = 0
    open: Day = field(default_factory=lambda: Day(date.min))  # This is the open trade date.
    last: Day = field(default_factory=lambda: Day(date.min))  # It is kept for late events.
    target: date = date.min  # This is the next open, by the calendar that it was published under.

    # These are as the latest `day_complete` or `day_revised` gave them.
    closed: date | None = None
    settled: dict[str, Price] = field(default_factory=dict)
    stale: tuple[str, ...] = ()
    waiting: tuple[str, ...] = ()
    review: tuple[Review, ...] = ()

    series: dict[str, Series] = field(default_factory=dict)
    expired: dict[str, Series] = field(default_factory=dict)  # A closure may yet revive them.
    flex: dict[str, FlexSeries] = field(default_factory=dict)
    settlements: dict[str, dict[date, Price]] = field(default_factory=dict)  # Only the latest few.
    confirmed: dict[str, tuple[date, Price]] = field(default_factory=dict)

    @property
    def today(self) -> date | None:
        """The open trade date, or None before the first event."""
        return None if self.open.day == date.min else self.open.day

    def day(self, day: date) -> Day:
        """The facts of the open trade date, or of the one before."""
        return self.open if day == self.open.day else self.last

    def has_begun(self, name: str, day: date) -> bool:
        """Whether a series that has not expired has begun by that day."""
        return name in self.series and self.series[name].first_day <= day
