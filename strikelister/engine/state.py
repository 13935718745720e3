"""All that a book remembers. This is the snapshot's format: change it only with a migration.

A `Session` is one trade date: how it opened, and what its events have said. A `Series` holds what
has been published. The draft leads from the one to the other.
"""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Struct
from pydantic import PlainSerializer, PlainValidator

from strikelister.engine.changes import DayComplete, DayRevised, Review
from strikelister.market.prices import Price, format_ladder, parse_ladder
from strikelister.market.symbols import is_spread, parse_symbol
from strikelister.rules.bands import PriceType
from strikelister.rules.chapter import Chapter
from strikelister.rules.cycles import Spec
from strikelister.rules.terms import Exercise, Terms

_ladder_text = lru_cache(maxsize=1024)(format_ladder)

Strikes = Annotated[
    frozenset[Price],
    PlainValidator(lambda text: parse_ladder(str(text))),
    PlainSerializer(_ladder_text, return_type=str),
]
NONE: frozenset[Price] = frozenset()

Centres: TypeAlias = tuple[Price, Price]  # A band has been drawn around these, and all between.
Sent: TypeAlias = tuple[str, PriceType, Price]  # This names one of a date's prices.
Settlements: TypeAlias = dict[str, dict[date, Price]]  # They are by future or spread.


class DatedPrice(Struct, frozen=True):
    day: date
    price: Price


@dataclass(slots=True)
class Seen:
    """One date's ticks of one type in one symbol.

    Where they matter, each distinct price is kept, since any may be busted or doubted and leave
    the next one to count. With it goes the number of `Facts.removals` before it came.
    """

    low: Price
    high: Price
    prices: dict[Price, int] = field(default_factory=dict)

    def knows(self, price: Price) -> bool:
        """Whether a tick at this price would add nothing to these."""
        return price in self.prices if self.prices else self.low <= price <= self.high


class Claim(NamedTuple):
    """A settlement as it was sent. Of a symbol's claims for one date, at most one stands."""

    price: Price
    final: bool = True
    moment: datetime | None = None
    confirmed: bool = False
    after_open: bool = False  # It came when the next date had begun to trade.

    def repeats(self, other: "Claim") -> bool:
        return (self.price, self.final) == (other.price, other.final)


@dataclass(slots=True)
class Prices:
    """What one trade date's events have said of futures and spreads."""

    ticks: dict[str, dict[PriceType, Seen]] = field(default_factory=dict)
    claims: dict[str, list[Claim]] = field(default_factory=dict)
    busted: set[Sent] = field(default_factory=set)
    confirmed: set[Sent] = field(default_factory=set)
    inherited: set[Sent] = field(default_factory=set)  # A release without doubts took these.
    doubted: set[Sent] = field(default_factory=set)  # `Judge.judge` derives it from the rest.
    settled: frozenset[str] | None = None  # These had a settlement when this book closed the date.

    def seen(self, symbol: str, type_: PriceType) -> Seen | None:
        return self.ticks[symbol].get(type_) if symbol in self.ticks else None

    def is_void(self, sent: Sent) -> bool:
        return sent in self.busted and sent not in self.confirmed

    def counts(self, sent: Sent) -> bool:
        return not (sent in self.doubted or self.is_void(sent))

    def extremes(self, symbol: str, type_: PriceType, since: int = 0) -> tuple[Price, ...]:
        """The lowest and highest tick that counts, of those that came after `since` removals."""
        if (seen := self.seen(symbol, type_)) is None:
            return ()
        if not (self.busted or self.doubted or since):
            return seen.low, seen.high
        prices = [
            price
            for price, removals in (seen.prices or {seen.low: 0, seen.high: 0}).items()
            if removals >= since and self.counts((symbol, type_, price))
        ]
        return (min(prices), max(prices)) if prices else ()

    def closed_without(self, symbol: str) -> bool:
        """Whether the date closed with no settlement of this symbol, nor of both its legs."""
        if self.settled is None:
            return False
        return not (symbol in self.settled or self.settled.issuperset(symbol.split("-")))


@dataclass(slots=True)
class Ladder:
    """A series at one open. It is never changed, only replaced."""

    strikes: Strikes
    bands: dict[str, Centres | None]  # These have begun. An adopted one has no centres at first.


NO_LADDER = Ladder(NONE, {})


@dataclass(frozen=True, slots=True)
class Interest:
    """A series' open-interest reports for one date."""

    day: date
    latest: Strikes  # The report that stands shows interest in these.
    held: Strikes  # Some report does, replaced or not.
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class Removal:
    """A `delist_request` for some strikes."""

    series: str
    strikes: Strikes
    settlement: Price | None  # It was the latest when the request came. Bands go on from there.


@dataclass(slots=True)
class Opening:
    """How each series stood when a trade date began."""

    ladders: dict[str, Ladder] = field(default_factory=dict)
    reports: dict[str, Interest] = field(default_factory=dict)


@dataclass(slots=True)
class Facts:
    """What one trade date's events have said of series."""

    reports: dict[str, Interest] = field(default_factory=dict)
    asked: dict[str, Strikes] = field(default_factory=dict)  # Requested, or found to be held.
    adopted: dict[str, Strikes] = field(default_factory=dict)
    running: set[str] = field(default_factory=set)  # Their bands opened before we adopted them.
    removals: list[Removal] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)  # They are not to trade at the next open.
    converted: dict[str, dict[Price, date]] = field(default_factory=dict)  # From flexible series.
    heard: list[str] = field(default_factory=list)  # Each such event leaves its digest.


