"""Whether a product's tomorrow is ready. The states, and their order, are the dashboard's."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Literal, TypeAlias

from strikelister.desk.tomorrow import Handover
from strikelister.engine import clock
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.board import Board

ProductState: TypeAlias = Literal["late", "open", "missing", "review", "ready"]


@dataclass(frozen=True)
class Readiness:
    board: Board
    handover: Handover
    title: str | None  # Unknown if the rules lack the product, and then so are its hours.
    state: ProductState
    trade_date: date  # The one that the state is about.
    due: datetime  # When that date is late.
    next_open: date
    opens: datetime | None
    has_opened: bool  # Whether the open after the last close has come.
    missing: list[str]  # Underlyings and series that the close had no settlement for.


def readiness(
    board: Board, handover: Handover, rules: RuleSet, complete_by: time, now: datetime | None
) -> Readiness:
    """`now` is None for a saved file, which the clock has nothing to say about."""
    calendar, product = rules.calendar, rules.products.get(board.product)
    open_date = board.open_date or handover.trade_date
    has_opened = handover.close is None or bool(
        now and product and clock.is_after_open(product, open_date, now)
    )
    trade_date = open_date if has_opened else handover.trade_date
    next_open = calendar.next(open_date) if has_opened else open_date
    missing = [*handover.stale, *(name for name in handover.missing if name in handover.series)]
    state: ProductState
    if now and now >= calendar.at(open_date, complete_by):
        state = "late"
    elif has_opened:
        state = "open"
    else:
        state = "missing" if missing else "review" if board.review else "ready"
    return Readiness(
        board=board,
        handover=handover,
        title=product.on(next_open).title if product else None,
        state=state,
        trade_date=trade_date,
        due=calendar.at(trade_date, complete_by),
        next_open=next_open,
        opens=product.opens(next_open) if product else None,
        has_opened=has_opened,
        missing=missing,
    )
