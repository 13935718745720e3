"""A series' strikes against its price, and its past, as its page shows them."""

from dataclasses import dataclass
from datetime import date

from strikelister.desk.prices import Prices
from strikelister.desk.report import charts
from strikelister.market.prices import Price
from strikelister.wire.fold import Board, Series
from strikelister.wire.opens import Action, NetChange


@dataclass(frozen=True)
class Rung:
    strike: Price
    action: Action | None  # What happens to it at that day's open.
    place: float  # In percent, from the lowest strike or price to the highest.


@dataclass(frozen=True)
class PricedLadder:
    day: date
    strikes: list[Price]  # Those that trade that day.
    changes: list[NetChange]  # At its open.
    rungs: list[Rung]  # With those that go at its open.
    price: Price | None  # The underlying's last settlement before that day.
    price_place: float
    below: int  # How many rungs are below that price.


@dataclass(frozen=True)
class SeriesPast:
    chart: charts.Chart | None  # A flexible series has none.
    colours: dict[str, str]
    changes: list[NetChange]  # The latest first.
    prices: Prices


def priced_ladder(board: Board, series: Series, day: date) -> PricedLadder:
    changes = [change for change in series.changes() if change.day == day]
    actions = {strike: change.action for change in changes for strike in change.strikes}
    trading = series.on(day)
    strikes = sorted(actions.keys() | trading)
    close = next((each for each in reversed(board.closes.values()) if each.trade_date < day), None)
    price = close.settlements.get(series.listing.underlying) if close else None
    span = [*strikes, *([] if price is None else [price])]
    low, high = min(span, default=0), max(span, default=0)

    def place(value: Price) -> float:
        return round(100 * (value - low) / (high - low), 2) if high > low else 50

    return PricedLadder(
        day=day,
        strikes=trading,
        changes=changes,
        rungs=[Rung(strike, actions.get(strike), place(strike)) for strike in strikes],
        price=price,
        price_place=0 if price is None else place(price),
        below=0 if price is None else sum(strike < price for strike in strikes),
    )


def series_past(board: Board, name: str) -> SeriesPast:
    """A pruned board gives only the changes since its last close, and no chart."""
    series, prices, chart = board.series[name], Prices(board), None
    changes = series.changes()
    colours = charts.legend(changes)
    if not board.pruned and not series.flexible:
        days = charts.lifetime(series, board.days)
        chart = charts.draw(series, days, prices.settlements[series.listing.underlying], colours)
    return SeriesPast(chart, colours, changes[::-1], prices)
