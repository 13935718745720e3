"""The three parts of a transaction: the outbox, the boards and the state."""

import asyncio
import contextlib
import re
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

import orjson
import structlog
from aiokafka import TopicPartition
from prometheus_client import Counter

from strikelister.daemon import metrics
from strikelister.daemon.group import Share
from strikelister.engine import changes
from strikelister.errors import Refusal, UserError
from strikelister.kafka.listings import TopicScan
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import Oversize, Record
from strikelister.kafka.requests import Offsets
from strikelister.kafka.state import state_record, stored_values
from strikelister.kafka.writer import Outgoing, Writer
from strikelister.market.prices import format_price
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.outbound import encode

log = structlog.get_logger()

FULL_BYTES = 2 << 20
PRODUCT_BYTES = 8 << 10  # more for each product, since a commit stores every changed book too
GATHER_SECONDS = 0.008  # how long a settlement's changes wait for those of the next, or a close
MOST_GATHER_SECONDS = 0.05  # however many follow
KEPT_BYTES = 512 << 10  # of a refused value: in base64, still under a broker's default of 1 MB

News = dict[str, list[changes.Record]]  # by product
Values = dict[str, bytes | None]  # by key of the state topic

_RELAYED = re.compile(rb'\{"relayed":"([\w.-]+)/(\d{1,9})/(\d{1,19})",("catching_up":true,)?')


class Outbox:
    """What waits for one transaction. Nothing is counted or logged until it has been committed."""

    def __init__(self, share: Share) -> None:
        self.records: list[Outgoing] = []
        self.news: News = defaultdict(list)
        self.room = FULL_BYTES + PRODUCT_BYTES * len(share.products)  # It is full below 0.
        self._share = share
        self._began = 0.0  # when the first record came
        self._settling: dict[str, float] = {}  # when each product settled, unless it has closed
        self._reports: list[Callable[[], None]] = []

    def add(self, topic: str, key: str, value: bytes, partition: int = 0) -> None:
        if not self.records:
            self._began = time.monotonic()
        self.records.append(Outgoing(topic, key.encode(), value, partition))
        self.room -= len(value)

    def publish(self, news: Sequence[changes.Record], timestamp: int = 0) -> None:
        """`timestamp` is that of the input record that caused them, if one did."""
        for change in news:
            self.add(self._share.listings.topic, change.product, encode(change))
            self.news[change.product].append(change)
            if isinstance(change, changes.DaySummary):
                self._settling.pop(change.product, None)
            elif _follows_settlement(change):
                self._settling[change.product] = time.monotonic()
        self._reports.append(partial(metrics.published, self._share, news, timestamp))

    def refuse(self, source: TopicPartition, record: Record, refusal: Refusal) -> None:
        if isinstance(record, Oversize):  # which, having no value, was taken for a tombstone
            refusal = record.refusal()
        letter = dead_letter(source, record, refusal, unmapped=source != self._share.ticks)
        value = letter.model_dump_json().encode()
        self.add(self._share.settings.dead_letters_topic, letter.reason, value)
        if not letter.unmapped and _is_attended(record.value):
            self.count(metrics.refused_orders)
        else:
            report = partial(metrics.refused, letter.reason, letter.detail, source, record.offset)
            self._reports.append(report)

    def count(self, counter: Counter, amount: int = 1) -> None:
        self._reports.append(partial(counter.inc, amount))

    def patience(self) -> float:
        """For how many more seconds it is worth reading on before a commit.

        Settlements come many at a time, and a close often follows. To commit the first alone would
        hold up the rest.
        """
        if self.room < 0 or not self._settling:
            return 0
        latest = max(self._settling.values())
        until = min(latest + GATHER_SECONDS, self._began + MOST_GATHER_SECONDS)
        return max(0, until - time.monotonic())

    def report(self) -> None:
        """The records have been committed."""
        for report in self._reports:
            report()


def dead_letter(
    source: TopicPartition, record: Record, refusal: Refusal, unmapped: bool = False
) -> DeadLetter:
    """A message that was relayed from a feed has its place there, and not on the ticks."""
    (topic, partition), offset, value = source, record.offset, record.value
    if value and (relayed := _RELAYED.match(value)):
        topic, partition, offset = relayed[1].decode(), int(relayed[2]), int(relayed[3])
        value = b"{" + value[relayed.end() :]
    return DeadLetter(
        reason=refusal.reason.value,
        detail=refusal.detail,
        topic=topic,
        partition=partition,
        offset=offset,
        timestamp=record.timestamp,
        key=record.key and record.key[:1024],
        value=value and value[:KEPT_BYTES],
        size=len(value or b""),
        truncated=len(value or b"") > KEPT_BYTES,
        unmapped=unmapped,
    )


def _follows_settlement(change: changes.Record) -> bool:
    """A doubt counts, since the next month's settlement often lifts it."""
    if isinstance(change, changes.StrikesAdded | changes.StrikesDelisted | changes.SeriesListed):
        return change.cause.type == "settlement"
    return isinstance(change, changes.DoubtsChanged)


def _is_attended(message: bytes | None) -> bool:
    """Whether its sender says that a person is waiting for the answer, as `request` does."""
    if message and b'"attended"' in message:
        with contextlib.suppress(ValueError, TypeError, KeyError):
            return orjson.loads(message)["attended"] is True
    return False


