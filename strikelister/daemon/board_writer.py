"""Keep each product's board on the boards topic, in the transactions that publish its listings.

The boards are a cache of the listings, and nothing that is wrong with their topic stops the work.
Then none is written, the topic is looked at again from time to time, and once it is mended they
catch up from the listings.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Iterable, Sequence

import structlog
from aiokafka import AIOKafkaProducer, TopicPartition, errors

from strikelister.daemon.restore import Restored
from strikelister.engine.changes import Record
from strikelister.engine.restating import Restated
from strikelister.errors import UserError
from strikelister.kafka.boards import BoardReader, log_warning
from strikelister.kafka.diagnosis import (
    Unreachable,
    denial,
    denied_topics,
    explained,
    partitions_of,
)
from strikelister.kafka.reading import end_offsets
from strikelister.kafka.settings import Settings
from strikelister.kafka.tasks import abandon
from strikelister.kafka.topics import topic_configs
from strikelister.kafka.transaction import NO_TIMESTAMP, Outgoing, commit, locate_end
from strikelister.wire.board import Board, Boards

log = structlog.get_logger()

LOOK_SECONDS = 60  # Between two looks at the topic, or three of Kafka's timeouts if that is less.
RESTORE_SECONDS = 2  # A restore waits this long for the boards. Years of listings take longer.
LEAST_BYTES = 1_000_000  # The smallest limit on a record's size that the topic may have.


class BoardWriter:
    """Lives as long as one worker. It reads in the background, and writes when it is called."""

    def __init__(self, settings: Settings, partition: int) -> None:
        self._settings = settings
        self._topic = settings.boards_topic
        self._timeout = settings.kafka_timeout_seconds
        self._partition = partition
        self._seqs: dict[str, int] = {}  # Each product's last `seq` in a transaction.
        self._dormant: set[str] = set()  # These have a book, but no rule file.
        self._boards: Boards | None = None  # None while they are not kept.
        self._unwritten: set[str] = set()
        self._too_large: set[str] = set()
        self._look: asyncio.Task[Boards | None] | None = None
        self._held: list[Record] = []  # This is committed while a look reads the boards.
        self._next_look = 0.0
        self._most_bytes = LEAST_BYTES
        self._end = 0  # This is where the topic ended at the last look.
        self._problem: str | None = None

    @property
    def keeps_all(self) -> bool:
        published = {name for name, seq in self._seqs.items() if seq}
        return self._boards is not None and published <= self._boards.keys() - self._too_large

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        try:
            yield
        except errors.KafkaError as error:
            # This must not park the partition. The next worker will go on without the boards.
            if denied_topics(error) == {self._topic}:
                raise Unreachable(f"The right to write {self._topic} was taken away.") from None
            raise
        finally:
            await abandon([self._look] if self._look else [])

    async def resume(
        self, producer: AIOKafkaProducer, owned: Iterable[str], restored: Restored
    ) -> None:
        """Call this before the restored books publish anything."""
        self._seqs = dict.fromkeys(owned, 0)
        self._seqs.update((name, book.state.seq) for name, book in restored.books.items())
        self._dormant = set(restored.without_rules)
        await asyncio.wait([self._begin_look()], timeout=RESTORE_SECONDS)
        await self.tend(producer)

    async def tend(self, producer: AIOKafkaProducer) -> None:
        """Act on the last look at the topic, or begin the next. Call it between transactions."""
        if self._look is None:
            if time.monotonic() >= self._next_look:
                self._begin_look()
            return
        if not self._look.done():
            return
        look, held, self._look, self._held = self._look, self._held, None, []
        self._next_look = time.monotonic() + min(LOOK_SECONDS, 3 * self._timeout)
        # A client that is stopped while its broker is away may leak a cancellation of its own.
        failure = Unreachable("Kafka did not answer.") if look.cancelled() else look.exception()
        if isinstance(failure, Unreachable):
            # Whether Kafka is away is for the worker's own calls to tell.
            if self._boards is None:
                self._next_look = 0
                self._stop(failure)
        elif failure:
            self._stop(failure)
        elif (boards := look.result()) is not None and await self._may_write(producer):
            self._boards, self._problem = boards, None
            held = [each for each in held if each.seq > boards.get(each.product, Board()).seq]
        if records := self._fold(held):
            await commit(producer, records, self._settings.group, {}, self._timeout, NO_TIMESTAMP)

    def records(self, changes: Sequence[Record]) -> list[Outgoing]:
        """The boards that must be in one transaction with these changes."""
        self._seqs.update((change.product, change.seq) for change in changes)
        if self._boards is None and self._look:
            self._held += changes
        return self._fold(changes)

    def _fold(self, changes: Iterable[Record]) -> list[Outgoing]:
        if (boards := self._boards) is None:
            return []
        try:
            for change in changes:
                # A product whose listings are damaged has no board until it is restated.
                if change.product in boards or change.seq == 1 or isinstance(change, Restated):
                    boards.apply(change)
                    self._unwritten.add(change.product)
            names, self._unwritten = sorted(self._unwritten), set()
            return [self._record(name, boards.get(name)) for name in names]
        except Exception as error:  # Not even a bug in the fold may hold a listing back.
            self._stop(error)
            return []

    def _record(self, name: str, board: Board | None) -> Outgoing:
        """A board that cannot be written is deleted, so that nobody takes the old one for it."""
        value = board.encode() if board else None
        if value is None or len(value) <= self._most_bytes:
            self._too_large.discard(name)
            return Outgoing(self._topic, name.encode(), value)
        if name not in self._too_large:
            self._too_large.add(name)
            cause = f"Its board takes {len(value)} bytes; raise max.message.bytes on {self._topic}."
            log.warning("boards are not kept", product=name, cause=cause)
        return Outgoing(self._topic, name.encode(), None)

    def _stop(self, cause: BaseException) -> None:
        self._boards = None
        problem = str(cause) if isinstance(cause, UserError) else repr(cause)
        if problem != self._problem:
            self._problem = problem
            log.warning("boards are not kept", partition=self._partition, cause=problem)

    def _begin_look(self) -> asyncio.Task[Boards | None]:
        seqs = dict(self._seqs) if self._boards is None else None
        self._look = asyncio.create_task(self._look_at_topic(seqs))
        return self._look

    async def _look_at_topic(self, seqs: dict[str, int] | None) -> Boards | None:
        """Check the topic. If there are `seqs`, also find the boards that have come that far."""
        with explained(self._settings):
            self._most_bytes = await _check_topic(self._settings)
            if seqs is not None:
                return await self._read(seqs)
            source = TopicPartition(self._topic, 0)
            end = (await end_offsets(self._settings, [source], timeout=self._timeout))[source]
        if end < max(1, self._end):  # The topic has been made anew.
            self._unwritten.update(self._boards or ())
        self._end = end
        return None

    async def _read(self, seqs: dict[str, int]) -> Boards:
        stored = BoardReader(self._settings, log_warning, seqs.keys() | self._dormant)
        await stored.read_stored()
        had = {name: board.seq for name, board in stored.boards.items()}
        wrong = {name for name, seq in seqs.items() if had.get(name, 0) != seq}
        # A board that is ahead of its book is from before a new beginning, or an old backup.
        outlived = {name for name in wrong if had.get(name, 0) > seqs[name]}
        # Whatever left a board behind may also have moved on a product that is now dormant.
        wanted = {name for name in wrong if seqs[name]}
        wanted |= self._dormant if wrong else self._dormant - had.keys()
        filler = BoardReader(self._settings, log_warning, wanted)
        if wanted:
            behind = wanted & (had.keys() - outlived)
            filler.boards.update({name: stored.boards[name] for name in behind})
            await filler.read_listings(await_open=True)
            log.info("boards filled", products=sorted(filler.boards))
        for name, fault in filler.broken.items():
            log.warning("boards are not kept", product=name, cause=str(fault))
        self._unwritten = outlived | filler.boards.keys()
        return Boards({name: stored.boards[name] for name in had.keys() - wrong} | filler.boards)

    async def _may_write(self, producer: AIOKafkaProducer) -> bool:
        """Kafka tells that only by refusing a write, which must not be one with listings in it."""
        try:
            self._end = await locate_end(producer, self._topic, 0, self._timeout)
        except errors.TopicAuthorizationFailedError as error:
            async with asyncio.timeout(self._timeout):
                await producer.abort_transaction()
            self._stop(UserError(denial(error)))
            return False
        return True


async def _check_topic(settings: Settings) -> int:
    """Raise a UserError unless the topic is fit for boards. Return the size that one may have."""
    topic = settings.boards_topic
    partitions = (await partitions_of(settings, topic))[topic]
    if any(each["partition"] == 0 and each["leader"] < 0 for each in partitions):
        raise Unreachable(f"No broker that is up has a copy of {topic}.")
    config = (await topic_configs(settings, [topic]))[topic]
    if (policy := config.get("cleanup.policy", "compact")) != "compact":
        raise UserError(
            f"Topic {topic} has cleanup.policy={policy}; set cleanup.policy=compact on it with "
            "kafka-configs, or check boards_topic."
        )
    if (limit := int(config.get("max.message.bytes", LEAST_BYTES))) < LEAST_BYTES:
        raise UserError(f"Topic {topic} takes only {limit} bytes; raise its max.message.bytes.")
    return limit - 1000  # A record's key and its batch's header count too.
