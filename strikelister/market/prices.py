"""Exact prices: whole millionths of the chapter's unit."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Annotated, TypeAlias

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from strikelister.errors import quoted

Price: TypeAlias = int
SCALE = 1_000_000

_DECIMAL = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)
_EIGHTHS = re.compile(r"([+-]?)(\d{0,9})'([0-7])", re.ASCII)
_NUMERIC = (str, int, float, Decimal)
_LARGEST = 10**9
_LONGEST = 80  # characters: more than either pattern matches, and so all that the cache need hold


def parse_price(value: object) -> Price:
    """Read a number, a decimal string or eighths (`443'2`), or raise ValueError.

    Digits past the sixth decimal are rounded away: they are a binary float's noise.
    """
    if type(value) is str and len(value) <= _LONGEST and (price := _read(value)) is not None:
        return price
    if isinstance(value, _NUMERIC) and not isinstance(value, bool):
        text = str(value).strip()
        if len(text) <= _LONGEST and (price := _read(text)) is not None:
            return price
    raise ValueError(f"{quoted(value)} is not a price like 443.25 or 443'2")


@lru_cache(maxsize=8192)
def _read(text: str) -> Price | None:
    if eighths := _EIGHTHS.fullmatch(text):
        size = int(eighths[2] or 0) * SCALE + int(eighths[3]) * SCALE // 8
        return -size if eighths[1] == "-" else size
    if _DECIMAL.fullmatch(text) and abs(number := Decimal(text)) < _LARGEST:
        return round(number * SCALE)
    return None


@lru_cache(maxsize=8192)
def format_price(price: Price) -> str:
    """Write a price as a decimal with no exponent and no trailing zeros."""
    whole, part = divmod(abs(price), SCALE)
    return f"{'-' if price < 0 else ''}{whole}.{part:06}".rstrip("0").rstrip(".")


def format_ladder(strikes: Iterable[Price]) -> str:
    """Write strikes compactly: `220..330/10, 335..555/5, 900`."""
    rest = sorted(strikes)
    parts = []
    start = 0
    while start < len(rest):
        end = start + 1
        step = rest[end] - rest[start] if end < len(rest) else 0
        while end < len(rest) and rest[end] - rest[end - 1] == step:
            end += 1
        if end - start < 3:
            end = start + 1
            parts.append(format_price(rest[start]))
        else:
            first, last = format_price(rest[start]), format_price(rest[end - 1])
            parts.append(f"{first}..{last}/{format_price(step)}")
        start = end
    return ", ".join(parts)


def parse_ladder(text: str) -> frozenset[Price]:
    """Read what `format_ladder` wrote, or raise ValueError."""
    strikes: set[Price] = set()
    for part in filter(None, text.split(", ")):
        first, *run = map(parse_price, re.split(r"\.\.|/", part))
        last, step = run or (first, 1)
        strikes.update(range(first, last + 1, step))
    return frozenset(strikes)


# A price in a message or a rule file: read by parse_price, written by format_price.
PriceText = Annotated[
    Price,
    PlainValidator(parse_price),
    PlainSerializer(format_price, return_type=str),
    WithJsonSchema({"type": ["string", "number"], "examples": ["443.25", "443'2"]}, "validation"),
    WithJsonSchema(
        {"type": "string", "pattern": r"^-?(0|[1-9][0-9]*)(\.[0-9]*[1-9])?$"}, "serialization"
    ),
]
