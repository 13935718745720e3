"""One series' ladder over time, as SVG. Only dates and numbers are drawn, never input text."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from io import BytesIO
from math import nan

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from strikelister.desk.common.opens import NetChange, net_changes
from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.market.prices import SCALE, Price
from strikelister.wire.ledger import History

INK, ADDED, DELISTED, MUTED = "#14213d", "#0a7d55", "#c62f3b", "#5d6678"


def origin(change: StrikesAdded) -> str:
    """What listed a strike, as the legend has it."""
    if change.band:
        return f"{change.band} band"
    return "shared" if change.shared else "requested or adopted"


def since_opening(history: History) -> list[StrikesAdded | StrikesDelisted]:
    """Additions and delistings, but for the ladder that the series began with."""
    first = min(it.effective_date for it in history.changes)
    moves = (it for it in history.changes if isinstance(it, StrikesAdded | StrikesDelisted))
    return [it for it in moves if it.effective_date > first]


class Canvas:
    """Axes are slow to build, so one pair serves every chart."""

    def __init__(self, wide: bool = False) -> None:
        width, height = (13, 4.4) if wide else (6.4, 3.5)  # so that the text is of one size
        self._figure = Figure(figsize=(width, height))
        self._axes = axes = self._figure.add_axes((0.48 / width, 0.08, 1 - 0.6 / width, 0.9))
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color("#c4cad6")
        axes.tick_params(colors=MUTED, labelsize=9, color="#c4cad6")
        axes.tick_params(axis="y", length=0)
        axes.yaxis.set_major_locator(MaxNLocator(9, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:g}")

    def draw(
        self,
        history: History,
        days: list[date],
        settlements: Mapping[date, Price],
        colours: Mapping[str, str],
    ) -> bytes:
        """`days` are the business days from the eve of the series to its end, evenly spaced."""
        axes, place = self._axes, {day: index for index, day in enumerate(days)}
        for line in list(axes.lines):
            line.remove()
        changes = net_changes(history.changes)
        rungs: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for source, strike, start, end in _lives(changes):
            left, right = place.get(start, len(days)), place.get(end, len(days))
            rungs[source] += [(left, strike), (right, strike), (nan, nan)]
        for source, points in rungs.items():
            self._plot(points, color=colours[source], linewidth=1, solid_capstyle="butt")
        for action, marker, colour in (("add", "o", ADDED), ("delist", "x", DELISTED)):
            marks = [
                (place.get(change.day, len(days)), strike)
                for change in changes
                if change.action == action and change.day > changes[0].day
                for strike in change.strikes
            ]
            self._plot(marks, linestyle="", marker=marker, color=colour, markersize=3, mew=0.9)
        prices = [(place[day], settlements[day]) for day in days if day in settlements]
        self._plot(prices, color=INK, linewidth=1.7, marker="o", markersize=3.5, markevery=[-1])
        ticks = range(0, len(days), -(-len(days) // 6))
        pattern = "%b %Y" if len(days) > 200 else "%d %b"
        axes.set_xticks(ticks, [days[index].strftime(pattern).lstrip("0") for index in ticks])
        axes.relim()
        axes.autoscale_view()
        axes.set_xlim(-len(days) / 50, len(days))
        image = BytesIO()
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "strikelister"}):
            self._figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
        return image.getvalue()

    def _plot(self, points: Sequence[tuple[float, float]], **style: object) -> None:
        if points:
            across, up = [x for x, _ in points], [price / SCALE for _, price in points]
            self._axes.plot(across, up, **style)  # type: ignore[arg-type]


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
