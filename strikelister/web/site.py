"""What `serve` knows: the boards, all history and the refusals, from Kafka or a saved file."""

import asyncio
import contextlib
import shlex
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Generic, TypeVar

import structlog
from aiokafka import TopicPartition

from strikelister.desk import provenance
from strikelister.errors import UserError
from strikelister.kafka import tasks
from strikelister.kafka.listings import BoardReader, TopicScan
from strikelister.kafka.reader import Reader, reading
from strikelister.kafka.records import Record
from strikelister.rules.ruleset import RuleSet
from strikelister.web.settings import WebSettings
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.fold import BrokenListings, Ledger
from strikelister.wire.verdict import Pulse

log = structlog.get_logger()

T = TypeVar("T")

SILENT_SECONDS = 10  # A living broker answers even an empty fetch twice a second.
REFUSED_SECONDS = 5  # Before a topic that is missing or forbidden is tried again.
BROKEN_SECONDS = 30  # Damage takes a read of all history to find, and seldom passes by itself.
HISTORY_SECONDS = 0.5  # How long an answer may wait for the history to reach the boards.
QUARTER_SECONDS = 900
REFUSALS_KEPT = timedelta(days=10)  # No weekend with its holidays is longer.


@dataclass
class Followed(Generic[T]):
    """What a topic has told. When Kafka is away it stays as it was."""

    value: T | None = None  # None until the topic has been read to its end.
    problem: str | None = None


@dataclass
class Refusals:
    """The dead letters of the last days, counted by the quarter of an hour and by reason."""

    quarters: dict[int, Counter[str]] = field(default_factory=dict)  # By their Unix time.
    latest: dict[str, str] = field(default_factory=dict)  # What was wrong, by reason.
    count: int = 0

    def take(self, _: TopicPartition, record: Record) -> None:
        start = record.timestamp // 1000 // QUARTER_SECONDS * QUARTER_SECONDS
        if start < (oldest := time.time() - REFUSALS_KEPT.total_seconds()):
            return
        if start not in self.quarters:
            self.quarters = {at: counts for at, counts in self.quarters.items() if at >= oldest}
        with contextlib.suppress(ValueError):  # It is another writer's.
            letter = DeadLetter.model_validate_json(record.value or b"")
            self.quarters.setdefault(start, Counter())[letter.reason] += 1
            self.latest[letter.reason] = letter.detail
            self.count += 1

    def since(self, moment: datetime) -> list[tuple[str, int, str]]:
        """Each reason, the commonest first, with its count and what was last wrong."""
        first = moment.timestamp() - QUARTER_SECONDS
        total = sum((counts for at, counts in self.quarters.items() if at > first), Counter[str]())
        return [(reason, count, self.latest[reason]) for reason, count in total.most_common()]


