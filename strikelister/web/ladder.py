"""A series' strikes against its price, and its past, as its page shows them."""

from dataclasses import dataclass
from datetime import date

from strikelister.desk.common.listings import known_days
from strikelister.desk.common.published import Prices
from strikelister.desk.report import charts
from strikelister.market.prices import Price
from strikelister.wire.board import Board
from strikelister.wire.board_series import BoardSeries
from strikelister.wire.ledger import Ledger
from strikelister.wire.opens import Action, NetChange, net_changes


@dataclass(frozen=True)
class Rung:
    strike: Price
    action: Action | None  # What happens to it at the next open.
    place: float  # In percent, from the lowest strike or price to the highest.


@dataclass(frozen=True)
class PricedLadder:
    rungs: list[Rung]
    price: Price | None  # The underlying's last settlement.
    price_place: float
    below: int  # How many rungs are below that price.

    @property
    def count(self) -> int:
        """The strikes that there will be at the next open."""
        return sum(rung.action in (None, "add") for rung in self.rungs)


@dataclass(frozen=True)
class SeriesPast:
    chart: charts.Chart
    colours: dict[str, str]
    changes: list[NetChange]  # The latest first.
    prices: Prices


def priced_ladder(board: Board, series: BoardSeries, next_open: date) -> PricedLadder:
    changes = [change for change in series.changes() if change.day >= next_open]
    actions = {strike: change.action for change in changes for strike in change.strikes}
    strikes = sorted(series.strikes | actions.keys())
    price = board.settlements.get(series.listing.underlying)
    span = [*strikes, *([] if price is None else [price])]
    low, high = min(span, default=0), max(span, default=0)

    def place(value: Price) -> float:
        return round(100 * (value - low) / (high - low), 2) if high > low else 50

    return PricedLadder(
        rungs=[Rung(strike, actions.get(strike), place(strike)) for strike in strikes],
        price=price,
        price_place=0 if price is None else place(price),
        below=0 if price is None else sum(strike < price for strike in strikes),
    )


def series_past(ledger: Ledger, name: str) -> SeriesPast | None:
    """None for a flexible series, and for one that the history does not have."""
    if (history := ledger.series.get(name)) is None:
        return None
    product, changes = history.listing.product, net_changes(history.changes)
    prices, colours = Prices(ledger, product), charts.legend(changes)
    days = charts.lifetime(history, known_days(ledger)[product])
    chart = charts.draw(history, days, prices.settlements[history.listing.underlying], colours)
    return SeriesPast(chart, colours, changes[::-1], prices)
