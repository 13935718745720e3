"""One product's listings as the desk asks about them, whether from its board or from a Ledger."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TypeAlias

from strikelister.engine.changes import DaySummary
from strikelister.wire.board import Board, shows_trading
from strikelister.wire.board_record import SeriesRecord
from strikelister.wire.board_series import BoardSeries
from strikelister.wire.ledger import Ledger

# Boards know the last closed date and what follows it. A Ledger knows the days before it too.
Listings: TypeAlias = Ledger | Mapping[str, Board]


@dataclass(frozen=True)
class ProductListings:
    product: str
    seq: int
    series: dict[str, BoardSeries]  # The flexible ones too.
    closes: dict[date, DaySummary]  # The latest word on each closed date, in order.
    closed_at: dict[date, int]  # The seq of each one's `day_complete`.
    under_way: bool  # Whether trading has changed anything since the last close.
    earliest_seq: int  # Every record after this one is among those of `series`.

    def records(self) -> Iterator[SeriesRecord]:
        for series in self.series.values():
            yield from series.records

    @cached_property
    def latest(self) -> date:
        """The latest trade date that has closed or caused a change."""
        return max([*self.closes, *(record.cause.trade_date for record in self.records())])

    @property
    def list_date(self) -> date:
        """The trade date whose list is tomorrow's. An evening's request does not move it on."""
        return self.latest if self.under_way or not self.closes else max(self.closes)

    @cached_property
    def days(self) -> list[date]:
        """The business days that the listings speak of, in order."""
        days = {self.latest, *self.closes, *(record.effective_date for record in self.records())}
        return sorted(days.union(close.effective_date for close in self.closes.values()))

    def open_after(self, day: date) -> date | None:
        """It is unknown until something is listed for it, or the day closes."""
        if day in self.closes:
            return self.closes[day].effective_date
        if day == self.latest:  # A closure may have moved it, so the last record knows best.
            later = [record for record in self.records() if record.effective_date > day]
            return max(later, key=lambda record: record.seq).effective_date if later else None
        index = bisect_right(self.days, day)
        return self.days[index] if index < len(self.days) else None


def by_product(listings: Listings) -> dict[str, ProductListings]:
    """In order of name."""
    names = listings.seq if isinstance(listings, Ledger) else listings
    found = (of_product(listings, name) for name in sorted(names))
    return {one.product: one for one in found if one.series or one.closes}


def of_product(listings: Listings, product: str) -> ProductListings:
    if isinstance(listings, Ledger):
        return _from_ledger(listings, product)
    board = listings.get(product) or Board()
    closes: dict[date, DaySummary] = {}
    if board.summary:
        closes[board.summary.trade_date] = board.summary
    closed_at = dict.fromkeys(closes, board.closed_seq)
    return ProductListings(
        product,
        board.seq,
        board.all_series(),
        closes,
        closed_at,
        board.under_way,
        board.earliest_seq,
    )


def _from_ledger(ledger: Ledger, product: str) -> ProductListings:
    """A Ledger's series are like a board's from which no record has been folded away."""
    series = {
        name: BoardSeries(one.listing, frozenset(one.strikes), one.expired, records=[*one.changes])
        for name, one in ledger.series.items()
        if one.listing.product == product
    }
    for name, flex in ledger.flex.items():
        if flex.listing.product == product:
            series[name] = BoardSeries(flex.listing)
            for record in flex.changes:
                series[name].apply(record)
    closes: dict[date, DaySummary] = {day.trade_date: day for day in ledger.days.get(product, [])}
    closed_at = {day: close.seq for day, close in closes.items()}
    closes |= {k: v for k, v in ledger.revisions.get(product, {}).items() if k in closes}
    closed = max(closes, default=date.min)
    under_way = any(
        record.cause.trade_date > closed and shows_trading(record)
        for one in series.values()
        for record in one.records
    )
    seq, earliest = ledger.seq.get(product, 0), ledger.restated.get(product, 0)
    return ProductListings(product, seq, series, closes, closed_at, under_way, earliest)
