"""Version 1 of the snapshot, and how it becomes today's state.

It dated each strike, and knew only the lowest and highest of the open date's ticks. It kept no
facts of the closed date, so a late event for that date can only add.
"""

from dataclasses import dataclass
from datetime import date

from strikelister.engine import state as now
from strikelister.engine.state import Centres, Day, FlexSeries, Ladder, Mark, Report, Seen, Span
from strikelister.market.calendar import Calendar
from strikelister.market.prices import Price
from strikelister.rules.bands import PriceType
from strikelister.rules.cycles import Spec
from strikelister.rules.terms import Terms


@dataclass
class _Mark:
    day: date
    price: Price


@dataclass
class _Report:
    day: date
    held: frozenset[Price]


@dataclass
class _Drawn:
    first_day: date
    opening: Price
    centres: Span  # today's prices included


@dataclass
class _Series:
    spec: Spec
    terms: Terms
    first_day: date
    strikes: dict[Price, date]  # each with the day that it trades from
    bands: dict[str, _Drawn]
    asked: frozenset[Price]

    def on(self, day: date) -> frozenset[Price]:
        return frozenset(strike for strike, since in self.strikes.items() if since <= day)

    def published(self, today: date) -> now.Series:
        strikes = self.on(today), frozenset(self.strikes)
        return now.Series(self.spec, self.terms, self.first_day, *strikes)

    def ladder(self, day: date) -> Ladder:
        """A band that may have stretched since that open goes back to where it opened."""
        grown = max(self.strikes.values(), default=day) > day
        bands: dict[str, Centres | None] = {}
        for key, it in self.bands.items():
            if it.first_day <= day:
                low, high = it.centres.low, it.centres.high
                bands[key] = (it.opening, it.opening) if grown and low < high else (low, high)
        return Ladder(self.on(day) - self.asked, bands)


@dataclass
class State:
    product: str
    seq: int
    today: date | None
    closed: date | None
    stale: tuple[str, ...]
    waiting: tuple[str, ...]
    series: dict[str, _Series]
    expired: dict[str, _Series]
    flex: dict[str, FlexSeries]
    reports: dict[str, _Report]
    settlements: dict[str, dict[date, Price]]
    confirmed: dict[str, _Mark]
    seen: dict[str, dict[PriceType, Span]]


def migrate(old: State, calendar: Calendar) -> now.State:
    state = now.State(old.product, old.seq, closed=old.closed, stale=old.stale, waiting=old.waiting)
    if (today := old.today) is None:
        return state
    state.last, state.open = _day(old, calendar.previous(today)), _day(old, today)
    state.last.closed = True
    state.open.opened = bool(state.open.ladders)
    state.open.asked = {name: it.asked for name, it in old.series.items() if it.asked}
    state.open.ticks = {
        symbol: {
            type_: Seen(it.low, it.high, {it.low: 0, it.high: 0}) for type_, it in spans.items()
        }
        for symbol, spans in old.seen.items()
    }
    dates = [since for it in old.series.values() for since in it.strikes.values()]
    state.target = max([calendar.next(today), *dates])
    state.series = {name: it.published(today) for name, it in old.series.items()}
    state.expired = {name: it.published(today) for name, it in old.expired.items()}
    state.flex, state.settlements = old.flex, old.settlements
    state.confirmed = {symbol: Mark(it.day, it.price) for symbol, it in old.confirmed.items()}
    return state


def _day(old: State, day: date) -> Day:
    ladders = {name: it.ladder(day) for name, it in old.series.items() if it.first_day <= day}
    reports = {name: Report(it.day, it.held) for name, it in old.reports.items() if it.day <= day}
    return Day(day, ladders, reports)
