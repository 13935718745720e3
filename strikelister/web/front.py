"""What the front page says beside the list: its headline, its revisions, and the day's refusals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from strikelister.desk import journal
from strikelister.desk.tomorrow import Handover, Revision
from strikelister.desk.wording import cause_text, either, signed
from strikelister.engine.changes import DayComplete, DayRevised, DoubtsChanged, Order
from strikelister.errors import UserError
from strikelister.web.sources import REFUSALS_KEPT
from strikelister.web.view import View
from strikelister.web.wording import counted
from strikelister.wire.fold import Board
from strikelister.wire.verdict import State, Verdict


@dataclass(frozen=True)
class Comparison:
    """A product's list beside an earlier revision, which was chosen or which this browser took."""

    revision: str
    changes: Handover | None
    problem: str | None = None


def headline(verdicts: Sequence[Verdict], to_review: int) -> str:
    """The most pressing things, which are also the tab's title."""

    def named(state: State) -> list[str]:
        return [verdict.product for verdict in verdicts if state in verdict.reasons]

    def are(names: list[str]) -> str:
        return f"{either(names, 'and')} {'is' if len(names) == 1 else 'are'}"

    faults = [f"{are(late)} late"] if (late := named(State.LATE)) else []
    faults += [f"the daemon is {state}" for state in (State.SILENT, State.BEHIND) if named(state)]
    if missing := named(State.MISSING):
        faults.append(f"a settlement is missing in {either(missing, 'and')}")
    if untraded := named(State.UNTRADED):
        faults.append(f"{either(untraded, 'and')} had no trades")
    prices = [f"{counted(to_review, 'price')} to review"] if to_review else []
    if faults or any(verdict.state == State.REVIEW for verdict in verdicts):
        return "Tomorrow is not ready: " + ", ".join(faults + prices)
    if not (still_open := named(State.OPEN)):
        return "Tomorrow is ready"
    subject = "The day is" if len(still_open) == len(verdicts) else are(still_open)
    return ", with ".join([f"{subject} still open", *prices])


def objections(verdicts: Sequence[Verdict]) -> dict[tuple[State, str], list[str]]:
    """Each reason against a list and its sentence, with the products that it holds for."""
    found: dict[tuple[State, str], list[str]] = {}
    for verdict in verdicts:
        for reason in verdict.reasons.items():
            found.setdefault(reason, []).append(verdict.product)
    return found


def revisions(view: View, board: Board) -> dict[int, str]:
    """The earlier revisions of tomorrow's list, the latest first, each with what made it."""
    day = view.verdicts[board.product].trade_date
    closes = (each for each in board.diary if isinstance(each, DayComplete))
    start = max((close.seq for close in closes if close.trade_date < day), default=0)
    found: list[tuple[int, str]] = []
    changes = (record for series in board.live.values() for record in series.records)
    for record in sorted([*changes, *board.diary], key=lambda record: record.seq):
        if record.seq <= start or isinstance(record, DoubtsChanged):
            continue
        if isinstance(record, Order):
            found = [(seq, why) for seq, why in found if seq < record.seq - record.records]
            why = journal.what(record.event) + signed(record.by, None)
        elif isinstance(record, DayComplete | DayRevised):
            why = "the close" if isinstance(record, DayComplete) else "a late change"
        else:
            why = "the close" if record.cause.type == "close" else cause_text(record.cause)
        if found and found[-1][1] == why:  # One event made both.
            found.pop()
        found.append((record.seq, why))
    return {seq: why for seq, why in reversed(found) if seq < board.seq}


def compare(view: View, earlier: dict[str, Revision], on: date | None) -> Iterator[Comparison]:
    for product, revision in earlier.items():
        text = f"{product}:{revision}"
        try:
            [changes] = view.tomorrow([product], on, since={product: revision})
        except UserError as problem:
            yield Comparison(text, None, str(problem))
        else:
            yield Comparison(text, changes)


def refused(view: View) -> tuple[datetime, list[tuple[str, int, str]]] | None:
    """Since the trade date began: each reason, its count, and what was last wrong."""
    refusals, calendar = view.site.sources.refusals.value, view.rules.calendar
    if refusals is None:
        return None
    day = min((each.trade_date for each in view.verdicts.values()), default=view.now.date())
    began = calendar.at(calendar.previous(day), calendar.day_ends)
    since = min(max(began, view.now - REFUSALS_KEPT), view.now)
    counts = refusals.since(since - view.site.clock_ahead).most_common()
    return since, [(reason, count, refusals.latest[reason]) for reason, count in counts]
