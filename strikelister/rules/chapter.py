"""The schema of a rule file: one rulebook chapter, as it stands on one day."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, Strict, model_validator

from strikelister.errors import quoted
from strikelister.market.prices import PriceText
from strikelister.market.symbols import MONTH_CODES, split_symbol
from strikelister.rules.bands import Band
from strikelister.rules.terms import Exercise, Hours, Terms
from strikelister.rules.values import Count, DistanceText, Months, Root, Step, Table, Text, distance

MOST_STRIKES = 2000  # in one band, at any sane price: more is a slip in `step` or `reach`
_Whole = Annotated[int, Strict(), Field(ge=0, le=10_000)]


class Limit(Table):
    """A sane range, and the largest move from the last settlement for each business day since."""

    low: PriceText
    high: PriceText
    move: DistanceText

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        if self.move.unit == " strikes":
            raise ValueError("move must be a price or a percentage")
        return self


class Limits(Table):
    future: Limit
    spread: Limit | None = None

    def of(self, spread: bool) -> Limit:
        return (self.spread if spread else None) or self.future


class ReviewLimits(Table):
    """How far a price may stray before it is doubted."""

    apart: DistanceText = distance("4%")  # A settlement, from its last or another month's move.
    move: DistanceText = distance("8%")  # A settlement, from its last, with no other month.
    tick: DistanceText = distance("5%")  # A trade or quote, from the last in a chain.
    spread_tick: DistanceText = distance("10 strikes")
    spread_settlement: DistanceText = distance("2 strikes")  # From its legs' difference.

    @model_validator(mode="after")
    def _check(self) -> Self:
        if " strikes" in (self.apart.unit, self.move.unit):
            raise ValueError("apart and move must be prices or percentages")
        if "%" in (self.spread_tick.unit, self.spread_settlement.unit):
            raise ValueError("a spread has no distance in percent")
        return self


class Expiry(Table):
    rule: Text
    weekly_rule: Text | None = None  # these three, if they have clauses of their own
    short_dated_rule: Text | None = None
    closure_rule: Text | None = None
    on: Literal["friday-before-month", "last-thursday"]
    before_holiday: Text | None = None  # last-thursday: in this holiday's month, the one before it
    closure_moves_to: Literal["next", "previous"] = "previous"


class Nearest(Table):
    count: Count
    months: Months = MONTH_CODES


class Cycle(Table):
    """The series of one option root. A monthly one is standard in a futures month, else serial."""

    kind: Literal["monthly", "weekly", "short_dated", "spread"]
    nearest: tuple[Nearest, ...]
    underlying: Months | None = None  # the first future of these months (a spread's deferred leg)
    ahead: Annotated[int, Strict(), Field(ge=0, le=24)] = 0  # ... at least this many months on
    declined: tuple[str, ...] = ()  # series that are not to be listed, by name (*01.A)


class StrikeRules(Table):
    """The rules under which series begin, and strikes come and go outside their own bands."""

    series_rule: Text
    request_rule: Text
    delist_rule: Text | Literal[False] = False
    delist_on_previous_report: bool = False  # accept the report of the business day before
    share_rule: Text | Literal[False] = False


class FlexRules(Table):
    """The rule number for each thing that a flexible series is held to."""

    nature: Text
    size: Text
    underlying: Text
    strike: Text
    expiry: Text
    exercise: Text
    hours: Text


class Flex(Table):
    step: Step
    highest: Step
    exercise: Annotated[tuple[Exercise, ...], Field(min_length=1)]
    least_contracts: _Whole
    minutes_after_open: _Whole
    minutes_before_close: _Whole
    rules: FlexRules


class FixTags(Table):
    """What only FIX definitions say of a product. Nothing that is listed depends on it."""

    exchange: Annotated[str, Field(pattern="^[A-Z0-9]{4}$")] | None = None  # 207, as in ISO 10383
    product_complex: _Whole | None = None  # 462, in CME's numbering


class Chapter(Table):
    product: Root
    aliases: tuple[Root, ...] = ()  # what price files and messages may call the futures instead
    chapter: Text
    title: Text
    futures: Months
    hours: Hours
    terms: Terms
    limits: Limits
    review: ReviewLimits = ReviewLimits()
    expiry: Expiry
    strikes: StrikeRules
    bands: Annotated[dict[str, Band], Field(min_length=1)]
    series: Annotated[dict[Root, Cycle], Field(min_length=1)]
    flex: Flex | None = None
    fix: FixTags = FixTags()

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.limits.future.low <= 0:
            raise ValueError("limits.future.low: must be above 0")
        kinds = {cycle.kind for cycle in self.series.values()}
        for root, cycle in self.series.items():
            legs = cycle.underlying or ""
            if cycle.kind == "spread":
                legs += "".join(nearest.months for nearest in cycle.nearest)
            if stray := "".join(sorted(set(legs) - set(self.futures))):
                raise ValueError(f"series.{root}: months {stray} are not among the futures")
            if cycle.kind == "weekly" and "monthly" not in kinds:
                raise ValueError(f"series.{root}: weeklies need a monthly series to follow")
            if cycle.kind == "spread" and self.limits.spread is None:
                raise ValueError(f"limits.spread: missing, and series.{root} is a spread")
            for name in cycle.declined:
                own, _, year = split_symbol(name) or ("", 0, "")
                if self.option_roots.get(own) != root or len(year) != 2:
                    like = f"{root}1H27" if cycle.kind == "weekly" else f"{root}H27"
                    key = f"series.{root}.declined"
                    raise ValueError(f"{key}: {quoted(name)} is not a name like {like}")
        return self

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        spreads = any(cycle.kind == "spread" for cycle in self.series.values())
        top = self.limits.future.high
        for name, band in self.bands.items():
            if spreads and band.redraws:
                raise ValueError(f"bands.{name}.reach: a spread has no reach in percent")
            count = len(band.window(top, top, positive=False))
            if not 1 < count <= MOST_STRIKES:
                raise ValueError(
                    f"bands.{name}: this step and reach would list {count} strike(s) at the top "
                    f"of the sane range; a band lists 2 to {MOST_STRIKES}"
                )
        return self

    @cached_property
    def moves_on_ticks(self) -> bool:
        """Whether a trade or quote can move any band."""
        return any(set(band.moved_by) != {"settlement"} for band in self.bands.values())

    @property
    def option_roots(self) -> dict[str, str]:
        """Each root that a series' name may have, and its key in `series`."""
        return {
            key + week: key
            for key, cycle in self.series.items()
            for week in ("12345" if cycle.kind == "weekly" else [""])
        }
