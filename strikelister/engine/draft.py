"""The draft of the next open: a pure function of one trade date's facts and the rules.

It sees neither the order in which the facts came nor what has been published. So a corrected or
busted price leaves no trace, and there is nothing to undo.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, TypeAlias

from strikelister.engine.changes import Cause
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Centres, Day, Ladder, Mark, joined, shared
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType

_Prices: TypeAlias = tuple[tuple[PriceType, Price], ...]


class Ground(NamedTuple):
    """Why some strikes come or go."""

    strikes: Collection[Price]
    rule: str
    cause: Cause
    band: str | None = None
    shared: bool = False
    alarm: bool = False


class Draft(NamedTuple):
    ladder: Ladder
    added: list[Ground]  # they may overlap each other, and what is trading
    removed: list[Ground]


class _Reach(NamedTuple):
    """The strikes that one price requires of one band. With no type, the band's past does."""

    strikes: range
    band: str
    type: PriceType | None = None
    price: Price = 0
    opens: bool = False


_Drawn: TypeAlias = tuple[dict[str, Centres | None], list[_Reach]]  # a series' bands


def draft(
    plan: Plan,
    day: Day,
    settlements: Mapping[str, Mark | None],
    names: Iterable[str],
    shares: list[Ground] | None = None,
) -> dict[str, Draft]:
    """The ladders of these series at the open after `day`.

    `settlements` has the latest, up to that date, for each of the plan's underlyings. `shares`
    is what `shares_of` gives, if that is at hand.
    """
    shares = shares_of(plan, day) if shares is None else shares
    drafts, alike = {}, None
    for name in names:
        symbol, ladder = plan.specs[name].underlying, day.ladders.get(name)
        mark, before = settlements.get(symbol), ladder.bands if ladder else {}
        # The series on one future mostly have the same bands, in the same place.
        place = symbol, plan.bands[name], before
        if place != alike or day.running:
            drawn = _bands(plan, day, name, mark)
            alike = None if None in before.values() else place
        drafts[name] = _series(plan, day, mark, name, drawn, shares)
    return drafts


def reach(band: Band, type_: PriceType, price: Price, start: Price | None, spread: bool) -> range:
    """The strikes that a price requires of a running band.

    A band that stretches leaves no hole: it lists all the way from `start`, a price on its ladder.
    """
    centre = band.centre(price)
    window = band.window(centre, centre, positive=not spread)
    if start is None or band.redraws:
        return window
    start += -start % band.step
    up, down = _ways(band, type_)
    low = min(start, window.start) if down else start
    return range(low, max(start, window.stop) if up else start, band.step)


def reached(bands: Iterable[Band], price: Price, spread: bool) -> frozenset[Price]:
    """What these bands reach from a settlement: strikes that no `delist_request` may remove."""
    return NONE.union(*(reach(band, "settlement", price, None, spread) for band in bands))


def may_move(plan: Plan, name: str, ladder: Ladder | None, type_: str, price: Price) -> bool:
    """False if each band, as drawn in this ladder, stretches to the price already or ignores it."""
    drawn = ladder.bands if ladder else {}
    for key, band in plan.bands[name].items():
        centres = drawn.get(key)
        if not centres or band.redraws:
            return True
        if type_ in band.moved_by and not centres[0] <= band.centre(price) <= centres[1]:
            return True
    return False


def is_whole(band: Band, adopted: Collection[Price]) -> bool:
    """Whether an adopted band can do without opening.

    A settlement fills in one that it moves. Any other must have come with a ladder's worth.
    """
    return "settlement" in band.moved_by or len(adopted) >= len(band.window(0, 0, positive=False))


def _series(
    plan: Plan, day: Day, mark: Mark | None, name: str, drawn: _Drawn, shares: list[Ground]
) -> Draft:
    bands, reaches = drawn
    strikes = trading = day.trading(name)
    added = []
    for needed in reaches:
        if not _holds(trading, needed.strikes):
            added.append(_ground(plan, name, mark, needed))
    removed = _delisting(plan, day, name, reaches) if added and day.closed else []
    if shares and trading:
        added += _received(plan, name, shares)
    if added:
        strikes = strikes.union(*[it.strikes for it in added])
    if day.removals and (request := _removal(plan, day, mark, name)):
        removed.append(request)
        bands = {
            key: _give_up(plan.bands[name][key], it, request.strikes, mark)
            for key, it in bands.items()
        }
    for it in removed:
        strikes = strikes.difference(it.strikes)
    if (report := day.reports.get(name)) and report.day == day.day:
        strikes = joined(strikes, report.held)
    return Draft(Ladder(strikes if strikes is trading else shared(strikes), bands), added, removed)


