"""One series' ladder over time, laid out for chart.svg.j2. Places are percentages of the plot."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count, cycle

from strikelister.desk.report.templates import environment
from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.market.prices import SCALE, Price
from strikelister.wire.ledger import History
from strikelister.wire.opens import NetChange, net_changes

INK, ADDED, DELISTED, MUTED = "#14213d", "#0a7d55", "#c62f3b", "#5d6678"  # On a light page.
BAND_COLOURS = ("#5b96dc", "#e8991c", "#9a6ad6", "#9c7b5a")  # These suit a dark one too.
OTHER_COLOURS = {"shared": "#e07ab4", "requested or adopted": "#8b93a1"}
PALETTE = f"--ink: {INK}; --quiet: {MUTED}; --edge: #c4cad6; --good: {ADDED}; --bad: {DELISTED}"
MOST_PRICES, MOST_DATES = 8, 5  # The labels on each axis.

Point = tuple[float, float]


@dataclass(frozen=True)
class Chart:
    series: str
    underlying: str
    rungs: dict[str, list[tuple[float, float, float]]]  # By colour: left, height and right.
    added: list[Point]  # After the ladder that the series opened with.
    delisted: list[Point]
    settlements: list[Point]
    prices: list[tuple[float, Price]]  # The labels of each axis.
    dates: list[tuple[float, str]]


def origin(change: StrikesAdded) -> str:
    """What listed a strike, as the legend has it."""
    if change.band:
        return f"{change.band} band"
    return "shared" if change.shared else "requested or adopted"


def since_opening(history: History) -> list[StrikesAdded | StrikesDelisted]:
    """Additions and delistings, but for the ladder that the series began with.

    Only other programs call this, as they do `Canvas`: both were offered by earlier releases.
    """
    first = min(change.effective_date for change in history.changes)
    moves = (each for each in history.changes if isinstance(each, StrikesAdded | StrikesDelisted))
    return [move for move in moves if move.effective_date > first]


def legend(changes: Iterable[NetChange]) -> dict[str, str]:
    """A colour for each origin of these strikes."""
    records = (change.record for change in changes)
    origins = dict.fromkeys(origin(each) for each in records if isinstance(each, StrikesAdded))
    bands = dict(zip([name for name in origins if name not in OTHER_COLOURS], cycle(BAND_COLOURS)))
    return bands | {name: colour for name, colour in OTHER_COLOURS.items() if name in origins}


def lifetime(history: History, days: list[date]) -> list[date]:
    """Those of a product's business days that run from the eve of a series to its end."""
    first = min(change.effective_date for change in history.changes)
    start = max(bisect_left(days, first) - 1, 0)
    return days[start : max(bisect_left(days, history.expired or date.max), start + 1)]


def draw(
    history: History,
    days: list[date],
    settlements: Mapping[date, Price],
    colours: Mapping[str, str],
) -> Chart:
    """`days` are the series' `lifetime`, which are spaced evenly. `colours` is a `legend`."""
    changes = net_changes(history.changes)
    settled = {day: settlements[day] for day in days if day in settlements}
    prices = [*settled.values(), *(strike for change in changes for strike in change.strikes)]
    low, high = min(prices, default=0), max(prices, default=0)
    margin = (high - low) // 30 or SCALE
    low, high = low - margin, high + margin

    def across(day: date) -> float:
        return round(100 * bisect_left(days, day) / len(days), 2)

    def down(price: Price) -> float:
        return round(100 * (high - price) / (high - low), 2)

    def marks(action: str) -> list[Point]:
        return [
            (across(change.day), down(strike))
            for change in changes
            if change.action == action and change.day > changes[0].day
            for strike in change.strikes
        ]

    rungs = defaultdict(list)
    for source, strike, start, end in _lives(changes):
        rungs[colours[source]].append((across(start), down(strike), across(end)))
    pattern = "%b %Y" if len(days) > 200 else "%d %b"
    labelled = days[:: -(-len(days) // MOST_DATES)]
    return Chart(
        series=history.listing.series,
        underlying=history.listing.underlying,
        rungs=dict(rungs),
        added=marks("add"),
        delisted=marks("delist"),
        settlements=[(across(day), down(price)) for day, price in settled.items()],
        prices=[(down(price), price) for price in _round_prices(low, high)],
        dates=[(across(day), day.strftime(pattern).lstrip("0")) for day in labelled],
    )


class Canvas:
    """Draws a chart as an SVG file of its own, for use outside a page."""

    def __init__(self, wide: bool = False) -> None:
        self._width = 1240 if wide else 610
        self._template = environment().get_template("alone.svg.j2")

    def draw(
        self,
        history: History,
        days: list[date],
        settlements: Mapping[date, Price],
        colours: Mapping[str, str],
    ) -> bytes:
        chart = draw(history, days, settlements, colours)
        return self._template.render(chart=chart, width=self._width, palette=PALETTE).encode()


def _round_prices(low: Price, high: Price) -> range:
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(step for step in steps if high - low < step * MOST_PRICES)
    return range(-(-low // step) * step, high + 1, step)


def _lives(changes: Sequence[NetChange]) -> Iterator[tuple[str, Price, date, date]]:
    """Each unbroken stretch for which a strike was listed, and what listed it."""
    live: dict[Price, tuple[str, date]] = {}
    for change in changes:
        if isinstance(change.record, StrikesAdded):
            live |= dict.fromkeys(change.strikes, (origin(change.record), change.day))
        else:
            for strike in change.strikes:
                source, start = live.pop(strike)
                yield source, strike, start, change.day
    for strike, (source, start) in live.items():
        yield source, strike, start, date.max
