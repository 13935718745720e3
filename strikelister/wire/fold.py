"""The one fold of the listings. Each record is checked against those before it."""

from collections.abc import Callable, Iterator, Set
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice, takewhile
from operator import attrgetter
from typing import Self

from strikelister.engine import changes
from strikelister.engine.changes import DayComplete, DayRevised, DaySummary, Order, Record, Review
from strikelister.errors import UserError, quoted
from strikelister.market.calendar import YEARS
from strikelister.market.prices import Price
from strikelister.wire import outbound, stored
from strikelister.wire.series import NetChange, Series, SeriesRecord, SeriesTerms

# Other causes can come before the open, so what they list does not show that a day has begun.
_SESSION_CAUSES = frozenset({"trade", "settlement", "close", "delist_request"})
_MOST_WARNINGS = 20


class NeedsHistory(UserError):
    """The question reaches further than these boards. If they are pruned, ask whole ones."""


class BrokenListings(UserError):
    """Our own records are missing, repeated or altered, so what follows cannot be trusted."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]}. Save a file anew, from the topic's start and with read_committed. If "
            "the topic itself is damaged, stop every replica, run `strikelister topics repair "
            "--restate`, and start them (docs/runbook.md#strikelisterlistingslost)."
        )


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
    diary: list[stored.DayRecord] = field(default_factory=list)  # The records that name no series.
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
        return next(reversed(self.closes), None)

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
        causes = (each.cause for each in self._new() if each.effective_date > each.cause.trade_date)
        return self.open_date in {it.trade_date for it in causes if it.type in _SESSION_CAUSES}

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
        closed = {self.trade_date: self.review} if self.trade_date and self.review else {}
        return dict(sorted((closed | self.doubts_by_date()).items()))

    def doubts_by_date(self) -> dict[date, tuple[Review, ...]]:
        """Those that no summary has: the open date's, and any that came late for an earlier one."""
        last = {each.trade_date: each for each in self._recent() if not isinstance(each, Order)}
        doubts = (each for each in last.values() if isinstance(each, changes.DoubtsChanged))
        return {each.trade_date: each.review for each in doubts if each.review}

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
        ladders = {name: one.strikes for name, one in self.live.items() if not one.flexible}
        return changes.checksum(ladders)

    def in_order(self) -> list[Series]:
        return sorted(self.live.values(), key=Series.place)

    def live_records(self) -> list[SeriesRecord]:
        """Those of the live series, as they were published."""
        found = (record for series in self.live.values() for record in series.records)
        return sorted(found, key=attrgetter("seq"))

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each standard series' ascending strikes on a day, or after every change so far."""
        self.reach(day := on or date.max)
        found = {name: one.on(day) for name, one in self.series.items() if not one.flexible}
        return {name: strikes for name, strikes in found.items() if strikes}

    def copy(self) -> Self:
        """A board that stays as it is while this one goes on."""
        return type(self)(**{name: copy(value) for name, value in vars(self).items()})

    def as_of(self, seq: int) -> "Board":
        """A board of its own, with what stood after the record of this number."""
        if seq < self.earliest_seq:
            raise NeedsHistory(
                f"What stood at {self.product}:{seq} is no longer known. "
                "Use `strikelister reconcile` on the matching engine's chain instead."
            )
        series = {name: one.as_of(seq) for name, one in self.series.items() if one.first.seq <= seq}
        then = Board(self.product, seq, self.pruned, series=series, live=dict(series))
        then.earliest_seq = self.earliest_seq
        for record in takewhile(lambda record: record.seq <= seq, self.diary):
            then._note(record)
        then._retire()
        return then

    # Folding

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
        elif isinstance(record, stored.DayRecord):
            self._note(record)
        if isinstance(record, DayComplete):
            self._retire()
            if self.pruned:
                self._prune(record.trade_date)

    def _change(self, record: SeriesRecord) -> None:
        name, series = record.series, self.series.get(record.series)
        if isinstance(record, SeriesTerms):
            series = series or Series(record, record)
        elif series is None or (series.expired and not series.flexible):
            raise BrokenListings(f"Seq {record.seq} is about {quoted(name)}, which is not listed")
        self.series[name] = self.live[name] = series.apply(record)

    def _note(self, record: stored.DayRecord) -> None:
        if isinstance(record, DayComplete):
            self.previous_settlements, self.closed_seq = self.settlements, record.seq
            self.closes[record.trade_date] = record
        elif isinstance(record, DayRevised):
            if record.trade_date in self.closes or not self.closes:
                self.closes[record.trade_date] = record
        elif record.type == "doubts_changed" and self.pruned:  # It replaces that date's last.
            self.diary = [
                each
                for each in self.diary
                if each.type != "doubts_changed" or each.trade_date != record.trade_date
            ]
        self.diary.append(record)

    def _retire(self) -> None:
        """A series that ends at a close stays for a day, as it is on tomorrow's list."""
        closed = self.trade_date or date.min
        for name, series in list(self.live.items()):
            if series.is_over(closed):
                del self.live[name]
                self.series[name] = series if self.pruned else series.packed()

    def _prune(self, closed: date) -> Self:
        """The diary keeps the date that has closed, whose orders the desk still asks about."""
        past = [series.seq for name, series in self.series.items() if name not in self.live]
        past += [record.seq for record in self.live_records() if record.effective_date <= closed]
        if len(recent := self._recent()) < len(self.diary):
            past.append(recent[0].seq)
        self.diary, self.earliest_seq = recent, max([self.earliest_seq, *past])
        self.series = {name: series.pruned(closed) for name, series in self.live.items()}
        self.live = dict(self.series)
        self.closes = dict(list(self.closes.items())[-2:])
        return self

    def _recent(self) -> list[stored.DayRecord]:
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
        board = self if self.pruned else self.copy()._prune(self.trade_date or date.min)
        return stored.write(board)

    @classmethod
    def decode(cls, value: bytes) -> Self:
        """A board that can go on with the next record. Raises UserError for anything else."""
        record, series = stored.read(value)
        board = cls(record.product, record.seq, series=series, live=dict(series))
        workings = record.workings
        for each in workings.diary:
            board._note(each)
        board.earliest_seq = workings.earliest_seq
        if workings.summary and not workings.diary:  # Release 1.1.0 kept only the last summary.
            board._note(workings.summary)
            board.earliest_seq = max(board.earliest_seq, workings.summary.seq)
        board.closed_seq = workings.closed_seq
        board.previous_settlements = record.previous_settlements
        if board.checksum() != (record.count, record.checksum):
            raise UserError(f"The board of {quoted(record.product)} does not match its checksum.")
        return board


