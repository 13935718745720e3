"""Where `serve` gets the boards and the series' history: from Kafka, or from a saved file."""

import asyncio
import contextlib
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Protocol

import structlog

from strikelister.desk.common.listings import read_saved
from strikelister.engine.changes import Record
from strikelister.errors import UserError
from strikelister.kafka import tasks
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.reading import read_to_end
from strikelister.web.following import BoardFollower
from strikelister.wire.board import Board, Boards
from strikelister.wire.checking import Scan
from strikelister.wire.ledger import Ledger

log = structlog.get_logger()

TURN_SECONDS = 0.005  # Reading history gives way to requests this often.
REST_SECONDS = 0.25  # Between two reads of history, so that a busy close needs only a few.
RETRY_SECONDS, LONGEST_RETRY_SECONDS = 1.0, 15.0


class BoardSource(Protocol):
    """The boards as last heard. `boards` is a new mapping after each change."""

    @property
    def boards(self) -> Mapping[str, Board]: ...

    loaded: bool
    heard: float | None  # When they were last known to be current.
    problem: str | None


class LiveHistory:
    """The past of the live series. It is read after the boards, and may fail without them."""

    def __init__(self) -> None:
        self.ledger = live_ledger()
        self.loaded = False
        self.problem: str | None = None
        self.reads = 0  # Goes up whenever the ledger has something new to show.


class SavedFile:
    """The listings of a file, which are as old as the file."""

    def __init__(self, path: Path) -> None:
        self.boards, self.history = Boards(), LiveHistory()
        read_saved(path, self, log.warning)
        self.loaded = self.history.loaded = True
        self.heard: float | None = path.stat().st_mtime if path.is_file() else time.time()
        self.problem: str | None = None

    def apply(self, record: Record) -> None:
        self.boards.apply(record)
        self.history.ledger.apply(record)


class KafkaFeed:
    """Follows the boards, and reads the listings up to them whenever they move."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._moved = asyncio.Event()
        self._followed: dict[str, int] = {}  # The seq of each board, when last looked at.
        self.follower = BoardFollower(settings, on_change=self._moved.set)
        self.history = LiveHistory()
        self._start_over()

    async def run(self) -> None:
        await tasks.first(self.follower.run(), self._keep_history())

    async def _keep_history(self) -> None:
        pause = RETRY_SECONDS
        while True:
            self._moved.clear()
            if not self._history_is_behind():
                await self._moved.wait()
                continue
            try:
                with explained(self._settings):
                    await self._read_on()
            except UserError as error:
                if str(error) != self.history.problem:
                    log.warning("cannot read the history", problem=str(error))
                self.history.problem = str(error)
                await asyncio.sleep(pause)
                pause = min(2 * pause, LONGEST_RETRY_SECONDS)
            else:
                self.history.loaded, self.history.problem, pause = True, None, RETRY_SECONDS
                self.history.reads += 1
                await asyncio.sleep(REST_SECONDS)

    def _history_is_behind(self) -> bool:
        followed = {name: board.seq for name, board in self.follower.boards.items()}
        if any(followed.get(name, 0) < seq for name, seq in self._followed.items()):
            self._start_over()  # The topics have been made anew.
        self._followed = followed
        read = self.history.ledger.seq
        is_behind = any(read.get(name, 0) < seq for name, seq in followed.items())
        return is_behind or self.history.problem is not None

    def _start_over(self) -> None:
        self.history.ledger, self.history.loaded = live_ledger(), False
        self._scan = Scan(self.history.ledger, log.warning)
        self._offsets: dict[int, int] = {}  # The next to read, by partition.

    async def _read_on(self) -> None:
        topic, turn_began = self._settings.listings_topic, time.monotonic()
        start = dict(self._offsets)
        async with contextlib.aclosing(
            read_to_end(self._settings, topic, start=start, await_open=False)
        ) as messages:
            async for message in messages:
                where = f"{topic}[{message.partition}] offset {message.offset}"
                self._scan.feed(message.value, where)
                self._offsets[message.partition] = message.offset + 1
                if time.monotonic() - turn_began > TURN_SECONDS:
                    await asyncio.sleep(0)
                    turn_began = time.monotonic()
        self._scan.finish()


def live_ledger() -> Ledger:
    """It forgets each series that ends, so that memory does not grow with the years."""
    return Ledger(keep=lambda *_: False)
