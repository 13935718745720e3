"""All that a book asks and remembers to skip work. The output is the same without it.

`Book(product, shortcuts=False)` is the switch, and a property test compares the two.
"""

from strikelister.engine.doubts import Judge
from strikelister.engine.draft import Draft, Drafter, Ground
from strikelister.engine.events import OpenInterest, Tick
from strikelister.market.symbols import is_spread


class Shortcuts(Drafter):
    """What has been worked out for the open date. It outlasts that date's prices and reports."""

    def __init__(self, plan: Judge) -> None:
        super().__init__(plan)
        self.plan: Judge = plan
        self._drawn: list[Ground] | None = None  # The next open was last drawn with these shares.
        self._usual: dict[str, range] = {}
        self._plain: set[str] = set()  # These futures have one settlement, a usual one.
        self._drafts: dict[str, Draft] = {}  # These were drafted from the day's own settlement.

    def usual(self, symbol: str) -> range:
        """The prices so near yesterday's settlement that none is refused, and none is doubted."""
        if (usual := self._usual.get(symbol)) is None:
            plan, usual = self.plan, range(0)
            if previous := plan.previous(symbol):
                price, spread = previous.price, is_spread(symbol)
                limit = plan.limits.of(spread)
                reach = limit.move.around(price)
                if symbol in plan.moved_by_ticks:
                    reach = min(reach, plan.stride(symbol, price))
                if not spread:
                    reach = min(reach, plan.review.apart.around(price))
                usual = range(max(price - reach, limit.low), min(price + reach, limit.high) + 1)
            self._usual[symbol] = usual
        return usual

    def is_ordinary(self, tick: Tick) -> bool:
        """Whether a tick of the open date needs no check, and leaves no order."""
        if tick.confirmed or tick.sender.attended:
            return False
        is_like_the_rest = tick.sender.synthetic != self.plan.state.real
        return is_like_the_rest and tick.price in self.usual(tick.symbol)

    def changes_no_doubt(self, tick: Tick) -> bool:
        """Whether a new trade or quote is trusted, and bears out no other price."""
        for symbol, type_, price in self.session.prices.doubted:
            is_near = abs(price - tick.price) <= self.plan.stride(symbol, tick.price)
            if type_ == "settlement" or (symbol == tick.symbol and is_near):
                return False
        return tick.symbol not in self.plan.moved_by_ticks or tick.price in self.usual(tick.symbol)

    def may_move(self, tick: Tick) -> bool:
        """A trade or quote does nothing if each band ignores it, or stretched to it by the open."""
        if self.session.facts.removals:
            return True
        if tick.price not in (extremes := self.session.prices.extremes(tick.symbol, tick.type)):
            return False  # A draft sees only those two.
        for name in self.plan.series_on[tick.symbol]:
            begun = self.session.ladder(name).bands
            for key, band in self.plan.bands[name].items():
                if tick.type in band.moved_by:
                    low, high = begun.get(key) or (1, 0)  # With no centres, nothing lies between.
                    if not low <= band.centre(extremes[0]) <= band.centre(extremes[1]) <= high:
                        return True
        return False

    def are_plain(self, newest: str) -> bool:
        """Whether the settlements are all so usual that the newest bears on no other price."""
        prices = self.session.prices
        self._plain.discard(newest)
        for symbol in prices.claims.keys() - self._plain:
            claims = prices.claims[symbol]
            if len(claims) > 1 or is_spread(symbol) or claims[0].price not in self.usual(symbol):
                return False
            self._plain.add(symbol)
        # The ticks of a symbol that has never settled are measured by other symbols' settlements.
        have_settled = all(map(self.usual, prices.ticks.keys() - self._plain))
        return have_settled and not (prices.doubted or self.session.announced)

    def settled_by(self, future: str) -> list[str]:
        """The series that a plain settlement moves. A spread needs both its legs'."""
        names = list(self.plan.series_on.get(future, ()))
        for pair in self.plan.spreads_of.get(future, ()):
            if self._plain.issuperset(pair.split("-")):
                names += self.plan.series_on[pair]
        return names

    def is_idle(self, report: OpenInterest) -> bool:
        """Whether a report that is about to be recorded can change nothing before the close."""
        session, facts = self.session, self.session.facts
        is_calm = report.trade_date == session.day and not (facts.removals or facts.dropped)
        return is_calm and report.strikes <= session.trading(report.symbol)

    def renew(self) -> bool:
        """Call this when facts have changed. Give whether what the series share may have."""
        self.shares = list(self.shared_since(0))
        before, self._drawn = self._drawn, self.shares
        may_differ = before != self.shares or self.session.facts.removals
        return bool(self.plan.rules.share_rule and may_differ)

    def draft(self, name: str) -> Draft:
        """The close changes a draft only by letting a stale settlement count, or by delisting."""
        draft, session = self._drafts.pop(name, None), self.session
        if session.closed and draft and not (draft.added and session.reported(name)):
            return draft
        draft = super().draft(name)
        if draft.is_settled and not session.closed:
            self._drafts[name] = draft
        return draft
