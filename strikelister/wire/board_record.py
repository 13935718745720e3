"""A board as the boards topic has it. These are its fields: add, but never rename."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    FlexListed,
    Review,
    SeriesListed,
)
from strikelister.market.prices import PriceText
from strikelister.wire.opens import Action, Moving

SeriesRecord: TypeAlias = SeriesListed | Moving
_Tagged = Field(discriminator="type")


@dataclass(frozen=True, slots=True, kw_only=True)
class ChangeRow:
    """One strike that comes or goes at an open. The record numbered `seq` has the cause."""

    effective_date: date
    series: str
    strike: PriceText
    action: Action
    rule: str
    seq: int


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesWorkings:
    """What strikelister needs to go on from a board. Other readers can ignore it."""

    first_days: dict[date, tuple[PriceText, ...]]
    records: tuple[Annotated[SeriesRecord, _Tagged], ...]
    earlier: SeriesListed | None = None
    expired: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesEntry(SeriesListed):
    """A series' latest `series_listed`, with its strikes.

    `trading` has those of the board's `open_date`. `strikes` has those after every change so
    far, which will trade at the open after that.
    """

    strikes: tuple[PriceText, ...]
    trading: tuple[PriceText, ...]
    workings: SeriesWorkings


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexEntry(FlexListed):
    """A flexible series' `flex_listed`. `strikes` and `trading` have its one strike, or none."""

    strikes: tuple[PriceText, ...]
    trading: tuple[PriceText, ...]
    workings: SeriesWorkings


@dataclass(frozen=True, slots=True, kw_only=True)
class BoardWorkings:
    """What strikelister needs to go on from a board. Other readers can ignore it."""

    summary: Annotated[DayComplete | DayRevised, _Tagged] | None = None
    under_way: bool
    earliest_seq: int
    closed_seq: int


@dataclass(frozen=True, slots=True, kw_only=True)
class BoardRecord:
    """All that stands for one product, after its listing record numbered `seq`.

    `trade_date` is the latest that has closed, and `settlements`, `stale`, `waiting` and `review`
    are its. `open_date` is the business day after it, and `next_open` the one after that, once
    something is listed for it. `changes` has the net changes at both opens.

    `series` and `flex` have whatever trades on the open date or later. `ended` has the terms of
    series that do not. `count` and `checksum` cover the `strikes` of `series`.
    """

    version: Literal[1] = 1
    type: Literal["board"] = "board"
    product: str
    seq: int
    count: int
    checksum: str
    trade_date: date | None
    open_date: date | None
    next_open: date | None
    settlements: dict[str, PriceText]
    previous_settlements: dict[str, PriceText]
    stale: tuple[str, ...]
    waiting: tuple[str, ...]
    review: tuple[Review, ...]
    changes: tuple[ChangeRow, ...]
    series: tuple[SeriesEntry, ...]
    flex: tuple[FlexEntry, ...]
    ended: tuple[Annotated[SeriesEntry | FlexEntry, _Tagged], ...]
    workings: BoardWorkings
