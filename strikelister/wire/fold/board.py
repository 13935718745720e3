"""One product's listings, folded. Each record is checked against those before it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice, takewhile
from operator import attrgetter
from typing import Self

from pydantic import ValidationError

from strikelister.adapters import adapter
from strikelister.engine.changes import (
    DayComplete,
    DayRevised,
    DaySummary,
    DoubtsChanged,
    Order,
    Record,
    Review,
    checksum,
)
from strikelister.errors import UserError, problem, quoted
from strikelister.market.prices import Price
from strikelister.wire.checking import BrokenListings, starting_over
from strikelister.wire.fold import stored
from strikelister.wire.fold.series import Series, SeriesRecord, SeriesTerms
from strikelister.wire.fold.stored import BoardRecord, DayRecord
from strikelister.wire.opens import NetChange
from strikelister.wire.outbound import decode

# Other causes can come before the open, so what they list does not show that a day has begun.
_SESSION_CAUSES = frozenset({"trade", "settlement", "close", "delist_request"})


class NeedsHistory(UserError):
    """The question reaches further than these boards. If they are pruned, ask whole ones."""


@dataclass
class Board:
    """Give it each committed record of one product in turn. It changes in place.

    At each close a pruned board forgets the days up to that one, so it does not grow with history.
    """

    product: str = ""
    seq: int = 0
    pruned: bool = True
    series: dict[str, Series] = field(default_factory=dict)  # The flexible ones too.
    live: dict[str, Series] = field(default_factory=dict)  # Less those gone by the last close.
    diary: list[DayRecord] = field(default_factory=list)  # The records that name no series.
    closes: dict[date, DayComplete | DayRevised] = field(default_factory=dict)  # The latest words.
    previous_settlements: dict[str, Price] = field(default_factory=dict)  # Of the close before.
    closed_seq: int = 0  # That of the last `day_complete`.
    earliest_seq: int = 0  # The series have every record after this one.

    # Its days

    @property
    def summary(self) -> DayComplete | DayRevised | None:
        return next(reversed(self.closes.values()), None)

    @property
    def trade_date(self) -> date | None:
        """The latest that has closed."""
        return self.summary.trade_date if self.summary else None

    @property
    def open_date(self) -> date | None:
        """The trade date that has not closed yet."""
        if self.summary:
            return self.summary.effective_date
        days = [each.effective_date if each.late else each.cause.trade_date for each in self._new()]
        return max([*days, *self.doubts_by_date()], default=None)

    @property
    def next_open(self) -> date | None:
        """The day after the open date, once something is listed for it."""
        today = self.open_date or date.max
        later = [record for record in self._new() if record.effective_date > today]
        # A closure may have moved it, so the last record knows best.
        return max(later, key=attrgetter("seq")).effective_date if later else None

    @property
    def under_way(self) -> bool:
        """Whether the open date's own trading has changed anything yet."""
        today = self.open_date
        return any(
            each.cause.type in _SESSION_CAUSES
            and each.cause.trade_date == today
            and each.effective_date > each.cause.trade_date
            for each in self._new()
        )

    @property
    def latest(self) -> date:
        """The latest trade date that has closed or caused a change."""
        return max([self.trade_date or date.min, *(each.cause.trade_date for each in self._new())])

    @property
    def days(self) -> list[date]:
        """The business days that the listings speak of, in order."""
        opens = (close.effective_date for close in self.closes.values())
        return sorted(filter(None, {*self.closes, *opens, self.open_date, self.next_open}))

    def open_after(self, day: date) -> date | None:
        """It is unknown until something is listed for it, or the day closes."""
        return next((later for later in self.days if later > day), None)

    def reach(self, day: date) -> None:
        """Raises NeedsHistory if that day's strikes have been pruned."""
        if self.pruned and day < (self.trade_date or date.min):
            raise NeedsHistory(f"The board of {self.product} does not reach back to {day}.")

    # What stands

    @property
    def settlements(self) -> dict[str, Price]:
        return self.summary.settlements if self.summary else {}

    @property
    def review(self) -> tuple[Review, ...]:
        """The last closed date's prices to look at."""
        return self.summary.review if self.summary else ()

    @property
    def doubts(self) -> tuple[Review, ...]:
        """The open date's doubted prices."""
        return self.doubts_by_date().get(self.open_date or date.min, ())

    def reviews(self) -> dict[date, tuple[Review, ...]]:
        """Every price that awaits review, by its trade date."""
        closed = {self.summary.trade_date: self.review} if self.summary and self.review else {}
        return dict(sorted((closed | self.doubts_by_date()).items()))

    def doubts_by_date(self) -> dict[date, tuple[Review, ...]]:
        """Those that no summary has: the open date's, and any that came late for an earlier one."""
        found: dict[date, tuple[Review, ...]] = {}
        for record in self._recent():
            if not isinstance(record, Order):
                found[record.trade_date] = record.review if record.type == "doubts_changed" else ()
        return {day: review for day, review in found.items() if review}

    @property
    def orders(self) -> list[Order]:
        """A pruned board has those since the close before last."""
        return [record for record in self.diary if isinstance(record, Order)]

    @property
    def changes(self) -> list[NetChange]:
        """The net changes since the last closed date, in order of date."""
        closed = self.trade_date or date.min
        found = (change for series in self.in_order() for change in series.changes())
        return sorted((change for change in found if change.day > closed), key=attrgetter("day"))

    def checksum(self) -> tuple[int, str]:
        """The count and the digest of the standard strikes, as a summary has them."""
        return checksum({name: one.strikes for name, one in self.live.items() if not one.flexible})

    def in_order(self) -> list[Series]:
        return sorted(self.live.values(), key=Series.place)

    def records(self) -> Iterator[SeriesRecord]:
        for series in self.series.values():
            yield from series.records

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each standard series' ascending strikes on a day, or after every change so far."""
        self.reach(on or date.max)
        found = {
            name: series.on(on) if on else sorted(series.strikes)
            for name, series in self.series.items()
            if not series.flexible
        }
        return {name: strikes for name, strikes in found.items() if strikes}

    def copy(self) -> Self:
        """A board that stays as it is while this one goes on."""
        return replace(
            self,
            series=dict(self.series),
            live=dict(self.live),
            diary=list(self.diary),
            closes=dict(self.closes),
        )

    def as_of(self, seq: int) -> "Board":
        """A board of its own, with what stood after the record of this number."""
        if seq < self.earliest_seq:
            raise NeedsHistory(
                f"What stood at {self.product}:{seq} is no longer known. "
                "Use `strikelister reconcile` on the matching engine's chain instead."
            )
        then = Board(self.product, seq, self.pruned, earliest_seq=self.earliest_seq)
        then.series = {
            name: series.as_of(seq)
            for name, series in self.series.items()
            if series.first.seq <= seq
        }
        for record in takewhile(lambda record: record.seq <= seq, self.diary):
            then._note(record)
        then.live = dict(then.series)
        then._retire()
        return then

    # Folding

    def read(self, record: bytes) -> Self:
        """Apply a record's bytes."""
        return self.apply(decode(record))

    def apply(self, record: Record) -> Self:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        if self.seq and record.product != self.product:
            raise UserError(
                f"This is the board of {quoted(self.product)}, and the record is of "
                f"{quoted(record.product)}: keep one board for each product."
            )
        if (story := starting_over(record, self.seq)) is not None:
            fresh = Board(pruned=self.pruned)
            for change in story:
                fresh._take(change)
            vars(self).update(vars(fresh), earliest_seq=record.seq)
        elif record.seq == self.seq + 1:
            self._take(record)
        else:
            raise BrokenListings(
                f"Records of {quoted(record.product)} are "
                f"{'missing' if record.seq > self.seq else 'repeated'}: seq {record.seq} came "
                f"where {self.seq + 1} was due"
            )
        self.product, self.seq = record.product, record.seq
        return self

    def _take(self, record: Record) -> None:
        if isinstance(record, DaySummary) and self.checksum() != (record.count, record.checksum):
            raise BrokenListings(
                f"The strikes of {quoted(record.product)} do not match the checksum of "
                f"{record.trade_date} (seq {record.seq}): a record has been altered"
            )
        if isinstance(record, SeriesRecord):
            self._change(record)
        elif isinstance(record, DayRecord):
            self._note(record)
        if isinstance(record, DayComplete):
            self._retire()
            if self.pruned:
                self._prune(record.trade_date)

    def _change(self, record: SeriesRecord) -> None:
        name = record.series
        series = self.series.get(name)
        if isinstance(record, SeriesTerms):
            series = series or Series(record, record)
        elif series is None or (series.expired and not series.flexible):
            raise BrokenListings(f"Seq {record.seq} is about {quoted(name)}, which is not listed")
        self.series[name] = self.live[name] = series.apply(record)

    def _note(self, record: DayRecord) -> None:
        if isinstance(record, DayComplete):
            self.previous_settlements, self.closed_seq = self.settlements, record.seq
            self.closes[record.trade_date] = record
        elif isinstance(record, DayRevised):
            if record.trade_date in self.closes or not self.closes:
                self.closes[record.trade_date] = record
        elif isinstance(record, DoubtsChanged) and self.pruned:
            self.diary = [
                each
                for each in self.diary
                if not (isinstance(each, DoubtsChanged) and each.trade_date == record.trade_date)
            ]
        self.diary.append(record)

    def _retire(self) -> None:
        """A series that ends at a close stays for a day, as it is on tomorrow's list."""
        closed = self.trade_date or date.min
        for name, series in list(self.live.items()):
            if series.is_over(closed):
                del self.live[name]
                self.series[name] = series if self.pruned else series.packed()

    def _prune(self, closed: date) -> None:
        """The diary keeps the date that has closed, whose orders the desk still asks about."""
        past = [series.seq for name, series in self.series.items() if name not in self.live]
        for series in self.live.values():
            past += [record.seq for record in series.records if record.effective_date <= closed]
        self.earliest_seq = max([self.earliest_seq, *past])
        self.series = {name: series.pruned(closed) for name, series in self.live.items()}
        self.live = dict(self.series)
        self.closes = dict(list(self.closes.items())[-2:])
        if len(recent := self._recent()) < len(self.diary):
            self.diary, self.earliest_seq = recent, max(self.earliest_seq, recent[0].seq)

    def _recent(self) -> list[DayRecord]:
        """The diary from the close before last."""
        places = reversed(range(len(self.diary)))
        closes = (place for place in places if isinstance(self.diary[place], DayComplete))
        return self.diary[next(islice(closes, 1, None), 0) :]

    def _new(self) -> Iterator[SeriesRecord]:
        """The series' records since the last close."""
        for series in self.live.values():
            yield from takewhile(lambda each: each.seq >= self.closed_seq, reversed(series.records))

    # The boards topic

    def encode(self) -> bytes:
        """JSON, as `BoardRecord` describes it. A whole board is written as if pruned."""
        if not self.pruned:
            board = replace(self.copy(), pruned=True)
            board._prune(self.trade_date or date.min)
            return board.encode()
        return stored.write(self)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """A board that can go on with the next record. Raises UserError for anything else."""
        try:
            record: BoardRecord = adapter(BoardRecord).validate_json(value)
        except ValidationError as error:
            raise UserError(f"This is not a version 1 board ({problem(error)}).") from None
        board, workings = cls(record.product, record.seq), record.workings
        entries = (*record.series, *record.flex, *record.ended)
        board.series = {entry.series: stored.read_series(entry) for entry in entries}
        board.live, board.earliest_seq = dict(board.series), workings.earliest_seq
        for each in workings.diary:
            board._note(each)
        if workings.summary and not workings.diary:  # Release 1.1.0 kept only the last summary.
            board._note(workings.summary)
            board.earliest_seq = max(board.earliest_seq, workings.summary.seq)
        board.closed_seq = workings.closed_seq
        board.previous_settlements = record.previous_settlements
        if board.checksum() != (record.count, record.checksum):
            raise UserError(f"The board of {quoted(record.product)} does not match its checksum.")
        return board
