"""What the pages show beside the list: a headline, revisions, prices to review, and ladders."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from strikelister.desk import journal
from strikelister.desk.text import cause_text, either, signed
from strikelister.engine.changes import Cause, DayComplete, DayRevised, DoubtsChanged, Order, Review
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import Month, parse_symbol
from strikelister.wire.fold import Board
from strikelister.wire.series import Series
from strikelister.wire.verdict import State, Verdict

NEIGHBOURS = 4
STATES = {  # Each with a mark, so that none is told by its colour alone.
    State.LATE: ("✕", "Late"),
    State.SILENT: ("✕", "Daemon silent"),
    State.BEHIND: ("✕", "Daemon behind"),
    State.OPEN: ("○", "Still open"),
    State.MISSING: ("▲", "Missing a settlement"),
    State.REVIEW: ("▲", "Needs review"),
    State.UNTRADED: ("▲", "No trades"),
    State.READY: ("✓", "Ready"),
}


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def span(length: timedelta) -> str:
    hours, minutes = divmod(int(abs(length).total_seconds()) // 60, 60)
    if hours >= 48:
        return f"{hours // 24:,} days"
    if hours:
        return f"{hours} h {minutes:02} min"
    return f"{minutes} min" if minutes else "under a minute"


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


def revisions(board: Board, day: date) -> dict[int, str]:
    """The earlier revisions of a trade date's list, the latest first, each with what made it."""
    closes = (each for each in board.diary if isinstance(each, DayComplete))
    start = max((close.seq for close in closes if close.trade_date < day), default=0)
    found: list[tuple[int, str]] = []
    for record in sorted([*board.live_records(), *board.diary], key=lambda record: record.seq):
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


@dataclass(frozen=True)
class ReviewCard:
    """A price to review, with what a person needs to judge it."""

    board: Board
    trade_date: date
    entry: Review

    @classmethod
    def all_of(cls, board: Board) -> list["ReviewCard"]:
        """The oldest date's come first."""
        return [cls(board, day, each) for day, own in board.reviews().items() for each in own]

    @property
    def key(self) -> str:
        entry = self.entry
        return f"{entry.type}-{entry.symbol}-{format_price(entry.price)}-{self.trade_date}"

    @cached_property
    def strikes(self) -> dict[str, list[Price]]:
        """By series: those that it listed, or that wait on it."""
        found = defaultdict(tuple, self.entry.strikes or {})
        for change in [] if self.entry.doubted else self.board.changes:
            if change.action == "add" and self._is_its_price(change.record.cause):
                found[change.record.series] += tuple(change.strikes)
        return {series: sorted(strikes) for series, strikes in found.items()}

    @cached_property
    def neighbours(self) -> list[Review]:
        """The settlements of its own month and of those nearest, in order."""
        board, entry, before = self.board, self.entry, self.board.previous_settlements
        symbol, close = entry.symbol, board.summary
        settled = {
            name: replace(entry, symbol=name, price=price, previous=before.get(name))
            for name, price in board.settlements.items()
            if close and close.trade_date == self.trade_date and name not in close.stale
        }
        if settled and entry.type == "settlement":
            settled[symbol] = entry
        # Futures go beside a future, and spreads beside a spread or one of its legs.
        alike = [name for name in settled if ("-" in name) == ("-" in symbol)]
        names = sorted({symbol, *(alike or settled)}, key=self._by_month)
        start = max(min(names.index(symbol) - NEIGHBOURS // 2, len(names) - NEIGHBOURS - 1), 0)
        return [settled[name] for name in names[start : start + NEIGHBOURS + 1] if name in settled]

    def _by_month(self, symbol: str) -> tuple[list[Month], str]:
        legs = (parse_symbol(leg, self.trade_date) for leg in symbol.split("-"))
        return [month for _, month in filter(None, legs)], symbol

    def _is_its_price(self, cause: Cause) -> bool:
        """A spread with no settlement of its own takes the difference of its legs."""
        if (cause.type, cause.trade_date) != (self.entry.type, self.trade_date):
            return False
        if cause.type == "settlement":
            return self.entry.symbol in (cause.symbol, *cause.symbol.split("-"))
        return (cause.symbol, cause.price) == (self.entry.symbol, self.entry.price)


class PricedLadder:
    """A series' strikes on a day, against its underlying's last settlement before that day."""

    def __init__(self, board: Board, series: Series, day: date) -> None:
        self.day = day
        self.strikes = series.on(day)
        self.changes = [change for change in series.changes() if change.day == day]
        self.actions = {strike: each.action for each in self.changes for strike in each.strikes}
        self.rungs = sorted(self.actions.keys() | self.strikes)  # With those that go at its open.
        closes = (each for each in reversed(board.closes.values()) if each.trade_date < day)
        close = next(closes, None)
        self.price = close.settlements.get(series.listing.underlying) if close else None
        self.below = None if self.price is None else bisect_left(self.rungs, self.price)

    def place(self, value: Price) -> float:
        """In percent, from the lowest strike or price to the highest."""
        ends = [self.rungs[0], self.rungs[-1], value if self.price is None else self.price]
        low, high = min(ends), max(ends)
        return round(100 * (value - low) / (high - low), 2) if high > low else 50
