"""The shortcut's parts: quick decoders of a tick, and what a tick must match to be only counted.

These decoders judge nothing. Whatever they accept, the models accept with the same meaning, and
whatever they raise at is left to the models.
"""

from dataclasses import dataclass
from datetime import date, datetime

import msgspec
import orjson

from strikelister.engine.state import Seen
from strikelister.formats.fields import EARLIEST, LATEST, epoch_unit
from strikelister.market.calendar import Calendar
from strikelister.rules.bands import PriceType


class Quote(msgspec.Struct, gc=False):
    """A trade, bid, offer or settlement, as the feed spells it."""

    type: PriceType
    symbol: str
    price: str | int | float
    ts: datetime | int | float | None = None
    trade_date: str | None = None
    confirmed: bool = False
    final: bool = True


class _PlainQuote(Quote, forbid_unknown_fields=True):
    """msgspec would skip an unknown field without checking its UTF-8 or its numbers."""


decode_plain = msgspec.json.Decoder(_PlainQuote).decode


def decode_any(record: bytes) -> Quote:
    """Slower, but it reads a tick with fields of the sender's own, or a quoted epoch."""
    fields = orjson.loads(record)
    if type(fields) is dict and type(ts := fields.get("ts")) is str and ts.isdigit():
        fields["ts"] = int(ts)
    return msgspec.convert(fields, Quote)


@dataclass(slots=True)
class Lane:
    """The open trade date's ticks of one type in one symbol.

    A `ts` strictly between `start` and `end` is on that date. (Strictly, since msgspec rounds
    nanoseconds to the nearest microsecond, and so may round the day before up to `start`.)
    """

    seen: Seen  # the book's own
    trade_date: str
    start: datetime | int
    end: datetime | int
    count: int = 0


def bounds(
    calendar: Calendar, day: date, like: datetime | float | None
) -> tuple[datetime, datetime] | tuple[int, int]:
    """A trade date's start and end, in the unit or the zone of a `ts`, for a quick comparison."""
    start = max(calendar.at(calendar.previous(day), calendar.day_ends), EARLIEST)
    end = min(calendar.at(day, calendar.day_ends), LATEST)
    if isinstance(like, datetime):
        return start.astimezone(like.tzinfo), end.astimezone(like.tzinfo)
    unit = epoch_unit(like or 0)
    return int(start.timestamp()) * unit, int(end.timestamp()) * unit
