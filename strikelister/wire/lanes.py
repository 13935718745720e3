"""The shortcut's parts: quick decoders of a price, and what a tick must match to be only counted.

These decoders judge nothing. Whatever they accept, the models accept with the same meaning, and
whatever they raise at is left to the models.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeAlias

import msgspec
import orjson

from strikelister.engine.state import Seen
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price, parse_price
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product
from strikelister.wire.fields import EARLIEST, LATEST, epoch_unit


class Quote(msgspec.Struct, gc=False):
    """A trade, bid, offer or settlement, as the feed spells it."""

    type: PriceType
    symbol: str
    price: str | int | float
    ts: datetime | int | float | None = None
    trade_date: str | None = None
    confirmed: bool = False
    final: bool = True


Decode: TypeAlias = Callable[[Any], Any]  # a record to a Quote

_MOST_OWN = 32  # fields of the sender's own
CACHED_PRICES = 50_000

# By the feed's spelling. Looking here first is several times quicker than a call to a cache.
KNOWN_PRICES: dict[str | float, Price] = {}


def read_price(spelling: str | float) -> Price:
    """`parse_price`, which it adds to `KNOWN_PRICES`."""
    price = parse_price(spelling)
    if len(KNOWN_PRICES) >= CACHED_PRICES:
        KNOWN_PRICES.clear()
    if len(str(spelling)) < 32:
        KNOWN_PRICES[spelling] = price
    return price


class Decoders:
    """`decode` is the quickest decoder that reads the ticks which it has been fitted to."""

    def __init__(self) -> None:
        self._own: frozenset[str] = frozenset()
        self.decode = _typed(self._own)

    def fit(self, record: bytes) -> Quote | None:
        """The record's quote, if any decoder reads it. That decoder is used from then on."""
        for choose in (lambda _: self.decode), self._widened, (lambda _: _loose):
            with suppress(ValueError, msgspec.DecodeError):
                quote: Quote = (decode := choose(record))(record)
                self.decode = decode
                return quote
        return None

    def _widened(self, record: bytes) -> Decode:
        own = self._own.union(orjson.loads(record)).difference(Quote.__struct_fields__)
        if len(own) > _MOST_OWN:
            raise ValueError
        self._own = own
        return _typed(own)


@lru_cache(maxsize=16)
def _typed(own: frozenset[str]) -> Decode:
    """msgspec would skip an unknown field unchecked, bad UTF-8 and all. So each is declared."""
    names = {f"own{number}": name for number, name in enumerate(own)}
    fields: list[Any] = [(it, str | float | bool | None, None) for it in names]
    kind = msgspec.defstruct(
        "Own", fields, bases=(Quote,), rename=names, forbid_unknown_fields=True
    )
    return msgspec.json.Decoder(kind).decode


def _loose(record: bytes) -> Quote:
    """Three times as slow, but it reads a tick with nested fields, or a quoted epoch."""
    fields = orjson.loads(record)
    if type(fields) is dict and type(ts := fields.get("ts")) is str and ts.isdigit():
        fields["ts"] = int(ts)
    return msgspec.convert(fields, Quote)


@dataclass(slots=True)
class Lane:
    """The open trade date's ticks of one type in one symbol, as the feed spells it.

    A `ts` strictly between `start` and `end` is on that date. (Strictly, since msgspec rounds
    nanoseconds to the nearest microsecond, and so may round the day before up to `start`.)
    """

    product: Product
    symbol: str  # in our spelling
    day: date
    trade_date: str
    start: Any = None
    end: Any = None
    seen: Seen = field(default_factory=lambda: Seen(1, 0))  # the book's own; or none yet, as here
    count: int = 0


@lru_cache(maxsize=16)
def _ends(calendar: Calendar, day: date) -> tuple[datetime, datetime]:
    start = max(calendar.at(calendar.previous(day), calendar.day_ends), EARLIEST)
    return start, min(calendar.at(day, calendar.day_ends), LATEST)


def bounds(
    calendar: Calendar, day: date, like: datetime | float
) -> tuple[datetime, datetime] | tuple[int, int]:
    """A trade date's start and end, in the unit or the zone of a `ts`, for a quick comparison."""
    start, end = _ends(calendar, day)
    if isinstance(like, datetime):
        return start.astimezone(like.tzinfo), end.astimezone(like.tzinfo)
    unit = epoch_unit(like)
    return int(start.timestamp()) * unit, int(end.timestamp()) * unit
