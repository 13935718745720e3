"""What the listings tell of the prices behind them."""

from collections import defaultdict
from datetime import date

from strikelister.desk.text import cause_text
from strikelister.engine.changes import DaySummary, FlexConverted
from strikelister.market.prices import Price, format_price
from strikelister.wire.fold import Board
from strikelister.wire.series import SeriesRecord


class Prices:
    """One product's: those of each day's summary, and those that caused a change."""

    def __init__(self, board: Board) -> None:
        self.settlements: dict[str, dict[date, Price]] = defaultdict(dict)  # Those that stand.
        self._board = board
        self._busted: set[tuple[str, date, Price | None]] = set()
        self._searched: set[str] = set()  # The series whose busts are known.
        records = [record for record in board.live_records() if not record.cause.stale]
        for record in sorted([*records, *board.closes.values()], key=lambda each: each.seq):
            if isinstance(record, DaySummary):
                self._summarise(record)
            elif (cause := record.cause).type == "settlement" and cause.price is not None:
                self.settlements[cause.symbol][cause.trade_date] = cause.price

    def why(self, record: SeriesRecord) -> str:
        """A strike keeps its first cause if that price is taken back but another still lists it."""
        if isinstance(record, FlexConverted):
            return f"converted to {record.standard} {format_price(record.strike)}"
        cause, text = record.cause, cause_text(record.cause, record)
        settled = self.settlements[cause.symbol]
        stands = settled.get(cause.trade_date) if cause.type == "settlement" else None
        later = settled if cause.stale else ()
        if came := [day for day in later if cause.trade_date < day < record.effective_date]:
            text += f", since settled at {format_price(settled[came[-1]])}"
        elif stands is not None:
            text += "" if stands == cause.price else f", since corrected to {format_price(stands)}"
        elif cause.type != "bust" and self._is_busted(record):
            text += ", since busted"
        return f"{text}, late" if record.late else text

    def _is_busted(self, record: SeriesRecord) -> bool:
        """A bust shows only as the cause of a change: in this series, or in a live one."""
        for name in {record.series, *self._board.live} - self._searched:
            self._searched.add(name)
            causes = (each.cause for each in self._board.series[name].records)
            self._busted |= {(c.symbol, c.trade_date, c.price) for c in causes if c.type == "bust"}
        return (record.cause.symbol, record.cause.trade_date, record.cause.price) in self._busted

    def _summarise(self, summary: DaySummary) -> None:
        """A settlement that caused a change may have been busted since."""
        board = self._board
        waiting = (board.series[name] for name in summary.waiting if name in board.series)
        for symbol in (*summary.stale, *(series.listing.underlying for series in waiting)):
            self.settlements[symbol].pop(summary.trade_date, None)
        for symbol, price in summary.settlements.items():
            if symbol not in summary.stale:
                self.settlements[symbol][summary.trade_date] = price
