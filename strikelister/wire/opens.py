"""The net changes at each open. Whatever lists or counts changes, or dates a strike, asks here.

The records are a running commentary: a strike may be added and withdrawn, delisted and put back, or
brought forward a day. What counts is how one open differs from the day before it.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from operator import attrgetter
from typing import Literal, TypeAlias

from strikelister.engine.changes import (
    FlexConverted,
    FlexExpired,
    FlexListed,
    Record,
    SeriesExpired,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.market.prices import Price

Action: TypeAlias = Literal["add", "delist", "expire"]
Moving: TypeAlias = (
    StrikesAdded | StrikesDelisted | SeriesExpired | FlexListed | FlexConverted | FlexExpired
)

ACTIONS: dict[type, Action] = {
    StrikesAdded: "add",
    StrikesDelisted: "delist",
    SeriesExpired: "expire",
    FlexListed: "add",
    FlexConverted: "delist",
    FlexExpired: "expire",
}
_DAY = attrgetter("record.effective_date")


@dataclass(frozen=True, slots=True)
class NetChange:
    """The strikes for which a record had the last word at the open of its effective date."""

    record: Moving
    strikes: list[Price]

    @property
    def action(self) -> Action:
        return ACTIONS[type(self.record)]

    @property
    def day(self) -> date:
        return self.record.effective_date


def net_changes(records: Iterable[Record]) -> list[NetChange]:
    """Give each series' records from its first, as published. The result is in order of date."""
    by_series: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        if isinstance(record, Moving):
            by_series[record.series].append(record)
    found = [change for series in by_series.values() for change in series_changes(series)]
    return sorted(found, key=_DAY)


def series_changes(records: Iterable[Record], before: Collection[Price] = ()) -> list[NetChange]:
    """The same for one series, in which the strikes `before` traded before these records."""
    moves = [record for record in records if isinstance(record, Moving)]
    # Each strike's turns, as places in `moves`. Every turn lists it if it was not, or the reverse.
    turns: dict[Price, list[int]] = defaultdict(list)
    for place, record in enumerate(moves):
        lists, day = ACTIONS[type(record)] == "add", record.effective_date
        named = strikes_named(record)
        for strike in {*before, *turns} if named is None else named:
            past = turns[strike]
            while past and moves[past[-1]].effective_date >= day:
                past.pop()  # It was overruled before it took effect.
            if lists != (len(past) + (strike in before)) % 2:
                past.append(place)
    strikes: dict[int, list[Price]] = defaultdict(list)
    for strike in sorted(turns):
        for place in turns[strike]:
            strikes[place].append(strike)
    found = [NetChange(moves[place], strikes[place]) for place in sorted(strikes)]
    return sorted(found, key=_DAY)


def totals(changes: Iterable[NetChange]) -> Counter[Action]:
    """The number of strikes, by action."""
    counts: Counter[Action] = Counter()
    for change in changes:
        counts[change.action] += len(change.strikes)
    return counts


def strikes_named(record: Record) -> tuple[Price, ...] | None:
    """The strikes that a record names. None means that it is about the whole series."""
    if isinstance(record, (StrikesAdded, StrikesDelisted)):
        return record.strikes
    return (record.strike,) if isinstance(record, FlexListed | FlexConverted) else None
