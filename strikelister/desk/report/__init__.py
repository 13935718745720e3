"""One self-contained HTML page of ladders. It has no script, and asks the network for nothing."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date

from strikelister.desk.common.listings import known_days, latest_days, listing, records, select
from strikelister.desk.common.provenance import made_under
from strikelister.desk.common.published import Prices
from strikelister.desk.report import charts
from strikelister.desk.report.charts import BAND_COLOURS as BAND_COLOURS
from strikelister.desk.report.charts import OTHER_COLOURS as OTHER_COLOURS
from strikelister.desk.report.templates import environment
from strikelister.desk.tomorrow import tomorrow
from strikelister.errors import UserError
from strikelister.market.prices import Price
from strikelister.wire.ledger import FlexHistory, History, Ledger
from strikelister.wire.opens import Action, NetChange, net_changes, totals


@dataclass(frozen=True)
class Card:
    """One series on the page."""

    history: History
    chart: charts.Chart
    moves: list[NetChange]
    added: int
    delisted: int
    settlement: Price | None


@dataclass(frozen=True)
class Section:
    """One product on the page."""

    product: str
    days: list[date]
    colours: dict[str, str]
    cards: list[Card] = field(default_factory=list)
    flex: list[FlexHistory] = field(default_factory=list)
    totals: Counter[Action] = field(default_factory=Counter)
    prices: Prices = field(default_factory=lambda: Prices(Ledger(), ""))


def choose(ledger: Ledger, wanted: Sequence[str], since: date | None) -> list[str]:
    """The live series, or all that traded from `since` on. A name with none live gives the rest."""
    today, chosen = latest_days(ledger), set()
    texts: Sequence[str | None] = wanted or [None]
    for text in texts:
        named = [listing(ledger, name) for name in select(ledger, text)]
        kept = [each for each in named if each.last_trading_date >= (since or today[each.product])]
        chosen |= {each.series for each in (kept if since else kept or named)}
    if not chosen:
        ends = max(each.last_trading_date for each in named)
        raise UserError(f"Every one of these series ended by {ends}, before --since.")
    return [name for name in select(ledger, None) if name in chosen]


def render(
    ledger: Ledger,
    names: list[str],
    progress: Callable[[int, int], None],
    wanted: Sequence[str] = (),
) -> str:
    """Draw the series in `names`, below tomorrow's list for what was `wanted`."""
    known = known_days(ledger)
    sections, done = [], 0
    for product in sorted({listing(ledger, name).product for name in names}):
        own = [name for name in names if listing(ledger, name).product == product]
        net = net_changes(records(ledger, own))
        flex = [ledger.flex[name] for name in own if name in ledger.flex]
        prices, colours = Prices(ledger, product), charts.legend(net)
        section = Section(product, known[product], colours, [], flex, totals(net), prices)
        drawn = [ledger.series[name] for name in own if name in ledger.series]
        drawn.sort(key=lambda history: (bool(history.expired), history.listing.kind != "standard"))
        for history in drawn:
            section.cards.append(_card(history, section))
            progress(done := done + 1, len(names))
        sections.append(section)
    closes = (close for section in sections for close in ledger.days.get(section.product, []))
    page = environment().get_template("report.html.j2")
    return page.render(
        palette=charts.PALETTE,
        sections=sections,
        handovers=tomorrow(ledger, wanted),
        rules=made_under(closes),
    )


def _card(history: History, section: Section) -> Card:
    prices = section.prices.settlements[history.listing.underlying]
    days = charts.lifetime(history, section.days)
    moves = net_changes(history.changes)
    chart = charts.draw(history, days, prices, section.colours)
    last = next((prices[day] for day in reversed(days) if day in prices), None)
    return Card(history, chart, moves, totals(moves)["add"], totals(moves)["delist"], last)
