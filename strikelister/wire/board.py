"""What stands for one product: a fold of its listings, whose size does not grow with history."""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain
from typing import Self

import orjson
from pydantic import ValidationError

from strikelister.adapters import adapter
from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    FlexConverted,
    FlexExpired,
    FlexListed,
    Record,
    Review,
    SeriesListed,
    checksum,
)
from strikelister.errors import UserError, problem, quoted
from strikelister.market.calendar import DAY
from strikelister.market.prices import Price, format_price
from strikelister.wire.board_record import BoardRecord, BoardWorkings, SeriesRecord
from strikelister.wire.board_series import BoardSeries
from strikelister.wire.checking import check_seq, check_sum, not_listed, read_record, starting_over
from strikelister.wire.opens import NetChange
from strikelister.wire.outbound import json_array, json_to_keep, to_json

_MOST_RECORDS = 64  # A series that has gathered this many forgets those that were overruled.
# Other causes can come before the open, so what they list does not show that a day has begun.
_SESSION_CAUSES = frozenset({"trade", "settlement", "close", "delist_request"})


@dataclass
class Board:
    """Give it each committed record of one product in turn. It changes in place."""

    product: str = ""
    seq: int = 0
    series: dict[str, BoardSeries] = field(default_factory=dict)
    flex: dict[str, BoardSeries] = field(default_factory=dict)
    summary: DayComplete | DayRevised | None = None  # The latest word on the last closed date.
    previous_settlements: dict[str, Price] = field(default_factory=dict)  # Of the close before.
    open_date: date | None = None  # The trade date that has not closed yet.
    next_open: date | None = None  # The one after it, once something is listed for it.
    under_way: bool = False  # Whether the open date's own trading has changed anything yet.
    earliest_seq: int = 0  # The series still have every record after this one, whole.
    closed_seq: int = 0  # This is that of the last `day_complete`.

    @property
    def trade_date(self) -> date | None:
        """The latest that has closed."""
        return self.summary.trade_date if self.summary else None

    @property
    def settlements(self) -> dict[str, Price]:
        return self.summary.settlements if self.summary else {}

    @property
    def stale(self) -> tuple[str, ...]:
        return self.summary.stale if self.summary else ()

    @property
    def waiting(self) -> tuple[str, ...]:
        return self.summary.waiting if self.summary else ()

    @property
    def review(self) -> tuple[Review, ...]:
        return self.summary.review if self.summary else ()

    @property
    def count(self) -> int:
        return self._sum()[0]

    @property
    def checksum(self) -> str:
        return self._sum()[1]

    @property
    def changes(self) -> list[NetChange]:
        """The net changes from the open date on, in order of date."""
        found = [change for series in self.all_series().values() for change in series.changes()]
        return sorted(found, key=lambda change: change.day)

    def all_series(self) -> dict[str, BoardSeries]:
        """By last trading day, and then the flexible ones by name. Some may have just ended."""
        by_end = sorted(self.series, key=lambda n: (self.series[n].listing.last_trading_date, n))
        return {name: self.series[name] for name in by_end} | dict(sorted(self.flex.items()))

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """As `Ledger.ladders`, for a day from the last closed one on."""
        found = {
            name: sorted(series.strikes) if on is None else series.on(on)
            for name, series in self.series.items()
        }
        return {name: strikes for name, strikes in found.items() if strikes}

    def read(self, record: bytes) -> Self:
        """Apply a record's bytes."""
        return self.apply(read_record(record))

    def apply(self, record: Record) -> Self:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        if self.seq and record.product != self.product:
            raise UserError(
                f"This is the board of {quoted(self.product)}, and the record is of "
                f"{quoted(record.product)}: keep one board for each product."
            )
        if (story := starting_over(record, self.seq)) is None:
            check_seq(record, self.seq)
            self._take(record)
        else:
            fresh = Board()
            for change in story:
                fresh._take(change)
            vars(self).update(vars(fresh), earliest_seq=record.seq, closed_seq=record.seq)
        self.product, self.seq = record.product, record.seq
        return self

    def copy(self) -> Self:
        """A board that stays as it is while this one goes on."""
        series, flex = (
            {name: replace(one, records=list(one.records)) for name, one in section.items()}
            for section in (self.series, self.flex)
        )
        return replace(self, series=series, flex=flex)

    def encode(self) -> bytes:
        """JSON, as `BoardRecord` describes it. Only series that have changed are written anew."""
        texts = [series.text(self.open_date or date.min) for series in self.all_series().values()]
        days = sorted({day for text in texts for day in text.rows})
        rows = chain.from_iterable(text.rows.get(day, ()) for day in days for text in texts)
        count, digest = self._sum()
        workings = BoardWorkings(
            summary=self.summary,
            under_way=self.under_way,
            earliest_seq=self.earliest_seq,
            closed_seq=self.closed_seq,
        )
        return json_to_keep(
            {
                "version": 1,
                "type": "board",
                "product": self.product,
                "seq": self.seq,
                "count": count,
                "checksum": digest,
                "trade_date": self.trade_date,
                "open_date": self.open_date,
                "next_open": self.next_open,
                "settlements": _written(self.settlements),
                "previous_settlements": _written(self.previous_settlements),
                "stale": self.stale,
                "waiting": self.waiting,
                "review": json_array([to_json(entry) for entry in self.review]),
                "changes": json_array(rows),
                **{
                    section: json_array([text.entry for text in texts if text.section == section])
                    for section in ("series", "flex", "ended")
                },
                "workings": orjson.Fragment(to_json(workings)),
            }
        )

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """A board that can go on with the next record. Raises UserError for anything else."""
        try:
            record = adapter(BoardRecord).validate_json(value)
        except ValidationError as error:
            raise UserError(f"This is not a version 1 board ({problem(error)}).") from None
        board = cls(
            product=record.product,
            seq=record.seq,
            summary=record.workings.summary,
            previous_settlements=record.previous_settlements,
            open_date=record.open_date,
            next_open=record.next_open,
            under_way=record.workings.under_way,
            earliest_seq=record.workings.earliest_seq,
            closed_seq=record.workings.closed_seq,
        )
        for entry in (*record.series, *record.flex, *record.ended):
            section = board.flex if isinstance(entry, FlexListed) else board.series
            section[entry.series] = BoardSeries.from_entry(entry)
        if board._sum() != (record.count, record.checksum):
            raise UserError(f"The board of {quoted(record.product)} does not match its checksum.")
        return board

    def _sum(self) -> tuple[int, str]:
        return checksum({name: series.strikes for name, series in self.series.items()})

    def _take(self, record: Record) -> None:
        if isinstance(record, DayComplete | DayRevised):
            check_sum(record, self._sum())
            self._summarise(record)
        elif isinstance(record, SeriesRecord):
            self._change(record)

    def _change(self, record: SeriesRecord) -> None:
        flexible = isinstance(record, FlexListed | FlexConverted | FlexExpired)
        section = self.flex if flexible else self.series
        series = section.get(record.series)
        if isinstance(record, SeriesListed | FlexListed):
            series = section[record.series] = series or BoardSeries(record)
        elif series is None or (series.expired and not flexible):
            raise not_listed(record, record.series)
        series.apply(record)
        if len(series.records) % _MOST_RECORDS == 0:
            series.forget_overruled(len(series.records))
            self.earliest_seq = record.seq

        day = record.effective_date if record.late else record.cause.trade_date
        if self.open_date is None or (self.summary is None and day > self.open_date):
            self._turn(day, day)
        if record.effective_date > (self.open_date or day):
            self.next_open = record.effective_date
        self.under_way |= shows_trading(record) and day == self.open_date

    def _summarise(self, summary: DayComplete | DayRevised) -> None:
        if isinstance(summary, DayComplete):
            # The list of a revision before the last close was for an open that is now history.
            self.earliest_seq = max(self.earliest_seq, self.closed_seq)
            self.closed_seq = summary.seq
            self.previous_settlements, self.summary = self.settlements, summary
            self._turn(summary.effective_date, summary.trade_date + DAY)
        elif summary.trade_date == self.trade_date:
            self.summary = summary

    def _turn(self, open_date: date, kept_from: date) -> None:
        """Records for a day that a closure skipped are kept, as changes at the next real open."""
        self.open_date, self.next_open, self.under_way = open_date, None, False
        for name, series in [*self.series.items(), *self.flex.items()]:
            if series.records:
                self.earliest_seq = max(self.earliest_seq, series.turn(kept_from))
                if not series.records and not series.strikes:
                    self.flex.pop(name, None)
                    if series.expired:
                        self.series.pop(name, None)


class Boards(dict[str, Board]):
    """Every product's board, by product. Their records may interleave."""

    def apply(self, record: Record) -> Board:
        board = self[record.product] = (self.get(record.product) or Board()).apply(record)
        return board


def shows_trading(record: SeriesRecord) -> bool:
    """Whether a record shows that the session of its cause's trade date has begun."""
    later = record.effective_date > record.cause.trade_date and not record.late
    return later and record.cause.type in _SESSION_CAUSES


def _written(prices: dict[str, Price]) -> dict[str, str]:
    return {symbol: format_price(price) for symbol, price in prices.items()}
