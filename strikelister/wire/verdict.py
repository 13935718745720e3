"""Whether a product's list is sound, and if not, why. Whatever says "ready" asks here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from enum import StrEnum

from pydantic import AwareDatetime

from strikelister.engine.changes import Review
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board

PATIENCE = timedelta(seconds=30)  # A daemon may be silent or behind for this long.
_MOST_NAMED = 5
_TIME = "%Y-%m-%d %H:%M %Z"


class State(StrEnum):
    """Why a list is not sound, the most pressing reason first. It is `ready` if there is none."""

    LATE = "late"
    SILENT = "silent"
    BEHIND = "behind"
    OPEN = "open"
    MISSING = "missing"
    REVIEW = "review"
    UNTRADED = "untraded"
    READY = "ready"


@dataclass(frozen=True, kw_only=True)
class Pulse:
    """What the daemon says every few seconds of the products on one partition of the ticks.

    `read_at` names the ticks topic and each feed. All that the topic held at that moment has been
    applied and committed. None means that the daemon has not yet caught up with it.
    """

    alive_at: AwareDatetime
    offset: int  # The next to read in that partition.
    read_at: dict[str, AwareDatetime | None]
    seqs: dict[str, int]  # That of each product's last committed record.
    retired: frozenset[str] = frozenset()  # Their books are kept, but nothing is listed any more.

    def by_product(self) -> dict[str, "Pulse"]:
        return dict.fromkeys(self.seqs, self)


@dataclass(frozen=True)
class Present:
    """The clock and the daemon. They have nothing to say about a saved file."""

    now: datetime
    complete_by: time
    pulses: Mapping[str, Pulse]  # By product.


@dataclass(frozen=True)
class Verdict:
    """On the list for `next_open`, which is made on `trade_date`."""

    product: str
    trade_date: date
    next_open: date
    opens: datetime | None  # Unknown if the rules lack the product.
    due: datetime | None  # When the trade date is late.
    has_opened: bool  # Whether `next_open` has come.
    stale: list[str]  # Underlyings whose last settlement is of an earlier day.
    missing: list[str]  # Listed series whose underlying has never settled.
    unsettled: list[str]  # The underlyings of both that need a settlement, as none is in doubt.
    review: list[Review]
    reasons: dict[State, str]  # Each in a sentence, the most pressing first.

    @property
    def state(self) -> State:
        return next(iter(self.reasons), State.READY)

    @property
    def sound(self) -> bool:
        return not self.reasons


def verdict(
    board: Board,
    rules: RuleSet,
    present: Present | None = None,
    on: date | None = None,
    names: Collection[str] | None = None,
) -> Verdict:
    """On the list of a trade date, by default tomorrow's. `names` narrows it to some series."""
    day = on or _present_date(board, rules, present)
    next_open = board.open_after(day) or rules.calendar.next(day)
    due = rules.calendar.at(day, present.complete_by) if present else None
    close, product = board.closes.get(day), rules.products.get(board.product)
    is_current = day >= (board.trade_date or day)

    stale = list(close.stale if close else ())
    # A far month that has never settled, and so is not listed yet, is no cause for doubt.
    missing = [name for name in (close.waiting if close else ()) if name in board.series]
    unclosed = board.doubts if day == board.open_date else ()
    review = list(close.review if close else unclosed)
    # A price that came late for an earlier date holds back strikes of the present lists.
    doubts = board.doubts_by_date() if is_current else {}
    earlier = [(when, entry) for when in doubts if when < day for entry in doubts[when]]
    if names is not None:
        underlyings = {board.series[name].listing.underlying for name in names}
        symbols = underlyings.union(*(symbol.split("-") for symbol in underlyings))
        stale = [symbol for symbol in stale if symbol in underlyings]
        missing = [name for name in missing if name in names]
        review = [entry for entry in review if entry.symbol in symbols]
        earlier = [(when, entry) for when, entry in earlier if entry.symbol in symbols]
    # A doubted settlement is stale too, but what it needs is a look, not another price.
    doubted = {entry.symbol for entry in review if entry.doubted and entry.type == "settlement"}
    lacking = {*stale, *(board.series[name].listing.underlying for name in missing)}
    unsettled = [each for each in sorted(lacking) if doubted.isdisjoint([each, *each.split("-")])]

    reasons = _daemon(board, present, rules) if present and is_current else {}
    if not close and present and due and present.now >= due:
        reasons[State.LATE] = f"Trade date {day} has not closed, and was due by {due:{_TIME}}."
    elif not close:
        reasons[State.OPEN] = f"Trade date {day} has not closed, so more may change."
    if unsettled:
        reasons[State.MISSING] = f"There is no settlement on {day} for {' '.join(unsettled)}."
    if prices := [it.label for it in review] + [f"{it.label} on {when}" for when, it in earlier]:
        more = f", and {len(prices) - _MOST_NAMED} more" if prices[_MOST_NAMED:] else ""
        reasons[State.REVIEW] = f"To review: {', '.join(prices[:_MOST_NAMED])}{more}."
    if close and close.untraded:
        reasons[State.UNTRADED] = (
            f"Trades move its bands, and {day} had no trade or quote: give the highs and lows."
        )
    return Verdict(
        product=board.product,
        trade_date=day,
        next_open=next_open,
        opens=product.opens(next_open) if product else None,
        due=due,
        has_opened=_has_opened(board, rules, present, next_open),
        stale=stale,
        missing=missing,
        unsettled=unsettled,
        review=review,
        reasons={state: reasons[state] for state in State if state in reasons},
    )


def list_date(board: Board) -> date | None:
    """The last closed date, until the next changes the list. An evening's request does not."""
    return board.open_date if board.under_way else board.trade_date or board.open_date


def _present_date(board: Board, rules: RuleSet, present: Present | None) -> date:
    """Once the open date's session has begun, tomorrow's list is the one that it makes."""
    if board.open_date and _has_opened(board, rules, present, board.open_date):
        return board.open_date
    if day := list_date(board):
        return day
    assert present, "with no listings, only the clock can tell the date"
    return rules.calendar.on_or_before(present.now.astimezone(rules.calendar.zone).date())


def _has_opened(board: Board, rules: RuleSet, present: Present | None, day: date) -> bool:
    product = rules.products.get(board.product)
    opens = product.opens(day) if product else rules.calendar.at(day, time.min)
    return present is not None and present.now >= opens


def _daemon(board: Board, present: Present, rules: RuleSet) -> dict[State, str]:
    pulse, longest_ago = present.pulses.get(board.product), present.now - PATIENCE
    if pulse is None:
        return {State.SILENT: "No daemon has said that it is alive, so prices may lie unread."}
    if pulse.alive_at <= longest_ago:
        when = f"{pulse.alive_at.astimezone(rules.calendar.zone):{_TIME}}"
        return {State.SILENT: f"The daemon has been silent since {when}, so prices may lie unread."}
    if topics := [name for name, at in pulse.read_at.items() if not at or at <= longest_ago]:
        return {State.BEHIND: f"The daemon is behind on {' and '.join(topics)}."}
    return {}
