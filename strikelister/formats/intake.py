"""Records in, changes out: what the daemon and `replay` both drive."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from typing import Any, TypeAlias

import msgspec

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.engine.state import Seen
from strikelister.errors import Refusal
from strikelister.formats.inbound import MAX_RECORD_BYTES, dated_tick, parse, product_of, to_event
from strikelister.formats.lanes import Lane, bounds, decode_any, decode_plain
from strikelister.market.prices import Price
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet

Admit: TypeAlias = Callable[[str, date], None]  # given product and trade date, may raise Refusal

CACHED_PRICES = 50_000
UNSURE = (TypeError, ValueError, msgspec.DecodeError, Refusal)
_NO_LANES: dict[str, Lane] = {}


class Intake:
    def __init__(
        self, rules: RuleSet, books: dict[str, Book] | None = None, admit: Admit | None = None
    ) -> None:
        self.books = {} if books is None else books
        self.skipped = 0  # records of products that have no rule file
        self._rules = rules
        self._admit = admit
        self._dirty: set[str] = set()
        self._unfinished: set[str] = set()  # products with events on their open date
        self._counts: Counter[tuple[str, str]] = Counter()
        self._lanes: dict[str, dict[str, Lane]] = {}  # by symbol, then type
        self._symbols: dict[str, set[str]] = {}  # those in `_lanes`, by product
        self._prices: dict[str | float, Price] = {}  # by their spelling
        self._decode: Callable[[Any], Any] = decode_plain

    def feed(self, record: bytes | None) -> Sequence[Change]:
        """Apply one record. Raises Refusal for a bad one, which then has changed nothing.

        There are two shortcuts. Nearly every tick tells the book nothing new, and is only counted.
        A price with a date and no time, as in a daily bar, needs no model to become an event.
        Neither refuses: whatever they are not sure of goes to `feed_slowly`.
        """
        try:
            if len(record) > MAX_RECORD_BYTES:  # type: ignore[arg-type]
                raise ValueError
            tick = self._decode(record)
            lane = self._lanes.get(tick.symbol, _NO_LANES).get(tick.type)
            if (
                lane is not None
                and (price := self._prices.get(tick.price)) is not None
                and lane.seen.knows(price)
                and not tick.confirmed
                and (
                    lane.start < tick.ts < lane.end
                    if tick.trade_date is None
                    else tick.trade_date == lane.trade_date
                    and (tick.ts is None or lane.start < tick.ts < lane.end)
                )
            ):
                lane.count += 1
                return ()
            found = dated_tick(self._rules, tick)
        except UNSURE:
            found = None
        return self._apply(record, *found, tick.type) if found else self.feed_slowly(record)

    def feed_slowly(self, record: bytes | None) -> Sequence[Change]:
        """`feed`, by way of the message models alone."""
        fields = parse(record)
        if (product := product_of(self._rules, fields.get("symbol"))) is None:
            self.skipped += 1
            return ()
        return self._apply(record, product, to_event(product, fields), fields["type"])

    def _apply(self, record: Any, product: Product, event: Event, type_: str) -> Sequence[Change]:
        name, day = product.name, event.trade_date
        if "-" in getattr(event, "symbol", "") and product.on(day).limits.spread is None:
            self.skipped += 1  # the product has no options on spreads
            return ()
        if self._admit is not None:
            self._admit(name, day)
        book = self.books.get(name) or Book(product)
        before = book.state.open
        if day == before.day and isinstance(event, Tick) and not event.confirmed:
            seen = book.seen(event)
            if seen is not None and seen.knows(event.price):
                self._learn(record, book, event, seen)
        changes = book.apply(event)
        self.books[name] = book
        self._dirty.add(name)
        self._counts[name, type_] += 1
        if (after := book.state.open) is not before:
            self._turn_day(name)
        if day == after.day:
            self._unfinished.add(name)
        return changes

    def close(self, name: str) -> Sequence[Change]:
        """Close a product's open trade date."""
        self._dirty.add(name)
        self._turn_day(name)
        return self.books[name].close()

    def finish(self) -> Sequence[Change]:
        """At the end of the input, close each date that has had events but no close."""
        return [change for name in sorted(self._unfinished) for change in self.close(name)]

    def take_dirty(self) -> set[str]:
        """The products whose books may have changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        return dirty

    def take_counts(self) -> Counter[tuple[str, str]]:
        """The events accepted since the last call, by product and type."""
        for name in self._symbols:
            self._gather(name)
        counts, self._counts = self._counts, Counter()
        return counts

    def _learn(self, record: Any, book: Book, event: Tick, seen: Seen) -> None:
        """This tick tells the book nothing. Let the next one that is like it take the shortcut."""
        for decode in (self._decode, decode_any):
            with suppress(*UNSURE):
                tick, self._decode = decode(record), decode
                break
        else:
            return
        if len(self._prices) >= CACHED_PRICES:
            self._prices.clear()
        if len(str(tick.price)) < 32:
            self._prices[tick.price] = event.price
        day, lanes = event.trade_date, self._lanes.setdefault(tick.symbol, {})
        count = lanes[tick.type].count if tick.type in lanes else 0
        start, end = bounds(book.product.calendar, day, tick.ts)
        lanes[tick.type] = Lane(seen, day.isoformat(), start, end, count)
        self._symbols.setdefault(book.product.name, set()).add(tick.symbol)

    def _gather(self, name: str) -> None:
        for symbol in self._symbols.get(name, ()):
            for type_, lane in self._lanes[symbol].items():
                if lane.count:
                    self._counts[name, type_] += lane.count
                    lane.count = 0

    def _turn_day(self, name: str) -> None:
        self._gather(name)
        self._unfinished.discard(name)
        self._decode = decode_plain  # one tick with a field of its own should not slow every day
        for symbol in self._symbols.pop(name, ()):
            del self._lanes[symbol]
