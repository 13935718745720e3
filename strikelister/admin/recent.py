"""A board as a `Ledger`, which is what an order reads its answer from."""

from collections import defaultdict
from datetime import date

from strikelister.engine.changes import (
    Cause,
    DayComplete,
    DayRevised,
    FlexListed,
    SeriesListed,
    StrikesAdded,
)
from strikelister.market.prices import Price
from strikelister.wire.board import Board
from strikelister.wire.board_series import BoardSeries
from strikelister.wire.ledger import FlexHistory, History, Ledger, SeriesChange


def recent_ledger(board: Board) -> Ledger:
    """It has the records from the open date on. Of earlier strikes it has only the first days."""
    ledger = Ledger()
    for name, series in board.all_series().items():
        if isinstance(series.listing, SeriesListed):
            changes = _earlier(series)
            changes += [record for record in series.records if isinstance(record, SeriesChange)]
            ledger.series[name] = History(
                series.listing, changes, set(series.strikes), series.expired
            )
        elif isinstance(series.listing, FlexListed):
            ledger.flex[name] = FlexHistory(series.listing)
    if isinstance(summary := board.summary, DayComplete):
        ledger.days[board.product] = [summary]
    elif isinstance(summary, DayRevised):
        ledger.revisions[board.product] = {summary.trade_date: summary}
    return ledger


def _earlier(series: BoardSeries) -> list[SeriesChange]:
    by_day: dict[date, list[Price]] = defaultdict(list)
    for strike, day in sorted(series.before.items()):
        by_day[day].append(strike)
    listing = series.listing
    return [
        StrikesAdded(
            product=listing.product,
            seq=0,
            effective_date=day,
            series=listing.series,
            strikes=tuple(strikes),
            rule=listing.rule,
            cause=Cause(type="listed", symbol=listing.series, trade_date=day),
        )
        for day, strikes in sorted(by_day.items())
    ]
