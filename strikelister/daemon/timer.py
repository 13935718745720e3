"""Close each trade date that the feed has left open. The engine's `clock` says which are due."""

import asyncio
from datetime import datetime

import structlog
from aiokafka import TopicPartition

from strikelister.daemon.broker_clock import Clock
from strikelister.engine.book import Book
from strikelister.engine.changes import Change
from strikelister.engine.clock import is_due
from strikelister.kafka.reading import end_offsets
from strikelister.kafka.settings import Settings
from strikelister.market.calendar import Calendar
from strikelister.wire.intake import Intake

log = structlog.get_logger()


class Timer:
    """Acts once all is read that Kafka held when the day had already ended.

    `last_event` is each product's, and is kept up to date by the caller.
    """

    def __init__(
        self,
        settings: Settings,
        source: TopicPartition,
        calendar: Calendar,
        clock: Clock,
        last_event: dict[str, datetime],
    ) -> None:
        self._settings = settings
        self._source = source
        self._calendar = calendar
        self._clock = clock
        self._last_event = last_event
        self._rung: tuple[datetime, int] | None = None  # When it rang, and the input's end then.

    async def close_ended_days(self, intake: Intake, position: int) -> list[Change]:
        """Close whatever is due, if the input has been read far enough at `position`."""
        if self._rung is None:
            now = self._clock()
            if not any(self._is_due(name, book, now) for name, book in intake.books.items()):
                return []
            timeout = self._settings.kafka_timeout_seconds
            ends = await end_offsets(self._settings, [self._source], timeout=timeout)
            self._rung = now, ends[self._source]
        now, end = self._rung
        if position < end:
            return []
        self._rung = None
        changes: list[Change] = []
        for name, book in intake.books.items():
            while self._is_due(name, book, now):
                log.info("timer closes the day", product=name, trade_date=str(book.today))
                changes += intake.close(name)
                await asyncio.sleep(0)
        return changes

    def _is_due(self, name: str, book: Book, now: datetime) -> bool:
        # A clock that has been set back leaves the last event in the future.
        self._last_event[name] = min(self._last_event[name], self._clock())
        return is_due(self._calendar, book.today, now, self._last_event[name])
