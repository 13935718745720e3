"""The draft of the next open: a pure function of one trade date's facts and the rules.

It sees neither what has been published nor the order in which the prices came. So a corrected,
busted or doubted price leaves no trace, and there is nothing to undo.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import TypeAlias

from msgspec import Struct

from strikelister.engine.changes import Cause
from strikelister.engine.plans import Plan
from strikelister.engine.state import NONE, Centres, DatedPrice, Sent
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec

Move: TypeAlias = tuple[PriceType, Price]

_as_set = lru_cache(maxsize=1024)(frozenset[Price])  # The same few windows come up all month.
_covers = lru_cache(maxsize=2048)(frozenset.issuperset)  # Most days ask the same again.


class Ground(Struct, frozen=True):
    """Why some strikes come or go."""

    strikes: frozenset[Price]
    rule: str
    cause: Cause
    band: str | None = None
    shared: bool = False
    alarm: bool = False


class Draft(Struct):
    """One series' ladder. Its grounds may overlap each other, and what is trading."""

    strikes: frozenset[Price]
    bands: dict[str, Centres | None]
    added: Sequence[Ground] = ()
    removed: Sequence[Ground] = ()
    is_settled: bool = False  # It rests on the date's own settlement.


class Drawing(Struct, frozen=True):
    """Where a band stands, and the strikes that each price required on the way there."""

    centres: Centres | None
    reaches: dict[Move | None, frozenset[Price]]  # Earlier days require those under None.
    opens: bool = False