_holds = lru_cache(maxsize=2048)(frozenset.issuperset)  # most days, ladder and window are the same


def _bands(plan: Plan, day: Day, name: str, mark: Mark | None, since: int = 0) -> _Drawn:
    """Open the bands that begin, and move the others. A stale settlement waits for the close."""
    spec, ladder = plan.specs[name], day.ladders.get(name)
    spread, ticked = spec.kind == "spread", spec.underlying in day.ticks
    before = ladder.bands if ladder else {}
    if name in day.running:
        before = dict.fromkeys(plan.bands_today(name)) | before
    fresh = mark is not None and mark.day == day.day
    settlement = mark.price if mark and (fresh or day.closed) else None
    after: dict[str, Centres | None] = {}
    reaches: list[_Reach] = []
    for key, band in plan.bands[name].items():
        centres, begun = before.get(key), key in before
        # A band that has not begun ignores today's ticks, which are from before its first day.
        prices = _ticks(day, spec.underlying, band, since) if begun and ticked else ()
        if settlement is None:
            if not begun:
                continue
        elif not (begun and (centres or prices or is_whole(band, day.own(name)))):
            centre = band.centre(settlement, opening=True)
            after[key] = centre, centre
            window = band.window(centre, centre, positive=not spread)
            reaches.append(_Reach(window, key, "settlement", settlement, opens=True))
            continue
        elif "settlement" in band.moved_by and (fresh or not centres):
            prices = (("settlement", settlement), *prices)
        if band.redraws and prices:
            type_, price = prices[-1]
            centre = band.centre(price)
            after[key] = centre, centre
            reaches.append(_Reach(band.window(centre, centre, not spread), key, type_, price))
            continue
        start = centres[0] if centres else _middle(day.own(name), band.step)
        after[key] = centres = _stretch(key, band, centres, start, prices, spread, reaches)
        if centres and (fresh or day.closed):
            # All that it has been drawn around. That is listed, unless the rules have widened it.
            reaches.append(_Reach(band.window(*centres, not spread), key))
    return after, reaches


def _stretch(
    key: str,
    band: Band,
    centres: Centres | None,
    start: Price | None,
    prices: _Prices,
    spread: bool,
    reaches: list[_Reach],
) -> Centres | None:
    """Return where the prices leave the band, and add what they require to `reaches`."""
    before = centres
    for type_, price in prices:
        centre = band.centre(price)
        if before and before[0] <= centre <= before[1]:
            continue
        start = price if start is None else start
        reaches.append(_Reach(reach(band, type_, price, start, spread), key, type_, price))
        up, down = _ways(band, type_)
        if centres is None:
            centres = (centre, centre) if up and down else None
        else:
            low, high = centres
            centres = min(low, centre) if down else low, max(high, centre) if up else high
    return centres


def _ticks(day: Day, symbol: str, band: Band, since: int = 0) -> _Prices:
    lanes = day.ticks.get(symbol, ())
    prices: _Prices = ()
    for type_ in band.moved_by:
        if type_ in lanes and (ends := day.extremes(symbol, type_, since)):
            prices += (type_, ends[0]), (type_, ends[1])
    return prices


def _ways(band: Band, type_: PriceType) -> tuple[bool, bool]:
    """Whether a price of this type can move the band up, and whether down."""
    both = band.quotes_move == "both-ways"
    return both or type_ != "offer", both or type_ != "bid"


