"""All that `Intake` does to skip work. The output is the same without it.

Nearly every tick repeats a price that its book already knows, and is only counted. One that differs
from those only in its price, or that has a date and no time, as in a daily bar, becomes an event
without the message models. No shortcut judges: whatever it accepts, the models accept with the
same meaning, and any doubt is left to them.
`Intake(rules, shortcuts=False)` is the switch, and a property test compares the two.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import lru_cache
from typing import Any, TypeAlias

import msgspec
import orjson

from strikelister.engine.book import Book
from strikelister.engine.events import Tick
from strikelister.engine.facts import MOST_PRICES
from strikelister.engine.state import Seen
from strikelister.errors import Refusal
from strikelister.market.calendar import Calendar
from strikelister.market.prices import parse_price
from strikelister.rules.bands import PriceType
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import inbound
from strikelister.wire.fields import EARLIEST, LATEST, epoch_unit, parse_date
from strikelister.wire.inbound import MAX_RECORD_BYTES

BUSY = 64  # A product with more events on one date than this is not being fed daily bars.
CACHED_PRICES = 50_000
_MOST_OWN_FIELDS = 32
_LONGEST_KEPT = 32  # A longer symbol or price is kept out of the caches.
_UNSURE = (KeyError, TypeError, ValueError, msgspec.DecodeError)
_Scalar: TypeAlias = str | float | bool | None


class RawTick(msgspec.Struct, gc=False):
    """A trade, bid, offer or settlement, as the feed spells it."""

    type: PriceType
    symbol: str
    price: str | int | float
    ts: datetime | int | float | None = None
    trade_date: str | None = None
    confirmed: bool = False
    final: bool = True
    by: _Scalar = None
    note: _Scalar = None


Decode: TypeAlias = Callable[[Any], Any]  # It makes a RawTick of a record, or raises.


@dataclass(slots=True)
class Lane:
    """Counts the open trade date's ticks of one type, in one symbol as the feed spells it.

    A `ts` strictly between `start` and `end` is on that date. (It is strictly so because msgspec
    rounds nanoseconds to the nearest microsecond, and so may round the day before up to `start`.)
    """

    product: Product
    first: Tick  # This opened the lane.
    trade_date: str
    seen: Seen  # This is the book's own.
    start: Any = None
    end: Any = None
    known: set[str | float] = field(default_factory=set)  # `seen` knows these spellings.
    count: int = 0


class Skipper:
    """It skips nothing until it has learned from ticks that took the long way."""

    def __init__(self, rules: RuleSet) -> None:
        self._rules = rules
        self._decode = _typed(frozenset())
        self._own_fields: frozenset[str] = frozenset()
        self._lanes: dict[str, dict[str, Lane]] = {}  # They are by symbol, and then by type.
        self._symbols: dict[str, set[str]] = defaultdict(set)  # These have lanes, by product.
        self._cached = 0
        self._counts = Counter[tuple[str, str]]()
        self._missed: RawTick | None = None  # This is the last record that was no repeat.
        self._missed_lane: Lane | None = None  # It fitted this lane, in all but its price.

    def count_repeats(self, records: Iterable[Any]) -> bool:
        """Count ticks that tell their books nothing new. Give False at the first other record."""
        decode, lanes = self._decode, self._lanes
        for record in records:
            tick = fitted = None
            try:
                if len(record) <= MAX_RECORD_BYTES:
                    tick = decode(record)
                    lane = lanes[tick.symbol][tick.type]
                    if not tick.confirmed and (
                        lane.start < tick.ts < lane.end
                        if tick.trade_date is None
                        else tick.trade_date == lane.trade_date
                        and (tick.ts is None or lane.start < tick.ts < lane.end)
                    ):
                        if tick.price in lane.known or self._knows(lane, tick.price):
                            lane.count += 1
                            continue
                        fitted = lane
            except _UNSURE:
                pass
            self._missed, self._missed_lane = tick, fitted
            return False
        return True

    def new_price(self) -> tuple[Product, Tick] | None:
        """The event of the record that was last found to be no repeat, if only its price is new.

        It needs no `ts`, since a tick that fits a lane cannot be what proves the open.
        """
        tick, lane = self._missed, self._missed_lane
        if tick is None or lane is None or tick.by or tick.note:
            return None
        if len(lane.seen.prices) >= MOST_PRICES:  # The book will forget one to make room.
            self._forget_prices(self._symbols[lane.product.name])
        first = lane.first
        return lane.product, Tick(
            first.type, first.symbol, parse_price(tick.price), first.trade_date
        )

    def dated_tick(self) -> tuple[Product, Tick] | None:
        """The same, if that record has a date and no time."""
        return dated_tick(self._rules, self._missed) if self._missed else None

    def learn(self, record: bytes, book: Book, event: Tick) -> None:
        """A tick of the open date has been applied. Let its repeats be counted."""
        if (seen := book.seen(event)) is None or (tick := self._fit(record)) is None:
            return
        lanes = self._lanes.setdefault(tick.symbol, {})
        if (lane := lanes.get(tick.type)) is None:
            lane = lanes[tick.type] = Lane(book.product, event, str(event.trade_date), seen)
            self._symbols[book.product.name].add(tick.symbol)
        if tick.ts is not None:
            lane.start, lane.end = _bounds(book.product.calendar, event.trade_date, tick.ts)
        if len(seen.prices) >= MOST_PRICES:  # The book may have forgotten one to make room.
            self._forget_prices(self._symbols[book.product.name])

    def forget(self, product: str) -> None:
        """A product's date has closed."""
        symbols = self._symbols.pop(product, ())
        self._gather(symbols)
        for symbol in symbols:
            del self._lanes[symbol]
        # One odd tick must not leave every later day with a slow decoder.
        self._decode, self._own_fields = _typed(frozenset()), frozenset()

    def take_counts(self) -> Counter[tuple[str, str]]:
        """The repeats since the last call, by product and type."""
        self._gather(self._lanes)
        counts, self._counts = self._counts, Counter()
        return counts

    def _lanes_of(self, symbols: Iterable[str]) -> Iterator[Lane]:
        for symbol in symbols:
            yield from self._lanes[symbol].values()

    def _gather(self, symbols: Iterable[str]) -> None:
        for lane in self._lanes_of(symbols):
            if lane.count:
                self._counts[lane.product.name, lane.first.type] += lane.count
                lane.count = 0

    def _knows(self, lane: Lane, spelling: str | float) -> bool:
        if not lane.seen.knows(parse_price(spelling)):
            return False
        if self._cached >= CACHED_PRICES:
            self._cached = 0
            self._forget_prices(self._lanes)
        if len(str(spelling)) < _LONGEST_KEPT:
            lane.known.add(spelling)
            self._cached += 1
        return True

    def _forget_prices(self, symbols: Iterable[str]) -> None:
        for lane in self._lanes_of(symbols):
            lane.known.clear()

    def _fit(self, record: bytes) -> RawTick | None:
        """Use from now on the quickest decoder that reads this record, if any does."""
        for choose in (lambda _: self._decode), self._widened, (lambda _: _loose):
            with suppress(ValueError, msgspec.DecodeError):
                tick: RawTick = (decode := choose(record))(record)
                self._decode = decode
                return tick
        return None

    def _widened(self, record: bytes) -> Decode:
        fields = orjson.loads(inbound.unframed(record))
        own = self._own_fields.union(fields).difference(RawTick.__struct_fields__)
        if len(own) > _MOST_OWN_FIELDS:
            raise ValueError
        self._own_fields, decode = own, _typed(own)
        if inbound.is_framed(record):
            return lambda framed: decode(inbound.unframed(framed))
        return decode


