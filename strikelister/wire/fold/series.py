"""One series, flexible or not: its records, and what stood before the first of them."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, reduce
from itertools import dropwhile, takewhile
from typing import Annotated, Self, TypeAlias

from pydantic import Field

from strikelister.adapters import adapter
from strikelister.engine.changes import FlexListed, SeriesListed
from strikelister.market.prices import Price
from strikelister.wire.opens import ACTIONS, Moving, NetChange, series_changes, strikes_named

SeriesTerms: TypeAlias = SeriesListed | FlexListed
SeriesRecord: TypeAlias = SeriesListed | Moving
Records: TypeAlias = tuple[Annotated[SeriesRecord, Field(discriminator="type")], ...]
# A series as it trades on one day: its terms, and each strike's first day where that is known.
Traded: TypeAlias = tuple[SeriesTerms, Mapping[Price, date | None]]


@dataclass(frozen=True, slots=True)
class Series:
    """It never changes: a record gives a new one."""

    first: SeriesTerms  # The terms before `records`, or else those of its first listing.
    listing: SeriesTerms  # The latest terms.
    before: Mapping[Price, date] = field(default_factory=dict)  # Each strike, with its first day.
    strikes: frozenset[Price] = frozenset()  # After every record, tomorrow's included.
    expired: date | None = None  # The first business day without it.
    kept: Records | bytes = ()  # See `records` and `packed`.
    # These spare a question the unpacking of series that have nothing to do with it.
    span: tuple[date, date] = field(default=(date.max, date.min), compare=False)  # Of `records`.
    seq: int = field(default=0, compare=False)  # That of the last record.

    @classmethod
    def begun(cls, terms: SeriesTerms, before: Mapping[Price, date], records: Records) -> "Series":
        return reduce(cls.apply, records, cls(terms, terms, before, frozenset(before)))

    @property
    def records(self) -> Records:
        return _unpack(self.kept) if isinstance(self.kept, bytes) else self.kept

    @property
    def flexible(self) -> bool:
        return isinstance(self.listing, FlexListed)

    def place(self) -> tuple[date, str]:
        """Series are shown by last trading day, and then the flexible ones by name."""
        return date.max if self.flexible else self.listing.last_trading_date, self.listing.series

    def is_over(self, closed: date) -> bool:
        """Whether it had ended by the time that this trade date began."""
        return bool(self.expired or self.flexible) and not self.strikes and self.span[1] <= closed

    def changes(self) -> list[NetChange]:
        """What `records` come to at each open, in order of date."""
        return series_changes(self.records, self.before)

    def first_days(self, day: date) -> dict[Price, date]:
        """The strikes that trade on a day, ascending, each with the first day of its run."""
        if self.is_over(day):
            return {}
        found = dict(self.before)
        changes = self.changes() if self.span[0] <= day else []
        for change in takewhile(lambda change: change.day <= day, changes):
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
        day, records = record.effective_date, (*self.records, record)
        if isinstance(record, SeriesListed):
            listing, expired = record, None
        elif (named := strikes_named(record)) is None:
            strikes, expired = frozenset(), day
        elif ACTIONS[type(record)] == "add":
            strikes, expired = strikes.union(named), None
        else:
            strikes = strikes.difference(named)
        span = min(day, self.span[0]), max(day, self.span[1])
        return Series(self.first, listing, self.before, strikes, expired, records, span, record.seq)

    def as_of(self, seq: int) -> "Series":
        """As it stood after its product's record of this number."""
        if self.seq <= seq:
            return self
        return self.begun(self.first, self.before, tuple(r for r in self.records if r.seq <= seq))

    def pruned(self, closed: date) -> "Series":
        """Make history of the days up to one that has closed.

        A record for such a day stays if it follows one for a later day, which it may overrule.
        """
        if self.span[0] > closed:
            return self
        records = tuple(dropwhile(lambda record: record.effective_date <= closed, self.records))
        return self.begun(self.terms(closed), self.first_days(closed), records)

    def packed(self) -> Self:
        """For a series that is over. A long history then fits in little memory."""
        if isinstance(self.kept, bytes):
            return self
        text = adapter(Records).dump_json(self.kept, exclude_none=True)
        return replace(self, kept=zlib.compress(text, 1))


@lru_cache(maxsize=64)
def _unpack(packed: bytes) -> Records:
    records: Records = adapter(Records).validate_json(zlib.decompress(packed))
    return records
