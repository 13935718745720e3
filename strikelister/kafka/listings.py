"""Read the daemon's output: all of the listings, or each product's board and pulse."""

from collections.abc import Callable, Mapping

from aiokafka import TopicPartition

from strikelister.errors import UserError, quoted
from strikelister.kafka.pulse import pulses_in
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Record
from strikelister.wire.checking import Scan
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.verdict import Pulse

Positions = dict[TopicPartition, int]


async def read_listings(
    reader: Reader, scan: Scan, start: Mapping[TopicPartition, int] | None = None
) -> Positions:
    """Feed a scan what is committed, and give the place to go on from. The caller finishes it."""
    topic = reader.settings.listings_topic
    ends = await reader.ends(await reader.partitions(topic), stable=True)
    for source, end in ends.items():
        async for record in reader.read(source, (start or {}).get(source, 0), end):
            scan.feed(record.value, f"{topic}[{source.partition}] offset {record.offset}")
    return dict(ends)


class BoardReader:
    """The boards and pulses. To follow them, `take` each record from `position`, and `catch_up`.

    A board that is not at its book's `seq`, as one that was too large to store, is folded again.
    """

    def __init__(self, reader: Reader, warn: Callable[[str], object]) -> None:
        self.ledger = Ledger(pruned=True)
        self.pulses: dict[str, Pulse] = {}
        self.source = TopicPartition(reader.settings.boards_topic, 0)
        self.position = 0
        self._reader = reader
        self._warn = warn
        self._deleted: set[str] = set()
        self._refolded_to: Positions = {}
        self._fold_again(set())

    async def read(self) -> None:
        """Most records are out of date, so only the last of each key is looked into."""
        self.position = await self._reader.end(self.source, stable=True)
        last: dict[bytes | None, Record] = {}
        async for record in self._reader.read(self.source, stop=self.position):
            last[record.key] = record
        for record in sorted(last.values(), key=lambda record: record.offset):
            self.take(record)
        await self.catch_up()

    def take(self, record: Record) -> None:
        name = (record.key or b"").decode(errors="replace")
        if name.startswith("@"):
            self.pulses |= pulses_in(record.headers)
        elif record.value is None:
            self._deleted.add(name)
        else:
            try:
                board = Board.decode(record.value)
                if board.product != name:
                    raise UserError(f"This board of {quoted(board.product)} has another key.")
            except UserError as error:
                self._warn(f"Stepped over {self.source.topic}[0] offset {record.offset}. {error}")
                return
            self.ledger.boards[name] = board
            self._deleted.discard(name)

    async def catch_up(self) -> None:
        """Make up from the listings for boards that are deleted or behind. Raises UserError."""
        boards = self.ledger.boards
        wanted = self._deleted | {
            name
            for name, pulse in self.pulses.items()
            if pulse.seq > (boards[name].seq if name in boards else 0)
        }
        if not wanted:
            return
        if not wanted <= self._refolding:
            self._fold_again(wanted | self._refolding)
        self._refolded_to = await read_listings(self._reader, self._scan, self._refolded_to)
        self._scan.finish()
        for name in wanted:
            boards.pop(name, None)
            if board := self._refolded.boards.get(name):
                boards[name] = board.copy()
        self._deleted.clear()

    def _fold_again(self, products: set[str]) -> None:
        self._refolding, self._refolded = products, Ledger(pruned=True)
        self._scan = Scan(self._refolded, self._warn, products)
        self._refolded_to = {}
