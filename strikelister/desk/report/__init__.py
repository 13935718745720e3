"""One self-contained HTML page of ladders. It has no script, and asks the network for nothing."""

from base64 import b64encode
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from importlib.resources import files
from itertools import cycle

from jinja2 import Environment, StrictUndefined

from strikelister.desk.common.listings import known_days, listing, records, select_all
from strikelister.desk.common.opens import Action, NetChange, net_changes, totals
from strikelister.desk.common.provenance import made_under
from strikelister.desk.common.published import Prices
from strikelister.desk.report import charts
from strikelister.desk.tomorrow import tomorrow
from strikelister.engine.changes import StrikesAdded
from strikelister.errors import UserError
from strikelister.market.prices import Price, format_ladder, format_price
from strikelister.wire.ledger import FlexHistory, History, Ledger

BAND_COLOURS = ("#5b96dc", "#e8991c", "#8e5bc9", "#8c6d4f")
OTHER_COLOURS = {"shared": "#e07ab4", "requested or adopted": "#9aa1ad"}


@dataclass(frozen=True)
class Card:
    history: History
    chart: str  # base64
    moves: list[NetChange]
    added: int
    delisted: int
    settlement: Price | None


@dataclass(frozen=True)
class Section:
    product: str
    days: list[date]
    colours: dict[str, str]
    cards: list[Card] = field(default_factory=list)
    flex: list[FlexHistory] = field(default_factory=list)
    totals: Counter[Action] = field(default_factory=Counter)
    prices: Prices = field(default_factory=lambda: Prices(Ledger(), ""))


def choose(ledger: Ledger, wanted: Sequence[str], since: date | None) -> list[str]:
    ends = {it: listing(ledger, it).last_trading_date for it in select_all(ledger, wanted)}
    if since and since > max(ends.values()):
        raise UserError(f"Every one of these series ended by {max(ends.values())}, before --since.")
    return [name for name, end in ends.items() if not since or end >= since]


def render(
    ledger: Ledger,
    names: list[str],
    progress: Callable[[int, int], None],
    wanted: Sequence[str] = (),
) -> str:
    """Draw the series in `names`, below tomorrow's list for what was `wanted`."""
    canvas, known = cache(charts.Canvas), known_days(ledger)
    sections, done = [], 0
    for product in sorted({listing(ledger, it).product for it in names}):
        own = [it for it in names if listing(ledger, it).product == product]
        net = net_changes(records(ledger, own))
        flex = [ledger.flex[it] for it in own if it in ledger.flex]
        prices = Prices(ledger, product)
        section = Section(product, known[product], _colours(net), [], flex, totals(net), prices)
        drawn = [ledger.series[it] for it in own if it in ledger.series]
        drawn.sort(key=lambda it: (bool(it.expired), it.listing.kind != "standard"))
        for history in drawn:
            wide = history is drawn[-1] and len(drawn) % 2 == 1  # alone in its row
            section.cards.append(_card(history, section, canvas(wide)))
            progress(done := done + 1, len(names))
        sections.append(section)
    pages = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters |= {
        "ladder": format_ladder,
        "price": format_price,
        "totals": totals,
        "count": "{:,}".format,
    }
    page = pages.from_string(files(__package__).joinpath("report.html.j2").read_text("utf-8"))
    return page.render(
        sections=sections,
        handovers=tomorrow(ledger, wanted),
        rules=made_under(close for it in sections for close in ledger.days.get(it.product, [])),
        charts=charts,
    )


def _colours(net: list[NetChange]) -> dict[str, str]:
    origins = {charts.origin(it.record): None for it in net if isinstance(it.record, StrikesAdded)}
    bands = dict(zip([it for it in origins if it not in OTHER_COLOURS], cycle(BAND_COLOURS)))
    return bands | {name: colour for name, colour in OTHER_COLOURS.items() if name in origins}


def _card(history: History, section: Section, canvas: charts.Canvas) -> Card:
    prices = section.prices.settlements[history.listing.underlying]
    start = max(bisect_left(section.days, min(it.effective_date for it in history.changes)) - 1, 0)
    end = bisect_left(section.days, history.expired or date.max)
    days = section.days[start : max(end, start + 1)]
    moves = net_changes(history.changes)
    chart = b64encode(canvas.draw(history, days, prices, section.colours)).decode()
    last = next((prices[day] for day in reversed(days) if day in prices), None)
    return Card(history, chart, moves, totals(moves)["add"], totals(moves)["delist"], last)
