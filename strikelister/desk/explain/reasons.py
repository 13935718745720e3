"""In plain sentences: why a strike is listed or is not, and what would list it."""

from collections.abc import Iterator

from strikelister.desk.explain.outlook import Extent, Outlook
from strikelister.desk.wording import either, signed
from strikelister.engine.changes import FlexConverted, FlexListed, StrikesAdded, StrikesDelisted
from strikelister.market.prices import Price, format_price
from strikelister.wire.fold import SeriesRecord

_GONE = {  # The keys are types of cause.
    "open_interest": "It was delisted, being out of range and held by nobody",
    "settlement": "The settlement that listed it no longer counts",
    "bust": "The price that listed it was busted",
    "delist_request": "It was delisted on request",
    "rules": "The rules that listed it were changed",
}
_CAME = {
    "listed": "It was already trading when the exchange's chain was adopted",
    "strike_request": "It was listed on request",
    "flex_request": "This flexible series was listed on request",
    "open_interest": "A report shows open interest in it",
}


def unit(outlook: Outlook) -> str:
    low, high = map(format_price, outlook.ends)
    name = outlook.product.on(outlook.today).terms.unit
    return f"Strikes are in {name}, and these run from {low} to {high}."


def listed(outlook: Outlook, strike: Price, origin: SeriesRecord) -> str:
    cause, extent = origin.cause, outlook.extent(strike)
    if cause.type in _CAME:
        came = f"{_CAME[cause.type]}{signed(cause.by, cause.note)}."
    elif isinstance(origin, StrikesAdded) and origin.shared:
        came = f"It is shared: a {cause.type} in {cause.symbol} added it to another series."
    elif extent and strike in extent.strikes:
        return _reach(outlook, extent, strike)
    else:
        came = f"It was listed by the {outlook.prices.why(origin)}."
    if not extent or strike in extent.strikes or not extent.band.redraws:
        return came
    return f"{came} {_reach(outlook, extent, strike)}{_kept(outlook, origin)}"


def _kept(outlook: Outlook, origin: SeriesRecord) -> str:
    """Why the last close left a strike that no band reached."""
    if (close := outlook.close) is None or origin.effective_date > close.trade_date:
        return ""
    rule = outlook.product.on(close.effective_date).strikes.delist_rule
    then = [change.record for change in outlook.changes if change.day == close.effective_date]
    if not rule:
        why = "these rules delist nothing before expiry"
    elif (origin.effective_date, origin.cause.type) == (close.trade_date, "strike_request"):
        why = "it was requested on that same day"
    elif not any(isinstance(record, StrikesAdded) and record.band for record in then):
        why = f"rule {rule} delists only when a band adds a strike, and none did"
    elif any(isinstance(it, StrikesDelisted) and it.cause.type == "open_interest" for it in then):
        why = f"a report shows open interest in it (rule {rule})"
    else:
        why = f"no report for that day shows it free of open interest (rule {rule})"
    return f" It was kept on {close.trade_date} because {why}."


def unlisted(outlook: Outlook, strike: Price, records: list[SeriesRecord]) -> str:
    series, last = outlook.series, records[-1] if records else None
    if isinstance(last, FlexConverted):
        return f"It has become the standard {last.standard} {format_price(last.strike)}."
    if series.last_day < outlook.target:
        ended = "expired" if series.last_day < outlook.today else "expires"
        return f"The series {ended} on {series.last_day}."
    if outlook.own and isinstance(terms := outlook.own.listing, FlexListed):
        only = format_price(terms.strike)
        return f"This flexible series has only the strike {only}, from {terms.effective_date}."
    if doubts := [doubt for _, doubt in outlook.doubts(strike)]:
        prices = either([f"{it.type} {it.symbol} at {format_price(it.price)}" for it in doubts])
        return f"It waits on a doubted price: {prices}. {doubts[0].detail}"
    if outlook.is_removed:
        return "The series was removed on request."
    gone = _GONE.get(last.cause.type) if last else None
    came = f"{gone}{signed(last.cause.by, last.cause.note)}. " if last and gone else ""
    return came + _out_of_reach(outlook, strike)


def _out_of_reach(outlook: Outlook, strike: Price) -> str:
    if strike <= 0 and outlook.series.kind != "spread":
        return "Only a spread has strikes of zero or less."
    if (extent := outlook.extent(strike)) and strike not in extent.strikes:
        return _reach(outlook, extent, strike)
    if not (begins := outlook.begins()):
        return "The listing cycles give the series no band."
    now = sorted(band.step for band, day in begins.items() if day == outlook.target)
    fitting = [day for band, day in begins.items() if strike % band.step == 0]
    if not fitting:
        steps = sorted({band.step for band in begins})
        return f"Strikes are multiples of {either(map(format_price, steps))}."
    if not now:
        return f"The series begins on {min(begins.values())}."
    if min(fitting) > outlook.target:
        return f"Strikes go in steps of {either(map(format_price, now))} until {min(fitting)}."
    return f"It waits for a settlement of {outlook.series.underlying}."


def _reach(outlook: Outlook, extent: Extent, strike: Price) -> str:
    """`Strikes reach 50% either side of 455.5, up to 680.`"""
    band, symbol = extent.band, outlook.series.underlying
    around = f"every price of {symbol} so far"
    if extent.centre is not None:
        around = format_price(extent.centre)
    elif "settlement" not in band.moved_by:
        around = f"the opening price and every {either(band.moved_by)} of {symbol}"
    low, high = format_price(extent.strikes[0]), format_price(extent.strikes[-1])
    ends = f"up to {high}" if strike > extent.strikes[-1] else f"down to {low}"
    ends = f"from {low} to {high}" if strike in extent.strikes else ends
    coarsest = band.step == max(each.step for each in outlook.bands(outlook.target).values())
    steps = "" if coarsest else f" in steps of {format_price(band.step)}"
    reach = str(band.reach).replace("strikes", "steps")
    return f"Strikes{steps} reach {reach} either side of {around}, {ends}."


def prospects(outlook: Outlook, strike: Price) -> Iterator[str]:
    """The offer of the band that the most prices would move so far."""
    if offer := max(outlook.offers(strike), key=lambda offer: len(offer[-1]), default=None):
        name, band, types, prices = offer
        yield (
            f"{'An' if types[0] == 'offer' else 'A'} {either(types)} in "
            f"{outlook.series.underlying} from {format_price(prices[0])} to "
            f"{format_price(prices[-1])} on {outlook.today} would list it for {outlook.target} "
            f"(the {name} band, rule {band.rule})."
        )
        yield "A price far from the market counts only once others bear it out, or it is confirmed."
