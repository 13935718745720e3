"""Tomorrow's list: what changes at the open after a trade date, and whether that is all."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Self

from strikelister.desk.prices import Prices
from strikelister.desk.scope import Scope, business_day, scopes
from strikelister.engine.changes import DaySummary
from strikelister.errors import NotFound, UserError, quoted
from strikelister.market.prices import Price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.series import Action, Series, SeriesTerms, Traded
from strikelister.wire.verdict import Present, Verdict, list_date, verdict

_PART = re.compile(r"\s*([^\s:]+)\s*:\s*(\d{1,19})(?:@(\d{4}-\d\d-\d\d))?\s*", re.ASCII)


@dataclass(frozen=True)
class Revision:
    """It names one product's list, so that it can be printed again, or brought up to date.

    `seq` is the last record that the list took in. That tells which open the list was for, unless
    `--on` or the clock chose another.
    """

    seq: int
    other_open: date | None = None

    @classmethod
    def of(cls, board: Board, day: date) -> Self:
        """That of a board's list for this open."""
        plain = cls(board.seq)
        return plain if plain.open(board) == day else cls(board.seq, day)

    def __str__(self) -> str:
        return f"{self.seq}@{self.other_open}" if self.other_open else str(self.seq)

    def trade_date(self, then: Board) -> date | None:
        """That of the list with this revision. Give the board as of `seq`."""
        if not self.other_open:
            return list_date(then)
        then.reach(day := max((it for it in then.days if it < self.other_open), default=date.min))
        return day

    def open(self, then: Board) -> date:
        """The open that the list's reader is ready for."""
        day = list_date(then) or date.min
        return self.other_open or then.open_after(day) or day


@dataclass(frozen=True)
class Move:
    """Strikes of one series that come or go for one cause."""

    series: str
    day: date
    action: Action
    strikes: list[Price]
    rule: str
    cause: str


@dataclass(frozen=True)
class Difference:
    """A series as a listing system has it, and at an open. None means that it does not trade."""

    terms: SeriesTerms  # The later of the two.
    before: Traded | None
    after: Traded | None
    moves: list[Move]

    @property
    def moved_from(self) -> date | None:
        """The last trading day that the series had, if it now has another."""
        was = self.before[0].last_trading_date if self.before else None
        return None if was == self.terms.last_trading_date else was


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
    _check_known(ledger, revision)
    latest = {name: board.seq for name, board in ledger.boards.items()}
    if revision:
        if ledger.pruned and any(each.seq < latest[name] for name, each in revision.items()):
            raise NeedsHistory("A board does not keep its earlier lists.")
        boards = {name: ledger.boards[name].as_of(each.seq) for name, each in revision.items()}
        ledger = Ledger(boards, ledger.pruned)
    try:
        chosen = scopes(ledger, rules, names, on)
    except NotFound:
        if not revision:
            raise
        raise NotFound(f"That revision's list lacks {' or '.join(map(quoted, names))}.") from None
    _check_known(ledger, since)
    if present and not (names or on or revision):
        retired = {name for name, pulse in present.pulses.items() if name in pulse.retired}
        chosen = [scope for scope in chosen if scope.board.product not in retired]
    on = on and business_day([day for scope in chosen for day in scope.board.days], on)
    found = []
    for scope in chosen:
        board, name = scope.board, scope.board.product
        day = on or (revision[name].trade_date(board) if revision else None)
        if not day or board.days[0] <= day:
            now = present if board.seq == latest[name] else None
            found.append(_handover(scope, rules, now, day, since.get(name)))
    return found


def revision(found: Sequence[Handover]) -> str:
    """As `--since` takes it: `GF:96,ZC:412`."""
    return ",".join(f"{handover.product}:{handover.revision}" for handover in found)


def parse_revision(text: str) -> dict[str, Revision]:
    """By product, from `GF:96,ZC:412`."""
    parts, found = text.upper().split(","), {}
    for name, seq, day in (part.groups() for part in map(_PART.fullmatch, parts) if part):
        with suppress(ValueError):
            found[name] = Revision(int(seq), date.fromisoformat(day) if day else None)
    if len(found) < len(parts):
        raise UserError(
            f"{quoted(text)} is not a revision. Give it as an earlier list printed it, with "
            "each product once: ZC:412,GF:96."
        )
    return found


def _check_known(ledger: Ledger, revisions: Mapping[str, Revision]) -> None:
    for name, revision in revisions.items():
        if (board := ledger.boards.get(name)) is None:
            raise UserError(f"The revision names {quoted(name)}, which is not in these listings.")
        if revision.seq > board.seq:
            raise UserError(
                f"There is no revision {name}:{revision.seq}, as the latest is {name}:{board.seq}. "
                "Check that the earlier list came from these listings."
            )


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
        if found := _difference(before, series, target, prices):
            differences[name] = found

    waiting = close.waiting if close else ()
    return Handover(
        verdict=judged,
        effective_date=following,
        close=close,
        differences=differences,
        prices=prices,
        # With no rows, the reader still has what it had.
        revision=since if since and is_held_back else Revision.of(board, target),
        waiting=[name for name in waiting if scope.whole or name in scope.series],
        since=since,
        passed=list_date(board) if not on and (is_held_back or day != list_date(board)) else None,
    )


def _difference(had: Traded | None, series: Series, day: date, prices: Prices) -> Difference | None:
    """From what a listing system had to what trades on a day."""
    after, moves = series.traded(day), []
    differing = set(had[1] if had else ()) ^ set(after[1] if after else ())
    for record, when, action, strikes in series.causes(differing, day):
        if after and action == "add" and record.cause.type == "listed":
            # These were adopted from the listing system, so it has them already.
            terms, has = had or (after[0], {})
            had = terms, {**has, **{strike: after[1][strike] for strike in strikes}}
        else:
            why = prices.why(record)
            moves.append(Move(record.series, when, action, strikes, record.rule, why))
    latest = after or had
    return Difference(latest[0], had, after, moves) if latest and had != after else None
