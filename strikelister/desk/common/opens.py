"""The net changes at each open. Every command that lists or counts changes gets them here.

The records are a running commentary: a strike may be added and withdrawn, delisted and put back, or
brought forward a day. What counts is how one open differs from the day before it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from strikelister.engine.changes import (
    Change,
    FlexConverted,
    FlexExpired,
    FlexListed,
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


def net_changes(records: Iterable[Change]) -> list[NetChange]:
    """Give each series' records in the order published. The result is in order of date."""
    by_series: dict[str, list[Moving]] = defaultdict(list)
    for record in records:
        if isinstance(record, Moving):
            by_series[record.series].append(record)
    found = [change for series in by_series.values() for change in _net(series)]
    return sorted(found, key=lambda it: it.day)


def totals(changes: Iterable[NetChange]) -> Counter[Action]:
    """The number of strikes, by action."""
    counts: Counter[Action] = Counter()
    for change in changes:
        counts[change.action] += len(change.strikes)
    return counts


def _net(records: list[Moving]) -> list[NetChange]:
    # Each strike's turns, as places in `records`: it is listed, then gone, then listed...
    turns: dict[Price, list[int]] = defaultdict(list)
    for place, record in enumerate(records):
        lists, day = ACTIONS[type(record)] == "add", record.effective_date
        for strike in _strikes(record, turns):
            past = turns[strike]
            while past and records[past[-1]].effective_date >= day:
                past.pop()  # overruled before it took effect
            if lists != len(past) % 2:
                past.append(place)
    strikes: dict[int, list[Price]] = defaultdict(list)
    for strike in sorted(turns):
        for place in turns[strike]:
            strikes[place].append(strike)
    return [NetChange(records[place], strikes[place]) for place in sorted(strikes)]


def _strikes(record: Moving, known: Iterable[Price]) -> Iterable[Price]:
    if isinstance(record, StrikesAdded | StrikesDelisted):
        return record.strikes
    return [record.strike] if isinstance(record, FlexListed) else known
