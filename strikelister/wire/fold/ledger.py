"""Every product's listings, folded."""

from dataclasses import dataclass, field
from datetime import date

from strikelister.engine.changes import Change, Record
from strikelister.market.prices import Price
from strikelister.wire.fold.board import Board
from strikelister.wire.fold.series import Series
from strikelister.wire.outbound import decode


@dataclass
class Ledger:
    """Give it each committed record in turn, from the topic's start. Products may interleave.

    It remembers all history, unless its boards are `pruned`.
    """

    boards: dict[str, Board] = field(default_factory=dict)  # By product.
    pruned: bool = False

    @property
    def series(self) -> dict[str, Series]:
        """Those of all products, in a new dict."""
        return {name: one for board in self.boards.values() for name, one in board.series.items()}

    def read(self, record: bytes) -> Change | None:
        """Apply a record's bytes. None means another type, such as a later release's."""
        self.apply(change := decode(record))
        return change if isinstance(change, Change) else None

    def apply(self, record: Record) -> Board:
        """Raises UserError if a record is missing or repeated, or a checksum does not match."""
        board = self.boards.get(record.product) or Board(pruned=self.pruned)
        self.boards[record.product] = board.apply(record)
        return board

    def ladders(self, on: date | None = None) -> dict[str, list[Price]]:
        """Each standard series' ascending strikes on a day, or after every change so far."""
        found = (board.ladders(on) for board in self.boards.values())
        return {name: strikes for ladders in found for name, strikes in ladders.items()}
