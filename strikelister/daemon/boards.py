"""Keep each product's board on the boards topic, in the transactions that publish its listings.

A board is only a fold of the listings, so no board may stop them. One that cannot be folded or
stored is deleted, so that nobody takes the old one for it.
"""

import asyncio
import contextlib
from collections.abc import Iterable, Mapping

import structlog

from strikelister.daemon.restore import Share
from strikelister.engine.changes import Record, Review
from strikelister.engine.restating import Restated
from strikelister.errors import UserError
from strikelister.kafka.reader import Reader
from strikelister.kafka.topics import largest_record
from strikelister.kafka.writer import Outgoing
from strikelister.market.prices import format_price
from strikelister.wire.checking import Scan
from strikelister.wire.fold import Board, Ledger

log = structlog.get_logger()


class Boards:
    """Those of one partition. Each worker calls `restore` first."""

    def __init__(self, share: Share) -> None:
        self.committed: dict[str, Board] = {}
        self.seqs: dict[str, int] = {}  # Each product's last committed, even if it has no board.
        self.unkept: set[str] = set()  # These have listings, and no board on the topic.
        self.refused = False  # Kafka refused boards that its settings seemed to allow.
        self._share = share
        self._most_bytes = 0
        self._changed: dict[str, Board | None] = {}

    async def restore(self, reader: Reader, seqs: Mapping[str, int]) -> None:
        """Take each stored board that is at its book's `seq`, and fold the others again."""
        topic = self._share.boards
        self._most_bytes = 0 if self.refused else await largest_record(reader, topic.topic)
        self.committed, self.seqs, self.unkept, self._changed = {}, dict(seqs), set(), {}
        keys = {name.encode() for name in seqs}
        records = reader.read(topic, stop=await reader.end(topic))
        stored = {record.key: record.value async for record in records if record.key in keys}
        for name, seq in seqs.items():
            value = stored.get(name.encode())
            with contextlib.suppress(UserError):  # It is no board.
                if value and (board := Board.decode(value)).seq == seq and board.product == name:
                    self.committed[name] = board
            if (seq or value) and name not in self.committed:
                self._changed[name] = None
            await asyncio.sleep(0)
        if wanted := {name for name in self._changed if seqs[name]}:
            await self._fold_again(reader, wanted)

    def records(self, changes: Iterable[Record]) -> list[Outgoing]:
        """The boards that must be in one transaction with these changes."""
        news: dict[str, list[Record]] = {name: [] for name in self._changed}
        for change in changes:
            news.setdefault(change.product, []).append(change)
        records = []
        for name, own in news.items():
            try:
                value = self._fold(name, own)
            except Exception as error:  # Not even a bug in the fold may hold a listing back.
                value = self._changed[name] = None
                self._give_up(name, repr(error))
            records.append(Outgoing(self._share.boards.topic, name.encode(), value))
        return records

    def commit(self, changes: Iterable[Record]) -> None:
        """Those `records` have been committed."""
        self.seqs.update((change.product, change.seq) for change in changes)
        for name, board in self._changed.items():
            before = self.committed.pop(name, None)
            if board:
                self.committed[name] = board
                _log_reviews(board, before)
        self._changed = {}

    async def _fold_again(self, reader: Reader, products: set[str]) -> None:
        listings, ledger = self._share.listings, Ledger(pruned=True)
        scan, keys = Scan(ledger, log.info), {name.encode() for name in products}
        async for record in reader.read(listings, stop=await reader.end(listings)):
            if record.key in keys:
                scan.feed(record.value, f"{listings.topic} offset {record.offset}")
        for name in products:
            if (board := ledger.boards.get(name)) and board.seq == self.seqs[name]:
                self._changed[name] = board
            else:
                self._give_up(name, str(scan.faults.get(name, "Its last listings are lost.")))
        log.info("boards filled", products=sorted(products - self.unkept))

    def _fold(self, name: str, changes: list[Record]) -> bytes | None:
        """The product's board after these changes, if it can be stored."""
        board = self.committed[name].copy() if name in self.committed else self._changed.get(name)
        for change in changes:
            # A product whose listings are damaged has no board until it is restated.
            if board or change.seq == 1 or isinstance(change, Restated):
                board = (board or Board()).apply(change)
        self._changed[name] = board
        if board is None:
            return None
        if len(value := board.encode()) <= self._most_bytes:
            self.unkept.discard(name)
            return value
        self._give_up(
            name,
            f"Its board takes {len(value)} bytes; raise max.message.bytes and segment.bytes on "
            f"{self._share.boards.topic}, and restart the replica.",
        )
        return None

    def _give_up(self, name: str, cause: str) -> None:
        if name not in self.unkept:
            self.unkept.add(name)
            log.warning("boards are not kept", product=name, cause=cause)


def _log_reviews(board: Board, before: Board | None) -> None:
    """Name each price to review once, when it arrives."""
    known = _reviews(before) if before else {}
    for key, entry in _reviews(board).items():
        if key not in known:
            log.warning(
                "price to review",
                product=board.product,
                symbol=entry.symbol,
                type=entry.type,
                price=format_price(entry.price),
                doubted=entry.doubted,
                detail=entry.detail,
            )


def _reviews(board: Board) -> dict[object, Review]:
    return {(each.symbol, each.type, each.price): each for each in board.review + board.doubts}
