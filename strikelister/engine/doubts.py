"""Which of a date's prices nothing bears out, and which a person should look at.

Both are pure functions of its facts and earlier settlements, so a correction, a bust or `confirmed`
clears an entry. A doubted price is left out of everything, as a busted one is. Those that remain
are judged again without it, so every open is what it would have been had it never been sent.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any

from strikelister.engine import facts
from strikelister.engine.changes import Review
from strikelister.engine.draft import Drafter
from strikelister.engine.plans import Plan
from strikelister.engine.state import DatedPrice, Sent
from strikelister.market.prices import Price, format_price
from strikelister.market.symbols import is_spread
from strikelister.rules.values import distance

FIRST = distance("20%")  # A first settlement may be this far from another month's.
MOST_AT_AN_END = 4  # Of many doubted prices of one symbol and type, the outermost are named.


class Judge(Plan):
    def judge(self) -> list[str]:
        """Bring `doubted` and `state.settlements` up to date. Give the symbols that changed."""
        prices, before = self.session.prices, self.state.settled_on(self.day).items()
        doubted, prices.doubted = prices.doubted, set()
        for symbol in prices.claims:
            self.trust(symbol)
        while odd := list(self._odd_settlements()):
            prices.doubted.update(odd)
            for symbol, _, _ in odd:
                self.trust(symbol)
        for symbol in prices.ticks:
            if symbol in self.moved_by_ticks:
                prices.doubted.update(self._stray_ticks(symbol))
        changed = {symbol for symbol, _ in before ^ self.state.settled_on(self.day).items()}
        return sorted(changed.union(symbol for symbol, _, _ in doubted ^ prices.doubted))

    def trust(self, symbol: str) -> None:
        """Remember the symbol's settlement that stands, or that it has none."""
        own = self.state.settlements.setdefault(symbol, {})
        if stands := facts.standing(self.session.prices, symbol):
            own[self.day] = stands.price
        else:
            own.pop(self.day, None)

    def _odd_settlements(self) -> Iterator[Sent]:
        """Those to be doubted next, if all that are in `state.settlements` are trusted meanwhile.

        A future that would be doubted even alone goes first, as the others may be fine without it.
        A spread that agrees with a doubted leg has the same slip in it. Any other awaits its legs.
        """
        prices, trusted = self.session.prices, self.state.settled_on(self.day)
        sent = {(it, "settlement", trusted[it]) for it in prices.claims if it in trusted}
        unvouched = sorted(sent - prices.confirmed - prices.inherited)
        excess = {
            symbol: self._excess(symbol, price)
            for symbol, _, price in unvouched
            if not (is_spread(symbol) or self._is_borne_out(symbol, price))
        }
        worst = max(excess, key=excess.__getitem__, default=None)
        futures = {worst} if worst and excess[worst] > 0 else set(excess)
        for symbol, _, price in unvouched:
            is_odd = symbol in futures
            if (legs := self.state.legs(symbol, self.day)) is not None:
                limit = self.review.spread_settlement.around(legs, self.step(symbol))
                has_an_odd_leg = not futures.isdisjoint(symbol.split("-"))
                is_odd = has_an_odd_leg if abs(price - legs) <= limit else not futures
            if is_odd:
                yield symbol, "settlement", price

    def _is_borne_out(self, symbol: str, price: Price) -> bool:
        limits, previous = self.review, self.previous(symbol)
        if previous and limits.apart.spans(previous.price, price):
            return True
        for other, type_, doubted in self.state.session(self.yesterday).prices.doubted:
            if (other, type_) == (symbol, "settlement") and limits.apart.spans(doubted, price):
                return True
        if previous is None:
            others = [near.price for near in self.state.neighbours(symbol, self.day).values()]
            fits = [FIRST.spans(near, price) or limits.move.spans(near, price) for near in others]
        else:
            apart = limits.apart.around(previous.price)
            fits = [abs(price - like) <= apart for like, _ in self._likes(symbol, previous)]
        if any(fits) or (previous and self._was_traded(symbol, price, previous.price)):
            return True
        return not fits and self._excess(symbol, price) <= 0

    def _excess(self, symbol: str, price: Price) -> Price:
        """How far a settlement lies beyond where it would be trusted with no other month."""
        move = self.review.move
        if previous := self.previous(symbol):
            return abs(price - previous.price) - move.around(previous.price)
        strikes = set[Price]().union(*map(self.session.own, self.series_on.get(symbol, ())))
        if len(strikes) < 2:
            return 0
        low, high = min(strikes), max(strikes)
        middle = (low + high) // 2
        return min(max(low - price, price - high), abs(price - middle) - move.around(middle))

    def _was_traded(self, symbol: str, price: Price, previous: Price) -> bool:
        """Only trades count that would themselves be trusted along with this settlement."""
        linked = self._linked(symbol, [previous, price])
        trades = [tick for (_, type_, tick), is_in in linked.items() if is_in and type_ == "trade"]
        if not trades:
            return False
        low, high = min(trades), max(trades)
        nearest = min(max(previous, low), high)
        return abs(nearest - previous) <= self.stride(symbol, previous) and low <= price <= high

    def _stray_ticks(self, symbol: str) -> list[Sent]:
        """Those that no chain links to a settlement. With no settlement, there are none."""
        if not (anchors := self._anchors(symbol)):
            return []
        start, kinds = anchors[0], self.session.prices.ticks[symbol].values()
        farthest = max(max(start - seen.low, seen.high - start) for seen in kinds)
        if farthest <= self.stride(symbol, start):
            return []
        return [sent for sent, is_in in self._linked(symbol, anchors).items() if not is_in]

    def _linked(self, symbol: str, anchors: list[Price]) -> dict[Sent, bool]:
        """For each tick, whether strides lead to it from an anchor or a confirmed price."""
        prices = self.session.prices
        ticks = {
            (symbol, type_, price)
            for type_, seen in prices.ticks.get(symbol, {}).items()
            for price in seen.prices or (seen.low, seen.high)
            if not prices.is_void((symbol, type_, price))
        }
        vouched = ticks & (prices.confirmed | prices.inherited)
        starts = {*anchors, *(price for _, _, price in vouched)}
        rising = sorted(starts.union(price for _, _, price in ticks))
        linked = set()
        for sweep in rising, rising[::-1]:
            last = None
            for price in sweep:
                is_near = last is not None and abs(price - last) <= self.stride(symbol, last)
                if is_near or price in starts:
                    linked.add(last := price)
        return {sent: sent[2] in linked for sent in ticks}

    def _likes(self, symbol: str, previous: DatedPrice) -> Iterator[tuple[Price, str]]:
        """Where a future would be, had it moved as each other month has since it last settled."""
        for other, own in self.state.settlements.items():
            then, now = own.get(previous.day), own.get(self.day)
            if then and now and other != symbol and not is_spread(other):
                yield previous.price * now // then, other

    def _anchors(self, symbol: str) -> list[Price]:
        """The last settlement before the date, and its own. With neither, the nearest month's."""
        own = [previous.price] if (previous := self.previous(symbol)) else []
        if (latest := self.state.latest(symbol, self.day)) and latest.day == self.day:
            own.append(latest.price)
        return own or [near.price for near in self.state.neighbours(symbol, self.day).values()][:1]

    def findings(self) -> dict[str, Any]:
        """The fields of a date's summary that follow from its prices."""
        state, session = self.state, self.session
        latest, stale, waiting = {}, [], []
        for symbol, names in sorted(self.series_on.items()):
            if session.facts.dropped and not (names := [n for n in names if not session.drops(n)]):
                continue
            if not (found := state.latest(symbol, self.day)):
                waiting += names
                continue
            latest[symbol] = found.price
            if found.day < self.due:
                stale.append(symbol)
        # A day of closure reviews the last one that traded.
        due = self if self.due == self.day else Judge(state, self.product, state.session(self.due))
        return {
            "settlements": latest,
            "stale": tuple(stale),
            "waiting": tuple(sorted(waiting)),
            "review": (*due.doubted(), *due._unusual()),
            "untraded": due.chapter.moves_on_ticks and not due.session.prices.ticks,
        }

    def doubted(self) -> Iterator[Review]:
        """A settlement is named if a series rests on it, and a tick if it would list a strike."""
        doubted = sorted(sent for sent in self.session.prices.doubted if self.concerned([sent[0]]))
        for (_, type_), group in groupby(doubted, key=lambda sent: sent[:2]):
            alike = list(group)
            del alike[MOST_AT_AN_END:-MOST_AT_AN_END]
            for sent in alike:
                strikes = dict(self._waiting_on(sent))
                if strikes or type_ == "settlement":
                    entry = self._entry(sent, self._why_doubted(sent))
                    yield replace(entry, doubted=True, strikes=strikes or None)

    def _unusual(self) -> Iterator[Review]:
        """The trusted settlements that are odd or preliminary. They list all the same."""
        prices = self.session.prices
        for symbol in sorted(prices.claims):
            stands = facts.standing(prices, symbol)
            if stands and (symbol, "settlement", stands.price) not in prices.confirmed:
                odd = self._odd_spread if is_spread(symbol) else self._odd_move
                if (detail := odd(symbol, stands.price)) or not stands.final:
                    detail = detail or f"{symbol} has only a preliminary settlement."
                    yield self._entry((symbol, "settlement", stands.price), detail)

    def _waiting_on(self, sent: Sent) -> Iterator[tuple[str, tuple[Price, ...]]]:
        """The strikes that each series would gain at the next open, were this price confirmed."""
        state, session = self.state, self.session
        prices = replace(session.prices, confirmed=session.prices.confirmed | {sent})
        trusted = {symbol: dict(own) for symbol, own in state.settlements.items()}
        trial = self.trial(trusted, prices=prices, closed=True)
        names = self.concerned(trial.judge(), echoes=bool(self.rules.share_rule))
        confirmed, as_it_is = Drafter(trial), Drafter(self.trial(state.settlements, closed=True))
        for name in names:
            listed = as_it_is.draft(name).strikes | session.trading(name) | state.open.trading(name)
            if strikes := confirmed.draft(name).strikes - listed:
                yield name, tuple(sorted(strikes))

    def _entry(self, sent: Sent, detail: str) -> Review:
        symbol, type_, price = sent
        previous = settlement.price if (settlement := self.previous(symbol)) else None
        return Review(type=type_, symbol=symbol, price=price, previous=previous, detail=detail)

    def _why_doubted(self, sent: Sent) -> str:
        symbol, type_, price = sent
        if type_ != "settlement":
            near = min(self._anchors(symbol), key=lambda anchor: abs(anchor - price))
            way = f"{format_price(abs(price - near))} {'below' if price < near else 'above'}"
            where = f"{way} the settlement of {format_price(near)}"
            return f"This {type_} in {symbol} is {where}, and no other prices lead to it."
        if (legs := self.state.legs(symbol, self.day)) is not None:
            return f"{symbol} settled away from its legs, whose difference is {format_price(legs)}."
        if is_spread(symbol):
            return f"{symbol} settled in line with a leg whose own settlement is doubted."
        if previous := self.previous(symbol):
            return f"{symbol} moved {_move(previous.price, price)}, unlike any other month."
        return f"This first settlement of {symbol} is near no other month, nor its own strikes."

    def _odd_spread(self, symbol: str, price: Price) -> str | None:
        previous, legs = self.previous(symbol), self.state.legs(symbol, self.day)
        move = price - previous.price if previous else 0
        if legs is not None or abs(move) <= self.stride(symbol, price):
            return None
        return f"{symbol} moved by {format_price(move)}, and its legs have not settled."

    def _odd_move(self, symbol: str, price: Price) -> str | None:
        limits = self.review
        if (previous := self.previous(symbol)) is None:
            other, near = next(iter(self.state.neighbours(symbol, self.day).items()), ("", None))
            if near is None or limits.move.spans(near.price, price):
                return None
            move = _move(near.price, price)
            return f"This first settlement of {symbol} is {move} from {other}'s."
        before, apart = previous.price, limits.apart.around(previous.price)
        is_shared = any(abs(price - like) <= apart for like, _ in self._likes(symbol, previous))
        likes = [] if is_shared else list(self._likes(symbol, previous))
        # Of just two months that part, the one that moved further is the likelier slip.
        if len(likes) > 1 or (likes and abs(price - before) > abs(likes[0][0] - before)):
            like, other = min(likes, key=lambda pair: (abs(pair[0] - price), pair[1]))
            why = f"unlike any other month: the nearest move is {_move(before, like)}, in {other}"
            return f"{symbol} moved {_move(before, price)}, {why}."
        if not limits.move.spans(before, price):
            return f"{symbol} moved {_move(before, price)}, which is a rare move for one day."
        return None


def _move(before: Price, after: Price) -> str:
    """In percent, to one decimal, with its sign."""
    tenths = (2000 * abs(after - before) + before) // (2 * before)
    return f"{'-' if after < before else '+'}{tenths // 10}.{tenths % 10}%"
