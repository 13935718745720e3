"""All that `Intake` does to skip work. The output is the same without it.

Nearly every tick repeats a price that its book already knows, or is another product's, and is only
counted. One that differs from a repeat only in its price, or that has a date and no time, as in a
daily bar, becomes an event without the message models. No shortcut refuses anything.
`Intake(rules, shortcuts=False)` is the switch, and a property test compares the two.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import chain
from typing import Any

from strikelister.engine.book import Book
from strikelister.engine.events import NOBODY, Sender, Tick
from strikelister.engine.facts import MOST_PRICES
from strikelister.engine.state import Seen
from strikelister.errors import Refusal
from strikelister.market.calendar import Calendar
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire import symbols
from strikelister.wire.fields import EARLIEST, LATEST, epoch_unit, parse_date, read_price
from strikelister.wire.inbound import MAX_RECORD_BYTES, PRICE_TYPES
from strikelister.wire.raw_tick import UNSURE, Decoder, RawTick

BUSY = 64  # A product with more events on one date than this is not being fed daily bars.
MOST_KEPT = 50_000  # spellings of prices, and as many of other products' symbols
_LONGEST_KEPT = 32  # characters in a price
_SIMULATION = Sender(synthetic=True)


@dataclass(slots=True)
class Lane:
    """Counts the open trade date's ticks of one type, in one symbol as the sender spells it.

    A `ts` strictly between `start` and `end` is on that date, and cannot be what proves its open.
    (It is strictly so because msgspec rounds nanoseconds, and may round up to `start`.)
    """

    product: Product
    spelling: str
    model: Tick  # It was learned from this one.
    synthetic: bool
    seen: Seen  # This is the book's own.
    trade_date: str | None = None
    start: Any = None
    end: Any = None
    known: set[str | float] = field(default_factory=set)  # `seen` knows these spellings.
    count: int = 0


class Skipper:
    """It skips nothing until it has learned from records that took the long way."""

    def __init__(self, rules: RuleSet) -> None:
        self.skipped = 0
        self.counts: dict[tuple[str, str], int] = defaultdict(int)  # Events, by product and type.
        self._rules = rules
        self._decoder = Decoder()
        # They are by symbol, and then by type. Another product's symbol has None.
        self._lanes: dict[str, Any] = {}
        self._by_product: dict[str, list[Lane]] = defaultdict(list)
        self._kept = 0
        self._missed: RawTick | None = None  # This is the last record that was no repeat.
        self._missed_lane: Lane | None = None  # It fitted this lane, in all but its price.

    def count_repeats(self, records: Iterable[Any]) -> bool:
        """Count ticks that tell their books nothing new. Give False at the first other record."""
        decode, lanes = self._decoder.decode, self._lanes
        for record in records:
            tick = fitted = None
            try:
                if len(record) <= MAX_RECORD_BYTES:
                    tick = decode(record)
                    if (by_type := lanes[tick.symbol]) is None:
                        self.skipped += 1
                        continue
                    lane = by_type[tick.type]
                    if (
                        tick.synthetic is lane.synthetic
                        and (tick.size is None or tick.size or tick.type != "trade")
                        and (
                            lane.start < tick.ts < lane.end
                            if tick.trade_date is None
                            else tick.trade_date == lane.trade_date
                            and (tick.ts is None or lane.start < tick.ts < lane.end)
                        )
                    ):
                        if tick.price in lane.known or self._knows(lane, tick.price):
                            lane.count += 1
                            continue
                        fitted = lane
            except UNSURE:
                pass
            self._missed, self._missed_lane = tick, fitted
            return False
        return True

    def new_price(self) -> tuple[Product, Tick] | None:
        """The event of the record that was last found to be no repeat, if only its price is new."""
        tick, lane = self._missed, self._missed_lane
        if tick is None or lane is None or tick.by or tick.note:
            return None
        if len(lane.seen.prices) >= MOST_PRICES:  # The book will forget one to make room.
            _forget_prices(self._by_product[lane.product.name])
        model, price = lane.model, read_price(tick.price)
        # The model's moment will do, since it is on the same side of the open.
        event = Tick(model.type, model.symbol, price, model.trade_date, moment=model.moment)
        event.sender = _sender(tick)
        return lane.product, event

    def dated_tick(self) -> tuple[Product, Tick] | None:
        """The same, if that record has a date and no time."""
        tick = self._missed
        if tick is None or tick.type not in PRICE_TYPES or tick.ts is not None:
            return None
        if tick.by or tick.note or tick.size == 0 or len(tick.symbol) > symbols.LONGEST:
            return None
        try:
            place = _place(self._rules, tick.symbol, tick.trade_date)
            if place is None or len(str(tick.price)) > _LONGEST_KEPT:
                return None
            price = _read_price(tick.price)
        except (ValueError, Refusal):
            return None
        product, symbol, day = place
        final = tick.final is not False or tick.type != "settlement"
        return product, Tick(tick.type, symbol, price, day, final=final, sender=_sender(tick))

    def learn(self, record: bytes, book: Book, event: Tick) -> None:
        """A tick of the open date has been applied. Let its repeats be counted."""
        product, session, day = book.product, book.state.open, event.trade_date
        if (seen := session.prices.seen(event.symbol, event.type)) is None:
            return
        if len(seen.prices) >= MOST_PRICES:  # The book may have forgotten one to make room.
            _forget_prices(self._by_product[product.name])
        if (tick := self._decoder.fit(record)) is None:
            return
        lanes = self._lanes.setdefault(tick.symbol, {})
        if (lane := lanes.get(tick.type)) is None:
            lane = lanes[tick.type] = Lane(product, tick.symbol, event, tick.synthetic, seen)
            self._by_product[product.name].append(lane)
        lane.model = event
        if session.opened or event.type != "trade":  # A trade with only a date proves the open.
            lane.trade_date = str(day)
        if session.opened and tick.ts is not None:
            lane.start, lane.end = _like(tick.ts, *_whole_day(product.calendar, day))
        elif event.moment:
            lane.start, lane.end = _like(tick.ts, *_before_the_open(product, day, event.moment))

    def learn_skipped(self, record: bytes) -> None:
        """A record has been skipped. If that was for its symbol alone, let the like be counted."""
        tick = self._missed or self._decoder.fit(record)
        if tick and len(self._lanes) < MOST_KEPT and not symbols.identify(self._rules, tick.symbol):
            self._lanes[tick.symbol] = None

    def forget(self, product: str) -> None:
        """What the product's book knew may no longer hold, as when its date has closed."""
        for lane in self._by_product.pop(product, ()):
            self._gather(lane)
            self._lanes.pop(lane.spelling, None)

    def take_counts(self) -> Counter[tuple[str, str]]:
        for lane in chain.from_iterable(self._by_product.values()):
            self._gather(lane)
        counts, self.counts = self.counts, defaultdict(int)
        return Counter(counts)

    def _gather(self, lane: Lane) -> None:
        if lane.count:
            self.counts[lane.product.name, lane.model.type] += lane.count
            lane.count = 0

    def _knows(self, lane: Lane, spelling: str | float) -> bool:
        if not lane.seen.knows(read_price(spelling)):
            return False
        if self._kept >= MOST_KEPT:
            self._kept = 0
            _forget_prices(chain.from_iterable(self._by_product.values()))
        if len(str(spelling)) < _LONGEST_KEPT:
            lane.known.add(spelling)
            self._kept += 1
        return True


