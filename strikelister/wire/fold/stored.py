"""A board as the boards topic has it. These are its fields: add, but never rename."""

from collections import defaultdict
from dataclasses import dataclass, fields
from datetime import date
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import orjson
from pydantic import Field

from strikelister.adapters import adapter
from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    DoubtsChanged,
    FlexListed,
    Order,
    Review,
    SeriesListed,
)
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, PriceText
from strikelister.wire.fold.series import Records, Series
from strikelister.wire.opens import Action, NetChange

if TYPE_CHECKING:
    from strikelister.wire.fold.board import Board

DayRecord: TypeAlias = DayComplete | DayRevised | DoubtsChanged | Order
_Tagged = Field(discriminator="type")


@dataclass(frozen=True, slots=True)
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

    first_days: dict[date, list[PriceText]]
    records: Records
    earlier: SeriesListed | None = None
    expired: date | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SeriesEntry(SeriesListed):
    """A series' latest `series_listed`, with its strikes.

    `trading` has those of the board's `open_date`. `strikes` has those after every change so
    far, which will trade at the open after that.
    """

    strikes: list[PriceText]
    trading: list[PriceText]
    workings: SeriesWorkings


@dataclass(frozen=True, slots=True, kw_only=True)
class FlexEntry(FlexListed):
    """A flexible series' `flex_listed`. `strikes` and `trading` have its one strike, or none."""

    strikes: list[PriceText]
    trading: list[PriceText]
    workings: SeriesWorkings


@dataclass(frozen=True, slots=True, kw_only=True)
class BoardWorkings:
    """What strikelister needs to go on from a board. Other readers can ignore it."""

    summary: Annotated[DayComplete | DayRevised, _Tagged] | None = None
    under_way: bool
    earliest_seq: int
    closed_seq: int
    diary: tuple[Annotated[DayRecord, _Tagged], ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class BoardRecord:
    """All that stands for one product, after its listing record numbered `seq`.

    `trade_date` is the latest that has closed, and `settlements`, `stale`, `waiting`, `review`
    and `untraded` are its. `open_date` is the business day after it, and `doubts` has that day's
    doubted prices. `next_open` is the day after that, once something is listed for it. `changes`
    has the net changes at both opens.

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
    untraded: bool = False
    doubts: tuple[Review, ...] = ()
    changes: list[ChangeRow]
    series: list[SeriesEntry]
    flex: list[FlexEntry]
    ended: list[Annotated[SeriesEntry | FlexEntry, _Tagged]]
    workings: BoardWorkings


def write(board: "Board") -> bytes:
    summary, open_date, (count, digest) = board.summary, board.open_date, board.checksum()
    entries = [_entry(series, open_date or date.min) for series in board.in_order()]
    listed = [entry for entry in entries if entry.trading or entry.strikes]
    record = BoardRecord(
        product=board.product,
        seq=board.seq,
        count=count,
        checksum=digest,
        trade_date=board.trade_date,
        open_date=open_date,
        next_open=board.next_open,
        settlements=board.settlements,
        previous_settlements=board.previous_settlements,
        stale=summary.stale if summary else (),
        waiting=summary.waiting if summary else (),
        review=board.review,
        untraded=bool(summary and summary.untraded),
        doubts=board.doubts,
        workings=BoardWorkings(
            summary=summary,
            under_way=board.under_way,
            earliest_seq=board.earliest_seq,
            closed_seq=board.closed_seq,
            diary=tuple(board.diary),
        ),
        changes=[_row(change, strike) for change in board.changes for strike in change.strikes],
        series=[entry for entry in listed if isinstance(entry, SeriesEntry)],
        flex=[entry for entry in listed if isinstance(entry, FlexEntry)],
        ended=[entry for entry in entries if not (entry.trading or entry.strikes)],
    )
    # A date that is not known is null. Further in, as in the listings, such a field is absent.
    written = adapter(BoardRecord).dump_python(record, mode="json", exclude_none=True)
    return orjson.dumps({key.name: written.get(key.name) for key in fields(record)})


def read_series(entry: SeriesEntry | FlexEntry) -> Series:
    kind, workings = SeriesListed if isinstance(entry, SeriesEntry) else FlexListed, entry.workings
    listing = kind(**_fields(entry, kind))
    before = {strike: day for day, strikes in workings.first_days.items() for strike in strikes}
    series = Series.begun(workings.earlier or listing, before, workings.records)
    if series.strikes != set(entry.strikes):
        raise UserError(f"The strikes of {quoted(entry.series)} do not match its records.")
    return series


def _entry(series: Series, open_date: date) -> SeriesEntry | FlexEntry:
    first_days: dict[date, list[Price]] = defaultdict(list)
    for strike, day in sorted(series.before.items()):
        first_days[day].append(strike)
    first = series.first
    workings = SeriesWorkings(
        first_days=first_days,
        records=series.records,
        earlier=first if isinstance(first, SeriesListed) and first != series.listing else None,
        expired=series.expired,
    )
    return (FlexEntry if series.flexible else SeriesEntry)(
        **_fields(series.listing, type(series.listing)),
        strikes=sorted(series.strikes),
        trading=series.on(open_date),
        workings=workings,
    )


def _row(change: NetChange, strike: Price) -> ChangeRow:
    record = change.record
    return ChangeRow(change.day, record.series, strike, change.action, record.rule, record.seq)


def _fields(record: object, kind: type) -> dict[str, Any]:
    return {key.name: getattr(record, key.name) for key in fields(kind)}