@lru_cache(maxsize=16)
def _typed(own: frozenset[str]) -> Decode:
    """msgspec would skip a sender's own field unchecked, bad UTF-8 and all. So each is declared."""
    names = {f"own{number}": name for number, name in enumerate(own)}
    fields: list[Any] = [(name, _Scalar, None) for name in names]
    kind = msgspec.defstruct(
        "Own", fields, bases=(RawTick,), rename=names, forbid_unknown_fields=True
    )
    return msgspec.json.Decoder(kind).decode


def _loose(record: bytes) -> RawTick:
    """This is three times as slow, but it reads a tick with nested fields, or a quoted epoch."""
    fields = orjson.loads(inbound.unframed(record))
    if type(fields) is dict and type(ts := fields.get("ts")) is str and ts.isdigit():
        fields["ts"] = int(ts)
    return msgspec.convert(fields, RawTick)


def _bounds(
    calendar: Calendar, day: date, like: datetime | float
) -> tuple[datetime, datetime] | tuple[int, int]:
    """A trade date's start and end, in the unit or the zone of a `ts`, for a quick comparison."""
    start = max(calendar.at(calendar.previous(day), calendar.day_ends), EARLIEST)
    end = min(calendar.at(day, calendar.day_ends), LATEST)
    if isinstance(like, datetime):
        return start.astimezone(like.tzinfo), end.astimezone(like.tzinfo)
    unit = epoch_unit(like)
    return int(start.timestamp()) * unit, int(end.timestamp()) * unit


def dated_tick(rules: RuleSet, quote: RawTick) -> tuple[Product, Tick] | None:
    """What `inbound.to_event` makes of a price with a date and no time. On None, ask that."""
    if quote.ts is not None or quote.by or quote.note or len(quote.symbol) > _LONGEST_KEPT:
        return None
    try:
        place, price = _place(rules, quote.symbol, quote.trade_date), parse_price(quote.price)
    except (ValueError, Refusal):
        return None
    if place is None:
        return None
    (product, symbol, day), final = place, quote.final or quote.type != "settlement"
    return product, Tick(quote.type, symbol, price, day, quote.confirmed, None, final)


@lru_cache(maxsize=256)
def _place(rules: RuleSet, symbol: str, dated: str | None) -> tuple[Product, str, date] | None:
    """A daily bar makes three ticks of one symbol and date."""
    day, product = parse_date(dated), _product_of(rules, symbol)
    if product is None or not product.calendar.is_open(day):
        return None
    # A symbol means the same all month, unless the chapter is amended in it.
    month = date(day.year, day.month, 1)
    symbol = _underlying(product, symbol, month if product.on(month) is product.on(day) else day)
    return (product, symbol, day) if inbound.has_options(product, symbol, day) else None


_product_of = lru_cache(maxsize=1024)(inbound.product_of)
_underlying = lru_cache(maxsize=1024)(inbound.underlying)
