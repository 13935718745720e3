"""One self-contained HTML page of ladders, and the chart of each, which the web page shows too."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from itertools import count, cycle

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from strikelister.desk.prices import Prices
from strikelister.desk.provenance import made_under
from strikelister.desk.scope import scopes
from strikelister.desk.tomorrow import Handover
from strikelister.engine.changes import StrikesAdded
from strikelister.errors import UserError
from strikelister.market.prices import SCALE, Price, format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.series import NetChange, Series, totals

BAND_COLOURS = ("#5b96dc", "#e8991c", "#9a6ad6", "#9c7b5a")  # These suit a light or a dark page.
OTHER_COLOURS = {"shared": "#e07ab4", "requested or adopted": "#8b93a1"}
MOST_PRICES, MOST_DATES = 8, 5  # The labels on each axis.


class Section:
    """One product on the page."""

    def __init__(self, board: Board, series: list[Series]) -> None:
        self.board, self.series = board, series
        self.days, self.prices = board.days, Prices(board)
        changes = [change for one in series for change in one.changes()]
        self.colours, self.totals = legend(changes), totals(changes)
        self.flex = [one for one in series if one.flexible]
        self.drawn = sorted((one for one in series if not one.flexible), key=_order)


def _order(series: Series) -> tuple[bool, bool]:
    return bool(series.expired), getattr(series.listing, "kind", None) != "standard"


def sections(ledger: Ledger, rules: RuleSet, names: list[str], since: date | None) -> list[Section]:
    """The live series, or all that traded from `since` on. A month that is named is drawn."""
    if ledger.pruned:
        raise NeedsHistory("A board has no earlier days to draw.")
    drawn = []
    for scope in scopes(ledger, rules, names):
        # A product or a root has years of ended series, where a month has only a few.
        is_month = not scope.whole and any(char.isdigit() for char in "".join(names))
        first = since or (date.min if is_month else scope.board.latest)
        if own := [one for one in scope.series.values() if one.listing.last_trading_date >= first]:
            drawn.append(Section(scope.board, own))
    if not drawn:
        raise UserError("Every one of these series has ended; give an earlier --since, or --all.")
    return drawn


def render(drawn: list[Section], handovers: list[Handover]) -> str:
    """The page has no script, and asks the network for nothing."""
    rules = made_under(close for section in drawn for close in section.board.closes.values())
    page = environment().get_template("report.html.j2")
    return page.render(sections=drawn, handovers=handovers, rules=rules, Chart=Chart)


def environment(*loaders: PackageLoader) -> Environment:
    """Jinja, which escapes all text and guesses no name, for our templates and the `loaders`'."""
    pages = Environment(
        loader=ChoiceLoader([*loaders, PackageLoader(__package__, ".")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    pages.filters.update(ladder=format_ladder, price=format_price, totals=totals)
    pages.filters["count"] = "{:,}".format
    return pages


class Chart:
    """One series' ladder over time, for chart.svg.j2. Places are percentages of the plot.

    Of its product's business `days`, those from its eve to its end are spaced evenly.
    """

    def __init__(
        self, series: Series, days: list[date], prices: Prices, colours: Mapping[str, str]
    ) -> None:
        self.series, self.underlying = series.listing.series, series.listing.underlying
        self._changes = series.changes()
        settlements = prices.settlements[self.underlying]
        eve = max(bisect_left(days, min(each.effective_date for each in series.records)) - 1, 0)
        self._days = days = days[eve : max(bisect_left(days, series.expired or date.max), eve + 1)]
        settled = {day: settlements[day] for day in days if day in settlements}
        shown = [*settled.values(), *(strike for each in self._changes for strike in each.strikes)]
        low, high = min(shown, default=0), max(shown, default=0)
        margin = (high - low) // 30 or SCALE
        self._low, self._high = low - margin, high + margin

        self.rungs = defaultdict(list)  # By colour: left, height and right.
        for origin, strike, start, end in self._lives():
            self.rungs[colours[origin]].append((self._x(start), self._y(strike), self._x(end)))
        self.added, self.delisted = self._marks("add"), self._marks("delist")
        self.settlements = [(self._x(day), self._y(price)) for day, price in settled.items()]
        self.latest = next(reversed(settled.values()), None)
        self.prices = [(self._y(price), price) for price in _round_prices(self._low, self._high)]
        pattern = "%b %Y" if len(days) > 200 else "%d %b"
        labelled = days[:: -(-len(days) // MOST_DATES)]
        self.dates = [(self._x(day), day.strftime(pattern).lstrip("0")) for day in labelled]

    def _x(self, day: date) -> float:
        return round(100 * bisect_left(self._days, day) / len(self._days), 2)

    def _y(self, price: Price) -> float:
        return round(100 * (self._high - price) / (self._high - self._low), 2)

    def _marks(self, action: str) -> list[tuple[float, float]]:
        """The ladder that the series opened with has none."""
        later = [each for each in self._changes if each.day > self._changes[0].day]
        moves = [each for each in later if each.action == action]
        return [(self._x(move.day), self._y(strike)) for move in moves for strike in move.strikes]

    def _lives(self) -> Iterator[tuple[str, Price, date, date]]:
        """Each unbroken stretch for which a strike was listed, and what listed it."""
        live: dict[Price, tuple[str, date]] = {}
        for change in self._changes:
            for strike in change.strikes:
                if isinstance(change.record, StrikesAdded):
                    live[strike] = _origin(change.record), change.day
                else:
                    origin, start = live.pop(strike)
                    yield origin, strike, start, change.day
        for strike, (origin, start) in live.items():
            yield origin, strike, start, date.max


def legend(changes: Iterable[NetChange]) -> dict[str, str]:
    """A colour for each origin of these strikes."""
    records = (change.record for change in changes)
    origins = dict.fromkeys(_origin(each) for each in records if isinstance(each, StrikesAdded))
    bands = dict(zip([name for name in origins if name not in OTHER_COLOURS], cycle(BAND_COLOURS)))
    return bands | {name: colour for name, colour in OTHER_COLOURS.items() if name in origins}


def _origin(record: StrikesAdded) -> str:
    if record.band:
        return f"{record.band} band"
    return "shared" if record.shared else "requested or adopted"


def _round_prices(low: Price, high: Price) -> range:
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(step for step in steps if high - low < step * MOST_PRICES)
    return range(-(-low // step) * step, high + 1, step)
