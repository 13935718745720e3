"""Two rule sets over the same history."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.engine.book import Book
from strikelister.engine.changes import Change, DayComplete, StrikesAdded
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Refusal, UserError
from strikelister.files.replay import replay
from strikelister.files.sources import SourceRecord
from strikelister.market.prices import Price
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


class _Side:
    """The books of one rule set: what each has published, and its margins as each day ended."""

    def __init__(self, rules: RuleSet) -> None:
        self.rules = rules
        self.intake = Intake(rules, apply=self._apply)
        self.records: dict[str, list[Change]] = defaultdict(list)
        self.approaches: dict[str, dict[date, Approach]] = defaultdict(dict)
        self.reported: set[str] = set()

    def keep(self, changes: Sequence[Change]) -> Sequence[Change]:
        for change in changes:
            self.records[change.product].append(change)
        return changes

    def measure(self, book: Book) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        margins = [(left, name) for name, left in book.margins().items() if book.has_bands(name)]
        if book.today and margins:
            left, name = min(margins)
            self.approaches[book.product.name][book.today] = Approach(book.today, name, left)

    def lacks_reports(self, name: str) -> bool:
        versions = self.rules.products[name].versions.values() if self.records[name] else ()
        return name not in self.reported and any(each.strikes.delist_rule for each in versions)

    def _apply(self, book: Book, event: Event) -> list[Change]:
        if book.today and (isinstance(event, Close) or event.trade_date > book.today):
            self.measure(book)
        changes = book.apply(event)
        if isinstance(event, OpenInterest):
            self.reported.add(book.product.name)
        return changes


class _Both:
    """The books of both sets as one. A record that either set refuses is reported once."""

    def __init__(self, sets: tuple[RuleSet, RuleSet]) -> None:
        self.sides = [_Side(rules) for rules in sets]

    def feed(self, record: bytes) -> list[Change]:
        changes: list[Change] = []
        refusals = []
        for side in self.sides:
            try:
                changes += side.keep(side.intake.feed(record))
            except Refusal as refusal:
                refusals.append((side.rules.name, refusal))
        if refusals:
            name, first = refusals[0]
            where = f" (under {name} only)" if len(refusals) == 1 else ""
            raise Refusal(first.reason, first.detail + where)
        return changes

    def finish(self) -> list[Change]:
        for side in self.sides:
            for book in side.intake.books.values():
                side.measure(book)
        return [change for side in self.sides for change in side.keep(side.intake.finish())]


def compare(
    sets: tuple[RuleSet, RuleSet],
    sources: Iterable[tuple[str, Iterable[SourceRecord]]],
    refused: Callable[[str, int, Refusal], None],
    near: int,
) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    both = _Both(sets)
    for _ in replay(both, sources, refused):
        pass
    products = sorted({name for side in both.sides for name in side.records})
    found = [_comparison(name, both.sides, near) for name in products]
    if not any(each.rules.series or each.against.series for each in found):
        raise UserError("The files hold no settlement of any product in these rules.")
    return found


def _comparison(name: str, sides: list[_Side], near: int) -> Comparison:
    records = [change for side in sides for change in side.records[name]]
    closes = {it.trade_date: it.effective_date for it in records if isinstance(it, DayComplete)}
    opens = sorted(set(closes.values()))
    nets = [net_changes(side.records[name]) for side in sides]
    # A strike that turns under both sets cancels out, which leaves those that only one lists.
    counts = zip(opens, _listed(nets[0] + nets[1], opens), strict=True)
    differ = [day for day, count in counts if count]
    one, other = (
        _figures(net, side.approaches[name].values(), opens, near)
        for net, side in zip(nets, sides, strict=True)
    )
    return Comparison(
        product=name,
        first_day=min(closes),
        last_day=max(closes),
        days=len(closes),
        opens_that_differ=len(differ),
        first_difference=min(differ, default=None),
        lacks_open_interest=any(side.lacks_reports(name) for side in sides),
        rules=one,
        against=other,
    )


def _figures(
    net: list[NetChange], approaches: Iterable[Approach], opens: list[date], near: int
) -> Figures:
    counts, listed = totals(net), list(_listed(net, opens))
    gone: set[tuple[str, Price]] = set()
    relisted = 0
    for change in net:
        if change.action == "delist":
            gone |= _keys(change)
        elif change.action == "add":
            relisted += len(gone & _keys(change))
    return Figures(
        series=len({it.record.series for it in net if isinstance(it.record, StrikesAdded)}),
        mean_listed=round(sum(listed) / len(listed)),
        most_listed=max(listed),
        added=counts["add"],
        delisted=counts["delist"],
        relisted=relisted,
        # The last open's own date has not closed.
        near_edge=[
            it for it in approaches if it.strikes_left <= near and it.trade_date < opens[-1]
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
