"""One series on a board: what traded on the last closed date, and the records for later days."""

from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from datetime import date
from typing import NamedTuple, Self, TypeAlias

from strikelister.engine.changes import (
    FlexListed,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.market.prices import Price
from strikelister.wire.board_record import (
    ChangeRow,
    FlexEntry,
    SeriesEntry,
    SeriesRecord,
    SeriesWorkings,
)
from strikelister.wire.opens import (
    ACTIONS,
    NetChange,
    first_days,
    series_changes,
    strikes_named,
)
from strikelister.wire.outbound import to_json

SeriesTerms: TypeAlias = SeriesListed | FlexListed


class SeriesText(NamedTuple):
    """A series' parts of a board's JSON, kept since most series stay as they are for days."""

    section: str
    entry: bytes
    rows: list[tuple[date, bytes]]


@dataclass(slots=True)
class BoardSeries:
    listing: SeriesTerms  # The latest terms.
    strikes: frozenset[Price] = frozenset()  # After every change so far.
    expired: date | None = None  # The first business day without it.
    before: dict[Price, date] = field(default_factory=dict)  # Before `records`, with first days.
    earlier: SeriesListed | None = None  # The terms before `records`, if those bring new ones.
    records: list[SeriesRecord] = field(default_factory=list)
    _text: SeriesText | None = field(default=None, compare=False, repr=False)

    def changes(self) -> list[NetChange]:
        """The net changes from the board's open date on, in order of date."""
        return series_changes(self.records, self.before)

    def first_days(self, day: date) -> dict[Price, date]:
        """The strikes that trade on a day from the last closed one on, each with its first."""
        return first_days(self.changes(), day, self.before)

    def on(self, day: date) -> list[Price]:
        """The strikes that trade on a day from the last closed one on, in ascending order."""
        return sorted(self.first_days(day))

    def terms(self, day: date) -> SeriesTerms:
        """The terms in force on a day, or the latest if the series is not listed by then."""
        for record in reversed(self.records):
            if isinstance(record, SeriesListed) and record.effective_date <= day:
                return record
        return self.earlier or self.listing

    def apply(self, record: SeriesRecord) -> None:
        if isinstance(record, SeriesListed):
            if record is not self.listing and not self._has_new_terms():
                self.earlier = self.listing if isinstance(self.listing, SeriesListed) else None
            self.listing, self.expired = record, None
        elif (named := strikes_named(record)) is None:
            self.strikes, self.expired = frozenset(), record.effective_date
        elif ACTIONS[type(record)] == "add":
            self.strikes, self.expired = self.strikes.union(named), None
        else:
            self.strikes = self.strikes.difference(named)
        self.records.append(record)
        self._text = None

    def turn(self, open_date: date) -> int:
        """Make history of the records for days before this one. Gives the last seq among them."""
        self._text = None
        past = [record for record in self.records if record.effective_date < open_date]
        if not past:
            return 0
        if len(past) < len(self.records):
            # A record that stays must not come back to life when the one that overruled it goes.
            self.forget_overruled(self.records.index(past[-1]) + 1)
        changes = series_changes(past, self.before)
        self.before = first_days(changes, date.max, self.before)
        for record in past:
            if isinstance(record, SeriesListed):
                self.earlier = record
        self.records = [record for record in self.records if record.effective_date >= open_date]
        if not self._has_new_terms():
            self.earlier = None
        return past[-1].seq

    def forget_overruled(self, count: int) -> None:
        """Among the first records, keep only each one's last words. No net change is altered."""
        kept: list[SeriesRecord] = []
        # The earliest day that a later record is for: about each strike, the terms, and the end.
        spoken: dict[Price, date] = {}
        described = ended = date.max
        for record in reversed(self.records[:count]):
            day = record.effective_date
            if isinstance(record, SeriesExpired) and described < date.max:
                record = self._as_delisting(record)
            if isinstance(record, SeriesListed):
                if described <= day:
                    continue
                described = day
            elif (named := strikes_named(record)) is None:
                ended = min(ended, day)
            else:
                words = tuple(k for k in named if min(spoken.get(k, ended), ended) > day)
                if not words:
                    continue
                spoken.update(dict.fromkeys(words, day))
                if isinstance(record, StrikesAdded | StrikesDelisted):
                    record = replace(record, strikes=words)
            kept.append(record)
        self.records[:count] = reversed(kept)
        self._text = None

    def text(self, open_date: date) -> SeriesText:
        if self._text is None:
            changes = self.changes()
            trading = first_days(changes, open_date, self.before)
            section = "flex" if isinstance(self.listing, FlexListed) else "series"
            self._text = SeriesText(
                section if trading or self.strikes else "ended",
                to_json(self._entry(sorted(trading))),
                [(change.day, to_json(row)) for change in changes for row in _rows(change)],
            )
        return self._text

    @classmethod
    def from_entry(cls, entry: SeriesEntry | FlexEntry) -> Self:
        kind = SeriesListed if isinstance(entry, SeriesEntry) else FlexListed
        workings = entry.workings
        return cls(
            kind(**{key.name: getattr(entry, key.name) for key in fields(kind)}),
            frozenset(entry.strikes),
            workings.expired,
            {strike: day for day, strikes in workings.first_days.items() for strike in strikes},
            workings.earlier,
            list(workings.records),
        )

    def _entry(self, trading: list[Price]) -> SeriesEntry | FlexEntry:
        by_day: dict[date, list[Price]] = defaultdict(list)
        for strike in sorted(self.before):
            by_day[self.before[strike]].append(strike)
        kind = SeriesEntry if isinstance(self.listing, SeriesListed) else FlexEntry
        return kind(
            **{key.name: getattr(self.listing, key.name) for key in fields(self.listing)},
            strikes=tuple(sorted(self.strikes)),
            trading=tuple(trading),
            workings=SeriesWorkings(
                first_days={day: tuple(strikes) for day, strikes in by_day.items()},
                records=tuple(self.records),
                earlier=self.earlier,
                expired=self.expired,
            ),
        )

    def _has_new_terms(self) -> bool:
        return any(isinstance(record, SeriesListed) for record in self.records)

    def _as_delisting(self, expiry: SeriesExpired) -> StrikesDelisted:
        """The expiry of a series that came back names its strikes, so that some can be spared."""
        strikes = set(self.before)
        for record in self.records:
            if isinstance(record, StrikesAdded) and record.seq < expiry.seq:
                strikes.update(record.strikes)
        shared = {key.name: getattr(expiry, key.name) for key in fields(expiry)}
        del shared["type"]
        return StrikesDelisted(**shared, strikes=tuple(sorted(strikes)))


def _rows(change: NetChange) -> list[ChangeRow]:
    record = change.record
    return [
        ChangeRow(
            effective_date=change.day,
            series=record.series,
            strike=strike,
            action=change.action,
            rule=record.rule,
            seq=record.seq,
        )
        for strike in change.strikes
    ]
