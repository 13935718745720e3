"""The one fold of the listings. A `Ledger` has it whole, and a `Board` is pruned at each close."""

from strikelister.wire.fold.board import Board, NeedsHistory
from strikelister.wire.fold.ledger import Ledger
from strikelister.wire.fold.series import Series, SeriesRecord, SeriesTerms, Traded
from strikelister.wire.fold.stored import BoardRecord

__all__ = [
    "Board",
    "BoardRecord",
    "Ledger",
    "NeedsHistory",
    "Series",
    "SeriesRecord",
    "SeriesTerms",
    "Traded",
]
