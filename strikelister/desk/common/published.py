"""What the listings tell of the prices behind them."""

from collections import defaultdict
from datetime import date

from strikelister.desk.common.products import Listings, of_product
from strikelister.desk.rules.wording import cause_text
from strikelister.engine.changes import Cause, DayRevised, DaySummary, FlexConverted
from strikelister.market.prices import Price, format_price
from strikelister.wire.board_record import SeriesRecord
from strikelister.wire.opens import NetChange


class Prices:
    """One product's: those of each day's summary, and those that caused a change."""

    def __init__(self, ledger: Listings, product: str) -> None:
        listings = of_product(ledger, product)
        self._underlying = {name: one.listing.underlying for name, one in listings.series.items()}
        self.settlements: dict[str, dict[date, Price]] = defaultdict(dict)  # Those that stand.
        self._busted: set[tuple[str, date, Price | None]] = set()
        for record in sorted([*listings.records(), *listings.closes.values()], key=lambda r: r.seq):
            if isinstance(record, DaySummary):
                self._summarise(record)
            elif (cause := record.cause).type == "bust":
                self._busted.add((cause.symbol, cause.trade_date, cause.price))
            elif cause.type == "settlement" and cause.price is not None and not cause.stale:
                self.settlements[cause.symbol][cause.trade_date] = cause.price

    def unsettled(self, close: DaySummary | None) -> tuple[list[str], list[str]]:
        """The stale underlyings and waiting series of a close, less those that settled late.

        Listings from before `day_revised` show a late settlement only as the cause of a change.
        """
        if close is None:
            return [], []
        settled = {symbol for symbol, days in self.settlements.items() if close.trade_date in days}
        settled |= {name for name, symbol in self._underlying.items() if symbol in settled}
        return (
            [symbol for symbol in close.stale if symbol not in settled],
            [name for name in close.waiting if name not in settled],
        )

    def cause(self, cause: Cause) -> str:
        """A strike keeps its first cause if that price is taken back but another still lists it."""
        text = cause_text(cause)
        if cause.type == "settlement":
            standing = self.settlements[cause.symbol].get(cause.trade_date)
            if standing == cause.price:
                return text
            if standing is not None:
                return f"{text}, since corrected to {format_price(standing)}"
        if cause.type != "bust" and (cause.symbol, cause.trade_date, cause.price) in self._busted:
            return f"{text}, since busted"
        return text

    def why(self, change: NetChange) -> str:
        record = change.record
        if isinstance(record, FlexConverted):
            return f"converted to {record.standard} {format_price(record.strike)}"
        return self.cause_of(record)

    def cause_of(self, record: SeriesRecord) -> str:
        """As `cause`, and whether that came after its date had closed."""
        text = self.cause(record.cause)
        return f"{text}, late" if record.late else text

    def _summarise(self, summary: DaySummary) -> None:
        day = summary.trade_date
        if isinstance(summary, DayRevised):  # A settlement may have been busted.
            for symbol in (*summary.stale, *map(self._underlying.get, summary.waiting)):
                self.settlements.get(symbol or "", {}).pop(day, None)
        for symbol, price in summary.settlements.items():
            if symbol not in summary.stale:
                self.settlements[symbol][day] = price
