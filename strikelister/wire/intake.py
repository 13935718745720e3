"""Records in, changes out: what the daemon and `replay` both drive."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import date, datetime
from operator import length_hint

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.errors import Reason, Refusal
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.inbound import parse, read
from strikelister.wire.shortcuts import BUSY, Skipper

CATCHING_UP = "catching_up"  # The relay marks so what a feed held when it was first read.


@dataclass(eq=False)
class Intake:
    """With `shortcuts` off, it and the books that it makes do all work in full.

    `admit` is given each event's product and trade date, and may raise Refusal. `apply` hands an
    event to its book: give one to watch or to filter what a book gets.
    """

    rules: RuleSet
    books: dict[str, Book] = field(default_factory=dict)
    admit: Callable[[str, date], None] | None = None
    _: KW_ONLY
    apply: Callable[[Book, Event], Sequence[Change]] | None = None
    shortcuts: bool = True

    def __post_init__(self) -> None:
        self.has_settled = False  # Whether a book has accepted a settlement from here.
        self._skipper = Skipper(self.rules)
        self._dirty: set[str] = set()
        self._todays_events: dict[str, int] = defaultdict(int)

    @property
    def skipped(self) -> int:
        """It counts the sound records that were for no book."""
        return self._skipper.skipped

    @skipped.setter
    def skipped(self, count: int) -> None:
        self._skipper.skipped = count

    def feed(self, record: bytes | None) -> Sequence[Change]:
        """Apply one record. Raises Refusal for a bad one, which then has changed nothing."""
        skipper = self._skipper
        if self.shortcuts and skipper.count_repeats((record,)):
            return ()
        try:
            if repriced := skipper.new_price():
                return self._apply(repriced, None)
            if reading := skipper.dated_tick() or read(self.rules, parse(record)):
                return self._apply(reading, record)
            if self.shortcuts and record:
                skipper.learn_skipped(record)
        except Refusal as refusal:
            if not (refusal.reason is Reason.TOO_OLD and parse(record).get(CATCHING_UP) is True):
                raise
        skipper.skipped += 1
        return ()

    def sift(self, records: Sequence[bytes | None]) -> Iterator[int]:
        """Count the repeats in a batch, sooner than `feed` would. Give each other record's place.

        Feed that record before you ask for the next place.
        """
        if not self.shortcuts:
            yield from range(len(records))
            return
        rest = iter(records)
        while not self._skipper.count_repeats(rest):
            yield len(records) - length_hint(rest) - 1

    def close(self, name: str, now: datetime | None = None) -> Sequence[Change]:
        """Close a product's open trade date. If `now` is after the next open, nothing leaves it."""
        self._dirty.add(name)
        self._turn_day(name)
        return self.books[name].close(now)

    def finish(self) -> Sequence[Change]:
        """At the end of the input, close each date that has had events but no close."""
        return [change for name in sorted(self._todays_events) for change in self.close(name)]

    def take_dirty(self) -> set[str]:
        """The products whose books may have changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        return dirty

    def take_counts(self) -> Counter[tuple[str, str]]:
        """The events accepted since the last call, by product and type."""
        return self._skipper.take_counts()

    def _apply(self, reading: tuple[Product, Event], record: bytes | None) -> Sequence[Change]:
        """Give the event's `record` if the shortcuts may learn from it."""
        product, event = reading
        name, type_, day = product.name, event.type, event.trade_date
        if self.admit:
            self.admit(name, day)
        book = self.books.get(name) or Book(product, shortcuts=self.shortcuts)
        before, was_real = book.state.open.day, book.state.real
        changes = self.apply(book, event) if self.apply else book.apply(event)
        self._dirty.add(name)
        self._skipper.counts[name, type_] += 1
        self.has_settled |= type_ == "settlement"
        if (today := book.state.open.day) != before:
            self.books[name] = book
            self._turn_day(name)
        if book.state.real != was_real:  # From now on, it refuses even a synthetic repeat.
            self._skipper.forget(name)
        if day == today:
            self._todays_events[name] += 1
            is_one_of_many = event.moment or self._todays_events[name] > BUSY
            if self.shortcuts and is_one_of_many and record and isinstance(event, Tick):
                self._skipper.learn(record, book, event)
        return changes

    def _turn_day(self, name: str) -> None:
        self._todays_events.pop(name, None)
        self._skipper.forget(name)
