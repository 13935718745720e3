"""The reader of the listings topic: it rebuilds every ladder, and proves that it missed nothing."""

from dataclasses import dataclass, field
from datetime import date

from strikelister.engine.changes import (
    Change,
    DayComplete,
    DayRevised,
    FlexConverted,
    FlexExpired,
    FlexListed,
    Record,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
    checksum,
)
from strikelister.market.prices import Price
from strikelister.wire.checking import check_seq, check_sum, not_listed, read_record

SeriesChange = SeriesListed | StrikesAdded | StrikesDelisted | SeriesExpired


@dataclass
class History:
    """One series, from its first listing on."""

    listing: SeriesListed  # the latest
    changes: list[SeriesChange] = field(default_factory=list)
    strikes: set[Price] = field(default_factory=set)  # after every change, tomorrow's included
    expired: date | None = None  # the first business day without it

    def on(self, day: date) -> list[Price]:
        """The strikes that trade on a day, in ascending order."""
        strikes: set[Price] = set()
        for change in self.changes:
            if change.effective_date <= day:
                _update(strikes, change)
        return sorted(strikes)


@dataclass
class FlexHistory:
    listing: FlexListed
    end: FlexConverted | FlexExpired | None = None

    def trades(self, day: date) -> bool:
        ends = self.end.effective_date if self.end else date.max
        return self.listing.effective_date <= day < ends


class Ledger:
    """Give it each committed record in turn, from the topic's start. Products may interleave."""

    def __init__(self) -> None:
        self.series: dict[str, History] = {}
        self.flex: dict[str, FlexHistory] = {}
        self.days: dict[str, list[DayComplete]] = {}  # by product
        self.revisions: dict[str, dict[date, DayRevised]] = {}  # by product: each date's latest
        self._seq: dict[str, int] = {}
        self._live: dict[str, dict[str, set[Price]]] = {}  # by product, then series

    def read(self, record: bytes) -> Change | None:
        """Apply a record's bytes. None means a type that a later release has added."""
        change = read_record(record)
        self.apply(change)
        return change if isinstance(change, Change) else None

    def apply(self, change: Record) -> None:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        check_seq(change, self._seq.get(change.product, 0))
        self._seq[change.product] = change.seq
        live = self._live.setdefault(change.product, {})
        if isinstance(change, DayComplete | DayRevised):
            check_sum(change, checksum(live))
            if isinstance(change, DayComplete):
                self.days.setdefault(change.product, []).append(change)
            else:
                self.revisions.setdefault(change.product, {})[change.trade_date] = change
        elif isinstance(change, FlexListed):
            flex = self.flex.get(change.series)
            if flex and isinstance(flex.end, FlexConverted) and _undoes(change, flex.end):
                flex.end = None
            else:
                self.flex[change.series] = FlexHistory(change)
        elif isinstance(change, FlexConverted | FlexExpired):
            if change.series not in self.flex:
                raise not_listed(change, change.series)
            self.flex[change.series].end = change
        elif isinstance(change, SeriesChange):
            if isinstance(change, SeriesListed):
                history = self.series.setdefault(change.series, History(change))
                history.listing, history.expired = change, None
                live[change.series] = history.strikes
            if change.series not in live:
                raise not_listed(change, change.series)
            history = self.series[change.series]
            history.changes.append(change)
            _update(history.strikes, change)
            if isinstance(change, SeriesExpired):
                history.expired = change.effective_date
                del live[change.series]

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each series' ascending strikes on a day, or by default after every change read."""
        found = {
            name: sorted(history.strikes) if on is None else history.on(on)
            for name, history in self.series.items()
            if history.expired is None or (on is not None and on < history.expired)
        }
        return {name: strikes for name, strikes in found.items() if strikes}


def _undoes(listed: FlexListed, converted: FlexConverted) -> bool:
    """A conversion is taken back by listing the series again, for the day that it was due."""
    return listed.effective_date <= converted.effective_date


def _update(strikes: set[Price], change: SeriesChange) -> None:
    if isinstance(change, StrikesAdded):
        strikes.update(change.strikes)
    elif isinstance(change, StrikesDelisted):
        strikes.difference_update(change.strikes)
    elif isinstance(change, SeriesExpired):
        strikes.clear()
