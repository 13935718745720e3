"""Tomorrow's list: what changes at the open after a trade date, and whether that is all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.desk.prices import Prices
from strikelister.desk.scope import Scope, business_day, scopes
from strikelister.desk.tomorrow.differences import Difference, Move, difference
from strikelister.desk.tomorrow.revisions import Revision, check_known, parse_revision
from strikelister.engine.changes import DaySummary
from strikelister.errors import NotFound, quoted
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.verdict import Present, Verdict, list_date, verdict

__all__ = ["Handover", "Move", "Revision", "parse_revision", "revision", "tomorrow"]


@dataclass(frozen=True)
class Handover:
    """One product's part of the list."""

    verdict: Verdict
    effective_date: date | None  # Unknown until something is listed for it, or the day closes.
    close: DaySummary | None
    differences: dict[str, Difference]  # By series, where there are any.
    prices: Prices
    revision: Revision
    waiting: Sequence[str] = ()  # Series whose underlying has never settled, listed or not.
    since: Revision | None = None  # What the changes start from, if not the day before.
    passed: date | None = None  # The trade date of a list that is held back, as its open has come.

    @property
    def product(self) -> str:
        return self.verdict.product

    @property
    def trade_date(self) -> date:
        return self.verdict.trade_date

    @property
    def changes(self) -> list[Move]:
        return [move for series in self.differences.values() for move in series.moves]


def tomorrow(
    ledger: Ledger,
    rules: RuleSet,
    names: Sequence[str] = (),
    *,
    on: date | None = None,
    since: Mapping[str, Revision] | None = None,
    revision: Mapping[str, Revision] | None = None,
    present: Present | None = None,
) -> list[Handover]:
    """For the series, products or underlyings named, or for everything. Raises UserError.

    By default each product goes by its own trade date. A closed day means the open one before it.
    A product in `since` gets only what has changed after that revision of its list. With
    `revision`, the list is of those products alone, and as it was then.
    """
    since, revision = since or {}, revision or {}
    check_known(ledger, revision)
    latest = {name: board.seq for name, board in ledger.boards.items()}
    if revision:
        if ledger.pruned and any(each.seq < latest[name] for name, each in revision.items()):
            raise NeedsHistory("A board does not keep its earlier lists.")
        boards = {name: ledger.boards[name].as_of(each.seq) for name, each in revision.items()}
        ledger = Ledger(boards, ledger.pruned)
    try:
        chosen = scopes(ledger, rules, names, on)
    except NotFound as miss:
        if revision:
            raise NotFound(
                f"That revision's list lacks {' or '.join(map(quoted, names))}."
            ) from miss
        raise
    check_known(ledger, since)
    if present and not (names or on or revision):
        retired = {name for name, pulse in present.pulses.items() if pulse.retired}
        chosen = [scope for scope in chosen if scope.board.product not in retired]
    on = on and business_day([day for scope in chosen for day in scope.board.days], on)
    found = []
    for scope in chosen:
        board, name = scope.board, scope.board.product
        day = on or (_day_of(revision[name], board) if revision else None)
        if not day or board.days[0] <= day:
            now = present if board.seq == latest[name] else None
            found.append(_handover(scope, rules, now, day, since.get(name)))
    return found


def revision(found: Sequence[Handover]) -> str:
    """As `--since` takes it: `GF:96,ZC:412`."""
    return ",".join(f"{handover.product}:{handover.revision}" for handover in found)


def _day_of(revision: Revision, board: Board) -> date | None:
    """The trade date whose list has this revision."""
    if not revision.other_open:
        return list_date(board)
    day = max((day for day in board.days if day < revision.other_open), default=date.min)
    board.reach(day)
    return day


def _handover(
    scope: Scope, rules: RuleSet, present: Present | None, on: date | None, since: Revision | None
) -> Handover:
    board, prices = scope.board, Prices(scope.board)
    judged = verdict(board, rules, present, on, None if scope.whole else scope.series)
    day, close = judged.trade_date, board.closes.get(judged.trade_date)
    following = board.open_after(day)
    is_held_back = judged.has_opened and not on
    target = day if is_held_back else following or day

    then, start = board, day
    if since and not is_held_back:
        then = board.as_of(since.seq)
        start = min(since.open(then), target)
        board.reach(start)
    differences = {}
    for name, series in scope.series.items():
        before = then.series[name].traded(start) if name in then.series else None
        found = difference(before, series, target, prices)
        if found.before != found.after:
            differences[name] = found

    own = Revision(board.seq)
    if own.open(board) != target:
        own = Revision(board.seq, target)
    waiting = close.waiting if close else ()
    return Handover(
        verdict=judged,
        effective_date=following,
        close=close,
        differences=differences,
        prices=prices,
        # With no rows, the reader still has what it had.
        revision=since if since and is_held_back else own,
        waiting=[name for name in waiting if scope.whole or name in scope.series],
        since=since,
        passed=list_date(board) if not on and (is_held_back or day != list_date(board)) else None,
    )