class Drafter:
    """Drafts series for a plan's open. It is of use only while the `shares` stay the same."""

    def __init__(self, plan: Plan, on_demand: Container[Sent] = ()) -> None:
        """What the `on_demand` prices reach is listed under the rule for requests."""
        self.plan = plan
        self.session = plan.session
        self._on_demand = on_demand
        self.shares = list(self.shared_since(0))

    def draft(self, name: str) -> Draft:
        plan, session, spec = self.plan, self.session, self.plan.specs[name]
        if session.drops(name):
            return Draft(NONE, {})
        trading, settlement = session.trading(name), plan.state.latest(spec.underlying, plan.day)
        drawings = self._drawings(spec, settlement, since=0)

        # 1. The bands add what they reach, and other series share what their sales have added.
        bands, gained = {}, []
        for key, drawn in drawings.items():
            bands[key] = drawn.centres
            for move, required in drawn.reaches.items():
                if not _covers(trading, required):
                    gained.append(self._ground(spec, key, drawn, move))
        added = [*gained, *self._received(spec)] if trading and self.shares else gained

        # 2. The close delists in a series that gains a strike, and requests remove what they name.
        removed = self._delisting(name, drawings) if gained and session.closed else []
        if session.facts.removals and (gone := self._removal(spec, settlement)):
            cause = Cause(type="delist_request", symbol=name, trade_date=plan.day)
            removed.append(Ground(gone, plan.rules.request_rule, cause))
            for key, centres in bands.items():
                bands[key] = _given_up(plan.bands[name][key], centres, gone, settlement)

        # 3. Whatever the day's own report shows interest in stays.
        strikes = trading.union(*[ground.strikes for ground in added]) if added else trading
        for ground in removed:
            strikes -= ground.strikes
        if (report := session.facts.reports.get(name)) and not report.latest <= strikes:
            strikes |= report.latest
        is_settled = settlement is not None and settlement.day == plan.day
        return Draft(strikes, bands, added, removed, is_settled)

    def _drawings(self, spec: Spec, settled: DatedPrice | None, since: int) -> dict[str, Drawing]:
        """Open the bands that begin, and move the others by the ticks after `since` removals."""
        session, name, spread = self.session, spec.name, spec.kind == "spread"
        begun, drawings = session.ladder(name).bands, {}
        if name in session.facts.running:
            begun = dict.fromkeys(self.plan.bands_today(name)) | begun
        # A stale settlement waits for the close, since the day's own may still come.
        fresh = settled is not None and settled.day == session.day
        ends = fresh or session.closed
        price = settled.price if settled and ends else None
        for key, band in self.plan.bands[name].items():
            # A band that has not begun ignores today's ticks, which are from before its first day.
            centres, moves = begun.get(key), self._ticks(spec, band, since) if key in begun else []
            runs = key in begun and (centres or moves or self._is_whole(name, band))
            if price is not None and not runs:
                drawings[key] = _afresh(band, price, spread, opens=True)
            elif key in begun:
                if price is not None and "settlement" in band.moved_by and (fresh or not centres):
                    moves.insert(0, ("settlement", price))
                if band.redraws and moves:  # Only a settlement moves such a band.
                    drawings[key] = _afresh(band, price, spread)
                    continue
                start = sum(centres) // 2 if centres else None  # On its ladder, however narrow.
                if moves and not centres:
                    eve = self.plan.previous(spec.underlying)
                    start = _own_run(band, session.own(name), eve.price if eve else moves[0][1])
                drawings[key] = _stretched(band, centres, start, spread, ends, *moves)
        return drawings

    def _is_whole(self, name: str, band: Band) -> bool:
        """A running series with no strikes is one that was adopted whole on the day after."""
        own = self.session.own(name)
        return is_whole(band, own) or (name in self.session.facts.running and not own)

    def _ticks(self, spec: Spec, band: Band, since: int) -> list[Move]:
        moves, seen = [], self.session.prices.ticks.get(spec.underlying, ())
        for type_ in band.moved_by:
            if type_ in seen:
                for price in self.session.prices.extremes(spec.underlying, type_, since):
                    moves.append((type_, price))
        return moves

    def _ground(self, spec: Spec, key: str, drawn: Drawing, move: Move | None) -> Ground:
        plan, symbol, band = self.plan, spec.underlying, self.plan.bands[spec.name][key]
        rule = (band.opening if drawn.opens else band).rule
        if move is None:
            cause = Cause(type="rules", symbol=plan.product.name, trade_date=plan.day)
        else:
            type_, price = move
            settled = plan.state.latest(symbol, plan.day) if type_ == "settlement" else None
            day = settled.day if settled else plan.day
            stale = day < plan.due
            cause = Cause(type=type_, symbol=symbol, price=price, trade_date=day, stale=stale)
            if (symbol, type_, price) in self._on_demand:
                rule = plan.rules.request_rule
        return Ground(drawn.reaches[move], rule, cause, key)

    def shared_since(self, since: int) -> Iterator[Ground]:
        """What today's ticks add to their own series, and so to every other.

        A strike that was also requested today counts, or the result would hang on which came first.
        """
        session, plan = self.session, self.plan
        if not plan.rules.share_rule:
            return
        for name in [name for it in session.prices.ticks for name in plan.series_on.get(it, ())]:
            if session.drops(name) or not session.trading(name):
                continue
            for key, drawn in self._drawings(plan.specs[name], None, since).items():
                for move, strikes in drawn.reaches.items():
                    if move and (new := strikes - session.own(name)):
                        cause = self._ground(plan.specs[name], key, drawn, move).cause
                        yield Ground(new, plan.rules.share_rule, cause, shared=True)

    def _received(self, spec: Spec) -> Iterator[Ground]:
        """A series takes the shared strikes that one of its steps divides."""
        steps = [band.step for band in self.plan.bands[spec.name].values()]
        for share in self.shares:
            fitting = (strike for strike in share.strikes if spec.kind == "spread" or strike > 0)
            taken = frozenset(strike for strike in fitting for step in steps if strike % step == 0)
            yield Ground(taken, share.rule, share.cause, shared=True)

    def _delisting(self, name: str, drawings: dict[str, Drawing]) -> list[Ground]:
        """What no band lists and nobody holds, by a report that is recent enough to prove it."""
        session, rules = self.session, self.plan.rules
        reports = session.reported(name)
        oldest = self.plan.yesterday if rules.delist_on_previous_report else session.day
        if not (rules.delist_rule and reports and reports[0].day >= oldest):
            return []
        listed = (strikes for drawn in drawings.values() for strikes in drawn.reaches.values())
        unwanted = session.own(name).difference(session.held(name, session.day), *listed)
        cause = Cause(type="open_interest", symbol=name, trade_date=reports[0].day)
        return [Ground(unwanted, rules.delist_rule, cause)]

    def _removal(self, spec: Spec, settlement: DatedPrice | None) -> frozenset[Price]:
        """What `delist_request`s remove, less what is held or has been reached again since."""
        session, bands, gone = self.session, self.plan.bands[spec.name].values(), NONE
        todays = [claim.price for claim in session.prices.claims.get(spec.underlying, ())]
        spread = spec.kind == "spread"
        for since, removal in enumerate(session.facts.removals, 1):
            if removal.series != spec.name:
                continue
            # Bands go on from the settlement that the request found, or from what has corrected it.
            is_found = settlement and removal.settlement in (settlement.price, *todays)
            found = settlement if is_found else self.plan.previous(spec.underlying)
            start = found.price if found else None
            needed = reached(bands, settlement, spread)
            needed = needed.union(*(share.strikes for share in self.shared_since(since)))
            for band in bands:
                moves = self._ticks(spec, band, since)
                if settlement and "settlement" in band.moved_by:
                    moves.append(("settlement", settlement.price))
                needed = needed.union(*(reach(band, *it, start, spread) for it in moves))
            gone |= removal.strikes - needed
        return gone - session.held(spec.name, session.day)


