"""Records in, changes out: what the daemon and `replay` both drive."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, TypeAlias, cast

import msgspec

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Event, Tick
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.inbound import (
    MAX_RECORD_BYTES,
    dated_tick,
    has_options,
    parse,
    product_of,
    to_event,
)
from strikelister.wire.lanes import CACHED_PRICES as CACHED_PRICES  # released at this path
from strikelister.wire.lanes import KNOWN_PRICES, Decoders, Lane, bounds, read_price

Admit: TypeAlias = Callable[[str, date], None]  # given product and trade date, may raise Refusal

BUSY = 64  # events of one product and date: more than daily bars make
_LANED = "trade", "bid", "offer"
_UNSURE = (KeyError, TypeError, ValueError, msgspec.DecodeError)


class Intake:
    def __init__(
        self, rules: RuleSet, books: dict[str, Book] | None = None, admit: Admit | None = None
    ) -> None:
        self.books = {} if books is None else books
        self.skipped = 0  # records of products that have no rule file
        self._rules = rules
        self._admit = admit
        self._dirty: set[str] = set()
        self._today: dict[str, int] = defaultdict(int)  # events on each product's open date
        self._counts: dict[tuple[str, str], int] = defaultdict(int)
        self._lanes: dict[str, dict[str, Lane]] = {}  # by symbol, then type
        self._symbols: dict[str, set[str]] = {}  # those in `_lanes`, by product
        self._decoders = Decoders()
        self._decode = self._decoders.decode

    def feed(self, record: bytes | None) -> Sequence[Change]:
        """Apply one record. Raises Refusal for a bad one, which then has changed nothing.

        Nearly every tick tells the book nothing new, and is only counted. Most other prices need
        no model to become an event. Neither shortcut refuses: any doubt goes to `feed_slowly`.
        """
        tick: Any = None
        today = None
        try:
            if len(record) <= MAX_RECORD_BYTES:  # type: ignore[arg-type]
                tick = self._decode(record)
                lane = self._lanes[tick.symbol][tick.type] if tick.symbol in self._lanes else None
                if lane is not None and (
                    lane.start < tick.ts < lane.end
                    if tick.trade_date is None
                    else tick.trade_date == lane.trade_date
                    and (tick.ts is None or lane.start < tick.ts < lane.end)
                ):
                    price = KNOWN_PRICES.get(tick.price) or read_price(tick.price)
                    seen = lane.seen  # what follows is `seen.knows(price)`, without the call
                    if not tick.confirmed and (
                        price in seen.prices if seen.prices else seen.low <= price <= seen.high
                    ):
                        lane.count += 1
                        return ()
                    today = lane
        except _UNSURE:
            pass
        if today is not None:  # a book has no use for the time of today's trades and quotes
            event = Tick(tick.type, today.symbol, price, today.day, tick.confirmed)
            changes = self._apply(today.product, event, tick.type)
            today.seen = self.books[today.product.name].seen(event) or today.seen
            return changes
        if tick is not None and (found := dated_tick(self._rules, tick)):
            return self._apply(found[0], found[1], tick.type, record)
        return self.feed_slowly(record)

    def feed_slowly(self, record: bytes | None) -> Sequence[Change]:
        """`feed`, by way of the message models alone."""
        fields = parse(record)
        if product := product_of(self._rules, fields.get("symbol")):
            event = to_event(product, fields)
            if has_options(product, getattr(event, "symbol", ""), event.trade_date):
                return self._apply(product, event, fields["type"], record)
        self.skipped += 1
        return ()

    def _apply(
        self, product: Product, event: Event, type_: str, record: bytes | None = None
    ) -> Sequence[Change]:
        """`record` is the event's, if no lane took it."""
        name, day = product.name, event.trade_date
        if self._admit is not None:
            self._admit(name, day)
        book = self.books.get(name) or Book(product)
        state = book.state
        before = state.open
        changes = book.apply(event)
        self._dirty.add(name)
        self._counts[name, type_] += 1
        if state.open is not before:
            self.books[name] = book
            self._turn_day(name)
        if day == state.open.day:
            self._today[name] += 1
            if record and (event.moment or self._today[name] > BUSY) and type_ in _LANED:
                self._open_lanes(record, product, cast(Tick, event))
        return changes

    def close(self, name: str) -> Sequence[Change]:
        """Close a product's open trade date."""
        self._dirty.add(name)
        self._turn_day(name)
        return self.books[name].close()

    def finish(self) -> Sequence[Change]:
        """At the end of the input, close each date that has had events but no close."""
        return [change for name in sorted(self._today) for change in self.close(name)]

    def take_dirty(self) -> set[str]:
        """The products whose books may have changed since the last call."""
        dirty, self._dirty = self._dirty, set()
        return dirty

    def take_counts(self) -> Counter[tuple[str, str]]:
        """The events accepted since the last call, by product and type."""
        for name in self._symbols:
            self._gather(name)
        counts = Counter(self._counts)
        self._counts.clear()
        return counts

    def _open_lanes(self, record: bytes, product: Product, event: Tick) -> None:
        """A timed tick is one of many, as is any on a busy day: let the others be quick."""
        if (tick := self._decoders.fit(record)) is None:
            return
        self._decode = self._decoders.decode
        day, lanes = event.trade_date, self._lanes.setdefault(tick.symbol, {})
        if not lanes:
            for type_ in _LANED:
                lanes[type_] = Lane(product, event.symbol, day, day.isoformat())
        if tick.ts is not None:
            ends = bounds(product.calendar, day, tick.ts)
            for lane in lanes.values():
                lane.start, lane.end = ends
        self._symbols.setdefault(product.name, set()).add(tick.symbol)

    def _gather(self, name: str) -> None:
        for symbol in self._symbols.get(name, ()):
            for type_, lane in self._lanes[symbol].items():
                if lane.count:
                    self._counts[name, type_] += lane.count
                    lane.count = 0

    def _turn_day(self, name: str) -> None:
        self._gather(name)
        self._today.pop(name, None)
        self._decoders = Decoders()  # so that one odd tick does not slow every later day
        for symbol in self._symbols.pop(name, ()):
            del self._lanes[symbol]
