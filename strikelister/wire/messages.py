"""The messages of the ticks topic. Unknown fields are ignored, and so are nulls."""

from typing import Annotated, Literal, Self, TypeAlias

import pydantic
from pydantic import BeforeValidator, Field, StrictBool, WithJsonSchema

from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType
from strikelister.wire.fields import Instant, IsoDate, SentPrice, Whole, is_true, read_price

LONGEST_REMARK = 200  # Any more characters of `by` or `note` are left out.


def _remark(value: object) -> str | None:
    """A feed may have fields of these names for its own ends, so no value is refused."""
    if not isinstance(value, str):
        return None
    # It is shown on terminals and in tables, where a control character would do harm.
    shown = "".join(each if each.isprintable() else " " for each in value[:LONGEST_REMARK])
    return shown.strip() or None


_Remark = Annotated[str | None, BeforeValidator(_remark), WithJsonSchema({"examples": ["text"]})]
_Truth = Annotated[bool, BeforeValidator(is_true)]
_Mark = Annotated[bool, BeforeValidator(lambda value: value is True)]


class _Message(pydantic.BaseModel, defer_build=True):
    symbol: str
    ts: Instant | None = Field(None, description="When it happened. Needed if no trade_date.")
    trade_date: IsoDate | None = Field(None, description="Decides, if `ts` is given too.")
    by: _Remark = Field(None, description="Who sent it. Anything but text is ignored.")
    note: _Remark = Field(None, description="Why it was sent. Anything but text is ignored.")
    attended: _Mark = Field(False, description="A person gave it, and waits for the answer.")
    synthetic: _Truth = Field(False, description="It is made up, and not for a real book.")


class Confirmable(_Message):
    confirmed: StrictBool = Field(False, description="It is right, however odd it looks.")


class PriceMessage(Confirmable):
    """A trade, bid, offer or settlement in a future (ZCH27) or a spread (KEH27-KEK27)."""

    type: PriceType
    price: SentPrice
    final: bool = Field(True, description="False for a preliminary settlement.")

    @pydantic.field_validator("final", mode="before")
    @classmethod
    def _of_settlements_only(cls, value: object, info: pydantic.ValidationInfo) -> object:
        return value if info.data.get("type") == "settlement" else True


class BustMessage(_Message):
    """Void one price of one type, for a symbol and date."""

    type: Literal["bust"]
    of: PriceType = "trade"
    price: SentPrice


class OpenInterestMessage(Confirmable):
    """A whole series' open interest, calls plus puts. A strike that is left out has none."""

    type: Literal["open_interest"]
    strikes: dict[str, Whole | None]

    @pydantic.field_validator("strikes")
    @classmethod
    def _by_price(cls, interest: dict[str, int | None]) -> dict[str, int | None]:
        for strike in interest:
            read_price(strike)
        return interest

    @property
    def held(self) -> frozenset[Price]:
        return frozenset(read_price(strike) for strike, count in self.strikes.items() if count)


class StrikeRequestMessage(Confirmable):
    """List one strike of a series for the open trade date."""

    type: Literal["strike_request"]
    strike: SentPrice


class ListedMessage(Confirmable):
    """Adopt strikes of a series that are already trading."""

    type: Literal["listed"]
    strikes: list[SentPrice]


class DelistRequestMessage(Confirmable):
    """Remove strikes of a series from the next open, or with `all`, the series itself."""

    type: Literal["delist_request"]
    strikes: list[SentPrice] = []
    all: _Mark = Field(False, description="True, in place of `strikes`, for the series.")

    @pydantic.model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if bool(self.strikes) == self.all:
            raise ValueError('strikes: give either some strikes, or "all":true for the series')
        return self


class FlexRequestMessage(_Message):
    """Open a flexible series on a future. It needs a `ts`, inside the request hours."""

    type: Literal["flex_request"]
    strike: SentPrice
    exercise: str = Field(examples=["american", "european"])
    expiry: IsoDate
    contracts: Whole


class CloseMessage(_Message):
    """Close a product's trade dates, up to and including this one."""

    type: Literal["close"]


Message: TypeAlias = (
    PriceMessage
    | BustMessage
    | OpenInterestMessage
    | StrikeRequestMessage
    | ListedMessage
    | DelistRequestMessage
    | FlexRequestMessage
    | CloseMessage
)
