"""The daemon's time: its clock, how far in time it has read, and which days are over."""

import asyncio
import functools
import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from operator import itemgetter
from typing import Generic, TypeVar

import structlog
from aiokafka import TopicPartition

from strikelister.engine.book import Book
from strikelister.errors import Reason, Refusal
from strikelister.kafka.reader import Reader
from strikelister.market.calendar import Calendar

log = structlog.get_logger()

SKEW_SECONDS = 300  # Clocks that differ by more than this do not agree.
DOUBT_SECONDS = 5  # While they do not, the broker's is read this often.
HISTORY_DAYS = 5  # A book that is further behind the clock is being fed the past.
ON_TIME = timedelta(seconds=5)
QUIET = timedelta(seconds=5)
MOST_WAIT_SECONDS = 30  # for that quiet, on each trade date

T = TypeVar("T")
Moments = dict[str, datetime | None]  # by topic


def host_time() -> datetime:
    return datetime.now(UTC)


class Clock:
    """The host's time, for as long as the broker bears it out, and otherwise the broker's.

    That runs on from its last reading by a clock that nobody can set. So a jump of the host's
    clock shows at once, before anything acts on it.
    """

    def __init__(self) -> None:
        self._origin: float | None = None  # The broker's Unix time when the monotonic clock was 0.
        self._was_wrong = False
        self._asked = time.monotonic()

    def now(self) -> datetime:
        return host_time() - timedelta(seconds=self.error())

    def unix(self) -> float:
        """The time to stamp on records. A broker may refuse one that is far from its own."""
        return time.time() - self.error()

    def error(self) -> float:
        """By how many seconds the host is ahead of the broker, or 0 while the two agree."""
        ahead = 0 if self._origin is None else time.time() - time.monotonic() - self._origin
        return ahead if abs(ahead) > SKEW_SECONDS else 0

    @property
    def needs_reading(self) -> bool:
        """Either clock may have been put right, so a disagreement is measured again and again."""
        unsure = self._origin is None or bool(self.error())
        return unsure and time.monotonic() - self._asked > DOUBT_SECONDS

    def set(self, brokers_time: datetime | None) -> None:
        """None means that the broker was asked, and gave no time."""
        self._asked = time.monotonic()
        if brokers_time is None:
            return
        self._origin = brokers_time.timestamp() - time.monotonic()
        error = self.error()
        if error and not self._was_wrong:
            advice = "no day closes by the timer until this host or the broker is put right"
            log.error("the clock is wrong", seconds_ahead_of_broker=round(error), advice=advice)
        elif self._was_wrong and not error:
            log.info("the clock is right again")
        self._was_wrong = bool(error)


def refuse_future(calendar: Calendar, day: date, written_ms: int, clock: Clock) -> None:
    """Raise a Refusal if a trade date had not begun when its record was written.

    That answer is the same whenever the record is read. The clock only steps in for a timestamp
    that is missing, or that a producer has set in the future.
    """
    written = clock.now().timestamp() + SKEW_SECONDS
    if written_ms > 0:
        written = min(written, written_ms / 1000)
    if written < _beginning(calendar, day):
        moment = datetime.fromtimestamp(written, calendar.zone)
        raise Refusal(
            Reason.FUTURE_DATE,
            f"Trade date {day} had not begun when this record was written, at "
            f"{moment:%Y-%m-%d %H:%M %Z}; check the sender's clock, or for a simulation run "
            "with --allow-future-dates.",
        )


@functools.lru_cache(maxsize=64)
def _beginning(calendar: Calendar, day: date) -> float:
    return calendar.at(calendar.previous(day), calendar.day_ends).timestamp()


class Horizon(Generic[T]):
    """`read_at` is the latest moment as of which a partition is all read, or else `never`."""

    def __init__(self, never: T) -> None:
        self.read_at = self._never = never
        self._goals: list[tuple[int, T]] = []  # where it has ended, and when, in rising order

    def aim(self, end: int, asked: T) -> None:
        self._goals[bisect_left(self._goals, end, key=itemgetter(0)) :] = [(end, asked)]

    def reach(self, offset: int) -> None:
        """One that is being read again from further back has no moment until it has caught up."""
        reached = bisect_right(self._goals, offset, key=itemgetter(0))
        self.read_at = self._goals[reached - 1][1] if reached else self._never
        del self._goals[: max(0, reached - 1)]


class Frontier(Horizon[Moments]):
    """That of a partition of the ticks. Both the timer and the pulse go by it.

    All that a topic held at its moment in `read_at` has been applied and committed.
    """

    def __init__(self, ticks: TopicPartition, feeds: Iterable[str]) -> None:
        super().__init__(dict.fromkeys([ticks.topic, *feeds]))
        self.end = 0  # of the ticks, a second ago at most
        self._ticks = ticks

    @property
    def moment(self) -> datetime | None:
        """Up to which all the input has been read, if that has happened yet."""
        moments = list(filter(None, self.read_at.values()))
        return min(moments) if len(moments) == len(self.read_at) else None

    async def set_goals(self, reader: Reader, clock: Clock, relayed: Mapping[str, float]) -> None:
        """An empty poll proves nothing, so ask Kafka each second where the partition ends.

        The feeds are read by way of the ticks topic, and `relayed` says how far they are there.
        """
        while True:
            now, beat = clock.now(), time.monotonic()
            moments: Moments = dict.fromkeys(self.read_at) | {self._ticks.topic: now}
            for topic, at in relayed.items():
                moments[topic] = now - timedelta(seconds=beat - at)
            self.end = await reader.end(self._ticks)
            self.aim(self.end, moments)
            await asyncio.sleep(1)


class Timer:
    """Says which books have a trade date that is over, and that the feed has left open.

    A timer that is late first waits for a quiet moment: a feed that is catching up after an
    outage, or sending the last few days of history, is about to close those days properly.
    """

    def __init__(self, calendar: Calendar, products: Iterable[str], now: datetime) -> None:
        self.last_event = dict.fromkeys(products, now)  # The caller keeps this up to date.
        self._calendar = calendar
        self._waiting: dict[tuple[str, date], float] = {}  # since when, on the monotonic clock

    def due(self, books: Mapping[str, Book], read_at: datetime) -> list[str]:
        """The products to close now. All the input up to `read_at` must have been applied."""
        calendar, now = self._calendar, time.monotonic()
        oldest = present = calendar.trade_date(read_at)
        for _ in range(HISTORY_DAYS):
            oldest = calendar.previous(oldest)
        self._waiting = {
            (name, book.today): self._waiting.get((name, book.today), now)
            for name, book in books.items()
            if book.today and oldest <= book.today < present
        }
        return [
            name
            for (name, day), since in self._waiting.items()
            if read_at - calendar.at(day, calendar.day_ends) <= ON_TIME
            or read_at - self.last_event[name] >= QUIET
            or now - since >= MOST_WAIT_SECONDS
        ]
