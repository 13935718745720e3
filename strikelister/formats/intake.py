"""Records in, changes out: what the daemon and `replay` both drive."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, TypeAlias

from orjson import loads

from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.events import Bust, Tick
from strikelister.engine.state import Seen
from strikelister.formats.fields import parse_instant
from strikelister.formats.inbound import MAX_RECORD_BYTES, parse, product_of, to_event
from strikelister.market.prices import Price, parse_price
from strikelister.rules.ruleset import RuleSet

Admit: TypeAlias = Callable[[str, date], None]  # given product and trade date, may raise Refusal

CACHED_PRICES = 50_000


@dataclass(slots=True)
class _Lane:
    """Today's ticks of one type in one symbol, as the feed spells it."""

    seen: Seen  # the book's own
    trade_date: str
    start: datetime
    end: datetime
    count: int = 0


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
        self._lanes: dict[str, dict[str, _Lane]] = {}  # by symbol, then type
        self._symbols: dict[str, set[str]] = {}  # those in `_lanes`, by product
        self._prices: dict[object, Price] = {}
        self._ts: object = None  # the last timestamp read, and what it means
        self._moment = datetime.min.replace(tzinfo=UTC)

    def feed(self, record: bytes | None) -> Sequence[Change]:
        """Apply one record. Raises Refusal for a bad one, which then has changed nothing.

        Nearly every tick tells the book nothing new, and is only counted.
        This shortcut never refuses: whatever it is not sure of goes to `feed_slowly`.
        """
        try:
            if len(record) <= MAX_RECORD_BYTES:  # type: ignore[arg-type]
                fields = loads(record)  # type: ignore[arg-type]
                lane = self._lanes[fields["symbol"]][fields["type"]]
                price = self._prices.get(fields["price"])
                if price is None:
                    price = self._learn(fields["price"])
                if lane.seen.knows(price) and "confirmed" not in fields:
                    ts = fields.get("ts")
                    if ts != self._ts and ts is not None:
                        self._moment, self._ts = parse_instant(ts), ts
                    if (
                        fields["trade_date"] == lane.trade_date
                        if "trade_date" in fields
                        else ts is not None and lane.start <= self._moment < lane.end
                    ):
                        lane.count += 1
                        return ()
        except (KeyError, TypeError, ValueError):
            pass
        return self.feed_slowly(record)

    def feed_slowly(self, record: bytes | None) -> Sequence[Change]:
        """`feed`, by way of the message models alone."""
        fields = parse(record)
        if (product := product_of(self._rules, fields.get("symbol"))) is None:
            self.skipped += 1
            return ()
        event, name = to_event(product, fields), product.name
        is_spread = isinstance(event, Tick | Bust) and "-" in event.symbol
        if is_spread and product.on(event.trade_date).limits.spread is None:
            self.skipped += 1  # the product has no options on spreads
            return ()
        if self._admit is not None:
            self._admit(name, event.trade_date)
        book = self.books.get(name) or Book(product)
        before = book.today
        changes = book.apply(event)
        self.books[name] = book
        self._dirty.add(name)
        self._counts[name, fields["type"]] += 1
        if book.today != before:
            self._turn_day(name)
        if event.trade_date == book.today:
            self._unfinished.add(name)
            if isinstance(event, Tick) and (seen := book.seen(event)):
                self._open_lane(book, fields, seen, event.trade_date)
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

    def _learn(self, value: object) -> Price:
        price = parse_price(value)
        if value not in (0, 1) and len(str(value)) < 32:  # to a dict, 0 and 1 are false and true
            if len(self._prices) >= CACHED_PRICES:
                self._prices.clear()
            self._prices[value] = price
        return price

    def _open_lane(self, book: Book, fields: dict[str, Any], seen: Seen, day: date) -> None:
        lanes = self._lanes.setdefault(fields["symbol"], {})
        if fields["type"] not in lanes:
            calendar = book.product.calendar
            start = calendar.at(calendar.previous(day), calendar.day_ends).astimezone(UTC)
            end = calendar.at(day, calendar.day_ends).astimezone(UTC)
            lanes[fields["type"]] = _Lane(seen, day.isoformat(), start, end)
            self._symbols.setdefault(book.product.name, set()).add(fields["symbol"])

    def _gather(self, name: str) -> None:
        for symbol in self._symbols.get(name, ()):
            for type_, lane in self._lanes[symbol].items():
                if lane.count:
                    self._counts[name, type_] += lane.count
                    lane.count = 0

    def _turn_day(self, name: str) -> None:
        self._gather(name)
        self._unfinished.discard(name)
        for symbol in self._symbols.pop(name, ()):
            del self._lanes[symbol]
