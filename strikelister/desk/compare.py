"""Two rule sets over the same history."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.engine.book import Book
from strikelister.engine.changes import Change, DayComplete, SeriesListed
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Refusal, UserError
from strikelister.files.notes import Notes
from strikelister.files.replay import replay
from strikelister.files.sources import Record
from strikelister.market.prices import Price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake
from strikelister.wire.opens import NetChange, net_changes, totals


@dataclass(frozen=True)
class Approach:
    """The series whose price came nearest to an end of its ladder on a day."""

    trade_date: date
    series: str
    strikes_left: int


@dataclass(frozen=True)
class Outcome:
    """One product under one rule set. These are fields of `compare --format json`."""

    series: int
    mean_listed: int
    most_listed: int
    added: int
    delisted: int
    relisted: int
    near_edge: list[Approach]


@dataclass(frozen=True)
class Comparison:
    product: str
    first_day: date
    last_day: date
    days: int
    opens_that_differ: int
    first_difference: date | None
    lacks_open_interest: bool  # a set would delist, but the input has no report to do it by
    rules: Outcome
    against: Outcome


class _Tally(Book):
    """A book that keeps what it publishes, and measures its margins as each day ends."""

    def __init__(self, product: Product) -> None:
        super().__init__(product)
        self.records: list[Change] = []
        self.reported = False
        self.approaches: dict[date, Approach] = {}

    def apply(self, event: Event) -> list[Change]:
        if self.today and (isinstance(event, Close) or event.trade_date > self.today):
            self._measure()
        self.records += (changes := super().apply(event))
        self.reported |= isinstance(event, OpenInterest)
        return changes

    def close(self) -> list[Change]:
        self._measure()
        self.records += (changes := super().close())
        return changes

    def _measure(self) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        today = self.today or date.min
        margins = [
            (left, name)
            for name, left in self.margins().items()
            if name in self.state.open.ladders and any(self.state.open.ladders[name].bands.values())
        ]
        if margins:
            left, name = min(margins)
            self.approaches[today] = Approach(today, name, left)


class _SideBySide:
    """The books of both sets as one. A record that either set refuses is reported once."""

    def __init__(self, sets: Sequence[RuleSet], tallies: list[dict[str, _Tally]]) -> None:
        pairs = zip(sets, tallies, strict=True)
        self._intakes = [(rules.name, Intake(rules, dict(books))) for rules, books in pairs]

    def feed(self, record: bytes) -> list[Change]:
        changes: list[Change] = []
        refusals = []
        for name, intake in self._intakes:
            try:
                changes += intake.feed(record)
            except Refusal as refusal:
                refusals.append((name, refusal))
        for name, first in refusals:
            where = f" (under {name} only)" * (len(refusals) == 1)
            raise Refusal(first.reason, first.detail + where)
        return changes

    def finish(self) -> list[Change]:
        return [change for _, intake in self._intakes for change in intake.finish()]


def compare(
    sets: tuple[RuleSet, RuleSet],
    sources: Iterable[tuple[str, Iterable[Record]]],
    refused: Callable[[str, int, Refusal], None],
    near: int,
    notes: Notes | None = None,
) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    tallies = [{name: _Tally(it) for name, it in rules.products.items()} for rules in sets]
    said = Notes()  # of no use if there turns out to be no price at all
    for _ in replay(_SideBySide(sets, tallies), sources, refused, said):
        pass
    found = []
    for name, product in sorted((sets[0].products | sets[1].products).items()):
        one, other = (books.get(name) or _Tally(product) for books in tallies)
        if one.records or other.records:
            found.append(_comparison(one, other, near))
    if not found:
        raise UserError("The files hold no price of any product in these rules.")
    if notes and said.warnings:
        notes.warn(*said.warnings)
    return found


def _comparison(one: _Tally, other: _Tally, near: int) -> Comparison:
    closes = [it for it in one.records + other.records if isinstance(it, DayComplete)]
    days, opens = (
        sorted({it.trade_date for it in closes}),
        sorted({it.effective_date for it in closes}),
    )
    nets = net_changes(one.records), net_changes(other.records)
    # A strike that turns under both sets cancels out, which leaves those that only one lists.
    differ = [
        day for day, count in zip(opens, _listed(nets[0] + nets[1], opens), strict=True) if count
    ]
    return Comparison(
        product=one.product.name,
        first_day=days[0],
        last_day=days[-1],
        days=len(days),
        opens_that_differ=len(differ),
        first_difference=min(differ, default=None),
        lacks_open_interest=any(
            chapter.strikes.delist_rule and not book.reported
            for book in (one, other)
            for chapter in book.product.versions.values()
        ),
        rules=_outcome(one, nets[0], opens, near),
        against=_outcome(other, nets[1], opens, near),
    )


def _outcome(book: _Tally, net: list[NetChange], opens: list[date], near: int) -> Outcome:
    counts, listed = totals(net), list(_listed(net, opens))
    gone: set[tuple[str, Price]] = set()
    relisted = 0
    for change in net:
        if change.action == "delist":
            gone |= _keys(change)
        elif change.action == "add":
            relisted += len(gone & _keys(change))
    return Outcome(
        series=len({it.series for it in book.records if isinstance(it, SeriesListed)}),
        mean_listed=round(sum(listed) / len(listed)),
        most_listed=max(listed),
        added=counts["add"],
        delisted=counts["delist"],
        relisted=relisted,
        near_edge=[it for it in book.approaches.values() if it.strikes_left <= near],
    )


def _listed(net: list[NetChange], opens: list[date]) -> Iterator[int]:
    """At each open, the number of strikes that have come or gone an odd number of times."""
    listed: set[tuple[str, Price]] = set()
    due = sorted(net, key=lambda it: it.day, reverse=True)
    for day in opens:
        while due and due[-1].day <= day:
            listed ^= _keys(due.pop())
        yield len(listed)


def _keys(change: NetChange) -> set[tuple[str, Price]]:
    return {(change.record.series, strike) for strike in change.strikes}
