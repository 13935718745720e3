"""A seeded, plausible feed of prices, reports and requests. Each message says `"synthetic":true`.

Nothing here knows a product: prices start in the middle of the sane range, and wander by a
twentieth of the largest move a day. Every fifth day has a wrong settlement, which is corrected.
By turns it is slight enough to list strikes, or far enough out to be doubted.
"""

import heapq
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from math import exp, sqrt
from operator import itemgetter
from random import Random
from typing import Any

import orjson

from strikelister.engine.what_if import trading
from strikelister.market.prices import Price, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake

_Timed = tuple[datetime, bytes]


def simulate(
    rules: RuleSet, products: Iterable[str], start: date, days: int, ticks: int, seed: int
) -> Iterator[bytes]:
    """Messages in order of time. `ticks` is the trades, bids and offers of one product's day."""
    markets = [_Market(rules, name, Random(f"{seed} {name}")) for name in products]
    day = rules.calendar.on_or_after(start)
    for _ in range(days):
        timed = heapq.merge(*(market.trade(day, ticks) for market in markets), key=itemgetter(0))
        yield from map(itemgetter(1), timed)
        day = rules.calendar.next(day)


class _Market:
    def __init__(self, rules: RuleSet, name: str, random: Random) -> None:
        self._product = rules.products[name]
        self._random = random
        self._intake = Intake(rules)  # It tells which strikes are listed, and so may have interest.
        chapter = self._product.on(date.min)
        sane = chapter.limits.future
        self._middle = sqrt(sane.low * sane.high)
        self._daily = sane.move.around(round(self._middle)) / self._middle / 20
        self._tick = 2 * chapter.terms.premium_tick
        self._days = 0
        self._level = 0.0  # This is the log of the price over the middle.
        self._basis: dict[str, float] = {}  # Each future differs from the level by this.
        self._held: dict[str, set[Price]] = {}

    def trade(self, day: date, ticks: int) -> Iterator[_Timed]:
        product, random, calendar = self._product, self._random, self._product.calendar
        target = calendar.next(day)
        today = list(product.cycles(day).on(day).values())
        specs = [*today, *product.cycles(target).on(target).values()]
        underlyings = list(dict.fromkeys(spec.underlying for spec in specs))
        futures = list(dict.fromkeys(leg for symbol in underlyings for leg in symbol.split("-")))
        self._level *= 0.995
        self._basis = {
            future: 0.97 * self._basis.get(future, random.gauss(0, self._daily / 2))
            + random.gauss(0, self._daily / 8)
            for future in futures
        }
        opens, closes = (it.astimezone(UTC) for it in product.on(day).hours.session(calendar, day))
        session = self._ticks(list(dict.fromkeys(underlyings + futures)), opens, closes, ticks)
        orders = self._desk(day, today, opens + (closes - opens) / 2) if today else ()
        yield from heapq.merge(session, orders, key=itemgetter(0))
        self._days += 1
        if self._days % 5 == 2 and futures and futures[0] in underlyings:
            right = round(self._price(futures[0]))
            slight = product.on(day).review.apart.around(right) / 2
            far = right * self._daily * 10
            price = self._text(right + (slight if self._days % 10 == 2 else far))
            yield self._known(closes, "settlement", futures[0], day, price=price, final=False)
        for future in futures:
            price = self._text(self._price(future))
            yield self._known(closes, "settlement", future, day, price=price)
        yield from self._interest(day, today, closes)
        ends = max(closes, calendar.at(day, calendar.day_ends) - timedelta(minutes=1))
        yield self._known(ends, "close", product.name, day)

    def _ticks(
        self, symbols: list[str], opens: datetime, closes: datetime, count: int
    ) -> Iterator[_Timed]:
        random, wander = self._random, self._daily / sqrt(count or 1)
        weights = [1 / (rank + 2) for rank in range(len(symbols))]  # Near months trade most.
        for n, symbol in enumerate(random.choices(symbols, weights, k=count) if symbols else ()):
            self._level += random.gauss(0, wander)
            type_, side = random.choice([("trade", 0), ("bid", -1), ("offer", 1)])
            price = self._price(symbol) + self._tick * (side + random.gauss(0, 2))
            moment = opens + (closes - opens) * ((n + random.random()) / count)
            yield moment, _message(type_, symbol, price=self._text(price), ts=_stamp(moment))

    def _desk(self, day: date, specs: list[Spec], moment: datetime) -> Iterator[_Timed]:
        """Now and then a request, or a chain that has one strike more than the book."""
        spec, flex = self._random.choice(specs), self._product.on(day).flex
        if not (bands := self._product.cycles(day).bands(spec, day)):
            return
        step = max(band.step for band in bands.values())
        money = round(self._price(spec.underlying) / step) * step
        if (chance := self._random.random()) < 0.4 and (listed := self._listed(spec)):
            desk = {"confirmed": True, "by": "desk-1"}
            strike = (max(listed) // step + 2) * step
            if chance < 0.3:
                asked = format_price(strike)
                yield self._known(moment, "strike_request", spec.name, day, strike=asked, **desk)
            else:
                chain = [format_price(each) for each in [*listed, strike]]
                yield self._known(moment, "listed", spec.name, day, strikes=chain, **desk)
        expiry = self._product.calendar.next(day + timedelta(days=2))
        if flex and spec.kind == "standard" and expiry < spec.last_day and day.weekday() % 2 == 0:
            strike = min(max(money // flex.step + 1, 1) * flex.step, flex.highest)
            terms: dict[str, Any] = {"strike": format_price(strike), "ts": _stamp(moment)}
            terms.update(exercise=flex.exercise[-1], expiry=expiry, contracts=flex.least_contracts)
            yield moment, _message("flex_request", spec.underlying, **terms)

    def _interest(self, day: date, specs: list[Spec], moment: datetime) -> Iterator[_Timed]:
        """Positions open near the money, and stay open."""
        self._held = {spec.name: self._held.get(spec.name, set()) for spec in specs}
        for spec in specs:
            if listed := self._listed(spec):
                price, held = self._price(spec.underlying), self._held[spec.name]
                held.update(heapq.nsmallest(5, listed, key=lambda strike: abs(strike - price)))
                counts = {format_price(it): self._random.randint(1, 5000) for it in sorted(held)}
                yield self._known(moment, "open_interest", spec.name, day, strikes=counts)

    def _listed(self, spec: Spec) -> list[Price]:
        book = self._intake.books.get(self._product.name)
        return sorted(trading(book, spec.name)) if book else []

    def _price(self, symbol: str) -> float:
        nearby, is_spread, deferred = symbol.partition("-")
        if is_spread:
            return self._price(nearby) - self._price(deferred)
        return self._middle * exp(self._level + self._basis[symbol])

    def _text(self, price: float) -> str:
        return format_price(round(price / self._tick) * self._tick)

    def _known(self, moment: datetime, type_: str, symbol: str, day: date, **fields: Any) -> _Timed:
        message = _message(type_, symbol, **fields, trade_date=day)
        self._intake.feed(message)
        return moment, message


def _message(type_: str, symbol: str, **fields: Any) -> bytes:
    return orjson.dumps({"type": type_, "symbol": symbol, **fields, "synthetic": True})


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
