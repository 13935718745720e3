"""All that the engine does to skip work. The output is the same without it.

`LongWay` does everything in full, and shows what each method means. `Shortcuts` gives the same
answers sooner. `Book(product, shortcuts=False)` is the switch, and a property test compares them.
"""

from dataclasses import dataclass, field
from datetime import date

from strikelister.engine import checks, doubts, settlements
from strikelister.engine.draft import NO_DRAFT, Draft, Drafter, Ground
from strikelister.engine.events import Close, Event, OpenInterest, Tick
from strikelister.engine.listing import Listing
from strikelister.engine.plans import Plan
from strikelister.market.symbols import is_spread


class LongWay:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._state = listing.state
        self._product = listing.product
        self.edits = 0  # It counts the events that may have changed more than the open date.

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

    def is_idle(self, report: OpenInterest) -> bool:
        """Whether a report that is about to be recorded can change nothing before the close."""
        return False

    def to_redraw(self, drafter: Drafter, names: list[str]) -> list[str]:
        """The series whose next open may have changed, now that the facts of these have."""
        return drafter.plan.all_after(names)

    def draft(self, drafter: Drafter, name: str) -> Draft:
        """A series' draft for the next open."""
        return drafter.draft(name)


@dataclass(slots=True)
class _Memory:
    """What outlasts the open date's unconfirmed prices, its reports and its close."""

    plan: Plan | None = None
    series_changes: int = 0  # A series that comes, changes or goes makes the plan obsolete.
    usual: dict[str, range] = field(default_factory=dict)
    plain: set[str] = field(default_factory=set)  # These futures have one settlement, a usual one.
    settled_drafts: dict[str, Draft] = field(default_factory=dict)  # From the day's own settlement.


class Shortcuts(LongWay):
    def __init__(self, listing: Listing) -> None:
        super().__init__(listing)
        self._kept = _Memory()
        self._shares: list[Ground] | None = None  # The next open was last drawn with these.

    def note(self, event: Event | None) -> None:
        is_todays = event is not None and event.trade_date == self._state.open.day
        if is_todays and isinstance(event, Tick) and not event.confirmed:
            self.edits += event.type == "settlement"
        else:
            self.edits += 1
            if not (isinstance(event, Close) or (is_todays and isinstance(event, OpenInterest))):
                self._kept, self._shares = _Memory(), None

    def plan(self, day: date) -> Plan:
        kept, changes = self._kept, self._listing.series_changes
        if kept.plan and kept.plan.day == day and kept.series_changes == changes:
            return kept.plan
        plan = super().plan(day)
        if day == self._state.open.day:
            self._kept = _Memory(plan, changes)
        return plan

    def _usual(self, plan: Plan, symbol: str) -> range:
        """The prices so near yesterday's settlement that none is refused, and none is doubted."""
        if (usual := self._kept.usual.get(symbol)) is None:
            usual = range(0)
            if found := settlements.latest(self._state.settlements, symbol, plan.yesterday):
                price, spread = found.price, is_spread(symbol)
                limit = plan.limits.of(spread)
                reach = limit.move.around(price)
                if plan.is_moved_by_ticks(symbol):
                    reach = min(reach, plan.stride(symbol, price))
                if not spread:
                    reach = min(reach, plan.review.apart.around(price))
                usual = range(max(price - reach, limit.low), min(price + reach, limit.high) + 1)
            self._kept.usual[symbol] = usual
        return usual

    def check_price(self, tick: Tick) -> None:
        is_todays = tick.trade_date == self._state.open.day
        if not (is_todays and tick.price in self._usual(self.plan(tick.trade_date), tick.symbol)):
            super().check_price(tick)

    def judge(self, plan: Plan, tick: Tick) -> list[str]:
        """A usual price is trusted, and mostly has no bearing on any other."""
        if tick.type != "settlement":
            moves = plan.is_moved_by_ticks(tick.symbol)
            is_usual = not moves or tick.price in self._usual(plan, tick.symbol)
            if is_usual and not (tick.confirmed or self._may_bear_out(plan, tick)):
                return [tick.symbol] if moves and self._may_move(plan, tick) else []
        elif self._are_settlements_plain(plan, tick.symbol):
            doubts.trust(self._state, self._state.open, tick.symbol)
            claims = self._state.open.prices.claims  # A spread needs both its legs'.
            spreads = plan.spreads_of.get(tick.symbol, {})
            settled = [spread for spread, other_leg in spreads.items() if other_leg in claims]
            return settled if spreads and tick.symbol not in plan.series_on else [tick.symbol]
        self.edits += 1
        return super().judge(plan, tick)

    def _are_settlements_plain(self, plan: Plan, newest: str) -> bool:
        prices, plain = self._state.open.prices, self._kept.plain
        plain.discard(newest)
        for symbol in prices.claims.keys() - plain:
            claims = prices.claims[symbol]
            if len(claims) > 1 or is_spread(symbol):
                return False
            if claims[0].price not in self._usual(plan, symbol):
                return False
            plain.add(symbol)
        # The ticks of a symbol that has never settled are measured by other symbols' settlements.
        for symbol in prices.ticks.keys() - self._kept.usual.keys():
            self._usual(plan, symbol)
        return not prices.doubted and all(self._kept.usual.values())

    def _may_bear_out(self, plan: Plan, tick: Tick) -> bool:
        for symbol, type_, price in self._state.open.prices.doubted:
            is_near = abs(price - tick.price) <= plan.stride(symbol, tick.price)
            if type_ == "settlement" or (symbol == tick.symbol and is_near):
                return True
        return False

    def _may_move(self, plan: Plan, tick: Tick) -> bool:
        """A trade or quote does nothing if each band ignores it, or stretched to it by the open."""
        session = self._state.open
        if session.facts.removals:
            return True
        if tick.price not in (extremes := session.prices.extremes(tick.symbol, tick.type)):
            return False  # A draft sees only those two.
        for name in plan.series_on[tick.symbol]:
            begun = session.ladder(name).bands
            for key, band in plan.bands[name].items():
                if tick.type in band.moved_by:
                    low, high = begun.get(key) or (1, 0)
                    if not low <= band.centre(extremes[0]) <= band.centre(extremes[1]) <= high:
                        return True
        return False

    def is_idle(self, report: OpenInterest) -> bool:
        session = self._state.open
        if report.trade_date != session.day or session.facts.removals or session.facts.dropped:
            return False
        return report.strikes <= session.trading(report.symbol)

    def to_redraw(self, drafter: Drafter, names: list[str]) -> list[str]:
        """An event reaches only its own series, unless it changes what they share."""
        before, self._shares = self._shares, drafter.shares
        may_differ = before != drafter.shares or drafter.session.facts.removals
        if drafter.plan.rules.share_rule and may_differ:
            return super().to_redraw(drafter, names)
        return names

    def draft(self, drafter: Drafter, name: str) -> Draft:
        """The close changes a draft only by letting a stale settlement count, or by delisting."""
        settled, session = self._kept.settled_drafts, drafter.session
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
