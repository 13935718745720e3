"""Version 1 of the snapshot, and how it becomes today's state.

It dated each strike, and knew only the lowest and highest of the open date's ticks. It kept no
facts of the closed date, so a late event for that date can only add.
"""

from dataclasses import dataclass
from datetime import date

from strikelister.engine.state import (
    Centres,
    Day,
    FlexSeries,
    InterestReport,
    Ladder,
    Seen,
    Series,
    Span,
    State,
)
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
    centres: Span  # They include today's prices.


@dataclass
class _Series:
    spec: Spec
    terms: Terms
    first_day: date
    strikes: dict[Price, date]  # Each goes with the day that it trades from.
    bands: dict[str, _Drawn]
    asked: frozenset[Price]

    def on(self, day: date) -> frozenset[Price]:
        return frozenset(strike for strike, since in self.strikes.items() if since <= day)

    def published(self, today: date) -> Series:
        strikes = self.on(today), frozenset(self.strikes)
        return Series(self.spec, self.terms, self.first_day, *strikes)

    def ladder(self, day: date) -> Ladder:
        """A band that may have stretched since that open goes back to where it opened."""
        grown = max(self.strikes.values(), default=day) > day
        bands: dict[str, Centres | None] = {}
        for key, band in self.bands.items():
            if band.first_day <= day:
                low, high = band.centres.low, band.centres.high
                bands[key] = (band.opening, band.opening) if grown and low < high else (low, high)
        return Ladder(self.on(day) - self.asked, tuple(bands.items()))


@dataclass
class OldState:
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


def migrate(old: OldState, calendar: Calendar) -> State:
    state = State(old.product, old.seq, closed=old.closed, stale=old.stale, waiting=old.waiting)
    if (today := old.today) is None:
        return state
    state.last, state.open = _day(old, calendar.previous(today)), _day(old, today)
    state.last.closed = True
    state.open.opened = bool(state.open.ladders)
    state.open.asked = {name: series.asked for name, series in old.series.items() if series.asked}
    state.open.ticks = {
        symbol: {
            type_: Seen(span.low, span.high, {span.low: 0, span.high: 0})
            for type_, span in spans.items()
        }
        for symbol, spans in old.seen.items()
    }
    dates = [since for series in old.series.values() for since in series.strikes.values()]
    state.target = max([calendar.next(today), *dates])
    state.series = {name: series.published(today) for name, series in old.series.items()}
    state.expired = {name: series.published(today) for name, series in old.expired.items()}
    state.flex, state.settlements = old.flex, old.settlements
    for symbol, mark in old.confirmed.items():
        state.confirmed[symbol] = mark.day, mark.price
    return state


def _day(old: OldState, day: date) -> Day:
    facts = Day(day)
    for name, series in old.series.items():
        if series.first_day <= day:
            facts.ladders[name] = series.ladder(day)
    for name, report in old.reports.items():
        if report.day <= day:
            facts.reports[name] = InterestReport(report.day, report.held)
    return facts