@dataclass(slots=True)
class Session:
    day: date = date.min  # It stays so until a book's first event.
    opening: Opening = field(default_factory=Opening)
    prices: Prices = field(default_factory=Prices)
    facts: Facts = field(default_factory=Facts)
    opened: bool = False  # Trading has begun, so nothing in `opening` can be taken back.
    overtaken: bool = False  # The next date has begun to trade before this one has closed.
    closed: bool = False
    announced: tuple[Review, ...] = ()  # The latest `doubts_changed` gave these.

    def ladder(self, name: str) -> Ladder:
        return self.opening.ladders.get(name, NO_LADDER)

    def own(self, name: str) -> frozenset[Price]:
        """The strikes that were trading before anybody asked for more today."""
        strikes, adopted = self.opening.ladders.get(name, NO_LADDER).strikes, self.facts.adopted
        return strikes | adopted[name] if name in adopted else strikes

    def trading(self, name: str) -> frozenset[Price]:
        strikes, asked = self.own(name), self.facts.asked
        return strikes | asked[name] if name in asked else strikes

    def ask(self, name: str, strikes: frozenset[Price]) -> None:
        self.facts.asked[name] = self.facts.asked.get(name, NONE) | strikes

    def reported(self, name: str) -> list[Interest]:
        """The date's own reports, and the last before it."""
        tables = self.facts.reports, self.opening.reports
        return [reports[name] for reports in tables if name in reports]

    def held(self, name: str, on: date) -> frozenset[Price]:
        """What those show interest in, and what has been converted into since the latest."""
        reports = self.reported(name)
        since = reports[0].day if reports else date.min
        converted = self.facts.converted.get(name, {})
        strikes = frozenset(strike for strike, day in converted.items() if since < day <= on)
        return strikes.union(*(report.held for report in reports))

    def drops(self, name: str) -> bool:
        """Whether the series is to be absent from the next open. One that is held never is."""
        return name in self.facts.dropped and not self.held(name, self.day)


@dataclass(slots=True)
class Series:
    """A series as it has been published."""

    spec: Spec
    terms: Terms
    first_day: date
    trading: Strikes = NONE  # These are for the open trade date.
    drafted: Strikes = NONE  # These are for the open after it.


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
    real: bool = False  # A feed has sent a price that is not synthetic.

    open: Session = field(default_factory=Session)  # This is the open trade date.
    last: Session = field(default_factory=Session)  # It is kept for late events.
    earlier: dict[date, Prices] = field(default_factory=dict)  # Only what `gaps` needs is left.
    settlements: Settlements = field(default_factory=dict)  # These are the latest trusted ones.
    chapter: Chapter | None = None  # The open date was drafted under it, whatever has come since.

    target: date = date.min  # This is the next open, by the calendar that it was published under.
    summary: DayComplete | DayRevised | None = None
    series: dict[str, Series] = field(default_factory=dict)
    expired: dict[str, Series] = field(default_factory=dict)  # A closure may yet revive them.
    flex: dict[str, FlexSeries] = field(default_factory=dict)

    def session(self, day: date) -> Session:
        """The open trade date or the one before. Of an earlier one, only prices are known."""
        if day == self.open.day:
            return self.open
        if day == self.last.day:
            return self.last
        return Session(day, prices=self.earlier.get(day) or Prices())

    def has_begun(self, name: str, day: date) -> bool:
        """Whether a series that has not expired has begun by that day."""
        return name in self.series and self.series[name].first_day <= day

    def settled_on(self, day: date) -> dict[str, Price]:
        return {symbol: own[day] for symbol, own in self.settlements.items() if day in own}

    def legs(self, symbol: str, day: date) -> Price | None:
        nearby, _, deferred = symbol.partition("-")
        near, far = self.settlements.get(nearby, {}), self.settlements.get(deferred, {})
        return near[day] - far[day] if day in near and day in far else None

    def latest(self, symbol: str, day: date) -> DatedPrice | None:
        """The last trusted settlement up to `day`. Of one date, a spread's own beats its legs'."""
        own = self.settlements.get(symbol, {})
        if (price := own[day] if day in own else self.legs(symbol, day)) is not None:
            return DatedPrice(day, price)
        deferred = self.settlements.get(symbol.partition("-")[2], ())
        before = max(filter(day.__gt__, (*own, *deferred)), default=None)
        return self.latest(symbol, before) if before else None

    def neighbours(self, symbol: str, day: date) -> dict[str, DatedPrice]:
        """Each other future's last settlement up to `day`, the nearest month first."""
        if is_spread(symbol):
            return {}
        months = {
            other: parsed[1].year * 12 + parsed[1].month
            for other in (symbol, *self.settlements)
            if (parsed := parse_symbol(other, day))
        }
        own = months.pop(symbol)
        others = sorted(months, key=lambda other: (abs(months[other] - own), months[other]))
        return {other: found for other in others if (found := self.latest(other, day))}

    def counted(self, symbol: str, day: date) -> list[tuple[PriceType, Price]]:
        """All that a date's draft can see of a symbol: its outermost ticks, and its settlement."""
        prices = self.session(day).prices
        types = prices.ticks.get(symbol, ())
        found = [(type_, price) for type_ in types for price in prices.extremes(symbol, type_)]
        if (last := self.latest(symbol, day)) and last.day == day:
            found.append(("settlement", last.price))
        return found
