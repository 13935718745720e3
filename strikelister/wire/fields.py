"""Times, dates and numbers as input messages write them."""

import re
import struct
from bisect import bisect
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from strikelister.errors import quoted
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price, parse_price

EARLIEST = datetime(YEARS.start, 1, 1, tzinfo=UTC)
LATEST = datetime(YEARS.stop, 1, 1, tzinfo=UTC)
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_PACKED_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_NUMBER = re.compile(r"-?\d{1,19}(\.\d{1,30})?", re.ASCII)
_WHOLE = re.compile(r"([0-9]{1,18})(\.0*)?")
_LONGEST = 51  # characters: all that `_NUMBER` matches, and so all that a cache need hold
_YEARS = f"from {YEARS[0]} to {YEARS[-1]}"


def parse_instant(value: Any) -> datetime:
    """A moment, from RFC 3339 or an epoch in s, ms, µs or ns. Or ValueError.

    It keeps the offset that it was written with, since midnight there may stand for a date.
    """
    with suppress(TypeError, ValueError, OverflowError):
        is_text = type(value) is str and ":" in value
        moment = datetime.fromisoformat(value.upper()) if is_text else _from_epoch(value)
        if EARLIEST <= moment < LATEST:  # TypeError if it has no offset
            return moment
    raise ValueError(
        f"{quoted(value)} is not a time {_YEARS} with an offset, like 2026-12-21T15:04:05Z, "
        "or an epoch in s, ms, µs or ns"
    )


def _from_epoch(value: Any) -> datetime:
    """Rounded down to the microsecond: a float would round 16:29:59.999999999 up."""
    count = int(value)
    part = int((value - count) * 10**6) if type(value) is float else 0
    return _EPOCH + _MICROSECOND * ((count * 10**6 + part) // epoch_unit(count))


def epoch_unit(count: float) -> int:
    """How many of an epoch's units make a second, which its size tells."""
    return (1, 10**3, 10**6, 10**9)[bisect((10**11, 10**14, 10**17), count)]


def parse_date(value: object) -> date:
    if isinstance(value, str) and len(value) == 10 and (day := _read_date(value)):
        return day
    raise ValueError(f"{quoted(value)} is not a date {_YEARS}, like 2026-12-21")


@lru_cache(maxsize=256)
def _read_date(text: str) -> date | None:
    with suppress(ValueError):
        if _DATE.fullmatch(text) and int(text[:4]) in YEARS:
            return date.fromisoformat(text)
    return None


def text_of(value: object) -> str:
    """A JSON value as a word, in which 1 is "1" and true is "true". A list or object has none."""
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, (list, dict)) else str(value)


def _sent_date(value: object) -> date:
    """A date may be 20261221, or as Kafka Connect writes one, a count of days since 1970."""
    if type(value) is int and 0 < value < 100_000:
        value = str(_EPOCH.date() + timedelta(days=value))
    elif parts := _PACKED_DATE.fullmatch(text_of(value)):
        value = "-".join(parts.groups())
    return parse_date(value)


def read_price(value: object, scale: Decimal = Decimal(1)) -> Price:
    """`parse_price`, without the noise of a float32, and times a feed's scale."""
    text = text_of(value)
    if len(text) <= _LONGEST and (price := _read_number(text, scale)) is not None:
        return price
    return round(parse_price(value) * scale)


@lru_cache(maxsize=8192)
def _read_number(text: str, scale: Decimal) -> Price | None:
    """354.8999938964844 and 354.899994 are both 354.9, as a float32 holds it."""
    if not _NUMBER.fullmatch(text):
        return None
    single = _float32(text)
    is_single = round(single, len(text.partition(".")[2])) == float(text)
    is_fraction = (single * 256).is_integer()  # Such as a 64th, which is exact however long.
    if is_single and not is_fraction and _float32(short := f"{single:.7g}") == single:
        text = short
    return parse_price(f"{Decimal(text) * scale:.6f}")


def _float32(text: str) -> float:
    return float(struct.unpack("f", struct.pack("f", float(text)))[0])


def parse_whole(value: object) -> int:
    if type(value) is int and 0 <= value < 10**18:
        return value
    if whole := _WHOLE.fullmatch(text_of(value)):
        return int(whole[1])
    raise ValueError(f"{quoted(value)} is not a whole number, 0 or more")


def is_zero(value: Any) -> bool:
    try:
        return value is not None and float(value) == 0
    except (TypeError, ValueError):
        return False


def is_true(value: object) -> bool:
    return text_of(value).lower() in ("true", "1", "y", "yes")


Whole = Annotated[
    int, PlainValidator(parse_whole), WithJsonSchema({"type": ["integer", "string"], "minimum": 0})
]
SentPrice = Annotated[
    Price,
    PlainValidator(lambda value: read_price(value)),
    WithJsonSchema({"type": ["string", "number"], "examples": ["443.25", "443'2"]}),
]
Instant = Annotated[
    datetime,
    PlainValidator(parse_instant),
    WithJsonSchema({"type": ["string", "number"], "examples": ["2026-12-21T15:04:05.123Z"]}),
]
IsoDate = Annotated[
    date,
    PlainValidator(_sent_date),
    WithJsonSchema({"type": ["string", "integer"], "examples": ["2026-12-21", 20261221]}),
]
