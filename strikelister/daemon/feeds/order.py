"""Put the prices of many partitions in the order of their trade dates. There is no I/O here.

A later date closes a book's earlier ones, so the first price of each waits until the caller has
read all that was written before it. One symbol's prices in one partition keep their order.
"""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from operator import attrgetter
from typing import NamedTuple

from aiokafka import TopicPartition

from strikelister.kafka.records import Record
from strikelister.market.calendar import Calendar

SETTLE_SECONDS = 0.25  # What a producer sends to two partitions at once may land this far apart.
LONE_SECONDS = 5  # One price that would skip dates waits this long for the next to contradict it.
FAR = timedelta(days=28)  # A book that began so long before the rest would refuse them all.


@dataclass(slots=True)
class Price:
    source: TopicPartition
    record: Record
    product: str
    symbol: str
    day: date
    messages: list[bytes]
    written: int  # its Kafka timestamp
    is_timely: bool  # It was written on its own trade date, or the next.
    seen_at: float  # It was in its partition by then, on the caller's clock.
    is_misdated: bool = False


class Reached(NamedTuple):
    """The latest date and the latest timestamp, of a product's prices that have been passed on."""

    day: date
    written: int


class Order:
    """Prices go from `add` to `ready`. Those that are then marked as misdated must be refused."""

    def __init__(self, calendar: Calendar, reached: dict[str, Reached]) -> None:
        self.reached = reached
        self.ready: list[Price] = []
        self.waiting = Counter[TopicPartition]()
        self._calendar = calendar
        self._tried: float | None = None  # No date could begin, with so much read.
        self._queues: dict[str, dict[Hashable, deque[Price]]] = defaultdict(dict)
        self._recent: dict[TopicPartition, deque[Price]] = defaultdict(lambda: deque(maxlen=4))

    def add(self, price: Price) -> None:
        queues, key = self._queues[price.product], (price.source, price.symbol)
        if key not in queues and self._is_due(price):
            self._pass_on(price)
        else:
            queues.setdefault(key, deque()).append(price)
            self.waiting[price.source] += 1
        recent = self._recent[price.source]
        recent.append(price)
        if len(recent) > 2 and _is_spike(*recent):
            recent[-3].is_misdated = True
            self._drain(recent[-3].product)

    def advance(self, read_to: float) -> bool:
        """Begin the earliest date that waits, if all that was there at `read_to` has been added."""
        if read_to == self._tried or not self.waiting.total():
            return False
        for first in sorted(self.heads(), key=attrgetter("day", "seen_at")):
            if first.seen_at + SETTLE_SECONDS > read_to:
                break
            if self._is_lone(first) and first.seen_at + LONE_SECONDS > read_to:
                continue
            if not first.is_misdated:
                written = self.reached.get(first.product, first).written
                self.reached[first.product] = Reached(first.day, written)
            self._drain(first.product)
            return True
        self._tried = read_to
        return False

    def heads(self) -> Iterator[Price]:
        """The first price that waits, of each symbol in each partition."""
        return (queue[0] for queues in self._queues.values() for queue in queues.values())

    def _is_lone(self, first: Price) -> bool:
        """Whether it alone would skip dates. If other prices contradict it, mark it instead."""
        reached = self.reached.get(first.product)
        if first.is_timely or (reached and first.day <= self._calendar.next(reached.day)):
            return False
        queues = self._queues[first.product].values()
        others = [price for queue in queues for price in queue if price is not first]
        if reached is None:
            first.is_misdated = bool(others) and all(it.day > first.day + FAR for it in others)
            return False
        if any(price.day >= first.day for price in others):
            return False
        first.is_misdated = bool(others) or reached.written > first.written
        return not first.is_misdated

    def _is_due(self, price: Price) -> bool:
        reached = self.reached.get(price.product)
        return price.is_misdated or (reached is not None and price.day <= reached.day)

    def _drain(self, product: str) -> None:
        queues, runs = self._queues[product], []
        for key, queue in list(queues.items()):
            runs.append(run := list[Price]())
            while queue and self._is_due(queue[0]):
                run.append(queue.popleft())
            if not queue:
                del queues[key]
        for price in heapq.merge(*filter(None, runs), key=attrgetter("written")):
            self.waiting[price.source] -= 1
            self._pass_on(price)

    def _pass_on(self, price: Price) -> None:
        self.ready.append(price)
        if not price.is_misdated and price.written > self.reached[price.product].written:
            self.reached[price.product] = Reached(self.reached[price.product].day, price.written)


def _is_spike(*recent: Price) -> bool:
    """Whether a partition's third price from last is dated later than those around it.

    It is not if the timestamps show that it came on its day, and that the next two came late.
    """
    *before, price, after, last = recent
    is_out_of_line = max(after.day, last.day) < price.day
    is_borne_out = price.is_timely and price.written <= after.written
    return is_out_of_line and all(it.day <= after.day for it in before) and not is_borne_out
