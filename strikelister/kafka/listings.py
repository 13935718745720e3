"""Read the daemon's output: all of the listings, or each product's board and pulse.

A pulse is on the boards topic, behind the boards that it vouches for, under the key `@pulse-N` for
partition N of the ticks. It is a header with no value, so whoever reads only boards passes it by.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from pydantic import ValidationError

from strikelister.adapters import adapter
from strikelister.engine import changes
from strikelister.errors import UserError, quoted
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Headers, Record
from strikelister.kafka.writer import Outgoing
from strikelister.wire.fold import Board, Ledger, Scan
from strikelister.wire.verdict import Pulse


@dataclass
class TopicScan(Scan):
    """A scan of the listings topic. A record's key may spare it the decoding."""

    _positions: dict[TopicPartition, int] = field(default_factory=dict)

    def take(self, source: TopicPartition, record: Record) -> changes.Record | None:
        if self.products and record.key and _name(record) not in self.products:
            return None
        return self.feed(record.value, _where(source, record))

    async def read(self, reader: Reader, ends: Mapping[TopicPartition, int] | None = None) -> None:
        """Go on from the last read: up to these offsets, or else through all that is committed."""
        topic = reader.settings.listings_topic
        ends = ends or await reader.ends(await reader.partitions(topic), stable=True)
        for source, end in ends.items():
            async for record in reader.read(source, self._positions.get(source, 0), end):
                self.take(source, record)
            self._positions[source] = end


class BoardReader:
    """The boards and pulses. To follow them, `take` each record from `position`, and `catch_up`.

    A board that is not at its book's `seq`, as one that was too large to store, is folded again.
    """

    def __init__(self, reader: Reader, warn: Callable[[str], object]) -> None:
        self.ledger = Ledger(pruned=True)
        self.pulses: dict[str, Pulse] = {}
        self.source, self.position = TopicPartition(reader.settings.boards_topic, 0), 0
        self._reader, self._warn = reader, warn
        self._deleted: set[str] = set()
        self._scan = TopicScan(Ledger(), warn)

    async def read(self, stable: bool = True) -> None:
        """From `position` to the end. If that is not `stable`, it waits for open transactions."""
        start, self.position = self.position, await self._reader.end(self.source, stable=stable)
        last = {it.key: it async for it in self._reader.read(self.source, start, self.position)}
        # Most records are out of date, so only the last of each key is looked into.
        for record in sorted(last.values(), key=lambda it: it.offset):
            self.take(record)
        await self.catch_up()

    def take(self, record: Record) -> None:
        if (name := _name(record)).startswith("@"):
            self.pulses |= pulses_in(record.headers)
        elif record.value is None:
            self._deleted.add(name)
        else:
            try:
                if (board := Board.decode(record.value)).product != name:
                    raise UserError(f"This board of {quoted(board.product)} has another key.")
                self.ledger.boards[name] = board
                self._deleted.discard(name)
            except UserError as error:
                self._warn(f"Stepped over {_where(self.source, record)}. {error}")

    async def catch_up(self) -> None:
        """Make up from the listings for boards that are deleted or behind. Raises UserError."""
        boards = self.ledger.boards
        read = {name: board.seq for name, board in boards.items()}
        behind = (name for name, it in self.pulses.items() if it.seqs[name] > read.get(name, 0))
        if not (wanted := self._deleted.union(behind)):
            return
        if not wanted <= self._scan.products:
            self._scan = TopicScan(Ledger(pruned=True), self._warn, wanted | self._scan.products)
        await self._scan.read(self._reader)
        self._scan.finish()
        for name in wanted:
            boards.pop(name, None)
            if board := self._scan.ledger.boards.get(name):
                boards[name] = board.copy()
        self._deleted.clear()


def pulse_record(settings: KafkaSettings, partition: int, pulse: Pulse) -> Outgoing:
    header = "pulse", adapter(Pulse).dump_json(pulse)
    return Outgoing(settings.boards_topic, f"@pulse-{partition}".encode(), None, headers=[header])


def pulses_in(headers: Headers) -> dict[str, Pulse]:
    """Each product's pulse, from the headers of any record of the boards topic."""
    try:
        pulse: Pulse = adapter(Pulse).validate_json(dict(headers).get("pulse") or b"")
    except ValidationError:  # It is a board, or another writer's record.
        return {}
    return pulse.by_product()


def _name(record: Record) -> str:
    return (record.key or b"").decode(errors="replace")


def _where(source: TopicPartition, record: Record) -> str:
    return f"{source.topic}[{source.partition}] offset {record.offset}"
