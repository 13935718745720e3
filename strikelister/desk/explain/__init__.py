"""One strike's story, to be read out: whether it is listed and why, and what would list it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from strikelister.desk.explain.outlook import Extent, Outlook
from strikelister.desk.names import Found, Unlisted, find
from strikelister.desk.text import either, signed
from strikelister.engine.changes import FlexConverted, FlexListed, Order, Review, StrikesAdded
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.fold import Ledger, NeedsHistory
from strikelister.wire.series import ACTIONS, SeriesRecord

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
    listed: bool = False  # At the next open.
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


class _Story(Outlook):
    """An outlook, put into plain sentences."""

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
            return Explanation(strike, headline, self._why_listed(last), listed=True, steps=steps)
        state = "is not listed"
        if last and last.effective_date == self.target:
            state = f"is listed until the open of {self.target}"
        elif last and ACTIONS[type(last)] == "expire":
            state = "is no longer listed"
        answer = Explanation(strike, f"{name} {state}.", self._why_not(), steps=steps)
        if series.kind != "flexible" and series.last_day >= self.today:
            answer.doubts = list(self.doubts()) if self.is_open else []
            answer.notes += self._prospects()
            if self.may_request():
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

    def _reach(self, extent: Extent) -> str:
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

    def _prospects(self) -> list[str]:
        """The offer of the band that the most prices would move so far."""
        if not (offers := list(self.offers())):
            return []
        name, band, types, prices = max(offers, key=lambda offer: len(offer[-1]))
        return [
            f"{'An' if types[0] == 'offer' else 'A'} {either(types)} in {self.series.underlying} "
            f"from {format_price(prices[0])} to {format_price(prices[-1])} on {self.today} "
            f"would list it for {self.target} (the {name} band, rule {band.rule}).",
            "A price far from the market counts only once others bear it out, or it is confirmed.",
        ]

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


def _action(record: SeriesRecord, put_back: bool) -> str:
    if isinstance(record, FlexConverted):
        return "ended"
    if ACTIONS[type(record)] == "expire":
        return "expired with its series"
    if record.type == "strikes_delisted":
        return "withdrawn before it opened" if record.withdrawn else "delisted"
    what = "put back" if put_back else "listed"
    what = "adopted" if record.cause.type == "listed" else what
    if isinstance(record, StrikesAdded) and record.band:
        return f"{what} by the {record.band} band"
    return f"{what} with an alarm" if isinstance(record, StrikesAdded) and record.alarm else what


def _confirms(order: Order, record: SeriesRecord) -> bool:
    """Whether the order caused the record, or vouched later for the price that did."""
    event, cause = order.event, record.cause
    price = event.type, event.symbol, event.price, event.trade_date
    caused = order.seq - order.records <= record.seq < order.seq
    return caused or price == (cause.type, cause.symbol, cause.price, cause.trade_date)