@dataclass
class Boards:
    """Those of one partition. A board is only a fold of the listings, so no board may stop them.

    One that cannot be folded or stored is deleted, so that nobody takes the old one for it.
    """

    share: Share
    seqs: dict[str, int]  # Each product's last committed, even if it has no board.
    most_bytes: int
    committed: dict[str, Board] = field(default_factory=dict)
    unkept: set[str] = field(default_factory=set)  # These have listings, and no stored board.
    _changed: dict[str, Board | None] = field(default_factory=dict)

    async def restore(self, reader: Reader) -> None:
        """Take each stored board that is at its book's `seq`, and fold the others again."""
        topic, keys = self.share.boards, {name.encode() for name in self.seqs}
        records = reader.read(topic, stop=await reader.end(topic))
        stored = {record.key: record.value async for record in records if record.key in keys}
        for name, seq in self.seqs.items():
            value = stored.get(name.encode())
            with contextlib.suppress(UserError):  # It is no board.
                if value and (board := Board.decode(value)).seq == seq and board.product == name:
                    self.committed[name] = board
            if (seq or value) and name not in self.committed:
                self._changed[name] = None
            await asyncio.sleep(0)
        if wanted := {name for name in self._changed if self.seqs[name]}:
            await self._fold_again(reader, wanted)

    def records(self, news: News) -> list[Outgoing]:
        """The boards that must be in one transaction with these changes."""
        records = []
        for name in sorted({*self._changed, *news}):
            try:
                value = self._fold(name, news.get(name, []))
            except Exception as error:  # Not even a bug in the fold may hold a listing back.
                value = self._changed[name] = None
                self._give_up(name, repr(error))
            records.append(Outgoing(self.share.boards.topic, name.encode(), value))
        return records

    def commit(self, news: News) -> None:
        """Those `records` have been committed."""
        self.seqs.update((name, own[-1].seq) for name, own in news.items())
        for name, board in self._changed.items():
            before = self.committed.pop(name, None) or Board()
            if board:
                self.committed[name] = board
                _log_reviews(board, before)
        self._changed = {}

    async def _fold_again(self, reader: Reader, products: set[str]) -> None:
        listings, scan = self.share.listings, TopicScan(Ledger(pruned=True), log.info, products)
        await scan.read(reader, await reader.ends([listings]))
        for name in products:
            if (board := scan.ledger.boards.get(name)) and board.seq == self.seqs[name]:
                self._changed[name] = board
            else:
                self._give_up(name, str(scan.faults.get(name, "Its last listings are lost.")))
        log.info("boards filled", products=sorted(products - self.unkept))

    def _fold(self, name: str, news: list[changes.Record]) -> bytes | None:
        """The product's board after these changes, if it can be stored."""
        board = self.committed[name].copy() if name in self.committed else self._changed.get(name)
        for change in news:
            # A product whose listings are damaged has no board until it is restated.
            if board or change.seq == 1 or isinstance(change, changes.Restated):
                board = (board or Board()).apply(change)
        self._changed[name] = board
        if board is None:
            return None
        if len(value := board.encode()) <= self.most_bytes:
            self.unkept.discard(name)
            return value
        topic = self.share.boards.topic
        advice = f"raise max.message.bytes and segment.bytes on {topic}, and restart the replica"
        self._give_up(name, f"Its board takes {len(value)} bytes; {advice}.")
        return None

    def _give_up(self, name: str, cause: str) -> None:
        if name not in self.unkept:
            self.unkept.add(name)
            log.warning("boards are not kept", product=name, cause=cause)


def _log_reviews(board: Board, before: Board) -> None:
    """Name each price to review once, when it arrives."""
    known = {entry.label for entry in chain(*before.reviews().values())}
    for label, entry in {entry.label: entry for entry in chain(*board.reviews().values())}.items():
        if label not in known:
            log.warning(
                "price to review",
                product=board.product,
                symbol=entry.symbol,
                type=entry.type,
                price=format_price(entry.price),
                doubted=entry.doubted,
                detail=entry.detail,
            )


@dataclass
class StateCopy:
    """What a partition of the state topic holds, to write again if that topic is made anew.

    It has only what was committed, so unlike a worker's books it outlives a failure. A topic's
    offsets never go back, so if the end of this one has, it is a new topic.
    """

    share: Share
    values: Values = field(default_factory=dict)
    least_end: int = 0  # The partition reaches at least to this offset.
    has_committed: bool = False
    _is_lost: bool = False

    async def commit(
        self, writer: Writer, values: Values, beside: list[Outgoing], offsets: Offsets
    ) -> None:
        """Store these values, in one transaction with the records and offsets beside them."""
        settings, number = self.share.settings, self.share.number
        records = [state_record(settings, number, key, value) for key, value in values.items()]
        await writer.commit(beside + records, offsets, settings.group)
        self.values |= values
        self.has_committed = True
        self.least_end += len(values) + 1  # The previous marker counts. The last may be on its way.

    async def is_the_only_one(self, reader: Reader) -> bool:
        """Whether the topic has been deleted, or made anew and not yet mended."""
        state = self.share.state
        if not self.has_committed:
            return False
        return not await reader.layouts([state.topic]) or await reader.end(state) < self.least_end

    async def probe(self, reader: Reader, writer: Writer) -> int:
        """Find where the partition ends, set the clock by the broker's, and mend a new topic."""
        state = self.share.state
        end = await writer.locate_end(state)
        self._is_lost |= self.has_committed and end < self.least_end
        self.least_end = end + 1
        self.share.clock.set(await reader.marker_time(state, end))
        if not self._is_lost:
            return end
        newer = await stored_values(reader, state.partition, end)
        lacking = {key: value for key, value in self.values.items() if key not in newer}
        await self.commit(writer, lacking, [], {})
        self._is_lost = False
        metrics.state_rewrites.inc()
        log.error("state written again", **state._asdict())
        return await self.probe(reader, writer)