@lru_cache(maxsize=1024)  # The series of one underlying mostly ask the same.
def _afresh(band: Band, settlement: Price, spread: bool, opens: bool = False) -> Drawing:
    """A band that opens has no past, and one whose reach is in percent forgets where it was."""
    centre = (band.opening if opens else band).centre(settlement)
    strikes = _as_set(band.window(centre, centre, positive=not spread))
    return Drawing((centre, centre), {("settlement", settlement): strikes}, opens)


@lru_cache(maxsize=1024)  # Most days leave it where it was.
def _stretched(
    band: Band, before: Centres | None, start: Price | None, spread: bool, ends: bool, *moves: Move
) -> Drawing:
    """Any other band only grows. `start` is a price on its own ladder, if one is known."""
    centres = before
    reaches: dict[Move | None, frozenset[Price]] = {}
    for type_, price in moves:
        centre = band.centre(price)
        if before and before[0] <= centre <= before[1]:
            continue
        start = price if start is None else start
        reaches[type_, price] = _as_set(reach(band, type_, price, start, spread))
        up, down = _ways(band, type_)
        if centres is None:
            centres = (centre, centre) if up and down else None
        else:
            low, high = centres
            centres = min(low, centre) if down else low, max(high, centre) if up else high
    if centres and ends:  # The day's end lists all this again, in case the rules have widened it.
        reaches[None] = _as_set(band.window(*centres, positive=not spread))
    return Drawing(centres, reaches)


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


def reached(bands: Iterable[Band], settled: DatedPrice | None, spread: bool) -> frozenset[Price]:
    """What these bands reach from a settlement: strikes that no `delist_request` may remove."""
    windows = (reach(band, "settlement", settled.price, None, spread) for band in bands if settled)
    return NONE.union(*windows)


def _ways(band: Band, type_: PriceType) -> tuple[bool, bool]:
    """Whether a price of this type can move the band up, and whether down."""
    both = band.quotes_move == "both-ways"
    return both or type_ != "offer", both or type_ != "bid"


def is_whole(band: Band, adopted: frozenset[Price]) -> bool:
    """Whether an adopted band can do without opening.

    A settlement fills in one that it moves. Any other must have come with a ladder's worth.
    """
    return "settlement" in band.moved_by or len(adopted) >= _width(band)


def _own_run(band: Band, adopted: frozenset[Price], price: Price) -> Price | None:
    """The middle of an adopted band's own ladder, which is the unbroken run nearest to its price.

    Any other run was shared or requested. So was one that is too short to be a ladder, if there is
    a longer.
    """
    multiples = enumerate(sorted(strike for strike in adopted if strike % band.step == 0))
    groups = groupby(multiples, key=lambda pair: pair[1] - pair[0] * band.step)
    runs = [[strike for _, strike in group] for _, group in groups]
    enough = max(2, min(_width(band), max(map(len, runs), default=0)))
    ladders = [run for run in runs if len(run) >= enough]
    own = min(ladders, key=lambda run: max(run[0] - price, price - run[-1]), default=None)
    return own[len(own) // 2] if own else None


def _given_up(
    band: Band, centres: Centres | None, gone: frozenset[Price], settlement: DatedPrice | None
) -> Centres | None:
    """Draw a band back, toward the settlement, until it reaches none of the strikes removed.

    If that leaves it narrower than it opened, its low centre is above its high one.
    """
    if centres is None or (band.redraws and settlement is None):
        return centres
    if not any(strike in band.window(*centres, positive=False) for strike in gone):
        return centres
    (low, high), far = centres, band.reach.around(0, band.step) + 1
    home = (low + high) // 2 if settlement is None else band.centre(settlement.price)
    if band.redraws:
        return home, home
    on_step = [strike for strike in gone if strike % band.step == 0]
    low = max([low, *(strike + far for strike in on_step if strike < home)])
    high = min([high, *(strike - far for strike in on_step if strike >= home)])
    return (low, high) if band.window(low, high, positive=False) else None


def _width(band: Band) -> int:
    """How many strikes a band that stretches opens with."""
    return len(band.window(0, 0, positive=False))
