"""A price to review, with what a person needs to judge it."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

from strikelister.engine.changes import Cause, Review
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import Month, parse_symbol
from strikelister.wire.fold import Board

NEIGHBOURS = 4


@dataclass(frozen=True)
class ReviewCard:
    product: str
    entry: Review
    trade_date: date
    neighbours: list[Review]  # The settlements of its own month and of those nearest, in order.
    strikes: dict[str, list[Price]]  # By series: those that it listed, or that wait on it.

    @property
    def key(self) -> str:
        entry = self.entry
        return f"{entry.type}-{entry.symbol}-{format_price(entry.price)}-{self.trade_date}"


def review_cards(board: Board) -> list[ReviewCard]:
    """The oldest date's come first."""
    days = board.reviews().items()
    return [_card(board, entry, day) for day, entries in days for entry in entries]


def _card(board: Board, entry: Review, day: date) -> ReviewCard:
    strikes = defaultdict(list, {name: list(own) for name, own in (entry.strikes or {}).items()})
    for change in [] if entry.doubted else board.changes:
        if change.action == "add" and _is_cause(entry, day, change.record.cause):
            strikes[change.record.series] += change.strikes
    settled = {
        name: replace(
            entry, symbol=name, price=price, previous=board.previous_settlements.get(name)
        )
        for name, price in board.settlements.items()
        if board.summary and day == board.trade_date and name not in board.summary.stale
    }
    if settled and entry.type == "settlement":
        settled[entry.symbol] = entry
    neighbours = [settled[name] for name in _nearest(entry.symbol, list(settled), day)]
    in_order = {series: sorted(own) for series, own in strikes.items()}
    return ReviewCard(board.product, entry, day, neighbours, in_order)


def _is_cause(entry: Review, day: date, cause: Cause) -> bool:
    """A spread with no settlement of its own takes the difference of its legs."""
    if (cause.type, cause.trade_date) != (entry.type, day):
        return False
    if entry.type == "settlement":
        return entry.symbol in (cause.symbol, *cause.symbol.split("-"))
    return (cause.symbol, cause.price) == (entry.symbol, entry.price)


def _nearest(symbol: str, settled: list[str], day: date) -> list[str]:
    """Futures beside a future, and spreads beside a spread or one of its legs."""

    def months(name: str) -> list[Month]:
        return [parsed[1] for leg in name.split("-") if (parsed := parse_symbol(leg, day))]

    alike = [name for name in settled if ("-" in name) == ("-" in symbol)]
    names = sorted({symbol, *(alike or settled)}, key=lambda name: (months(name), name))
    start = max(min(names.index(symbol) - NEIGHBOURS // 2, len(names) - NEIGHBOURS - 1), 0)
    return [name for name in names[start : start + NEIGHBOURS + 1] if name in settled]
