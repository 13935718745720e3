"""What goes into a book.

Symbols are in their usual spelling, dates are business days, and `moment` is a message's `ts`.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import TypeAlias

from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType


@dataclass(unsafe_hash=True, slots=True)  # to make a frozen one takes five times as long
class Tick:
    """A price in a future or a calendar spread."""

    type: PriceType
    symbol: str
    price: Price
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None
    final: bool = True  # false for a preliminary settlement


@dataclass(frozen=True, slots=True)
class Bust:
    """Voids one price of one type, for a symbol and date."""

    of: PriceType
    symbol: str
    price: Price
    trade_date: date
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class OpenInterest:
    """A whole series' report, as the strikes that have any."""

    symbol: str
    strikes: frozenset[Price]
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class StrikeRequest:
    symbol: str
    strike: Price
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class Listed:
    """Strikes that are already trading."""

    symbol: str
    strikes: frozenset[Price]
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class DelistRequest:
    """Strikes to remove from the next open."""

    symbol: str
    strikes: frozenset[Price]
    trade_date: date
    moment: datetime | None = None


@dataclass(frozen=True, slots=True)
class FlexRequest:
    symbol: str  # the underlying future
    strike: Price
    exercise: str
    expiry: date
    contracts: int
    trade_date: date
    moment: datetime | None


@dataclass(frozen=True, slots=True)
class Close:
    trade_date: date
    moment: datetime | None = None


Demand: TypeAlias = OpenInterest | StrikeRequest | Listed  # these list strikes at once
Event: TypeAlias = Tick | Bust | Demand | DelistRequest | FlexRequest | Close
