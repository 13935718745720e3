"""A board as the boards topic has it. These are its fields: add, but never rename."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import orjson
from pydantic import Field, ValidationError

from strikelister.adapters import adapter
from strikelister.engine import changes
from strikelister.engine.changes import DayComplete, DayRevised, FlexListed, Review, SeriesListed
from strikelister.errors import UserError, problem, quoted
from strikelister.market.prices import Price, PriceText, format_price
from strikelister.wire.outbound import encode
from strikelister.wire.series import Action, Records, Series

if TYPE_CHECKING:
    from strikelister.wire.fold import Board

DayRecord: TypeAlias = DayComplete | DayRevised | changes.DoubtsChanged | changes.Order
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
    """A `BoardRecord`. Each commit waits for it, and pydantic would take several times as long."""
    summary, open_date, (count, digest) = board.summary, board.open_date, board.checksum()
    entries: dict[str, list[orjson.Fragment]] = {"series": [], "flex": [], "ended": []}
    for series in board.in_order():
        day = min(open_date or date.min, series.span[1])  # After its last record, it is the same.
        if day not in series.written:
            series.written[day] = _entry(series, day)
        kind = "flex" if series.flexible else "series"
        part = entries[kind if series.strikes or series.on(day) else "ended"]
        part.append(orjson.Fragment(series.written[day]))
    record = {
        "version": 1,
        "type": "board",
        "product": board.product,
        "seq": board.seq,
        "count": count,
        "checksum": digest,
        "trade_date": board.trade_date,
        "open_date": open_date,
        "next_open": board.next_open,
        "settlements": _texts(board.settlements),
        "previous_settlements": _texts(board.previous_settlements),
        "stale": summary.stale if summary else (),
        "waiting": summary.waiting if summary else (),
        "review": board.review,
        "untraded": bool(summary and summary.untraded),
        "doubts": board.doubts,
        "changes": [
            {
                "effective_date": change.day,
                "series": change.record.series,
                "strike": format_price(strike),
                "action": change.action,
                "rule": change.record.rule,
                "seq": change.record.seq,
            }
            for change in board.changes
            for strike in change.strikes
        ],
        **entries,
        "workings": BoardWorkings(
            summary=summary,
            under_way=board.under_way,
            earliest_seq=board.earliest_seq,
            closed_seq=board.closed_seq,
            diary=tuple(board.diary),
        ),
    }
    return _dumps(record)


def read(value: bytes) -> tuple[BoardRecord, dict[str, Series]]:
    """With its series, by name. Raises UserError."""
    try:
        record: BoardRecord = adapter(BoardRecord).validate_json(value)
    except ValidationError as error:
        raise UserError(f"This is not a version 1 board ({problem(error)}).") from None
    return record, {it.series: _series(it) for it in (*record.series, *record.flex, *record.ended)}


def _series(entry: SeriesEntry | FlexEntry) -> Series:
    kind, workings = SeriesListed if isinstance(entry, SeriesEntry) else FlexListed, entry.workings
    listing = kind(**{key.name: getattr(entry, key.name) for key in fields(kind)})
    before = ((strike, day) for day, strikes in workings.first_days.items() for strike in strikes)
    series = Series.begun(workings.earlier or listing, dict(sorted(before)), workings.records)
    if series.strikes != set(entry.strikes):
        raise UserError(f"The strikes of {quoted(entry.series)} do not match its records.")
    return series


def _entry(series: Series, day: date) -> bytes:
    first_days: dict[date, list[str]] = defaultdict(list)
    for strike, first_day in series.before.items():
        first_days[first_day].append(format_price(strike))
    workings: dict[str, object] = {"first_days": first_days, "records": series.records}
    if series.first != series.listing and isinstance(series.first, SeriesListed):
        workings["earlier"] = series.first
    if series.expired:
        workings["expired"] = series.expired
    strikes = list(map(format_price, sorted(series.strikes)))
    trading = strikes if day == series.span[1] else list(map(format_price, series.on(day)))
    more = _dumps({"strikes": strikes, "trading": trading, "workings": workings})
    return encode(series.listing).removesuffix(b"}") + b"," + more.removeprefix(b"{")


def _dumps(value: object) -> bytes:
    """A record within it is written as on the listings."""
    options = orjson.OPT_PASSTHROUGH_DATACLASS | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(value, lambda record: orjson.Fragment(encode(record)), options)


def _texts(prices: Mapping[str, Price]) -> dict[str, str]:
    return {symbol: format_price(price) for symbol, price in prices.items()}
