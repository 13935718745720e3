"""One series, folded. Whatever lists or counts changes, or dates a strike, asks here.

The records are a running commentary: a strike may be added and withdrawn, delisted and put back, or
brought forward a day. What counts is the net change: how one open differs from the day before it.
"""

import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache, reduce
from itertools import dropwhile, takewhile
from operator import attrgetter
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field

from strikelister.adapters import adapter
from strikelister.engine import changes
from strikelister.engine.changes import FlexListed, SeriesListed, StrikesAdded, StrikesDelisted
from strikelister.market.prices import Price

Action: TypeAlias = Literal["add", "delist", "expire"]
Expiry: TypeAlias = changes.SeriesExpired | changes.FlexExpired
Moving: TypeAlias = StrikesAdded | StrikesDelisted | FlexListed | changes.FlexConverted | Expiry
SeriesTerms: TypeAlias = SeriesListed | FlexListed
SeriesRecord: TypeAlias = SeriesListed | Moving
Records: TypeAlias = tuple[Annotated[SeriesRecord, Field(discriminator="type")], ...]
# A series as it trades on one day: its terms, and each strike's first day where that is known.
Traded: TypeAlias = tuple[SeriesTerms, Mapping[Price, date | None]]

ACTIONS: dict[type, Action] = {
    StrikesAdded: "add",
    StrikesDelisted: "delist",
    changes.SeriesExpired: "expire",
    FlexListed: "add",
    changes.FlexConverted: "delist",
    changes.FlexExpired: "expire",
}


class NetChange(NamedTuple):
    """The strikes for which a record had the last word at the open of `day`."""

    record: Moving
    day: date
    action: Action
    strikes: list[Price]

    @classmethod
    def of(cls, record: Moving, strikes: list[Price]) -> Self:
        return cls(record, record.effective_date, ACTIONS[type(record)], strikes)


@dataclass(frozen=True, slots=True)
class Series:
    """Flexible or not. It never changes: a record gives a new one."""

    first: SeriesTerms  # The terms before `records`, or else those of its first listing.
    listing: SeriesTerms  # The latest terms.
    before: Mapping[Price, date] = field(default_factory=dict)  # Ascending, with first days.
    strikes: frozenset[Price] = frozenset()  # After every record, tomorrow's included.
    expired: date | None = None  # The first business day without it.
    kept: Records | bytes = ()  # See `records` and `packed`.
    # These spare a question the unpacking of series that have nothing to do with it.
    span: tuple[date, date] = field(default=(date.max, date.min), compare=False)  # Of `records`.
    seq: int = field(default=0, compare=False)  # That of the last record.
    # Most series are the same in one board as in the next, so each keeps its JSON, by open date.
    written: dict[date, bytes] = field(default_factory=dict, init=False, compare=False, repr=False)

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
        return not self.strikes and bool(self.expired or self.flexible) and self.span[1] <= closed

    def changes(self) -> list[NetChange]:
        """What `records` come to at each open, in order of date."""
        return net_changes(self.records, self.before)

    def causes(self, strikes: set[Price], day: date) -> list[NetChange]:
        """These strikes, each with the last record about it up to a day, as those were sent."""
        found = []
        for record in reversed(self.records) if strikes else ():
            if isinstance(record, Moving) and record.effective_date <= day:
                named = strikes_named(record)
                if own := strikes if named is None else strikes.intersection(named):
                    found.append(NetChange.of(record, sorted(own)))
                    strikes = strikes - own
        assert not strikes, "no strike comes or goes without a record"
        return found[::-1]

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
        return sorted(self.strikes) if day >= self.span[1] else list(self.first_days(day))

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


def net_changes(records: Iterable[object], before: Collection[Price] = ()) -> list[NetChange]:
    """In order of date. `before` is what traded before these records, if they are of one series."""
    moves = [record for record in records if isinstance(record, Moving)]
    # Each strike's turns, as places in `moves`. Every turn lists it if it was not, or the reverse.
    by_series: dict[str, dict[Price, list[int]]] = defaultdict(dict)
    for place, record in enumerate(moves):
        lists, day = ACTIONS[type(record)] == "add", record.effective_date
        named, turns = strikes_named(record), by_series[record.series]
        for strike in {*before, *turns} if named is None else named:
            past = turns.setdefault(strike, [])
            while past and moves[past[-1]].effective_date >= day:
                past.pop()  # It was overruled before it took effect.
            if lists != (len(past) + (strike in before)) % 2:
                past.append(place)
    strikes: dict[int, list[Price]] = defaultdict(list)
    for turns in by_series.values():
        for strike in sorted(turns):
            for place in turns[strike]:
                strikes[place].append(strike)
    found = [NetChange.of(moves[place], strikes[place]) for place in sorted(strikes)]
    return sorted(found, key=attrgetter("day"))


def totals(changes: Iterable[NetChange]) -> Counter[Action]:
    """The number of strikes, by action."""
    return Counter(change.action for change in changes for _ in change.strikes)


def strikes_named(record: object) -> tuple[Price, ...] | None:
    """The strikes that a record names. None means that it is about the whole series."""
    if isinstance(record, (StrikesAdded, StrikesDelisted)):
        return record.strikes
    return (record.strike,) if isinstance(record, (FlexListed, changes.FlexConverted)) else None
