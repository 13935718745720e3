"""Times and dates as input messages write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from strikelister.errors import quoted
from strikelister.market.calendar import YEARS

EARLIEST = datetime(YEARS.start, 1, 1, tzinfo=UTC)
LATEST = datetime(YEARS.stop, 1, 1, tzinfo=UTC)
_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_YEARS = f"from {YEARS[0]} to {YEARS[-1]}"

_from_text = datetime.fromisoformat


def parse_instant(value: Any) -> datetime:
    """A moment, from RFC 3339 or an epoch in s, ms, µs or ns. Or ValueError.

    It keeps the offset that it was written with, since midnight there may stand for a date.
    """
    try:
        moment = _from_text(value) if type(value) is str and ":" in value else _from_epoch(value)
        if EARLIEST <= moment < LATEST:  # TypeError if it has no offset
            return moment
    except (TypeError, ValueError, OverflowError):
        if type(value) is str and value.endswith("z"):
            return parse_instant(value[:-1] + "Z")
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
    return 1 if count < 1e11 else 1000 if count < 1e14 else 10**6 if count < 1e17 else 10**9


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


Instant = Annotated[
    datetime,
    PlainValidator(parse_instant),
    WithJsonSchema({"type": ["string", "number"], "examples": ["2026-12-21T15:04:05.123Z"]}),
]
IsoDate = Annotated[
    date, PlainValidator(parse_date), WithJsonSchema({"type": "string", "format": "date"})
]