def _forget_prices(lanes: Iterable[Lane]) -> None:
    for lane in lanes:
        lane.known.clear()


def _sender(tick: RawTick) -> Sender:
    return _SIMULATION if tick.synthetic else NOBODY


@lru_cache(maxsize=16)
def _whole_day(calendar: Calendar, day: date) -> tuple[datetime, datetime]:
    start = calendar.at(calendar.previous(day), calendar.day_ends)
    return max(start, EARLIEST), min(calendar.at(day, calendar.day_ends), LATEST)


def _before_the_open(product: Product, day: date, moment: datetime) -> tuple[datetime, datetime]:
    """Part of a quarter of an hour. So it holds no midnight, which would stand for a date."""
    start = moment.replace(minute=moment.minute // 15 * 15, second=0, microsecond=0)
    begins, _ = _whole_day(product.calendar, day)
    return max(start, begins), min(start + timedelta(minutes=15), product.opens(day))


def _like(like: datetime | float | str, start: datetime, end: datetime) -> tuple[Any, Any]:
    """Two moments in the form of a `ts`, for a quick comparison."""
    if isinstance(like, datetime):
        return start.astimezone(like.tzinfo), end.astimezone(like.tzinfo)
    unit = epoch_unit(float(like))
    first, last = int(start.timestamp()) * unit, int(end.timestamp()) * unit
    if isinstance(like, str):  # Numbers of one length are in the same order as text.
        return str(first).zfill(len(like)), str(last).zfill(len(like))
    return first, last


@lru_cache(maxsize=256)
def _place(rules: RuleSet, symbol: str, dated: str | None) -> tuple[Product, str, date] | None:
    """A daily bar makes three ticks of one symbol and date."""
    day, found = parse_date(dated), symbols.identify(rules, symbol)
    if found is None or not rules.calendar.is_open(day):
        return None
    product, symbol = found[0], symbols.underlying(*found, day)
    return (product, symbol, day) if symbols.has_options(product, symbol, day) else None


_read_price = lru_cache(maxsize=8192, typed=True)(read_price)
