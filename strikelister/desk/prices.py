"""What the listings tell of the prices behind them."""

from collections import defaultdict
from datetime import date

from strikelister.desk.wording import cause_text
from strikelister.engine.changes import DaySummary, FlexConverted
from strikelister.market.prices import Price, format_price
from strikelister.wire.fold import Board, SeriesRecord


class Prices:
    """One product's: those of each day's summary, and those that caused a change."""

    def __init__(self, board: Board) -> None:
        self.settlements: dict[str, dict[date, Price]] = defaultdict(dict)  # Those that stand.
        self._busted: set[tuple[str, date, Price | None]] = set()
        for record in sorted([*board.records(), *board.closes.values()], key=lambda each: each.seq):
            if isinstance(record, DaySummary):
                self._summarise(record, board)
            elif (cause := record.cause).type == "bust":
                self._busted.add((cause.symbol, cause.trade_date, cause.price))
            elif cause.type == "settlement" and cause.price is not None and not cause.stale:
                self.settlements[cause.symbol][cause.trade_date] = cause.price

    def why(self, record: SeriesRecord) -> str:
        """A strike keeps its first cause if that price is taken back but another still lists it."""
        if isinstance(record, FlexConverted):
            return f"converted to {record.standard} {format_price(record.strike)}"
        cause, text = record.cause, cause_text(record.cause, record)
        is_settlement = cause.type == "settlement"
        stands = self.settlements[cause.symbol].get(cause.trade_date) if is_settlement else None
        if stands is not None:
            text += "" if stands == cause.price else f", since corrected to {format_price(stands)}"
        elif cause.type != "bust" and (cause.symbol, cause.trade_date, cause.price) in self._busted:
            text += ", since busted"
        return f"{text}, late" if record.late else text

    def _summarise(self, summary: DaySummary, board: Board) -> None:
        """A settlement that caused a change may have been busted since."""
        waiting = (board.series[name] for name in summary.waiting if name in board.series)
        for symbol in (*summary.stale, *(series.listing.underlying for series in waiting)):
            self.settlements[symbol].pop(summary.trade_date, None)
        for symbol, price in summary.settlements.items():
            if symbol not in summary.stale:
                self.settlements[symbol][summary.trade_date] = price
