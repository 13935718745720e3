"""What the listings tell of the prices behind them."""

from collections import defaultdict
from datetime import date

from strikelister.desk.rules.wording import cause_text
from strikelister.engine.changes import Cause, DayComplete, FlexConverted
from strikelister.market.prices import Price, format_price
from strikelister.wire.ledger import Ledger
from strikelister.wire.opens import NetChange


class Prices:
    """One product's. A late settlement or a bust shows only if it was the cause of a change."""

    def __init__(self, ledger: Ledger, product: str) -> None:
        self._series = {k: v for k, v in ledger.series.items() if v.listing.product == product}
        causes = [(it.seq, it.cause) for each in self._series.values() for it in each.changes]
        told = [
            (close.seq, symbol, close.trade_date, price)
            for close in ledger.days.get(product, [])
            for symbol, price in close.settlements.items()
            if symbol not in close.stale
        ]
        told += [
            (seq, it.symbol, it.trade_date, it.price)
            for seq, it in causes
            if it.type == "settlement" and it.price is not None and not it.stale
        ]
        self.settlements: dict[str, dict[date, Price]] = defaultdict(dict)  # those that stand
        for _, symbol, day, price in sorted(told):
            self.settlements[symbol][day] = price
        self._busted = {(c.symbol, c.trade_date, c.price) for _, c in causes if c.type == "bust"}

    def unsettled(self, close: DayComplete | None) -> tuple[list[str], list[str]]:
        """The stale underlyings and waiting series of a close, less those that settled late."""
        if close is None:
            return [], []
        settled = {symbol for symbol, days in self.settlements.items() if close.trade_date in days}
        settled |= {name for name, it in self._series.items() if it.listing.underlying in settled}
        return (
            [it for it in close.stale if it not in settled],
            [it for it in close.waiting if it not in settled],
        )

    def cause(self, cause: Cause) -> str:
        """A strike keeps its first cause if that price is taken back but another still lists it."""
        text = cause_text(cause)
        if cause.type == "settlement":
            standing = self.settlements[cause.symbol].get(cause.trade_date)
            if standing is not None and standing != cause.price:
                return f"{text}, since corrected to {format_price(standing)}"
        elif cause.type != "bust" and (cause.symbol, cause.trade_date, cause.price) in self._busted:
            return f"{text}, since busted"
        return text

    def why(self, change: NetChange) -> str:
        record = change.record
        if isinstance(record, FlexConverted):
            return f"converted to {record.standard} {format_price(record.strike)}"
        return self.cause(record.cause) + ", late" * record.late
