"""One self-contained HTML page of ladders. It has no script, and asks the network for nothing."""

from collections.abc import Sequence
from datetime import date

from strikelister.desk.prices import Prices
from strikelister.desk.provenance import made_under
from strikelister.desk.report import charts
from strikelister.desk.report.templates import environment
from strikelister.desk.scope import scopes
from strikelister.desk.tomorrow import Handover
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory, Series
from strikelister.wire.opens import totals


class Section:
    """One product on the page."""

    def __init__(self, board: Board, series: list[Series]) -> None:
        self.board, self.series = board, series
        self.days, self.prices = board.days, Prices(board)
        changes = [change for one in series for change in one.changes()]
        self.colours, self.totals = charts.legend(changes), totals(changes)
        self.flex = [one for one in series if one.flexible]
        self.drawn = sorted((one for one in series if not one.flexible), key=_order)

    def chart(self, series: Series) -> charts.Chart:
        settlements = self.prices.settlements[series.listing.underlying]
        return charts.draw(series, charts.lifetime(series, self.days), settlements, self.colours)


def sections(
    ledger: Ledger, rules: RuleSet, names: Sequence[str], since: date | None
) -> list[Section]:
    """The live series, or all that traded from `since` on. A month that is named is drawn."""
    if ledger.pruned:
        raise NeedsHistory("A board has no earlier days to draw.")
    drawn = []
    for scope in scopes(ledger, rules, names):
        first = since or scope.board.latest
        # A product or a root has years of ended series, where a month has only a few.
        if not since and not scope.whole and any(char.isdigit() for char in "".join(names)):
            first = date.min
        if own := [one for one in scope.series.values() if one.listing.last_trading_date >= first]:
            drawn.append(Section(scope.board, own))
    if not drawn:
        raise UserError("Every one of these series has ended; give an earlier --since, or --all.")
    return drawn


def render(drawn: list[Section], handovers: list[Handover]) -> str:
    rules = made_under(close for section in drawn for close in section.board.closes.values())
    page = environment().get_template("report.html.j2")
    return page.render(sections=drawn, handovers=handovers, rules=rules)


def _order(series: Series) -> tuple[bool, bool]:
    return bool(series.expired), getattr(series.listing, "kind", None) != "standard"
