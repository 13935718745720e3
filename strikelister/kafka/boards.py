"""Read each product's board, as it stands.

The boards topic is only a head start. It may be missing or forbidden, or be behind the listings
after a release that writes no boards has run. So a reader takes the boards that it finds, looks
at the end of the listings, and folds in whatever those boards lack.
"""

import asyncio
import contextlib
from collections import Counter
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

import structlog
from aiokafka import ConsumerRecord, TopicPartition, errors

from strikelister.engine.changes import DayComplete, Record
from strikelister.engine.restating import Restated
from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable, denial, diagnose, explained
from strikelister.kafka.reading import end_offsets, read_to_end
from strikelister.kafka.tasks import run
from strikelister.wire.board import Board, Boards
from strikelister.wire.checking import BrokenListings, ours

log = structlog.get_logger()

TAIL_OFFSETS = 1000  # The first look at the end of the listings. Each later one is 4 times as long.
TAIL_CLOSES = 3  # Every product in use publishes something while another closes this many days.
TURN_RECORDS = 200  # A long read gives the event loop a turn after this many.
MOST_WARNINGS = 20

Offsets = dict[int, int]  # By partition.


def log_warning(text: str) -> None:
    """The `warn` of a server, which has no terminal."""
    log.warning("reading the boards", detail=text)


def load_boards(
    settings: KafkaSettings, warn: Callable[[str], object], products: Collection[str] | None = None
) -> Boards:
    """For code with no event loop: the boards as they stand, or a UserError."""
    with explained(settings):
        return run(read_boards(settings, warn, products))


async def read_boards(
    settings: KafkaSettings, warn: Callable[[str], object], products: Collection[str] | None = None
) -> Boards:
    """The board of every product that has published anything, or only of those that are named."""
    reader = BoardReader(settings, warn, products)
    await reader.read()
    return reader.boards


