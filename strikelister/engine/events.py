"""What goes into a book.

Symbols are in their usual spelling, and dates are business days. `moment` is a message's `ts`, if
that tells when the event happened.
"""

from datetime import date, datetime
from typing import TypeAlias

from msgspec import Struct

from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType


class Sender(Struct, frozen=True):
    """Who sent an event, why and when, as far as it says."""

    by: str | None = None
    note: str | None = None
    ts: datetime | None = None  # It is as sent, for the journal. A book goes by `moment`.
    attended: bool = False  # A person gave this order, and waits for the answer.
    synthetic: bool = False  # It comes from a simulation.


NOBODY = Sender()


class Tick(Struct):
    """A price in a future or a calendar spread."""

    type: PriceType
    symbol: str
    price: Price
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None
    final: bool = True  # A preliminary settlement is not.
    sender: Sender = NOBODY


class Bust(Struct, frozen=True):
    """Voids one price of one type, for a symbol and date."""

    type = "bust"
    confirmed = False
    of: PriceType
    symbol: str
    price: Price
    trade_date: date
    moment: datetime | None = None
    sender: Sender = NOBODY


class OfStrikes(Struct, frozen=True):
    symbol: str
    strikes: frozenset[Price]
    trade_date: date
    confirmed: bool = False
    moment: datetime | None = None
    sender: Sender = NOBODY


class OpenInterest(OfStrikes, frozen=True):
    """A whole series' report, as the strikes that have any."""

    type = "open_interest"


class Listed(OfStrikes, frozen=True):
    """Strikes that are already trading."""

    type = "listed"


class StrikeRequest(OfStrikes, frozen=True):
    """Strikes to list at once."""

    type = "strike_request"


class DelistRequest(OfStrikes, frozen=True):
    """Strikes to remove from the next open, or with `whole`, their series."""

    type = "delist_request"
    whole: bool = False


class FlexRequest(Struct, frozen=True):
    type = "flex_request"
    confirmed = False
    symbol: str  # This is the underlying future.
    strike: Price
    exercise: str
    expiry: date
    contracts: int
    trade_date: date
    moment: datetime | None
    sender: Sender = NOBODY


class Close(Struct, frozen=True):
    type = "close"
    confirmed = False
    trade_date: date
    moment: datetime | None = None
    sender: Sender = NOBODY


Demand: TypeAlias = OpenInterest | StrikeRequest | Listed  # These list strikes at once.
Event: TypeAlias = Tick | Bust | Demand | DelistRequest | FlexRequest | Close
