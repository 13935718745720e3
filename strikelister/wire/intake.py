"""Records in, changes out: what the daemon and `replay` both drive."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from operator import length_hint
from typing import TypeAlias

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.inbound import has_options, parse, product_of, to_event
from strikelister.wire.shortcuts import BUSY, Skipper

# It is given a product and a trade date, and may raise Refusal.
Admit: TypeAlias = Callable[[str, date], None]
Apply: TypeAlias = Callable[[Book, Event], Sequence[Change]]


class Intake:
    """`apply` hands an event to its book. Give another to watch or to filter what a book gets.

    With `shortcuts` off, it and the books that it makes do all work in full.
    """

    def __init__(
        self,
        rules: RuleSet,
        books: dict[str, Book] | None = None,
        admit: Admit | None = None,
        *,
        apply: Apply | None = None,
        shortcuts: bool = True,
    ) -> None:
        self.books = {} if books is None else books
        self.skipped = 0  # It counts the records of products that have no rule file.
        self._rules = rules
        self._admit = admit
        self._hand_over = apply
        self._shortcuts = shortcuts
        self._skipper = Skipper(rules)
        self._dirty: set[str] = set()
        self._counts: dict[tuple[str, str], int] = defaultdict(int)
        self._todays_events: dict[str, int] = defaultdict(int)

    def feed(self, record: bytes | None) -> Sequence[Change]:
        """Apply one record. Raises Refusal for a bad one, which then has changed nothing."""
        if self._shortcuts and self._skipper.count_repeats((record,)):
            return ()
        if found := self._skipper.new_price():
            product, tick = found
            return self._apply(product, tick, tick.type, None)
        if found := self._skipper.dated_tick():
            product, tick = found
            return self._apply(product, tick, tick.type, record)
        return self.feed_slowly(record)

    def sift(self, records: Sequence[bytes | None]) -> Iterator[int]:
        """Count the repeats in a batch, sooner than `feed` would. Give each other record's place.

        Feed that record before you ask for the next place.
        """
        if not self._shortcuts:
            yield from range(len(records))
            return
        rest = iter(records)
        while not self._skipper.count_repeats(rest):
            yield len(records) - length_hint(rest) - 1

    def feed_slowly(self, record: bytes | None) -> Sequence[Change]:
        """`feed`, by way of the message models alone."""
        fields = parse(record)
        if product := product_of(self._rules, fields.get("symbol")):
            event = to_event(product, fields)
            if has_options(product, getattr(event, "symbol", ""), event.trade_date):
                return self._apply(product, event, fields["type"], record)
        self.skipped += 1
        return ()

    def close(self, name: str) -> Sequence[Change]:
        """Close a product's open trade date."""
        self._dirty.add(name)
        self._turn_day(name)
        return self.books[name].close()

    def finish(self) -> Sequence[Change]:
        """At the end of the input, close each date that has had events but no close."""
        return [change for name in sorted(self._todays_events) for change in self.close(name)]

    def take_dirty(self) -> set[str]:
        """The products whose books may have changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        return dirty

    def take_counts(self) -> Counter[tuple[str, str]]:
        """The events accepted since the last call, by product and type."""
        counts = self._skipper.take_counts()
        counts.update(self._counts)
        self._counts.clear()
        return counts

    def _apply(
        self, product: Product, event: Event, type_: str, record: bytes | None
    ) -> Sequence[Change]:
        """Give the event's `record` if the shortcuts may learn from it."""
        name, day = product.name, event.trade_date
        if self._admit is not None:
            self._admit(name, day)
        book = self.books.get(name) or Book(product, shortcuts=self._shortcuts)
        before = book.state.open
        changes = self._hand_over(book, event) if self._hand_over else book.apply(event)
        self._dirty.add(name)
        self._counts[name, type_] += 1
        if book.state.open is not before:
            self.books[name] = book
            self._turn_day(name)
        if day == book.state.open.day:
            self._todays_events[name] += 1
            is_one_of_many = event.moment or self._todays_events[name] > BUSY
            if self._shortcuts and is_one_of_many and record and isinstance(event, Tick):
                self._skipper.learn(record, book, event)
        return changes

    def _turn_day(self, name: str) -> None:
        self._todays_events.pop(name, None)
        self._skipper.forget(name)
