"""A price to review, with what a person needs to judge it and to act."""

import shlex
from collections import defaultdict
from dataclasses import dataclass
from datetime import date

from strikelister.engine.changes import Cause, Review
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import Month, parse_symbol
from strikelister.web.readiness import Readiness
from strikelister.web.view import Site
from strikelister.wire.board import Board
from strikelister.wire.opens import NetChange

NEIGHBOURS = 4


@dataclass(frozen=True)
class PriceMove:
    symbol: str
    previous: Price | None
    price: Price

    @property
    def size(self) -> str:
        """A spread may be at or near zero, so its move is a difference and not a share."""
        if self.previous is None:
            return ""
        change = self.price - self.previous
        sign = "−" if change < 0 else "+"
        if "-" in self.symbol or self.previous <= 0:
            return sign + format_price(abs(change))
        return f"{sign}{abs(change) / self.previous:.1%}"


@dataclass(frozen=True)
class ReviewCard:
    product: Readiness
    entry: Review
    trade_date: date
    move: PriceMove
    neighbours: list[PriceMove]  # The settlements of its own month and of those nearest, in order.
    listed: list[NetChange]
    mend: tuple[str, str]  # A command in two parts. A settlement's right price goes between.
    confirm: str

    @property
    def ladders(self) -> dict[str, list[Price]]:
        """The strikes that it listed, by series, whichever bands they came from."""
        strikes: dict[str, list[Price]] = defaultdict(list)
        for change in self.listed:
            strikes[change.record.series] += change.strikes
        return {series: sorted(own) for series, own in strikes.items()}

    @property
    def key(self) -> str:
        return f"{self.entry.type}-{self.entry.symbol}-{format_price(self.entry.price)}"


def review_cards(site: Site, product: Readiness) -> list[ReviewCard]:
    board = product.board
    if (day := board.trade_date) is None:
        return []
    added = [change for change in board.changes if change.action == "add"]
    cards = []
    for entry in board.review:
        mend, confirm = _commands(site, entry, day)
        card = ReviewCard(
            product=product,
            entry=entry,
            trade_date=day,
            move=PriceMove(entry.symbol, entry.previous, entry.price),
            neighbours=_neighbours(board, entry.symbol, day),
            listed=[change for change in added if _is_cause(entry, day, change.record.cause)],
            mend=mend,
            confirm=confirm,
        )
        cards.append(card)
    return cards


def _commands(site: Site, entry: Review, day: date) -> tuple[tuple[str, str], str]:
    """Each names its date, so that it means the same whenever it is pasted."""
    start, price = site.settings.serve_command, format_price(entry.price)
    ending = shlex.join(["--on", str(day), *site.flags])
    if entry.type == "settlement":
        correct = f"{start} correct {shlex.quote(entry.symbol)}"
        return (correct, ending), f"{correct} {price} --confirmed {ending}"
    about = f"{shlex.quote(entry.symbol)} {price} --of {entry.type}"
    return (f"{start} bust {about} {ending}", ""), f"{start} correct {about} --confirmed {ending}"


def _is_cause(entry: Review, day: date, cause: Cause) -> bool:
    """A spread with no settlement of its own takes the difference of its legs."""
    if (cause.type, cause.trade_date) != (entry.type, day):
        return False
    if entry.type == "settlement":
        return entry.symbol in (cause.symbol, *cause.symbol.split("-"))
    return (cause.symbol, cause.price) == (entry.symbol, entry.price)


def _neighbours(board: Board, symbol: str, day: date) -> list[PriceMove]:
    """Futures beside a future, and spreads beside a spread or one of its legs."""

    def months(name: str) -> list[Month]:
        return [parsed[1] for leg in name.split("-") if (parsed := parse_symbol(leg, day))]

    settled = [name for name in board.settlements if name not in board.stale]
    alike = [name for name in settled if ("-" in name) == ("-" in symbol)]
    names = sorted({symbol, *(alike or settled)}, key=lambda name: (months(name), name))
    start = max(min(names.index(symbol) - NEIGHBOURS // 2, len(names) - NEIGHBOURS - 1), 0)
    return [
        PriceMove(name, board.previous_settlements.get(name), board.settlements[name])
        for name in names[start : start + NEIGHBOURS + 1]
        if name in settled
    ]
