"""One strike's story, to be read out: whether it is listed and why, and what would list it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import count, takewhile
from statistics import median_low
from typing import NamedTuple

from strikelister.desk.names import Found, Named, Unlisted, find
from strikelister.desk.prices import Prices
from strikelister.desk.scope import business_day
from strikelister.desk.text import either, signed
from strikelister.engine import what_if
from strikelister.engine.book import Book
from strikelister.engine.changes import FlexConverted, FlexListed, Order, Review, StrikesAdded
from strikelister.engine.events import StrikeRequest, Tick
from strikelister.errors import Refusal, UserError, quoted
from strikelister.market.prices import Price, format_price
from strikelister.rules.bands import Band
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from strikelister.wire.series import ACTIONS, SeriesRecord, strikes_named

_CAME = {  # The keys are types of cause.
    "listed": "It was already trading when the exchange's chain was adopted",
    "strike_request": "It was listed on request",
    "flex_request": "This flexible series was listed on request",
    "open_interest": "A report shows open interest in it",
}
_GONE = {
    "open_interest": "It was delisted, being out of range and held by nobody",
    "settlement": "The settlement that listed it no longer counts",
    "bust": "The price that listed it was busted",
    "delist_request": "It was delisted on request",
    "rules": "The rules that listed it were changed",
}


@dataclass
class Explanation:
    strike: Price
    headline: str
    reason: str
    meant: Price | None = None  # The strike seems to be this one, in another unit.
    doubts: list[tuple[date, Review]] = field(default_factory=list)  # To confirm, with their dates.
    steps: list[tuple[date, str]] = field(default_factory=list)  # Each with the day of its effect.
    notes: list[str] = field(default_factory=list)
    command: tuple[str, ...] | None = None  # These arguments would list it at once.


def explain(
    ledger: Ledger, rules: RuleSet, text: str, strike: Price | None = None, on: date | None = None
) -> Explanation:
    """As of a trade date, by default the open one, and the open after it.

    The text may hold the strike. A flexible series has only one, so it needs none.
    """
    if ledger.pruned:
        raise NeedsHistory("A board does not tell how a strike came to be listed.")
    try:
        found = find(text, ledger, rules, on or max(it.latest for it in ledger.boards.values()))
    except Unlisted as unlisted:
        if unlisted.series.product not in ledger.boards:
            raise
        found = Found([unlisted.series], unlisted.strike)
    series, *others = found.series
    if series.product not in rules.products:
        raise UserError(f"The rules {rules.name} lack {series.product}; give --rules the daemon's.")
    board = ledger.boards[series.product]
    strike = found.strike if strike is None else strike
    own = board.series.get(series.name)
    if strike is None and own and isinstance(own.listing, FlexListed):
        strike = own.listing.strike
    if strike is None:
        raise UserError(f"Give a strike after {quoted(text)}; `show` has those that are listed.")
    answer = _Story(board, rules.products[series.product], series, strike, on).tell()
    if not found.exact:
        also = either([other.name for other in others[:3]])
        answer.notes.append(f"{series.name} is {series.words}. You might also mean {also}.")
    return answer


class _Extent(NamedTuple):
    """How far a band goes at the next open. One that stretches has no single centre."""

    band: Band
    strikes: range
    centre: Price | None = None


class _Story:
    """One strike on one trade date, as far as the listings and the rules tell."""

    def __init__(
        self, board: Board, product: Product, series: Named, strike: Price, on: date | None
    ) -> None:
        self.board, self.product, self.series, self.strike = board, product, series, strike
        latest = board.open_date or board.latest
        self.today = business_day([day for day in board.days if day <= latest], on or latest)
        self.is_open = self.today == latest
        self.target = product.calendar.next(self.today)
        closed = [day for day in board.closes if day <= self.today]
        self.close = board.closes[max(closed)] if closed else None  # Today's own, if it is over.
        self.prices = Prices(board)
        self.own = own = board.series.get(series.name)
        self.strikes = own.on(self.target) if own else []
        # Of the series' past, only what has taken effect by the next open counts.
        self.records = [it for it in own.records if it.effective_date <= self.target] if own else []
        self.changes = [it for it in own.changes() if it.day <= self.target] if own else []
        self.last = next((it.record for it in self.changes[::-1] if strike in it.strikes), None)
        self.ever = sorted({each for change in self.changes for each in change.strikes})
        first = own.first.effective_date if own else self.target
        self._spec = product.fixed(first, self.target).spec(series.name, self.today)
        self._spread = series.kind == "spread"
        self._settlements = {
            symbol: {day: price for day, price in dated.items() if day <= self.today}
            for symbol, dated in self.prices.settlements.items()
        }

    # --- In plain sentences

    def tell(self) -> Explanation:
        strike, series, last = self.strike, self.series, self.last
        name = f"{series.name} {format_price(strike)}"
        if (meant := self.meant()) is not None:
            state = "listed" if meant in self.strikes else "not listed"
            headline = f"{name} seems to be a slip for {format_price(meant)}, which is {state}."
            unit = self.product.on(self.today).terms.unit
            ends = f"from {format_price(self.ever[0])} to {format_price(self.ever[-1])}"
            reason = f"Strikes are in {unit}, and these run {ends}."
            return Explanation(strike, headline, reason, meant=meant)
        steps = list(self._steps())
        if last and strike in self.strikes:
            since = "" if last.cause.type == "listed" else f" from {last.effective_date}"
            headline = f"{name} is listed{since}."
            return Explanation(strike, headline, self._why_listed(last), steps=steps)
        state = "is not listed"
        if last and last.effective_date == self.target:
            state = f"is listed until the open of {self.target}"
        elif last and ACTIONS[type(last)] == "expire":
            state = "is no longer listed"
        answer = Explanation(strike, f"{name} {state}.", self._why_not(), steps=steps)
        if series.kind != "flexible" and series.last_day >= self.today:
            answer.notes += self._offer()
            if self.is_open:
                answer.doubts = list(self.doubts())
                request = StrikeRequest(series.name, frozenset([strike]), self.today)
                with suppress(Refusal):  # A request that the book would refuse is not offered.
                    Book(self.product).apply(request)
                    answer.command = "request", series.name, format_price(strike)
        return answer

    def _why_listed(self, origin: SeriesRecord) -> str:
        cause, extent = origin.cause, self.extent()
        if cause.type in _CAME:
            came = f"{_CAME[cause.type]}{signed(cause.by, cause.note)}."
        elif isinstance(origin, StrikesAdded) and origin.shared:
            came = f"It is shared: a {cause.type} in {cause.symbol} added it to another series."
        elif extent and self.strike in extent.strikes:
            return self._reach(extent)
        else:
            came = f"It was listed by the {self.prices.why(origin)}."
        if not extent or self.strike in extent.strikes or not extent.band.redraws:
            return came
        return f"{came} {self._reach(extent)}{self._kept(origin)}"

    def _kept(self, origin: SeriesRecord) -> str:
        """Why the last close left a strike that no band reached."""
        if (close := self.close) is None or origin.effective_date > close.trade_date:
            return ""
        rule = self.product.on(close.effective_date).strikes.delist_rule
        then = [change.record for change in self.changes if change.day == close.effective_date]
        if not rule:
            why = "these rules delist nothing before expiry"
        elif (origin.effective_date, origin.cause.type) == (close.trade_date, "strike_request"):
            why = "it was requested on that same day"
        elif not any(isinstance(record, StrikesAdded) and record.band for record in then):
            why = f"rule {rule} delists only when a band adds a strike, and none did"
        elif any((it.type, it.cause.type) == ("strikes_delisted", "open_interest") for it in then):
            why = f"a report shows open interest in it (rule {rule})"
        else:
            why = f"no report for that day shows it free of open interest (rule {rule})"
        return f" It was kept on {close.trade_date} because {why}."

    def _why_not(self) -> str:
        last_day = self.series.last_day
        last = next(reversed(self.moves()), None)
        if isinstance(last, FlexConverted):
            return f"It has become the standard {last.standard} {format_price(last.strike)}."
        if last_day < self.target:
            return f"The series {'expired' if last_day < self.today else 'expires'} on {last_day}."
        if self.own and isinstance(terms := self.own.listing, FlexListed):
            only = format_price(terms.strike)
            return f"This flexible series has only the strike {only}, from {terms.effective_date}."
        if doubts := [doubt for _, doubt in self.doubts()]:
            prices = either(doubt.label for doubt in doubts)
            return f"It waits on a doubted price: {prices}. {doubts[0].detail}"
        if self.is_removed():
            return "The series was removed on request."
        if last and (gone := _GONE.get(last.cause.type)):
            return f"{gone}{signed(last.cause.by, last.cause.note)}. {self._out_of_reach()}"
        return self._out_of_reach()

    def _out_of_reach(self) -> str:
        if self.strike <= 0 and self.series.kind != "spread":
            return "Only a spread has strikes of zero or less."
        if (extent := self.extent()) and self.strike not in extent.strikes:
            return self._reach(extent)
        if not (begins := self.begins()):
            return "The listing cycles give the series no band."
        now = sorted(band.step for band, day in begins.items() if day == self.target)
        fitting = [day for band, day in begins.items() if self.strike % band.step == 0]
        if not fitting:
            steps = sorted({band.step for band in begins})
            return f"Strikes are multiples of {either(map(format_price, steps))}."
        if not now:
            return f"The series begins on {min(begins.values())}."
        if min(fitting) > self.target:
            return f"Strikes go in steps of {either(map(format_price, now))} until {min(fitting)}."
        return f"It waits for a settlement of {self.series.underlying}."

    def _reach(self, extent: _Extent) -> str:
        """`Strikes reach 50% either side of 455.5, up to 680.`"""
        band, strikes, centre = extent
        symbol = self.series.underlying
        around = f"every price of {symbol} so far"
        if centre is not None:
            around = format_price(centre)
        elif "settlement" not in band.moved_by:
            around = f"the opening price and every {either(band.moved_by)} of {symbol}"
        low, high = format_price(strikes[0]), format_price(strikes[-1])
        ends = f"up to {high}" if self.strike > strikes[-1] else f"down to {low}"
        ends = f"from {low} to {high}" if self.strike in strikes else ends
        coarsest = band.step == max(each.step for each in self.bands(self.target).values())
        steps = "" if coarsest else f" in steps of {format_price(band.step)}"
        reach = str(band.reach).replace("strikes", "steps")
        return f"Strikes{steps} reach {reach} either side of {around}, {ends}."

    def _offer(self) -> Iterator[str]:
        """Which of today's prices would list the strike, by the band that the most would move.

        The prices go by premium ticks, and none would be refused.
        """
        strike, symbol = self.strike, self.series.underlying
        tick = self.product.on(self.today).terms.premium_tick
        any_tick = Tick("settlement", symbol, 0, self.today)
        allowed = what_if.allowed(self.product, self._settlements, any_tick)
        every, offers = allowed[-allowed.start % tick :: tick], []
        for name, running in self.bands(self.target).items():
            start = self._start(name, self.today) if name in self.bands(self.today) else None
            band = running.opening if start is None else running
            reach = partial(what_if.reach, band, start=start, spread=self._spread)
            types = [type_ for type_ in band.moved_by if strike in reach(type_, strike)]
            if types and (prices := [it for it in every if strike in reach(types[0], it)]):
                offers.append((name, band.rule, types, prices))
        if not offers or self.is_removed():
            return
        name, rule, types, prices = max(offers, key=lambda offer: len(offer[-1]))
        yield (
            f"{'An' if types[0] == 'offer' else 'A'} {either(types)} in {symbol} "
            f"from {format_price(prices[0])} to {format_price(prices[-1])} on {self.today} "
            f"would list it for {self.target} (the {name} band, rule {rule})."
        )
        yield "A price far from the market counts only once others bear it out, or it is confirmed."

    def _steps(self) -> Iterator[tuple[date, str]]:
        orders = [order for order in self.board.orders if order.event.confirmed]
        removed = None
        for record in self.moves():
            day, why = record.effective_date, self.prices.why(record)
            yield day, f"{_action(record, put_back=removed == day)}, rule {record.rule}: {why}"
            removed = None if ACTIONS[type(record)] == "add" else day
            for order in orders:
                if order.event.price is not None and _confirms(order, record):
                    price = f"{order.event.symbol} at {format_price(order.event.price)}"
                    when = order.ts and order.ts.astimezone(self.product.calendar.zone)
                    time = f" on {when:%Y-%m-%d at %H:%M}" if when else ""
                    yield day, f"{price} was confirmed{time}{signed(order.by, order.note)}"

    # --- What stands

    def moves(self) -> list[SeriesRecord]:
        """The records that moved the strike, though a later one may have overruled them."""
        found: list[SeriesRecord] = []
        for record in (record for record in self.records if type(record) in ACTIONS):
            named = strikes_named(record)
            if self.strike in named if named else found and ACTIONS[type(found[-1])] == "add":
                if record.cause.type == "listed":  # It was trading, whatever our bands had drawn.
                    found = [each for each in found if each.effective_date < record.effective_date]
                found.append(record)
        return found

    def meant(self) -> Price | None:
        """A strike is a slip if it is far from the ladder, but near it with its point moved."""
        if not self.ever or self.last or self.series.kind == "flexible":
            return None
        strike, low, high = self.strike, self.ever[0], self.ever[-1]
        near = range(low - (high - low) // 4, high + (high - low) // 4 + 1)
        steps = [band.step for band in self.product.on(self.target).bands.values()]
        on_step = any(strike % step == 0 for step in steps)
        if on_step if self._spread else low // 2 <= strike <= high * 2:
            return None
        scaled = [strike * 100]  # A spread's ladder is near zero, so only dollars for cents show.
        if not self._spread:
            scaled += [strike * 10, strike // 10, strike // 100, strike // 1000]
        return next((k for k in scaled if k in near and any(k % step == 0 for step in steps)), None)

    def doubts(self) -> Iterator[tuple[date, Review]]:
        """The doubted prices that the strike waits on, each after its trade date."""
        by_date = self.board.reviews()
        if self.close and not self.is_open:
            by_date = {self.close.trade_date: self.close.review}
        for day, review in by_date.items():
            for entry in review:
                if self.strike in (entry.strikes or {}).get(self.series.name, ()):
                    yield day, entry

    def is_removed(self) -> bool:
        """Whether a `delist_request` keeps the whole series away, though the cycle has it."""
        last = next((it for it in self.records[::-1] if it.type == "strikes_delisted"), None)
        if self.strikes or last is None or last.cause.type != "delist_request":
            return False
        return self.series.name in self.product.cycles(last.effective_date).on(last.effective_date)

    def bands(self, day: date) -> dict[str, Band]:
        """None on a day on which the series does not trade."""
        cycles, own = self.product.cycles(day), self.own
        has_begun = own and own.first.effective_date <= day and (own.strikes or own.on(day))
        trades = day <= self.series.last_day and (has_begun or self.series.name in cycles.on(day))
        return cycles.bands(self._spec, day, self.board.series) if self._spec and trades else {}

    def begins(self) -> dict[Band, date]:
        """Each band that the series has yet to see, with its first open from the next one on."""
        found, day = dict[Band, date](), self.target
        while day <= self.series.last_day:
            found = dict.fromkeys(self.bands(day).values(), day) | found
            day = self.product.calendar.next(day)
        return found

    def extent(self) -> _Extent | None:
        """That of the widest band, among those with a step for the strike."""
        found, listed = [], set(self.strikes)
        for name, band in self.bands(self.target).items():
            if self.strike % band.step or (start := self._start(name, self.target)) is None:
                continue
            if band.redraws and (settled := self._settlements.get(self.series.underlying)):
                day, price = max(settled.items())
                band = band.opening if self._start(name, day) is None else band
                strikes = what_if.reach(band, "settlement", price, None, self._spread)
                found.append(_Extent(band, strikes, band.centre(price)))
            elif not band.redraws and start % band.step == 0:
                low = min(takewhile(listed.__contains__, count(start, -band.step)))
                high = max(takewhile(listed.__contains__, count(start, band.step)))
                found.append(_Extent(band, range(low, high + 1, band.step)))
        return max(found, key=lambda it: it.strikes.stop - it.strikes.start, default=None)

    def _start(self, band: str, day: date) -> Price | None:
        """A strike on the band's own ladder. None if the band has not opened by that day."""
        if not self.own or not (listed := set(self.own.on(day))):
            return None
        moves = [it for it in self.changes if getattr(it.record, "band", None) == band]
        own = {strike for move in moves if move.day <= day for strike in move.strikes}
        adopted = any(record.cause.type == "listed" for record in self.own.records)
        return median_low(own & listed or listed) if own or adopted else None


def _action(record: SeriesRecord, put_back: bool) -> str:
    if isinstance(record, FlexConverted):
        return "ended"
    if ACTIONS[type(record)] == "expire":
        return "expired with its series"
    if record.type == "strikes_delisted":
        return "withdrawn before it opened" if record.withdrawn else "delisted"
    what = "put back" if put_back else "listed"
    if record.cause.type == "listed":
        what = "adopted"
    if isinstance(record, StrikesAdded) and record.band:
        return f"{what} by the {record.band} band"
    return f"{what} with an alarm" if isinstance(record, StrikesAdded) and record.alarm else what


def _confirms(order: Order, record: SeriesRecord) -> bool:
    """Whether the order caused the record, or vouched later for the price that did."""
    event, cause = order.event, record.cause
    price = event.type, event.symbol, event.price, event.trade_date
    caused = order.seq - order.records <= record.seq < order.seq
    return caused or price == (cause.type, cause.symbol, cause.price, cause.trade_date)