@dataclass
class Ledger:
    """Give it each committed record in turn, from the topic's start. Products may interleave.

    It remembers all history, unless its boards are `pruned`.
    """

    boards: dict[str, Board] = field(default_factory=dict)  # By product.
    pruned: bool = False

    @property
    def series(self) -> dict[str, Series]:
        """Those of all products, in a new dict."""
        return {name: one for board in self.boards.values() for name, one in board.series.items()}

    def read(self, record: bytes) -> changes.Change | None:
        """Apply a record's bytes. None means another type, such as a later release's."""
        self.apply(change := outbound.decode(record))
        return change if isinstance(change, changes.Change) else None

    def apply(self, record: Record) -> None:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        board = self.boards.get(record.product) or Board(pruned=self.pruned)
        self.boards[record.product] = board.apply(record)

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each standard series' ascending strikes on a day, or after every change so far."""
        found = (board.ladders(on) for board in self.boards.values())
        return {name: strikes for ladders in found for name, strikes in ladders.items()}


@dataclass
class Scan:
    """One pass of a topic or a file into a ledger. Call `finish` at the end.

    Damage is final only then, since a `restated` record further on makes up for it.
    """

    ledger: Ledger
    warn: Callable[[str], object]
    products: Set[str] = frozenset()  # If there are any, the others are passed over.
    faults: dict[str, BrokenListings] = field(default_factory=dict, init=False)  # By product.
    _warnings = 0

    def feed(self, value: bytes | None, where: str, is_ours: bool = False) -> Record | None:
        """Gives the record if the ledger took it. `where` names its offset or line.

        What is no record is stepped over, unless the caller knows that it `is_ours`.
        """
        try:
            record = outbound.decode(value or b"")
        except UserError as error:
            if is_ours:
                raise BrokenListings(f"{where}: {str(error).rstrip('.')}") from None
            # That is safe: a damaged record of ours leaves a gap in `seq`, which the next shows.
            self._warnings += 1
            if self._warnings <= _MOST_WARNINGS:
                self.warn(f"Stepped over {where}. {error}")
            return None
        if self.products and record.product not in self.products:
            return None
        if record.product in self.faults and record.type != "restated":
            return None
        try:
            if not YEARS[0] - 1 <= record.effective_date.year <= YEARS[-1] + 1:
                raise BrokenListings(f"{record.effective_date} cannot be a trade date")
            self.ledger.apply(record)
        except BrokenListings as error:
            self.faults.setdefault(record.product, BrokenListings(f"{where}: {error.args[0]}"))
            return None
        self.faults.pop(record.product, None)
        return record

    def finish(self) -> None:
        """Raises BrokenListings for the first damage that still stands. Feeding may go on."""
        if (untold := self._warnings - _MOST_WARNINGS) > 0:
            self.warn(f"Stepped over {untold:,} more records that are not listings.")
        self._warnings = 0
        for fault in self.faults.values():
            raise fault


def starting_over(record: Record, last: int) -> list[Record] | None:
    """What to rebuild a product from, if this restates it after records that were lost."""
    if isinstance(record, changes.Restated) and record.seq > last + 1:
        return [replace(change, seq=record.seq) for change in record.records]
    return None
