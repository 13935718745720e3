"""All that the engine does to skip work. The output is the same without it.

`LongWay` does everything in full, and shows what each method means. `Shortcuts` gives the same
answers sooner. `Book(product, shortcuts=False)` is the switch, and a property test compares them.
"""

from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

from strikelister.engine import checks, doubts, settlements
from strikelister.engine.draft import NO_DRAFT, Covers, Draft, Drafter, Ground
from strikelister.engine.events import Close, Event, OpenInterest, Tick
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.market.prices import Price
from strikelister.market.symbols import is_spread


class LongWay:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        self.edits = 0  # It counts the events that may have changed more than the open date.
        self.covers: Covers = frozenset.issuperset

    def note(self, event: Event | None) -> None:
        """Call this before an event is recorded, or with None before any other change."""
        self.edits += 1

    def check_price(self, tick: Tick) -> None:
        checks.check_price(self._state, self._product, tick)

    def plan(self, day: date) -> Plan:
        return Plan(self._state, self._product, day)

    def judge(self, plan: Plan, tick: Tick) -> list[str]:
        """Judge the open date anew after this price. Give the symbols to redraw."""
        return [tick.symbol, *doubts.judge(self._state, plan, self._state.open)]

    def to_redraw(self, drafter: Drafter, names: list[str]) -> list[str]:
        """The series whose next open may have changed, now that the facts of these have."""
        return drafter.plan.all_after(names)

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
    is_plain: bool = False  # Each settlement so far is borne out by the one before it alone.
    allowed: dict[str, range] = field(default_factory=dict)
    plans: dict[date, Plan] = field(default_factory=dict)
    settled_drafts: dict[str, Draft] = field(default_factory=dict)  # From the day's own settlement.


_covers = lru_cache(maxsize=2048)(frozenset.issuperset)  # Most days ask what an earlier one did.


class Shortcuts(LongWay):
    def __init__(self, listing: Listing) -> None:
        super().__init__(listing)
        self.covers = _covers
        self._kept = _Memory()
        self._shares: list[Ground] | None = None  # The next open was last drawn with these.

    def _memory(self) -> _Memory:
        kept, day, series_changes = self._kept, self._state.open.day, self._listing.series_changes
        if kept.day != day or kept.series_changes != series_changes:
            is_plain = not self._state.open.prices.claims or (kept.day == day and kept.is_plain)
            kept = self._kept = _Memory(day, series_changes, is_plain)
        return kept

    def note(self, event: Event | None) -> None:
        is_todays = event is not None and event.trade_date == self._state.open.day
        if is_todays and isinstance(event, Tick) and not event.confirmed:
            self.edits += event.type == "settlement"
        else:
            self.edits += 1
            if not (isinstance(event, Close) or (is_todays and isinstance(event, OpenInterest))):
                self._kept, self._shares = _Memory(), None

    def check_price(self, tick: Tick) -> None:
        """A symbol's plausible prices rest on earlier dates, so they are worked out once a day."""
        is_ordinary = tick.trade_date == self._state.open.day and not tick.confirmed
        allowed = self._memory().allowed if is_ordinary else {}
        if tick.price not in allowed.get(tick.symbol, ()):
            allowed[tick.symbol] = checks.check_price(self._state, self._product, tick)

    def plan(self, day: date) -> Plan:
        plans = self._memory().plans
        if day not in plans:
            plans[day] = super().plan(day)
        return plans[day]

    def judge(self, plan: Plan, tick: Tick) -> list[str]:
        """A price near yesterday's settlement is trusted, and mostly bears on no other price."""
        if tick.type == "settlement":
            if self._is_plain_settlement(plan, tick):
                doubts.trust(self._state, self._state.open, tick.symbol)
                return [tick.symbol]
            self._memory().is_plain = False
        elif self._is_plain_tick(plan, tick):
            return [tick.symbol] if self._may_move(plan, tick) else []
        self.edits += 1
        return super().judge(plan, tick)

    def _previous(self, plan: Plan, symbol: str) -> Price | None:
        found = settlements.latest(self._state.settlements, self._product, symbol, plan.eve)
        return found.price if found else None

    def _is_plain_settlement(self, plan: Plan, tick: Tick) -> bool:
        prices, symbol = self._state.open.prices, tick.symbol
        if not self._memory().is_plain or tick.confirmed or prices.doubted or is_spread(symbol):
            return False
        # Ticks may rest on a settlement that this one replaces, and a spread's prices on its legs.
        if len(prices.claims[symbol]) > 1 or is_spread("".join(prices.ticks)):
            return False
        previous = self._previous(plan, symbol)
        return previous is not None and plan.review.apart.spans(previous, tick.price)

    def _is_plain_tick(self, plan: Plan, tick: Tick) -> bool:
        if tick.confirmed:
            return False
        for symbol, type_, price in self._state.open.prices.doubted:
            if symbol == tick.symbol and (
                type_ == "settlement" or abs(price - tick.price) <= plan.stride(symbol, tick.price)
            ):
                return False
        if not plan.is_moved_by_ticks(tick.symbol):
            return True
        previous = self._previous(plan, tick.symbol)
        return previous is not None and (
            abs(tick.price - previous) <= plan.stride(tick.symbol, previous)
        )

    def _may_move(self, plan: Plan, tick: Tick) -> bool:
        """A trade or quote does nothing if each band ignores it, or stretched to it by the open."""
        session = self._state.open
        if not plan.is_moved_by_ticks(tick.symbol):
            return False
        if session.facts.removals:
            return True
        if tick.price not in session.prices.extremes(tick.symbol, tick.type):
            return False  # A draft sees only those two.
        for name in plan.series_on[tick.symbol]:
            begun = session.ladder(name).bands
            for key, band in plan.bands[name].items():
                if tick.type in band.moved_by:
                    centres = begun.get(key)
                    if not (centres and centres[0] <= band.centre(tick.price) <= centres[1]):
                        return True
        return False

    def to_redraw(self, drafter: Drafter, names: list[str]) -> list[str]:
        """An event reaches only its own series, unless it changes what they share."""
        before, self._shares = self._shares, drafter.shares
        may_differ = before != drafter.shares or drafter.session.facts.removals
        if drafter.plan.rules.share_rule and may_differ:
            return super().to_redraw(drafter, names)
        return names

    def draft(self, drafter: Drafter, name: str) -> Draft:
        """The close changes a draft only by letting a stale settlement count, or by delisting."""
        settled, session = self._memory().settled_drafts, drafter.session
        kept = settled.pop(name, None)
        if session.closed and kept and not (kept.added and session.reported(name)):
            return kept
        settlement = drafter.settlement(name)
        has_begun = name in self._state.series or name in session.opening.ladders
        if not (settlement or has_begun or name in session.facts.running):
            return NO_DRAFT
        draft = drafter.draft(name)
        if settlement and settlement.day == session.day and not session.closed:
            settled[name] = draft
        return draft