def _middle(strikes: Collection[Price], step: Price) -> Price | None:
    """Where an adopted band stands until a price moves it: in its step's longest unbroken run."""
    multiples = enumerate(sorted(it for it in strikes if it % step == 0))
    runs = groupby(multiples, key=lambda it: it[1] - it[0] * step)
    run = max(([strike for _, strike in run] for _, run in runs), key=len, default=[])
    return run[len(run) // 2] if len(run) > 1 else None


def _ground(plan: Plan, name: str, mark: Mark | None, it: _Reach) -> Ground:
    band, symbol = plan.bands[name][it.band], plan.specs[name].underlying
    if it.type is None:
        cause = Cause(type="rules", symbol=plan.product.name, trade_date=plan.day)
    else:
        on = mark.day if mark and it.type == "settlement" else plan.day
        cause = Cause(
            type=it.type, symbol=symbol, price=it.price, trade_date=on, stale=on < plan.due
        )
    return Ground(it.strikes, (it.opens and band.opening_rule) or band.rule, cause, it.band)


def shares_of(plan: Plan, day: Day, since: int = 0) -> list[Ground]:
    """What today's sales add to their own series, and so to every other. No settlement has a say.

    A strike that was also requested today counts, or the result would hang on which came first.
    """
    shares = []
    for symbol in day.ticks if plan.rules.share_rule else ():
        for name in plan.series_on.get(symbol, ()):
            own = day.own(name)
            for it in _bands(plan, day, name, None, since)[1] if day.trading(name) else ():
                if it.type and (new := [strike for strike in it.strikes if strike not in own]):
                    cause = _ground(plan, name, None, it).cause
                    shares.append(Ground(new, str(plan.rules.share_rule), cause, shared=True))
    return shares


def _received(plan: Plan, name: str, shares: list[Ground]) -> Iterator[Ground]:
    """A series takes the shared strikes that one of its steps divides."""
    steps = [band.step for band in plan.bands[name].values()]
    spread = plan.specs[name].kind == "spread"
    for share in shares:
        fitting = [it for it in share.strikes if any(it % step == 0 for step in steps)]
        yield share._replace(strikes=[it for it in fitting if spread or it > 0])


def _delisting(plan: Plan, day: Day, name: str, reaches: list[_Reach]) -> list[Ground]:
    """At the close, in a series that gains a strike: what no band lists and nobody holds."""
    rule, report = plan.rules.delist_rule, day.reports.get(name)
    oldest = day.day
    if plan.rules.delist_on_previous_report:
        oldest = plan.product.calendar.previous(oldest)
    if not rule or report is None or report.day < oldest:
        return []
    unwanted = day.own(name).difference(report.held, *(it.strikes for it in reaches))
    cause = Cause(type="open_interest", symbol=name, trade_date=report.day)
    return [Ground(unwanted, rule, cause)]


def _removal(plan: Plan, day: Day, mark: Mark | None, name: str) -> Ground | None:
    """What `delist_request`s remove, less what is held or has been reached again since."""
    spec, bands = plan.specs[name], plan.bands[name].values()
    spread = spec.kind == "spread"
    gone: set[Price] = set()
    for since, removal in enumerate(day.removals, 1):
        if removal.series != name:
            continue
        needed: list[Collection[Price]] = [reached(bands, mark.price, spread)] if mark else []
        for band in bands:
            prices = list(_ticks(day, spec.underlying, band, since))
            if mark and "settlement" in band.moved_by:
                prices.append(("settlement", mark.price))
            needed += [reach(band, *it, removal.settlement, spread) for it in prices]
        needed += [it.strikes for it in shares_of(plan, day, since)]
        gone |= removal.strikes.difference(*needed)
    if name in day.reports:
        gone -= day.reports[name].held
    cause = Cause(type="delist_request", symbol=name, trade_date=day.day)
    return Ground(gone, plan.rules.request_rule, cause) if gone else None


def _give_up(
    band: Band, centres: Centres | None, gone: Collection[Price], mark: Mark | None
) -> Centres | None:
    """Draw a band back, toward the settlement, until it reaches none of the strikes removed."""
    if centres is None or (band.redraws and mark is None):
        return centres
    (low, high), far = centres, band.reach.around(0, band.step) + 1
    middle = band.centre(mark.price) if mark else (low + high) // 2
    if band.redraws:
        return middle, middle
    for strike in gone:
        if strike % band.step == 0 and strike < middle:
            low = max(low, strike + far)
        elif strike % band.step == 0:
            high = min(high, strike - far)
    return (low, high) if low <= high else None
