"""The one mechanism: a band lists every multiple of its step within its reach of a price."""

from functools import cached_property
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from strikelister.market.prices import Price
from strikelister.rules.values import Count, DistanceText, Step, Table, Text

PriceType: TypeAlias = Literal["trade", "bid", "offer", "settlement"]
Kind: TypeAlias = Literal["standard", "serial", "weekly", "short_dated", "spread"]
Centre: TypeAlias = Literal["price", "at-the-money"]


class Scope(Table):
    """Series that meet every condition given."""

    kinds: tuple[Kind, ...] | None = None
    nearest: Count | None = None  # among this many of its own root's series to expire next
    own_month: bool = False  # once the month that it is named for has begun
    consecutive: bool | None = None  # a spread between one futures month and the next, or not


class Band(Table):
    rule: Text
    opening_rule: Text | None = None  # if opening has a rule number of its own
    step: Step
    reach: DistanceText
    applies_to: tuple[Scope, ...] = (Scope(),)
    opens_around: Centre
    moves_around: Centre = "price"
    tie: Literal["larger", "smaller"] = "larger"
    moved_by: Annotated[tuple[PriceType, ...], Field(min_length=1)]
    quotes_move: Literal["both-ways", "their-way"] = "both-ways"  # their-way: bids up, offers down

    @model_validator(mode="after")
    def _redrawn_by_settlements(self) -> Self:
        if self.redraws and set(self.moved_by) != {"settlement"}:
            raise ValueError('a reach in percent needs moved_by = ["settlement"]')
        return self

    def __hash__(self) -> int:
        """Far quicker than hashing every field, and as good."""
        return hash(self.rule) ^ self.step

    @cached_property
    def redraws(self) -> bool:
        """A percent band is drawn afresh around each settlement. Any other only stretches."""
        return self.reach.unit == "%"

    @cached_property
    def opening(self) -> "Band":
        """Opening is one move, by a settlement, with a centre and a rule of its own."""
        terms = {"moves_around": self.opens_around, "moved_by": ("settlement",)}
        return self.model_copy(update=terms | {"rule": self.opening_rule or self.rule})

    def centre(self, price: Price) -> Price:
        """What the band is drawn around for this price."""
        if self.moves_around == "price":
            return price
        below, beyond = divmod(price, self.step)
        half = 2 * beyond - self.step
        return (below + (half > 0 or (half == 0 and self.tie == "larger"))) * self.step

    def window(self, low: Price, high: Price, positive: bool) -> range:
        """The strikes within reach of any centre from `low` to `high`, never rounding outward."""
        step = self.step
        reach = self.reach.around(low, step)
        top = high + (reach if high == low else self.reach.around(high, step))
        bottom = 1 if positive and low <= reach else low - reach
        return range(bottom + -bottom % step, top + 1, step)