class BoardReader:
    """Boards, and the place in a topic from which they can be kept up to date."""

    def __init__(
        self,
        settings: KafkaSettings,
        warn: Callable[[str], object],
        products: Collection[str] | None = None,
    ) -> None:
        self.boards = Boards()
        self.broken: dict[str, BrokenListings] = {}  # Why each of these products has no board.
        self.topic = settings.listings_topic
        self.positions: Offsets = {}  # All that `topic` holds before these is in the boards.
        self._settings = settings
        self._warn = warn
        self._products = products
        self._head_start: dict[str, int] = {}  # Records up to this `seq` are in a board already.
        self._warned: set[str] = set()

    async def read(self, need_listings: bool = False) -> None:
        """Both steps. Unless they are needed, the listings may be as unreadable as the boards."""
        with contextlib.suppress(_Unreadable), _or_unreadable():
            await self.read_stored()
        try:
            with _or_unreadable():
                await self.read_listings()
        except _Unreadable as refusal:
            if need_listings or not self.boards:
                raise
            self._warn(f"The boards may be out of date, since the listings are unread. {refusal}")
        self.check()

    def check(self) -> None:
        for fault in self.broken.values():
            raise fault

    async def read_stored(self) -> None:
        """Take the last record of each key in the boards topic."""
        topic = self._settings.boards_topic
        last: dict[bytes | None, ConsumerRecord] = {}
        async for record in read_to_end(self._settings, topic, [0], await_open=False):
            last[record.key] = record
            self.topic, self.positions = topic, {0: record.offset + 1}
        for record in last.values():
            self._take_board(record)
            await asyncio.sleep(0)

    async def read_listings(self, await_open: bool = False) -> None:
        """Fold in what the boards lack. With `await_open`, wait for any open transaction first."""
        topic = self._settings.listings_topic
        partitions = range((await diagnose(self._settings, topic))[topic])
        ends = await self._ends(partitions, await_open)
        # The daemon writes to partition 0 alone. A copy that is spread over more is read whole.
        if not self.boards or sum(ends.values()) > ends[0]:
            await self._fold({}, ends)
        else:
            tail = await self._look_back(ends[0])
            doubted = {name for name, seq in tail.last.items() if seq < self._seq(name)}
            # A commit shows on one topic a moment before the other. Only if none is under way does
            # a board that is ahead belong to other listings, such as those before a new beginning.
            if doubted and not await_open and ends != await self._ends(partitions, True):
                doubted = set()
            if tail.is_news(self._seq):
                await self._fold({0: tail.start}, ends)
            if doubted := doubted | self.broken.keys():
                for name in doubted:
                    self.boards.pop(name, None)
                await self._fold({}, ends)
        self._head_start = {name: board.seq for name, board in self.boards.items()}
        self.topic, self.positions = topic, ends

    async def read_on(self) -> list[Record]:
        """Take all that has been published since the listings were last read, and return it."""
        starts, self.positions = self.positions, await self._ends(self.positions, await_open=True)
        news = [each async for each in self._changes(starts, self.positions) if self._apply(each)]
        self.check()
        return news

    def take(self, record: ConsumerRecord) -> str | None:
        """Take the next record of `topic`. Return the product whose board it has changed."""
        self.positions[record.partition] = record.offset + 1
        if self.topic == self._settings.boards_topic:
            return self._take_board(record)
        change = self._change(record.partition, record)
        return change.product if change and self._apply(change) else None

    async def _look_back(self, end: int) -> "_Tail":
        """Read back from the end, in growing steps, until it is known what the boards lack."""
        tail, step = _Tail(end), TAIL_OFFSETS
        while tail.start and not self._is_far_enough(tail):
            earlier = _Tail(max(0, tail.start - step))
            async for change in self._changes({0: earlier.start}, {0: tail.start}):
                earlier.note(change, self._wants(change.product))
            tail, step = earlier.followed_by(tail), 4 * step
        return tail

    def _is_far_enough(self, tail: "_Tail") -> bool:
        if any(seq > self._seq(name) + 1 for name, seq in tail.first.items()):
            return False
        if self._products is not None:
            return tail.first.keys() >= set(self._products)
        if max(tail.closes.values(), default=0) < TAIL_CLOSES:
            return False
        # A product that has long been silent is taken at its board's word, if the others can be.
        return tail.first.keys() >= self.boards.keys() or not tail.is_news(self._seq)

    async def _fold(self, starts: Offsets, ends: Offsets) -> None:
        self._head_start = {name: board.seq for name, board in self.boards.items()}
        self.broken.clear()
        async for change in self._changes(starts, ends):
            self._apply(change)

    def _apply(self, change: Record) -> bool:
        """A fault is held until the end, since a restatement of the product may yet mend it."""
        name = change.product
        if not self._wants(name) or change.seq <= self._head_start.get(name, 0):
            return False
        if isinstance(change, Restated):
            self.broken.pop(name, None)
        if name not in self.broken:
            try:
                self.boards.apply(change)
            except BrokenListings as fault:
                self.broken[name] = fault
                self.boards.pop(name, None)
        return name not in self.broken

    async def _changes(self, starts: Offsets, ends: Offsets) -> AsyncIterator[Record]:
        topic = self._settings.listings_topic
        for number, end in ends.items():
            if (start := starts.get(number, 0)) >= end:
                continue
            async for record in read_to_end(
                self._settings, topic, start={number: start}, stop={number: end}
            ):
                if change := self._change(number, record):
                    yield change
                if record.offset % TURN_RECORDS == 0:
                    await asyncio.sleep(0)

    def _change(self, partition: int, record: ConsumerRecord) -> Record | None:
        """In the daemon, a record does not know its own topic or partition."""
        where = f"{self._settings.listings_topic}[{partition}] offset {record.offset}"
        return ours(record.value, where, self._step_over)

    def _step_over(self, warning: str) -> None:
        """Parts of the listings may be read twice, and a stray feed may have written millions."""
        if warning not in self._warned and len(self._warned) < MOST_WARNINGS:
            self._warned.add(warning)
            is_last = len(self._warned) == MOST_WARNINGS
            self._warn(warning + " Any more are stepped over in silence." * is_last)

    def _take_board(self, record: ConsumerRecord) -> str | None:
        name = (record.key or b"").decode(errors="replace")
        if not self._wants(name):
            return None
        if record.value is None:
            return name if self.boards.pop(name, None) else None
        try:
            board = Board.decode(record.value)
            if board.product != name:
                raise UserError(f"This board of {quoted(board.product)} has another key.")
        except UserError as error:
            where = f"{self._settings.boards_topic}[0] offset {record.offset}"
            self._step_over(f"Stepped over {where}. {error}")
            return None
        self.boards[name] = board
        return name

    def _wants(self, product: str) -> bool:
        return self._products is None or product in self._products

    def _seq(self, product: str) -> int:
        return self.boards[product].seq if product in self.boards else 0

    async def _ends(self, partitions: Iterable[int], await_open: bool) -> Offsets:
        asked = [TopicPartition(self._settings.listings_topic, number) for number in partitions]
        isolation = "read_uncommitted" if await_open else "read_committed"
        ends = await end_offsets(self._settings, asked, isolation)
        return {source.partition: end for source, end in ends.items()}


@dataclass
class _Tail:
    """What the listings hold from an offset on: each product's first and last `seq` there."""

    start: int
    first: dict[str, int] = field(default_factory=dict)
    last: dict[str, int] = field(default_factory=dict)
    closes: Counter[str] = field(default_factory=Counter)

    def note(self, change: Record, is_wanted: bool) -> None:
        self.closes[change.product] += isinstance(change, DayComplete)
        if is_wanted:
            self.first.setdefault(change.product, change.seq)
            self.last[change.product] = change.seq
            if isinstance(change, Restated):  # It needs nothing that came before it.
                self.first[change.product] = 0

    def followed_by(self, later: "_Tail") -> "_Tail":
        restated = {name: seq for name, seq in later.first.items() if seq == 0}
        first, last = later.first | self.first | restated, self.last | later.last
        return _Tail(self.start, first, last, self.closes + later.closes)

    def is_news(self, seq_of: Callable[[str], int]) -> bool:
        return any(seq > seq_of(name) for name, seq in self.last.items())


class _Unreadable(UserError):
    """Kafka answers, but will not let a topic be read."""


@contextlib.contextmanager
def _or_unreadable() -> Iterator[None]:
    try:
        yield
    except Unreachable:
        raise
    except (UserError, errors.TopicAuthorizationFailedError) as refusal:
        raise _Unreadable(denial(refusal) or str(refusal)) from None
