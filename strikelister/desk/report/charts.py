"""One series' ladder over time, laid out for chart.svg.j2. Places are percentages of the plot."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count, cycle

from strikelister.engine.changes import StrikesAdded
from strikelister.market.prices import SCALE, Price
from strikelister.wire.fold import Series
from strikelister.wire.opens import NetChange

BAND_COLOURS = ("#5b96dc", "#e8991c", "#9a6ad6", "#9c7b5a")  # These suit a light or a dark page.
OTHER_COLOURS = {"shared": "#e07ab4", "requested or adopted": "#8b93a1"}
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
    latest: Price | None  # The last of them.
    prices: list[tuple[float, Price]]  # The labels of each axis.
    dates: list[tuple[float, str]]


def origin(change: StrikesAdded) -> str:
    """What listed a strike, as the legend has it."""
    if change.band:
        return f"{change.band} band"
    return "shared" if change.shared else "requested or adopted"


def legend(changes: Iterable[NetChange]) -> dict[str, str]:
    """A colour for each origin of these strikes."""
    records = (change.record for change in changes)
    origins = dict.fromkeys(origin(each) for each in records if isinstance(each, StrikesAdded))
    bands = dict(zip([name for name in origins if name not in OTHER_COLOURS], cycle(BAND_COLOURS)))
    return bands | {name: colour for name, colour in OTHER_COLOURS.items() if name in origins}


def lifetime(series: Series, days: list[date]) -> list[date]:
    """Those of a product's business days that run from the eve of a series to its end."""
    first = min(record.effective_date for record in series.records)
    start = max(bisect_left(days, first) - 1, 0)
    return days[start : max(bisect_left(days, series.expired or date.max), start + 1)]


def draw(
    series: Series,
    days: list[date],
    settlements: Mapping[date, Price],
    colours: Mapping[str, str],
) -> Chart:
    """`days` are the series' `lifetime`, which are spaced evenly. `colours` is a `legend`."""
    changes = series.changes()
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
        series=series.listing.series,
        underlying=series.listing.underlying,
        rungs=dict(rungs),
        added=marks("add"),
        delisted=marks("delist"),
        settlements=[(across(day), down(price)) for day, price in settled.items()],
        latest=next(reversed(settled.values()), None),
        prices=[(down(price), price) for price in _round_prices(low, high)],
        dates=[(across(day), day.strftime(pattern).lstrip("0")) for day in labelled],
    )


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
