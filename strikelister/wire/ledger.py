"""The reader of the listings topic: it rebuilds every ladder, and proves that it missed nothing."""

from collections.abc import Callable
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
from strikelister.wire.checking import check_seq, check_sum, not_listed, read_record, starting_over

SeriesChange = SeriesListed | StrikesAdded | StrikesDelisted | SeriesExpired
Keep = Callable[[SeriesListed | FlexListed, date], bool]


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
    changes: list[FlexListed | FlexConverted | FlexExpired] = field(default_factory=list)

    def trades(self, day: date) -> bool:
        ends = self.end.effective_date if self.end else date.max
        return self.listing.effective_date <= day < ends


class Ledger:
    """Give it each committed record in turn, from the topic's start. Products may interleave.

    It remembers every series, unless `keep` is given. That is asked about each series once its end
    is past, with its first record and the first day without it. Those it declines are forgotten.
    """

    def __init__(self, keep: Keep | None = None) -> None:
        self.series: dict[str, History] = {}
        self.flex: dict[str, FlexHistory] = {}
        self.days: dict[str, list[DayComplete]] = {}  # by product
        self.revisions: dict[str, dict[date, DayRevised]] = {}  # by product: each date's latest
        self.seq: dict[str, int] = {}  # by product: of the last record
        self.restated: dict[str, int] = {}  # by product: the seq before which records were lost
        self._live: dict[str, dict[str, set[Price]]] = {}  # by product, then series
        self._keep = keep
        self._ending: dict[str, set[str]] = {}  # by product: series that `keep` has yet to see

    def read(self, record: bytes) -> Change | None:
        """Apply a record's bytes. None means another type, such as a later release's."""
        change = read_record(record)
        self.apply(change)
        return change if isinstance(change, Change) else None

    def apply(self, change: Record) -> None:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        product, last = change.product, self.seq.get(change.product, 0)
        if (story := starting_over(change, last)) is None:
            check_seq(change, last)
            self._take(change)
        else:
            self._forget(product)
            self.restated[product] = change.seq
            for record in story:
                self._take(record)
        self.seq[product] = change.seq

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each series' ascending strikes on a day, or by default after every change read."""
        found = {
            name: sorted(history.strikes) if on is None else history.on(on)
            for name, history in self.series.items()
            if history.expired is None or (on is not None and on < history.expired)
        }
        return {name: strikes for name, strikes in found.items() if strikes}

    def _take(self, change: Record) -> None:
        live = self._live.setdefault(change.product, {})
        if isinstance(change, SeriesChange):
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
                self._ending.setdefault(change.product, set()).add(change.series)
        elif isinstance(change, DayComplete):
            check_sum(change, checksum(live))
            self.days.setdefault(change.product, []).append(change)
            self._let_go(change)
        elif isinstance(change, DayRevised):
            check_sum(change, checksum(live))
            self.revisions.setdefault(change.product, {})[change.trade_date] = change
        elif isinstance(change, FlexListed):
            flex = self.flex.get(change.series)
            if flex and isinstance(flex.end, FlexConverted) and _undoes(change, flex.end):
                flex.end = None
            else:
                self.flex[change.series] = FlexHistory(change)
            self.flex[change.series].changes.append(change)
        elif isinstance(change, FlexConverted | FlexExpired):
            if change.series not in self.flex:
                raise not_listed(change, change.series)
            self.flex[change.series].end = change
            self.flex[change.series].changes.append(change)
            self._ending.setdefault(change.product, set()).add(change.series)

    def _let_go(self, close: DayComplete) -> None:
        """A series that ends at this close stays for a day, as it is on tomorrow's list."""
        for name in self._ending.pop(close.product, ()):
            first: Record
            if history := self.series.get(name):
                first, end = history.changes[0], history.expired
            else:
                flex = self.flex[name]
                first, end = flex.listing, flex.end.effective_date if flex.end else None
            assert isinstance(first, SeriesListed | FlexListed)
            if end and end > close.trade_date:
                self._ending.setdefault(close.product, set()).add(name)
            elif end and self._keep and not self._keep(first, end):
                del (self.series if history else self.flex)[name]

    def _forget(self, product: str) -> None:
        self.series = {k: v for k, v in self.series.items() if v.listing.product != product}
        self.flex = {k: v for k, v in self.flex.items() if v.listing.product != product}
        for by_product in (self.days, self.revisions, self._live, self._ending):
            by_product.pop(product, None)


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
