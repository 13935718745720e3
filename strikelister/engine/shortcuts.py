"""All that the engine does to skip work. The output is the same without it.

`LongWay` does everything in full, and shows what each method means. `Shortcuts` gives the same
answers sooner. `Book(product, shortcuts=False)` is the switch, and a property test compares them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from strikelister.engine import checks, facts
from strikelister.engine.changes import Cause
from strikelister.engine.draft import NO_DRAFT, Covers, Draft, Drafter
from strikelister.engine.events import Close, Event, OpenInterest, Tick
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.engine.state import NO_LADDER, Day, Span


class LongWay:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        # This counts the events that may have changed more than the open date's facts.
        self.edits = 0
        self.covers: Covers = frozenset.issuperset

    def note(self, event: Event | None) -> None:
        """Call this before an event is recorded, or with None before any other change."""
        self.edits += 1

    def check_price(self, tick: Tick) -> None:
        checks.check_price(self._state, self._product, tick)

    def plan(self, day: date) -> Plan:
        target = self._product.calendar.next(day)
        begun = [each.spec for each in self._state.series.values() if each.first_day <= target]
        return Plan(self._product, day, begun)

    def moved_by(self, tick: Tick) -> bool:
        """Whether a price that has just been recorded may have changed any draft."""
        return True

    def to_redraw(self, plan: Plan, day: Day, cause: Cause) -> Sequence[str]:
        """The series whose next open may have changed, now that a fact of `day` has."""
        return plan.all_after(plan.concerned(cause.symbol))

    def draft(self, drafter: Drafter, name: str) -> Draft:
        """A series' draft for the next open."""
        return drafter.draft(name)


@dataclass(slots=True)
class _Memory:
    """What outlasts the open date's ordinary prices, its reports and its close.

    Any other event empties it, and so does a series that comes, changes or goes.
    """

    day: date = date.min
    series_changes: int = 0
    allowed: dict[str, Span] = field(default_factory=dict)
    plans: dict[date, Plan] = field(default_factory=dict)
    settled_drafts: dict[str, Draft] = field(default_factory=dict)  # From the day's own settlement.


_covers = lru_cache(maxsize=2048)(frozenset.issuperset)  # Most days ask what an earlier one did.


class Shortcuts(LongWay):
    def __init__(self, listing: Listing) -> None:
        super().__init__(listing)
        self.covers = _covers
        self._kept = _Memory()

    def _memory(self) -> _Memory:
        kept, day, series_changes = self._kept, self._state.open.day, self._listing.series_changes
        if kept.day != day or kept.series_changes != series_changes:
            kept = self._kept = _Memory(day, series_changes)
        return kept

    def note(self, event: Event | None) -> None:
        if isinstance(event, Tick) and self._is_ordinary(event):
            self.edits += event.type == "settlement"
        else:
            self.edits += 1
            is_todays = event is not None and event.trade_date == self._state.open.day
            if not (isinstance(event, Close) or (is_todays and isinstance(event, OpenInterest))):
                self._kept = _Memory()

    def _is_ordinary(self, tick: Tick) -> bool:
        return tick.trade_date == self._state.open.day and not tick.confirmed

    def check_price(self, tick: Tick) -> None:
        """A symbol's plausible prices rest on earlier dates, so they are worked out once a day."""
        allowed = self._memory().allowed if self._is_ordinary(tick) else {}
        if tick.symbol not in allowed or tick.price not in allowed[tick.symbol]:
            allowed[tick.symbol] = checks.check_price(self._state, self._product, tick)

    def plan(self, day: date) -> Plan:
        plans = self._memory().plans
        if day not in plans:
            plans[day] = super().plan(day)
        return plans[day]

    def moved_by(self, tick: Tick) -> bool:
        """A trade or quote does nothing if each band ignores it, or stretched to it by the open."""
        today = self._state.open
        if tick.type == "settlement" or today.removals or not self._is_ordinary(tick):
            return True
        if not facts.can_move(self._state, self._product, tick):
            return False
        seen = today.ticks[tick.symbol][tick.type]
        if seen.low < tick.price < seen.high and not today.busted:  # A draft sees only those two.
            return False
        plan = self.plan(today.day)
        for name in plan.series_on.get(tick.symbol, ()):
            begun = dict(today.ladders.get(name, NO_LADDER).bands)
            for key, band in plan.bands[name].items():
                if tick.type in band.moved_by:
                    centres = begun.get(key)
                    if not (centres and centres[0] <= band.centre(tick.price) <= centres[1]):
                        return True
        return False

    def to_redraw(self, plan: Plan, day: Day, cause: Cause) -> Sequence[str]:
        """An event reaches only its own series, unless it changes what they share."""
        if cause.type in ("rules", "close") or (plan.rules.share_rule and _may_share(day, cause)):
            return super().to_redraw(plan, day, cause)
        names = plan.concerned(cause.symbol)
        if cause.type == "settlement" and not day.closed:  # A spread needs both its legs'.
            own = plan.series_on.get(cause.symbol, ())
            return [n for n in names if n in own or self._may_be_settled(plan.specs[n].underlying)]
        return names

    def _may_be_settled(self, symbol: str) -> bool:
        known, today = self._state.settlements, self._state.open.day
        nearby, _, deferred = symbol.partition("-")
        has_legs = today in known.get(nearby, ()) and today in known.get(deferred, ())
        return has_legs or today in known.get(symbol, ())

    def draft(self, drafter: Drafter, name: str) -> Draft:
        """The close changes a draft only by letting a stale settlement count, or by delisting."""
        settled, day = self._memory().settled_drafts, drafter.day
        kept = settled.pop(name, None)
        if day.closed and kept and not (kept.added and name in day.reports):
            return kept
        settlement = drafter.settlement(name)
        has_begun = name in self._state.series or name in day.ladders or name in day.running
        draft = drafter.draft(name) if settlement or has_begun else NO_DRAFT
        if settlement and settlement.day == day.day and not day.closed:
            settled[name] = draft
        return draft


def _may_share(day: Day, cause: Cause) -> bool:
    """Only sales are shared. A report matters to that only if it revives a series."""
    if cause.type == "open_interest" and not day.closed:
        return bool(day.dropped) or not day.own(cause.symbol)
    return day.closed or cause.type != "settlement"
