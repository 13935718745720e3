"""One series, flexible or not: its records, and what stood before the first of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import reduce
from itertools import dropwhile, takewhile
from typing import Self, TypeAlias

from strikelister.engine.changes import FlexListed, SeriesListed
from strikelister.market.prices import Price
from strikelister.wire.opens import ACTIONS, Moving, NetChange, series_changes, strikes_named

SeriesTerms: TypeAlias = SeriesListed | FlexListed
SeriesRecord: TypeAlias = SeriesListed | Moving
# A series as it trades on one day: its terms, and each strike's first day where that is known.
Traded: TypeAlias = tuple[SeriesTerms, Mapping[Price, date | None]]


@dataclass(frozen=True, slots=True)
class Series:
    """It never changes: a record gives a new one."""

    first: SeriesTerms  # The terms before `records`, or else those of its first listing.
    listing: SeriesTerms  # The latest terms.
    before: Mapping[Price, date] = field(default_factory=dict)  # Each strike, with its first day.
    records: tuple[SeriesRecord, ...] = ()
    strikes: frozenset[Price] = frozenset()  # After every record, tomorrow's included.
    expired: date | None = None  # The first business day without it.

    @property
    def flexible(self) -> bool:
        return isinstance(self.listing, FlexListed)

    def place(self) -> tuple[date, str]:
        """Series are shown by last trading day, and then the flexible ones by name."""
        return date.max if self.flexible else self.listing.last_trading_date, self.listing.series

    def changes(self) -> list[NetChange]:
        """What `records` come to at each open, in order of date."""
        return series_changes(self.records, self.before)

    def first_days(self, day: date) -> dict[Price, date]:
        """The strikes that trade on a day, ascending, each with the first day of its run."""
        if day >= (self.expired or date.max) and not self.strikes:
            return {}
        found = dict(self.before)
        if all(record.effective_date > day for record in self.records):
            return dict(sorted(found.items()))
        for change in takewhile(lambda change: change.day <= day, self.changes()):
            for strike in change.strikes:
                if change.action == "add":
                    found[strike] = change.day
                else:
                    del found[strike]
        return dict(sorted(found.items()))

    def on(self, day: date) -> list[Price]:
        return list(self.first_days(day))

    def terms(self, day: date) -> SeriesTerms:
        """The terms in force on a day."""
        for record in reversed(self.records):
            if isinstance(record, SeriesListed) and record.effective_date <= day:
                return record
        return self.first

    def traded(self, day: date) -> Traded | None:
        strikes = self.first_days(day)
        return (self.terms(day), strikes) if strikes else None

    def apply(self, record: SeriesRecord) -> "Series":
        listing, strikes, expired = self.listing, self.strikes, self.expired
        if isinstance(record, SeriesListed):
            listing, expired = record, None
        elif (named := strikes_named(record)) is None:
            strikes, expired = frozenset(), record.effective_date
        elif ACTIONS[type(record)] == "add":
            strikes, expired = strikes.union(named), None
        else:
            strikes = strikes.difference(named)
        return Series(self.first, listing, self.before, (*self.records, record), strikes, expired)

    def as_of(self, seq: int) -> "Series":
        """As it stood after its product's record of this number."""
        if not self.records or self.records[-1].seq <= seq:
            return self
        start = Series(self.first, self.first, self.before, strikes=frozenset(self.before))
        return reduce(Series.apply, (each for each in self.records if each.seq <= seq), start)

    def pruned(self, closed: date) -> Self:
        """Make history of the days up to one that has closed.

        A record for such a day stays if it follows one for a later day, which it may overrule.
        """
        if all(record.effective_date > closed for record in self.records):
            return self
        records = tuple(dropwhile(lambda record: record.effective_date <= closed, self.records))
        return replace(
            self, first=self.terms(closed), before=self.first_days(closed), records=records
        )
