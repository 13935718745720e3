"""Keep each product's board up to date for as long as a server runs."""

import asyncio
import time
from collections.abc import Callable, Collection

from aiokafka import TopicPartition

from strikelister.errors import UserError
from strikelister.kafka.boards import TURN_RECORDS, BoardReader, log_warning
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.reading import committed_consumer, started
from strikelister.wire.board import Board, Boards
from strikelister.wire.checking import BrokenListings

SILENT_SECONDS = 10  # A living broker answers even an empty fetch twice a second.
RETRY_SECONDS = 1
REFUSED_SECONDS = 15  # A refusal may take a read of all history, and seldom passes by itself.


class BoardFollower:
    """Keeps `boards` up to date while `run` runs. When Kafka is away they stay as they were."""

    def __init__(
        self,
        settings: KafkaSettings,
        on_change: Callable[[], object] = lambda: None,
        warn: Callable[[str], object] = log_warning,
    ) -> None:
        self.boards: dict[str, Board] = {}  # A change brings a new dict, and alters no old board.
        self.loaded = False
        self.heard: float | None = None  # The Unix time at which they were last known to be right.
        self.problem: str | None = None
        self._settings = settings
        self._on_change = on_change
        self._warn = warn

    async def run(self) -> None:
        """Never returns. After any failure it reads the boards anew."""
        while True:
            try:
                with explained(self._settings):
                    await self._follow()
            except (UserError, OSError) as error:
                was_following = self.loaded and self.problem is None
                if self.problem != str(error):
                    self.problem = str(error)
                    self._warn(self.problem)
                    self._on_change()
                may_pass = was_following or not isinstance(error, BrokenListings)
                await asyncio.sleep(RETRY_SECONDS if may_pass else REFUSED_SECONDS)

    async def _follow(self) -> None:
        began, reader = time.time(), BoardReader(self._settings, self._warn)
        await reader.read()
        self.boards, self.loaded, self.heard, self.problem = {}, True, began, None
        self._publish(reader.boards, reader.boards)
        sources = [TopicPartition(reader.topic, number) for number in reader.positions]
        answered, last_answer = time.monotonic(), None
        async with started(committed_consumer(self._settings)) as consumer:
            consumer.assign(sources)
            for source in sources:
                consumer.seek(source, reader.positions[source.partition])
            while True:
                await asyncio.sleep(0)  # getmany does not yield while it has records in hand.
                batch = await consumer.getmany(timeout_ms=250, max_records=TURN_RECORDS)
                taken = [reader.take(record) for records in batch.values() for record in records]
                reader.check()
                # An empty poll proves nothing, but the time of the broker's last answer does.
                answer = consumer.last_poll_timestamp(sources[0])
                if batch or answer != last_answer:
                    answered, last_answer = time.monotonic(), answer
                    if len(taken) < TURN_RECORDS:
                        self.heard = time.time()
                elif time.monotonic() - answered > SILENT_SECONDS:
                    raise TimeoutError
                if changed := {name for name in taken if name}:
                    self._publish(reader.boards, changed)

    def _publish(self, boards: Boards, changed: Collection[str]) -> None:
        """The reader's boards change in place, so whoever holds one of ours gets a copy."""
        self.boards = {
            name: board.copy() if name in changed else self.boards[name]
            for name, board in boards.items()
        }
        self._on_change()
