"""What goes into a book.

Symbols are in their usual spelling, and dates are business days. `moment` is a message's `ts`, if
that tells when the event happened.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import ClassVar, NamedTuple, TypeAlias

from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType


class Sender(NamedTuple):
    """Who sent an event, why and when, as far as it says."""

    by: str | None = None
    note: str | None = None
    ts: datetime | None = None  # It is as sent, for the journal. A book goes by `moment`.
    attended: bool = False  # A person gave this order, and waits for the answer.
    synthetic: bool = False  # It comes from a simulation.


NOBODY = Sender()


@dataclass(unsafe_hash=True, slots=True)  # To make a frozen one takes five times as long.
class Tick:
    """A price in a future or a calendar spread."""

    type: PriceType
    symbol: str
    price: Price
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None
    final: bool = True  # A preliminary settlement is not.
    sender: Sender = NOBODY


@dataclass(frozen=True, slots=True)
class Bust:
    """Voids one price of one type, for a symbol and date."""

    type: ClassVar[str] = "bust"
    confirmed: ClassVar[bool] = False
    of: PriceType
    symbol: str
    price: Price
    trade_date: date
    moment: datetime | None = None
    sender: Sender = NOBODY


@dataclass(frozen=True, slots=True)
class _OfStrikes:
    symbol: str
    strikes: frozenset[Price]
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None
    sender: Sender = NOBODY


class OpenInterest(_OfStrikes):
    """A whole series' report, as the strikes that have any."""

    type = "open_interest"


class Listed(_OfStrikes):
    """Strikes that are already trading."""

    type = "listed"


class StrikeRequest(_OfStrikes):
    """Strikes to list at once."""

    type = "strike_request"


@dataclass(frozen=True, slots=True)
class DelistRequest(_OfStrikes):
    """Strikes to remove from the next open, or with `whole`, their series."""

    type: ClassVar[str] = "delist_request"
    whole: bool = False


@dataclass(frozen=True, slots=True)
class FlexRequest:
    type: ClassVar[str] = "flex_request"
    confirmed: ClassVar[bool] = False
    symbol: str  # This is the underlying future.
    strike: Price
    exercise: str
    expiry: date
    contracts: int
    trade_date: date
    moment: datetime | None
    sender: Sender = NOBODY


@dataclass(frozen=True, slots=True)
class Close:
    type: ClassVar[str] = "close"
    confirmed: ClassVar[bool] = False
    trade_date: date
    moment: datetime | None = None
    sender: Sender = NOBODY


Demand: TypeAlias = OpenInterest | StrikeRequest | Listed  # These list strikes at once.
Event: TypeAlias = Tick | Bust | Demand | DelistRequest | FlexRequest | Close
