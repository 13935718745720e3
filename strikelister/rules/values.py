"""The kinds of value that rule files are made of."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time
from typing import Annotated, Literal, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, Field, PlainSerializer, PlainValidator, Strict

from strikelister.errors import quoted
from strikelister.market.prices import SCALE, Price, PriceText, format_price, parse_price
from strikelister.market.symbols import MONTH_CODES

T = TypeVar("T")
Unit = Literal["%", " strikes", ""]


class Table(BaseModel, extra="forbid", frozen=True):
    """A TOML table. An unknown key is an error: a misspelt rule must not be a silent default."""


@dataclass(frozen=True)
class Distance:
    """How far from a price: `16` in the chapter's unit, `"50%"` of it, or `"10 strikes"`."""

    amount: Price
    unit: Unit

    def around(self, price: Price, step: Price = 0) -> Price:
        """Rounded down, so that nothing beyond the true distance is ever in reach."""
        if self.unit == "%":
            return abs(price) * self.amount // (100 * SCALE)
        return self.amount * step // SCALE if self.unit else self.amount

    def spans(self, price: Price, other: Price) -> bool:
        return abs(other - price) <= self.around(price)

    def __str__(self) -> str:
        return format_price(self.amount) + self.unit


def distance(value: object) -> Distance:
    text = str(value)
    unit = next(unit for unit in get_args(Unit) if text.endswith(unit))
    with suppress(ValueError):
        if (amount := parse_price(text.removesuffix(unit))) > 0:
            return Distance(amount, unit)
    raise ValueError(f'{quoted(value)} is not a distance above 0 like 16, "50%" or "10 strikes"')


def _must(holds: Callable[[T], object], what: str) -> AfterValidator:
    def check(value: T) -> T:
        if not holds(value):
            raise ValueError(f"must be {what}")
        return value

    return AfterValidator(check)


_CODES = re.compile(f"[{MONTH_CODES}]+")
_ROOT = re.compile("[A-Z0-9]{1,7}")

DistanceText = Annotated[Distance, PlainValidator(distance), PlainSerializer(str)]
Step = Annotated[PriceText, _must(lambda price: price > 0, "above 0")]
Months = Annotated[
    str,
    _must(_CODES.fullmatch, f"month codes, out of {MONTH_CODES}"),
    PlainSerializer(lambda codes: "".join(sorted(set(codes)))),
]
Root = Annotated[str, _must(_ROOT.fullmatch, "one to seven capitals or digits")]
Text = Annotated[str, Field(min_length=1, max_length=200)]
Count = Annotated[int, Strict(), Field(ge=1, le=60)]
Date = Annotated[date, Strict()]
TimeOfDay = Annotated[time, Strict()]
