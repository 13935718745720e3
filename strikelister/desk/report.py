"""One self-contained HTML page of ladders. It has no script, and asks the network for nothing."""

from base64 import b64encode
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from importlib.resources import files
from itertools import cycle

from jinja2 import Environment, StrictUndefined

from strikelister.desk import charts
from strikelister.desk.listings import known_days, select
from strikelister.desk.wording import cause_text
from strikelister.engine.changes import StrikesAdded, StrikesDelisted
from strikelister.errors import UserError
from strikelister.formats.ledger import FlexHistory, History, Ledger
from strikelister.market.prices import Price, format_ladder, format_price

BAND_COLOURS = ("#6f9bd6", "#b9cfec", "#8fd0c8", "#a9b0bd")
OTHER_COLOURS = {"shared": "#b79ad9", "requested or adopted": "#e8a33d"}


@dataclass(frozen=True)
class Card:
    history: History
    chart: str  # base64
    moves: list[StrikesAdded | StrikesDelisted]
    added: int  # since its first open
    delisted: int
    settlement: Price | None


@dataclass
class Section:
    product: str
    days: list[date]
    colours: dict[str, str]
    cards: list[Card] = field(default_factory=list)
    flex: list[FlexHistory] = field(default_factory=list)


def choose(ledger: Ledger, wanted: Sequence[str], since: date | None) -> list[str]:
    names = select(ledger, None)
    if wanted:
        chosen = {name for text in wanted for name in select(ledger, text)}
        names = [name for name in names if name in chosen]
    ends = {
        it: (ledger.series.get(it) or ledger.flex[it]).listing.last_trading_date for it in names
    }
    if since and since > max(ends.values()):
        raise UserError(f"Every one of these series ended by {max(ends.values())}, before --since.")
    return [name for name in names if not since or ends[name] >= since]


def render(ledger: Ledger, names: list[str], progress: Callable[[int, int], None]) -> str:
    canvas, known = charts.Canvas(), known_days(ledger)
    sections: dict[str, Section] = {}
    for done, name in enumerate(names):
        history = ledger.series.get(name)
        product = (history or ledger.flex[name]).listing.product
        if product not in sections:
            sections[product] = Section(product, known[product], _colours(ledger, product))
        if history:
            sections[product].cards.append(_card(ledger, history, sections[product], canvas))
        else:
            sections[product].flex.append(ledger.flex[name])
        progress(done, len(names))
    for section in sections.values():  # standard options first, and the expired last
        section.cards.sort(
            key=lambda it: (bool(it.history.expired), it.history.listing.kind != "standard")
        )
    pages = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    pages.filters |= {
        "ladder": format_ladder,
        "price": format_price,
        "cause": cause_text,
        "count": "{:,}".format,
    }
    page = pages.from_string(files(__package__).joinpath("report.html.j2").read_text("utf-8"))
    return page.render(sections=[sections[name] for name in sorted(sections)], charts=charts)


def _colours(ledger: Ledger, product: str) -> dict[str, str]:
    origins = dict.fromkeys(
        charts.origin(change)
        for history in ledger.series.values()
        for change in history.changes
        if isinstance(change, StrikesAdded) and change.product == product
    )
    bands = dict(zip([it for it in origins if it not in OTHER_COLOURS], cycle(BAND_COLOURS)))
    return bands | {name: colour for name, colour in OTHER_COLOURS.items() if name in origins}


def _card(ledger: Ledger, history: History, section: Section, canvas: charts.Canvas) -> Card:
    underlying = history.listing.underlying
    start = max(bisect_left(section.days, min(it.effective_date for it in history.changes)) - 1, 0)
    end = bisect_left(section.days, history.expired or date.max)
    days = section.days[start : max(end, start + 1)]
    settlements = {
        close.trade_date: close.settlements[underlying]
        for close in ledger.days.get(section.product, [])
        if days[0] <= close.trade_date <= days[-1]
        and underlying in close.settlements
        and underlying not in close.stale
    }
    moves = [it for it in history.changes if isinstance(it, StrikesAdded | StrikesDelisted)]
    later = charts.since_opening(history)
    return Card(
        history=history,
        chart=b64encode(canvas.draw(history, days, settlements, section.colours)).decode(),
        moves=moves,
        added=sum(len(it.strikes) for it in later if isinstance(it, StrikesAdded)),
        delisted=sum(len(it.strikes) for it in later if isinstance(it, StrikesDelisted)),
        settlement=settlements[max(settlements)] if settlements else None,
    )
