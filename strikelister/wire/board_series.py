"""One series on a board: what traded on the last closed date, and the records for later days."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple, Self, TypeAlias

import orjson

from strikelister.engine.changes import (
    FlexListed,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.market.prices import Price, format_price
from strikelister.wire.board_record import ChangeRow, FlexEntry, SeriesEntry, SeriesRecord
from strikelister.wire.opens import (
    ACTIONS,
    Action,
    NetChange,
    first_days,
    series_changes,
    strikes_named,
)
from strikelister.wire.outbound import json_array, json_to_keep, to_json

SeriesTerms: TypeAlias = SeriesListed | FlexListed


class SeriesText(NamedTuple):
    """A series' parts of a board's JSON, kept since most series stay as they are for days."""

    section: str
    entry: bytes
    rows: dict[date, list[bytes]]  # These are its net changes, by effective date.


@dataclass(slots=True)
class BoardSeries:
    listing: SeriesTerms  # The latest terms.
    strikes: frozenset[Price] = frozenset()  # After every change so far.
    expired: date | None = None  # The first business day without it.
    before: dict[Price, date] = field(default_factory=dict)  # Before `records`, with first days.
    earlier: SeriesListed | None = None  # The terms before `records`, if those bring new ones.
    records: list[SeriesRecord] = field(default_factory=list)
    _text: SeriesText | None = field(default=None, compare=False, repr=False)
    # This is the JSON of the first records, since a busy day adds to them hundreds of times.
    _written: tuple[bytes, ...] = field(default=(), init=False, compare=False, repr=False)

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
        self._written = ()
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
        self._text, self._written = None, ()

    def text(self, open_date: date) -> SeriesText:
        if self._text is None:
            changes = self.changes()
            trading = first_days(changes, open_date, self.before)
            section = "flex" if isinstance(self.listing, FlexListed) else "series"
            self._text = SeriesText(
                section if trading or self.strikes else "ended",
                self._entry(trading),
                _rows(changes),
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

    def _entry(self, trading: Iterable[Price]) -> bytes:
        """JSON, as `SeriesEntry` or `FlexEntry` describes it."""
        by_day: dict[date, list[str]] = defaultdict(list)
        for strike in sorted(self.before):
            by_day[self.before[strike]].append(format_price(strike))
        self._written += tuple(map(to_json, self.records[len(self._written) :]))
        workings = {
            "first_days": {day.isoformat(): strikes for day, strikes in by_day.items()},
            "records": json_array(self._written),
            "earlier": self.earlier and orjson.Fragment(to_json(self.earlier)),
            "expired": self.expired,
        }
        entry = orjson.loads(to_json(self.listing))
        entry["strikes"] = list(map(format_price, sorted(self.strikes)))
        entry["trading"] = list(map(format_price, sorted(trading)))
        entry["workings"] = {key: value for key, value in workings.items() if value is not None}
        return json_to_keep(entry)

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


def _rows(changes: Iterable[NetChange]) -> dict[date, list[bytes]]:
    rows: dict[date, list[bytes]] = defaultdict(list)
    for change in changes:
        record, action = change.record, change.action
        day = record.effective_date
        for strike in change.strikes:
            rows[day].append(_row(day, record.series, strike, action, record.rule, record.seq))
    return rows


@lru_cache(maxsize=4096)  # A row is written again with each later change in its series.
def _row(day: date, series: str, strike: Price, action: Action, rule: str, seq: int) -> bytes:
    return to_json(
        ChangeRow(
            effective_date=day, series=series, strike=strike, action=action, rule=rule, seq=seq
        )
    )
