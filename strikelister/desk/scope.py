"""Which products and series a question is about."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.desk.names import find
from strikelister.errors import UserError, quoted
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.series import Series


@dataclass(frozen=True)
class Scope:
    board: Board
    series: dict[str, Series]  # By last trading day, and then the flexible ones.
    whole: bool  # The product was asked about, so its series that are not listed yet count too.


def scopes(
    ledger: Ledger, rules: RuleSet, names: Sequence[str] = (), on: date | None = None
) -> list[Scope]:
    """For each product that the names reach, or every one. `A..B` names a run of series."""
    boards = [board for _, board in sorted(ledger.boards.items()) if board.open_date]
    if not any(board.series for board in boards):
        raise NeedsHistory("Nothing is listed yet: a series begins with its first settlement.")
    today = on or max(board.latest for board in boards)
    chosen, whole = set[str](), set[str]()
    for text in names:
        if ".." in text:
            chosen |= _run(text, ledger, rules, today)
        elif (named := find(text, ledger, rules, today)).strike is not None:
            raise UserError(f"{quoted(text)} has a strike; `explain` answers for one strike.")
        else:
            chosen.update(series.name for series in named.series)
            whole.update(series.product for series in named.series if named.whole)
    found = []
    for board in boards:
        own = [series for name, series in board.series.items() if name in chosen or not names]
        if own or not names:
            board.reach(on or date.max)
            in_order = {series.listing.series: series for series in sorted(own, key=Series.place)}
            found.append(Scope(board, in_order, not names or board.product in whole))
    return found


def business_day(days: Collection[date], on: date) -> date:
    """The last of the listings' days up to `on`, so that a weekend is the Friday before."""
    if not min(days) <= on <= max(days):
        raise NeedsHistory(
            f"These listings do not reach {on}; give --on a date from {min(days)} to {max(days)}."
        )
    return max(day for day in days if day <= on)


def _run(text: str, ledger: Ledger, rules: RuleSet, today: date) -> set[str]:
    """A product's series that end from one's last day to another's, of their root if it is one."""
    first, last = (find(end, ledger, rules, today).series[0] for end in text.split("..", 1))
    if first.product != last.product or first.last_day > last.last_day:
        raise UserError(
            f"{quoted(text)} is not a run of one product's series, like OZCH27..OZCN27."
        )
    root = first.name[:-3] if first.name[:-3] == last.name[:-3] else ""
    return {
        name
        for name, series in ledger.boards[first.product].series.items()
        if first.last_day <= series.listing.last_trading_date <= last.last_day
        and name.startswith(root)
    }
