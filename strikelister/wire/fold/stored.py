"""A board as the boards topic has it. These are its fields: add, but never rename."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeAlias

import orjson
from pydantic import Field

from strikelister.adapters import adapter
from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    DoubtsChanged,
    FlexListed,
    OnlyIfTrue,
    Order,
    Review,
    SeriesListed,
)
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, PriceText
from strikelister.wire.fold.series import Records, Series
from strikelister.wire.opens import Action
from strikelister.wire.outbound import encode

DayRecord: TypeAlias = DayComplete | DayRevised | DoubtsChanged | Order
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
    untraded: OnlyIfTrue = False
    doubts: tuple[Review, ...] = ()
    changes: tuple[ChangeRow, ...]
    series: tuple[SeriesEntry, ...]
    flex: tuple[FlexEntry, ...]
    ended: tuple[Annotated[SeriesEntry | FlexEntry, _Tagged], ...]
    workings: BoardWorkings


class SeriesText:
    """A series' parts of a board's JSON. A board keeps them, as most series stay put for days."""

    def __init__(self, series: Series, closed: date, open_date: date) -> None:
        self.series, self.open_date = series, open_date
        entry = _entry(series, open_date)
        self.entry = encode(entry)
        self.section = "flex" if series.flexible else "series"
        if not entry.trading and not entry.strikes:
            self.section = "ended"
        self.rows: dict[date, list[bytes]] = defaultdict(list)
        for change in series.changes():
            day, record = change.day, change.record
            if day > closed:
                about = day, record.series, change.action, record.rule, record.seq
                self.rows[day] += [_row(strike, *about) for strike in change.strikes]


def write(head: BoardRecord, texts: Sequence[SeriesText]) -> bytes:
    """`head` has no series and no changes. Those of the texts are put in their places."""
    written = adapter(BoardRecord).dump_python(head, mode="json", exclude_none=True)
    written |= {key.name: None for key in fields(head) if getattr(head, key.name) is None}
    days = sorted({day for text in texts for day in text.rows})
    parts = {"changes": [row for day in days for text in texts for row in text.rows.get(day, ())]}
    for section in "series", "flex", "ended":
        parts[section] = [text.entry for text in texts if text.section == section]
    for key, items in parts.items():
        written[key] = orjson.Fragment(b"[" + b",".join(items) + b"]")
    return orjson.dumps(written)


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


def _fields(record: object, kind: type) -> dict[str, Any]:
    return {key.name: getattr(record, key.name) for key in fields(kind)}


@lru_cache(maxsize=4096)  # A row is written again with each later change in its series.
def _row(strike: Price, day: date, series: str, action: Action, rule: str, seq: int) -> bytes:
    return encode(
        ChangeRow(
            effective_date=day, series=series, strike=strike, action=action, rule=rule, seq=seq
        )
    )
