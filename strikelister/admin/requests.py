"""The order to list a strike, or a flexible option, on demand."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from strikelister.admin.orders import Answer, Order, Outcome
from strikelister.engine.changes import FlexListed, StrikesAdded
from strikelister.market.prices import Price, format_price
from strikelister.wire.ledger import Ledger


@dataclass(frozen=True)
class FlexTerms:
    exercise: str
    expiry: date
    contracts: int


@dataclass(frozen=True)
class Request(Order):
    strike: Price
    flex: FlexTerms | None
    confirmed: bool

    def fields(self) -> dict[str, Any]:
        return {
            "type": "flex_request" if self.flex else "strike_request",
            "strike": format_price(self.strike),
            "confirmed": self.confirmed or None,
            **(vars(self.flex) if self.flex else {}),
        }

    def answer(self, outcome: Outcome) -> Answer | None:
        if not (listing := self.listing(outcome.ledger)):
            return None
        name, since = listing
        new = any(
            (isinstance(change, FlexListed) and change.series == name)
            or (
                isinstance(change, StrikesAdded)
                and change.series == self.symbol
                and self.strike in change.strikes
            )
            for change in outcome.news
        )
        return True, f"Accepted: {name} is {'' if new else 'already '}listed from {since}."

    def listing(self, ledger: Ledger) -> tuple[str, date] | None:
        """If what is asked for is listed: its name, and the first day of its unbroken run."""
        if self.flex:
            wanted = self.symbol, self.strike, self.flex.exercise, self.flex.expiry
            for flex in (history.listing for history in ledger.flex.values()):
                terms = flex.underlying, flex.strike, flex.exercise_style, flex.last_trading_date
                if terms == wanted:
                    return flex.series, flex.effective_date
            return None
        since = None
        if history := ledger.series.get(self.symbol):
            for day in sorted({change.effective_date for change in history.changes}):
                since = (since or day) if self.strike in history.on(day) else None
        return (f"{self.symbol} {format_price(self.strike)}", since) if since else None
