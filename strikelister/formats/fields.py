"""Times and dates as input messages write them."""

import re
from datetime import UTC, date, datetime
from typing import Annotated

from pydantic import PlainValidator, WithJsonSchema

from strikelister.errors import quoted
from strikelister.market.calendar import YEARS

_EARLIEST = datetime(YEARS.start, 1, 1, tzinfo=UTC).timestamp()
_LATEST = datetime(YEARS.stop, 1, 1, tzinfo=UTC).timestamp()
_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_YEARS = f"from {YEARS[0]} to {YEARS[-1]}"

_from_text = datetime.fromisoformat


def parse_instant(value: object) -> float:
    """Seconds since 1970, from RFC 3339 or an epoch in s, ms, µs or ns. Or ValueError."""
    seconds = 0.0
    if type(value) is str:
        if value.isdecimal() and len(value) < 20:
            return parse_instant(int(value))
        try:
            if (moment := _from_text(value.upper())).tzinfo is not None:
                seconds = moment.timestamp()
        except ValueError:
            pass
    elif type(value) is int or type(value) is float:
        seconds = value
        if seconds >= 1e11:  # whole seconds: a float would round 16:29:59.999999999 up
            seconds //= 1000 if seconds < 1e14 else 10**6 if seconds < 1e17 else 10**9
    if _EARLIEST <= seconds < _LATEST:
        return seconds
    raise ValueError(
        f"{quoted(value)} is not a time {_YEARS} with an offset, like 2026-12-21T15:04:05Z, "
        "or an epoch in s, ms, µs or ns"
    )


def parse_date(value: object) -> date:
    try:
        if isinstance(value, str) and _DATE.fullmatch(value) and int(value[:4]) in YEARS:
            return date.fromisoformat(value)
    except ValueError:
        pass
    raise ValueError(f"{quoted(value)} is not a date {_YEARS}, like 2026-12-21")


Instant = Annotated[
    float,
    PlainValidator(parse_instant),
    WithJsonSchema({"type": ["string", "number"], "examples": ["2026-12-21T15:04:05.123Z"]}),
]
IsoDate = Annotated[
    date, PlainValidator(parse_date), WithJsonSchema({"type": "string", "format": "date"})
]
