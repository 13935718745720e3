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
from strikelister.files.sources import SourceRecord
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
class Figures:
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
    lacks_open_interest: bool  # A set would delist, but the input has no report to do it by.
    rules: Figures
    against: Figures


class _Tally:
    """What one book has published, and its margins as each day ended."""

    def __init__(self, product: Product) -> None:
        self.product = product
        self.records: list[Change] = []
        self.reported = False
        self.approaches: dict[date, Approach] = {}

    def measure(self, book: Book) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        margins = [(left, name) for name, left in book.margins().items() if book.has_bands(name)]
        if book.today and margins:
            left, name = min(margins)
            self.approaches[book.today] = Approach(book.today, name, left)


class _Side:
    """The books of one rule set, each with its tally."""

    def __init__(self, rules: RuleSet) -> None:
        self.name = rules.name
        self.tallies = {name: _Tally(product) for name, product in rules.products.items()}
        self._intake = Intake(rules, apply=self._apply)
        self.feed = self._intake.feed

    def finish(self) -> Sequence[Change]:
        for name, book in self._intake.books.items():
            self.tallies[name].measure(book)
        for change in (changes := self._intake.finish()):
            self.tallies[change.product].records.append(change)
        return changes

    def _apply(self, book: Book, event: Event) -> list[Change]:
        tally = self.tallies[book.product.name]
        if book.today and (isinstance(event, Close) or event.trade_date > book.today):
            tally.measure(book)
        tally.records += (changes := book.apply(event))
        tally.reported |= isinstance(event, OpenInterest)
        return changes


class _SideBySide:
    """The books of both sets as one. A record that either set refuses is reported once."""

    def __init__(self, sides: Sequence[_Side]) -> None:
        self._sides = sides

    def feed(self, record: bytes) -> list[Change]:
        changes: list[Change] = []
        refusals = []
        for side in self._sides:
            try:
                changes += side.feed(record)
            except Refusal as refusal:
                refusals.append((side.name, refusal))
        if refusals:
            name, first = refusals[0]
            where = f" (under {name} only)" if len(refusals) == 1 else ""
            raise Refusal(first.reason, first.detail + where)
        return changes

    def finish(self) -> list[Change]:
        return [change for side in self._sides for change in side.finish()]


def compare(
    sets: tuple[RuleSet, RuleSet],
    sources: Iterable[tuple[str, Iterable[SourceRecord]]],
    refused: Callable[[str, int, Refusal], None],
    near: int,
    notes: Notes | None = None,
) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    sides = [_Side(rules) for rules in sets]
    said = Notes()  # These are of no use if there turns out to be no price at all.
    for _ in replay(_SideBySide(sides), sources, refused, said):
        pass
    found = []
    for name, product in sorted((sets[0].products | sets[1].products).items()):
        one, other = (side.tallies.get(name) or _Tally(product) for side in sides)
        if one.records or other.records:
            found.append(_comparison(one, other, near))
    if not found:
        raise UserError("The files hold no price of any product in these rules.")
    if notes and said.warnings:
        notes.warn(*said.warnings)
    return found


def _comparison(one: _Tally, other: _Tally, near: int) -> Comparison:
    closes = [change for change in one.records + other.records if isinstance(change, DayComplete)]
    days, opens = (
        sorted({close.trade_date for close in closes}),
        sorted({close.effective_date for close in closes}),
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
            chapter.strikes.delist_rule and not tally.reported
            for tally in (one, other)
            for chapter in tally.product.versions.values()
        ),
        rules=_figures(one, nets[0], opens, near),
        against=_figures(other, nets[1], opens, near),
    )


def _figures(tally: _Tally, net: list[NetChange], opens: list[date], near: int) -> Figures:
    counts, listed = totals(net), list(_listed(net, opens))
    gone: set[tuple[str, Price]] = set()
    relisted = 0
    for change in net:
        if change.action == "delist":
            gone |= _keys(change)
        elif change.action == "add":
            relisted += len(gone & _keys(change))
    return Figures(
        series=len({each.series for each in tally.records if isinstance(each, SeriesListed)}),
        mean_listed=round(sum(listed) / len(listed)),
        most_listed=max(listed),
        added=counts["add"],
        delisted=counts["delist"],
        relisted=relisted,
        near_edge=[
            approach
            for day, approach in tally.approaches.items()
            if approach.strikes_left <= near and day < opens[-1]  # A later date has not closed.
        ],
    )


def _listed(net: list[NetChange], opens: list[date]) -> Iterator[int]:
    """At each open, the number of strikes that have come or gone an odd number of times."""
    listed: set[tuple[str, Price]] = set()
    due = sorted(net, key=lambda change: change.day, reverse=True)
    for day in opens:
        while due and due[-1].day <= day:
            listed ^= _keys(due.pop())
        yield len(listed)


def _keys(change: NetChange) -> set[tuple[str, Price]]:
    return {(change.record.series, strike) for strike in change.strikes}