@dataclass
class Site:
    """Each topic is followed apart, so the boards are served whatever becomes of the others."""

    settings: WebSettings
    given_rules: RuleSet | None = None
    file: Path | None = None  # The saved listings, if Kafka is not the source.
    flags: tuple[str, ...] = ()  # What a command needs to reach the same daemon.
    clock_ahead: timedelta = timedelta(0)  # In a simulation.

    def __post_init__(self) -> None:
        self.boards = Followed[Ledger]()
        self.history = Followed[Ledger]()
        self.refusals = Followed[Refusals]()
        self.pulses: Mapping[str, Pulse] = {}
        self.heard: float | None = None  # The Unix time at which the boards were last current.
        self.version = 0  # It goes up with each change of the boards or the history.
        self._named_rules: dict[frozenset[str | None], RuleSet] = {}
        if self.file:
            self.boards.value = self.history.value = provenance.read_saved(self.file, _warn)
            self.heard = self.file.stat().st_mtime if self.file.is_file() else time.time()
        else:
            self.settings.client_options()  # A secret that cannot be read is for a person to mend.

    @property
    def age(self) -> float:
        return max(time.time() - self.heard, 0) if self.heard is not None else 0

    @property
    def source(self) -> str:
        if self.file:
            return "file"
        is_live = self.heard and self.age < SILENT_SECONDS and not self.boards.problem
        return "kafka" if is_live else "kafka-away"

    def command(self, *words: str) -> str:
        """A command for the desk to copy, which reaches the daemon that this page follows."""
        return f"{self.settings.serve_command} {shlex.join([*words, *self.flags])}"

    def named_rules(self) -> RuleSet:
        """Those that the listings name."""
        boards = self.boards.value or Ledger()
        digests = frozenset(close.rules_digest for close in provenance.last_closes(boards))
        if digests not in self._named_rules:
            self._named_rules[digests] = provenance.published_rules(boards)
        return self._named_rules[digests]

    def history_is_behind(self) -> bool:
        read = _seqs(self.history.value)
        return any(read.get(name, 0) < seq for name, seq in _seqs(self.boards.value).items())

    async def in_step(self) -> None:
        """A commit shows on one topic a moment before the other."""
        deadline = time.monotonic() + HISTORY_SECONDS
        while self.history.value and not self.history.problem and self.history_is_behind():
            if time.monotonic() > deadline:
                return
            await asyncio.sleep(0.01)

    async def follow(self) -> None:
        """Never returns."""
        await tasks.first(
            self._keep(self.boards, self.settings.boards_topic, self._follow_boards),
            self._keep(self.history, self.settings.listings_topic, self._follow_history),
            self._keep(self.refusals, self.settings.dead_letters_topic, self._follow_refusals),
        )

    async def _keep(
        self, followed: Followed[T], topic: str, follow: Callable[[Reader], Awaitable[None]]
    ) -> None:
        """After any failure, the topic is read anew."""

        async def work() -> None:
            async with reading(self.settings, topic, timeout=SILENT_SECONDS) as reader:
                await follow(reader)

        async def failed(problem: UserError) -> None:
            if followed.problem != str(problem):
                log.warning("cannot follow a topic", topic=topic, problem=str(problem))
            followed.problem = str(problem)
            if isinstance(problem, BrokenListings):
                await asyncio.sleep(BROKEN_SECONDS)

        await tasks.supervise(self.settings, work, failed, refusal_pause=REFUSED_SECONDS)

    async def _follow_boards(self, reader: Reader) -> None:
        boards = BoardReader(reader, _warn)
        await boards.read()
        start = {boards.source: boards.position}
        async for heard in _ends(reader, start, lambda _, record: boards.take(record)):
            await boards.catch_up()
            self.pulses, self.heard = dict(boards.pulses), heard
            self._publish(self.boards, boards.ledger)

    async def _follow_history(self, reader: Reader) -> None:
        start = await reader.starts(await reader.partitions(self.settings.listings_topic))
        self.history.value = None  # Two histories would not fit in memory.
        scan = TopicScan(Ledger(), _warn)
        async for _ in _ends(reader, start, scan.take):
            scan.finish()
            self._publish(self.history, scan.ledger)

    async def _follow_refusals(self, reader: Reader) -> None:
        start = await reader.starts(await reader.partitions(self.settings.dead_letters_topic))
        refusals = Refusals()
        async for _ in _ends(reader, start, refusals.take):
            self.refusals.value, self.refusals.problem = refusals, None

    def _publish(self, followed: Followed[Ledger], ledger: Ledger) -> None:
        """Answers are made from a copy, so that none sees half of a transaction."""
        if not followed.value or followed.problem or _seqs(followed.value) != _seqs(ledger):
            boards = {name: board.copy() for name, board in ledger.boards.items()}
            followed.value, followed.problem = Ledger(boards, ledger.pruned), None
            self.version += 1


async def _ends(
    reader: Reader,
    start: Mapping[TopicPartition, int],
    take: Callable[[TopicPartition, Record], object],
) -> AsyncIterator[float]:
    """Hands over each record. At the topic's end it yields the Unix time that Kafka vouches for."""
    async with reader.follow(start) as follower:
        while True:
            if not follower.lag:
                yield time.time() - (time.monotonic() - follower.heard)
            if batch := await follower.poll():
                for record in batch.records:
                    take(batch.source, record)


def _seqs(ledger: Ledger | None) -> dict[str, int]:
    return {name: board.seq for name, board in ledger.boards.items()} if ledger else {}


def _warn(text: str) -> None:
    log.warning("reading the listings", detail=text)
