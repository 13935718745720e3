"""Two rule sets over the same history."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.engine.book import Book
from strikelister.engine.changes import (
    Change,
    DayComplete,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.events import Close, Event, OpenInterest
from strikelister.errors import Refusal, UserError
from strikelister.formats.intake import Intake
from strikelister.formats.sources import Record
from strikelister.market.prices import Price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet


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
    """A book that counts what it lists, and measures its margins as each day ends."""

    def __init__(self, product: Product) -> None:
        super().__init__(product)
        self.closes: list[DayComplete] = []
        self.reported = False
        self._approaches: dict[date, Approach] = {}
        self._listed: dict[str, set[Price]] = {}  # by series, as are those ever delisted
        self._gone: dict[str, set[Price]] = {}
        self._series: set[str] = set()
        self._added = self._delisted = self._relisted = 0

    def apply(self, event: Event) -> list[Change]:
        if self.today and (isinstance(event, Close) or event.trade_date > self.today):
            self._measure()
        changes = self._count(super().apply(event))
        self.reported |= isinstance(event, OpenInterest)
        return changes

    def close(self) -> list[Change]:
        self._measure()
        return self._count(super().close())

    def outcome(self, near: int) -> Outcome:
        counts = [close.count for close in self.closes] or [0]
        return Outcome(
            series=len(self._series),
            mean_listed=round(sum(counts) / len(counts)),
            most_listed=max(counts),
            added=self._added,
            delisted=self._delisted,
            relisted=self._relisted,
            near_edge=[it for it in self._approaches.values() if it.strikes_left <= near],
        )

    def _measure(self) -> None:
        """Strikes that were adopted before any band opened say nothing about the rules."""
        today = self.today or date.min
        margins = [
            (left, name)
            for name, left in self.margins().items()
            if any(it.first_day <= today for it in self.state.series[name].bands.values())
        ]
        if margins:
            left, name = min(margins)
            self._approaches[today] = Approach(today, name, left)

    def _count(self, changes: list[Change]) -> list[Change]:
        for change in changes:
            match change:
                case DayComplete():
                    self.closes.append(change)
                case SeriesListed():
                    self._series.add(change.series)
                case StrikesAdded():  # one that is brought forward to today comes twice
                    listed = self._listed.setdefault(change.series, set())
                    new = set(change.strikes) - listed
                    listed |= new
                    self._added += len(new)
                    self._relisted += len(new.intersection(self._gone.get(change.series, ())))
                case StrikesDelisted():
                    self._listed[change.series].difference_update(change.strikes)
                    self._gone.setdefault(change.series, set()).update(change.strikes)
                    self._delisted += len(change.strikes)
                case SeriesExpired():
                    self._listed.pop(change.series, None)
                    self._gone.pop(change.series, None)
        return changes


def compare(
    sets: tuple[RuleSet, RuleSet],
    sources: Iterable[tuple[str, Iterable[Record]]],
    refused: Callable[[str, int, Refusal], None],
    near: int,
) -> list[Comparison]:
    """One pass over the input, which may be a pipe. A product that a set lacks has no strikes."""
    tallies = [{name: _Tally(it) for name, it in rules.products.items()} for rules in sets]
    intakes = [Intake(rules, dict(books)) for rules, books in zip(sets, tallies, strict=True)]
    for file, records in sources:
        for line, record in records:
            if isinstance(record, Refusal):
                refused(file, line, record)
            elif refusal := _feed(sets, intakes, record):
                refused(file, line, refusal)
    for intake in intakes:
        intake.finish()
    found = []
    for name, product in sorted((sets[0].products | sets[1].products).items()):
        one, other = (books.get(name) or _Tally(product) for books in tallies)
        if one.closes or other.closes:
            found.append(_comparison(one, other, near))
    if not found:
        raise UserError("The files hold no price of any product in these rules.")
    return found


def _feed(sets: Sequence[RuleSet], intakes: list[Intake], record: bytes) -> Refusal | None:
    refusals = []
    for rules, intake in zip(sets, intakes, strict=True):
        try:
            intake.feed(record)
        except Refusal as refusal:
            refusals.append((rules.name, refusal))
    if len(refusals) == 1:
        name, only = refusals[0]
        return Refusal(only.reason, f"{only.detail} (under {name} only)")
    return refusals[0][1] if refusals else None


def _comparison(one: _Tally, other: _Tally, near: int) -> Comparison:
    days = sorted({close.trade_date for close in one.closes + other.closes})
    opens = [{(close.effective_date, close.checksum) for close in it.closes} for it in (one, other)]
    differ = {day for day, _ in opens[0] ^ opens[1]}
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
        rules=one.outcome(near),
        against=other.outcome(near),
    )
