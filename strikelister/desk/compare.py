"""Two rule sets over the same history."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from statistics import mean

from strikelister.engine.book import Book
from strikelister.engine.changes import Change, DaySummary, StrikesAdded
from strikelister.engine.events import Close, Event
from strikelister.errors import Refusal, UserError
from strikelister.files.replay import Replay
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake
from strikelister.wire.series import net_changes, totals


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


def run_both(sets: list[RuleSet], prices: Replay, near: int) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    sides = [_Side(rules) for rules in sets]

    def feed_both(message: bytes) -> tuple[()]:
        one, other = (side.feed(message) for side in sides)
        if refusal := one or other:  # It is reported once.
            where = "" if one and other else f" (under {sets[0 if one else 1].name} only)"
            raise Refusal(refusal.reason, refusal.detail + where)
        return ()

    list(prices.through(feed_both))
    unreported = sides[0].finish() | sides[1].finish()
    products = sorted({change.product for side in sides for change in side.records})
    found = [_comparison(name, sides, near, name in unreported) for name in products]
    if not any(each.rules.series or each.against.series for each in found):
        raise UserError("The files hold no settlement of any product in these rules.")
    return found


class _Side:
    """The books of one rule set: what each has published, and its margins as each day ended."""

    def __init__(self, rules: RuleSet) -> None:
        self.records: list[Change] = []
        self._intake = Intake(rules, apply=self._apply)
        self._approaches: dict[str, dict[date, Approach]] = defaultdict(dict)

    def feed(self, record: bytes) -> Refusal | None:
        try:
            self.records += self._intake.feed(record)
        except Refusal as refusal:
            return refusal
        return None

    def finish(self) -> set[str]:
        """Close the last dates. Gives the products that may delist, but had no report."""
        counts, unreported = self._intake.take_counts(), set()
        for name, book in self._intake.books.items():
            self._measure(book)
            delists = any(each.strikes.delist_rule for each in book.product.versions.values())
            if delists and not counts[name, "open_interest"]:
                unreported.add(name)
        self.records += self._intake.finish()
        return unreported

    def closes(self, name: str) -> dict[date, DaySummary]:
        """The last word on each trade date. Its count and checksum are those of the next open."""
        closes = (each for each in self.records if isinstance(each, DaySummary))
        return {close.trade_date: close for close in closes if close.product == name}

    def figures(self, name: str, near: int) -> Figures:
        net = net_changes(record for record in self.records if record.product == name)
        closes = self.closes(name)
        counts, listed = totals(net), [close.count for close in closes.values()] or [0]
        ever = {(change.record.series, strike) for change in net for strike in change.strikes}
        approaches = (each for day, each in self._approaches[name].items() if day in closes)
        return Figures(
            series=len({it.record.series for it in net if isinstance(it.record, StrikesAdded)}),
            mean_listed=round(mean(listed)),
            most_listed=max(listed),
            added=counts["add"],
            delisted=counts["delist"],
            relisted=counts["add"] - len(ever),
            near_edge=[approach for approach in approaches if approach.strikes_left <= near],
        )

    def _apply(self, book: Book, event: Event) -> list[Change]:
        if book.today and (isinstance(event, Close) or event.trade_date > book.today):
            self._measure(book)
        return book.apply(event)

    def _measure(self, book: Book) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        margins = [(left, name) for name, left in book.margins().items() if book.has_bands(name)]
        if book.today and margins:
            left, name = min(margins)
            self._approaches[book.product.name][book.today] = Approach(book.today, name, left)


def _comparison(name: str, sides: list[_Side], near: int, unreported: bool) -> Comparison:
    one, other = (side.closes(name) for side in sides)
    closes = one | other
    same = {day for day in one.keys() & other.keys() if one[day].checksum == other[day].checksum}
    same |= {day for day in one.keys() ^ other.keys() if not closes[day].count}
    differ = [close.effective_date for day, close in closes.items() if day not in same]
    return Comparison(
        product=name,
        first_day=min(closes),
        last_day=max(closes),
        days=len(closes),
        opens_that_differ=len(differ),
        first_difference=min(differ, default=None),
        lacks_open_interest=unreported,
        rules=sides[0].figures(name, near),
        against=sides[1].figures(name, near),
    )
