"""Two rule sets over the same history."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from statistics import mean

from strikelister.engine.book import Book
from strikelister.engine.changes import Change, DaySummary, StrikesAdded
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Refusal, UserError
from strikelister.files.sources import SourceRecord
from strikelister.market.prices import Price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake
from strikelister.wire.opens import net_changes, totals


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


class _Side:
    """The books of one rule set: what each has published, and its margins as each day ended."""

    def __init__(self, rules: RuleSet) -> None:
        self.rules = rules
        self.intake = Intake(rules, apply=self._apply)
        self.records: list[Change] = []
        self.approaches: dict[str, dict[date, Approach]] = defaultdict(dict)
        self.reported: set[str] = set()

    def feed(self, record: bytes) -> Refusal | None:
        try:
            self.records += self.intake.feed(record)
        except Refusal as refusal:
            return refusal
        return None

    def finish(self) -> None:
        for book in self.intake.books.values():
            self.measure(book)
        self.records += self.intake.finish()

    def of(self, name: str) -> list[Change]:
        return [change for change in self.records if change.product == name]

    def measure(self, book: Book) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        margins = [(left, name) for name, left in book.margins().items() if book.has_bands(name)]
        if book.today and margins:
            left, name = min(margins)
            self.approaches[book.product.name][book.today] = Approach(book.today, name, left)

    def closes(self, name: str) -> dict[date, DaySummary]:
        """The last word on each trade date. Its count and checksum are those of the next open."""
        return {it.trade_date: it for it in self.of(name) if isinstance(it, DaySummary)}

    def lacks_reports(self, name: str) -> bool:
        versions = self.rules.products[name].versions.values() if self.of(name) else ()
        return name not in self.reported and any(each.strikes.delist_rule for each in versions)

    def _apply(self, book: Book, event: Event) -> list[Change]:
        if book.today and (isinstance(event, Close) or event.trade_date > book.today):
            self.measure(book)
        changes = book.apply(event)
        if isinstance(event, OpenInterest):
            self.reported.add(book.product.name)
        return changes


def compare(
    sets: tuple[RuleSet, RuleSet],
    sources: Iterable[tuple[str, Iterable[SourceRecord]]],
    refused: Callable[[str, int, Refusal], None],
    near: int,
) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    sides = [_Side(rules) for rules in sets]
    for file, records in sources:
        for line, record in records:
            one, other = (it.feed(record) if isinstance(record, bytes) else record for it in sides)
            if refusal := one or other:  # It is reported once.
                where = "" if one and other else f" (under {sets[0 if one else 1].name} only)"
                refused(file, line, Refusal(refusal.reason, refusal.detail + where))
    for side in sides:
        side.finish()
    products = sorted({change.product for side in sides for change in side.records})
    found = [_comparison(name, sides, near) for name in products]
    if not any(each.rules.series or each.against.series for each in found):
        raise UserError("The files hold no settlement of any product in these rules.")
    return found


def _comparison(name: str, sides: list[_Side], near: int) -> Comparison:
    one, other = (side.closes(name) for side in sides)
    closes = dict(sorted((one | other).items()))
    differ = [
        close.effective_date
        for day, close in closes.items()
        if (
            one[day].checksum != other[day].checksum if day in one and day in other else close.count
        )
    ]
    return Comparison(
        product=name,
        first_day=min(closes),
        last_day=max(closes),
        days=len(closes),
        opens_that_differ=len(differ),
        first_difference=min(differ, default=None),
        lacks_open_interest=any(side.lacks_reports(name) for side in sides),
        rules=_figures(sides[0], name, near),
        against=_figures(sides[1], name, near),
    )


def _figures(side: _Side, name: str, near: int) -> Figures:
    net, closes = net_changes(side.of(name)), side.closes(name)
    counts, listed = totals(net), [close.count for close in closes.values()] or [0]
    gone: set[tuple[str, Price]] = set()
    relisted = 0
    for change in net:
        strikes = {(change.record.series, strike) for strike in change.strikes}
        if change.action == "delist":
            gone |= strikes
        elif change.action == "add":
            relisted += len(gone & strikes)
    approaches = (approach for day, approach in side.approaches[name].items() if day in closes)
    return Figures(
        series=len({it.record.series for it in net if isinstance(it.record, StrikesAdded)}),
        mean_listed=round(mean(listed)),
        most_listed=max(listed),
        added=counts["add"],
        delisted=counts["delist"],
        relisted=relisted,
        near_edge=[approach for approach in approaches if approach.strikes_left <= near],
    )
