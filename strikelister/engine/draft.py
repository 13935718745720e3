"""The draft of the next open: a pure function of one trade date's facts and the rules.

It sees neither what has been published nor the order in which the prices came. So a corrected or
busted price leaves no trace, and there is nothing to undo. What it returns is immutable.
"""

from collections.abc import Callable, Collection, Iterator
from datetime import date
from typing import TypeAlias

from msgspec import Struct, structs

from strikelister.engine import drawing
from strikelister.engine.changes import Cause
from strikelister.engine.drawing import Drawing, Move, Reach
from strikelister.engine.plans import Plan
from strikelister.engine.state import NO_LADDER, Centres, DatedPrice, Day, Ladder, Removal
from strikelister.market.prices import Price
from strikelister.rules.bands import Band

# Gives a future's or spread's last settlement up to a date.
Settled: TypeAlias = Callable[[str, date], DatedPrice | None]
# Tells whether a series' strikes include all that a band reaches.
Covers: TypeAlias = Callable[[frozenset[Price], range], bool]


class Ground(Struct, frozen=True):
    """Why some strikes come or go."""

    strikes: Collection[Price]
    rule: str
    cause: Cause
    band: str | None = None
    shared: bool = False
    alarm: bool = False


class Draft(Struct, frozen=True):
    """One series' ladder. Its grounds may overlap each other, and what is trading."""

    ladder: Ladder
    added: tuple[Ground, ...] = ()
    removed: tuple[Ground, ...] = ()


NO_DRAFT = Draft(NO_LADDER)


class Drafter:
    """Drafts series for the open after `day`. It is of use only until a fact changes."""

    def __init__(
        self, plan: Plan, day: Day, settled: Settled, covers: Covers = frozenset.issuperset
    ) -> None:
        self.plan = plan
        self.day = day
        self._settled = settled
        self._settlements: dict[str, DatedPrice | None] = {}
        self._covers = covers
        self._shares = self._shared_since(0)

    def settlement(self, name: str) -> DatedPrice | None:
        symbol = self.plan.specs[name].underlying
        if symbol not in self._settlements:
            self._settlements[symbol] = self._settled(symbol, self.day.day)
        return self._settlements[symbol]

    def draft(self, name: str) -> Draft:
        day = self.day
        if day.drops(name):
            return NO_DRAFT
        trading, settlement = day.trading(name), self.settlement(name)
        drawings = self._drawings(name, settlement)

        # 1. The bands add what they reach, and other series share what their sales have added.
        bands, gained = [], []
        for key, (centres, reaches) in drawings.items():
            bands.append((key, centres))
            for reach in reaches:
                if not self._covers(trading, reach.strikes):
                    gained.append(self._ground(name, key, reach, settlement))
        added = [*gained, *self._received(name)] if trading and self._shares else gained

        # 2. The close delists in a series that gains a strike, and requests remove what they name.
        removed = self._delisting(name, drawings) if gained and day.closed else []
        if day.removals and (request := self._removal(name, settlement)):
            removed.append(request)
            rules, price = self.plan.bands[name], settlement.price if settlement else None
            bands = [
                (key, drawing.given_up(rules[key], centres, request.strikes, price))
                for key, centres in bands
            ]

        # 3. Whatever the day's own report shows interest in stays.
        strikes = trading
        for ground in added:
            strikes = strikes.union(ground.strikes)
        for ground in removed:
            strikes = strikes.difference(ground.strikes)
        if (report := day.reports.get(name)) and report.day == day.day:
            strikes |= report.held
        return Draft(Ladder(strikes, tuple(bands)), tuple(added), tuple(removed))

    def _drawings(
        self, name: str, settlement: DatedPrice | None, since: int = 0
    ) -> dict[str, Drawing]:
        """Open the bands that begin, and move the others by the ticks after `since` removals."""
        day, spec = self.day, self.plan.specs[name]
        begun = dict(day.ladders.get(name, NO_LADDER).bands)
        if name in day.running:
            begun = dict.fromkeys(self.plan.bands_today(name)) | begun
        # A stale settlement waits for the close, since the day's own may still come.
        fresh = settlement is not None and settlement.day == day.day
        price = settlement.price if settlement and (fresh or day.closed) else None
        spread, drawings = spec.kind == "spread", {}
        for key, band in self.plan.bands[name].items():
            # A band that has not begun ignores today's ticks, which are from before its first day.
            moves = self._ticks(spec.underlying, band, since) if key in begun else []
            centres = begun.get(key)
            runs = key in begun and (centres or moves or self._is_whole(name, band))
            if runs or (key in begun and price is None):
                if price is not None and "settlement" in band.moved_by and (fresh or not centres):
                    moves.insert(0, ("settlement", price))
                drawings[key] = self._moved(name, band, centres, moves, fresh or day.closed)
            elif price is not None:
                drawings[key] = drawing.opened(band, price, spread)
        return drawings

    def _moved(
        self, name: str, band: Band, centres: Centres | None, moves: list[Move], day_ends: bool
    ) -> Drawing:
        spec = self.plan.specs[name]
        spread = spec.kind == "spread"
        if band.redraws and moves:
            return drawing.redrawn(band, moves[-1], spread)
        start = drawing.middle(centres) if centres else None
        if moves and not centres:
            eve = self._settled_before(spec.underlying)
            start = drawing.own_run(band, self.day.own(name), eve.price if eve else moves[0][1])
        centres, reaches = drawing.stretched(band, centres, start, moves, spread)
        if centres and day_ends:
            # All that it has been drawn around is listed already, unless the rules have widened it.
            reaches.append(Reach(band.window(*centres, not spread)))
        return centres, reaches

    def _settled_before(self, symbol: str) -> DatedPrice | None:
        return self._settled(symbol, self.plan.product.calendar.previous(self.day.day))

    def _is_whole(self, name: str, band: Band) -> bool:
        """A running series with no strikes is one that was adopted whole on the day after."""
        own = self.day.own(name)
        return drawing.is_whole(band, own) or (name in self.day.running and not own)

    def _ticks(self, symbol: str, band: Band, since: int) -> list[Move]:
        moves, seen = [], self.day.ticks.get(symbol, ())
        for type_ in band.moved_by:
            if type_ in seen:
                for price in self.day.extremes(symbol, type_, since):
                    moves.append((type_, price))
        return moves

    def _ground(self, name: str, key: str, reach: Reach, settlement: DatedPrice | None) -> Ground:
        plan = self.plan
        band, symbol = plan.bands[name][key], plan.specs[name].underlying
        if reach.move is None:
            cause = Cause(type="rules", symbol=plan.product.name, trade_date=plan.day)
        else:
            type_, price = reach.move
            day = settlement.day if settlement and type_ == "settlement" else plan.day
            stale = day < plan.due
            cause = Cause(type=type_, symbol=symbol, price=price, trade_date=day, stale=stale)
        return Ground(reach.strikes, (reach.opens and band.opening_rule) or band.rule, cause, key)

    def _shared_since(self, since: int) -> list[Ground]:
        """What today's ticks add to their own series, and so to every other.

        A strike that was also requested today counts, or the result would hang on which came first.
        """
        day, plan, shares = self.day, self.plan, []
        if not plan.rules.share_rule:
            return []
        for name in (name for symbol in day.ticks for name in plan.series_on.get(symbol, ())):
            if day.drops(name) or not day.trading(name):
                continue
            own = day.own(name)
            for key, (_, reaches) in self._drawings(name, None, since).items():
                for reach in reaches:
                    if reach.move and (new := frozenset(reach.strikes) - own):
                        cause = self._ground(name, key, reach, None).cause
                        shares.append(Ground(new, plan.rules.share_rule, cause, shared=True))
        return shares

    def _received(self, name: str) -> Iterator[Ground]:
        """A series takes the shared strikes that one of its steps divides."""
        steps = [band.step for band in self.plan.bands[name].values()]
        spread = self.plan.specs[name].kind == "spread"
        for share in self._shares:
            fitting = frozenset(
                strike
                for strike in share.strikes
                if (spread or strike > 0) and any(strike % step == 0 for step in steps)
            )
            yield structs.replace(share, strikes=fitting)

    def _delisting(self, name: str, drawings: dict[str, Drawing]) -> list[Ground]:
        """What no band lists and nobody holds, by a report that is recent enough to prove it."""
        day, rules = self.day, self.plan.rules
        report, oldest = day.reports.get(name), day.day
        if rules.delist_on_previous_report:
            oldest = self.plan.product.calendar.previous(oldest)
        if not rules.delist_rule or report is None or report.day < oldest:
            return []
        listed = (reach.strikes for _, reaches in drawings.values() for reach in reaches)
        unwanted = day.own(name).difference(day.held(name, day.day), *listed)
        cause = Cause(type="open_interest", symbol=name, trade_date=report.day)
        return [Ground(unwanted, rules.delist_rule, cause)]

    def _removal(self, name: str, settlement: DatedPrice | None) -> Ground | None:
        """What `delist_request`s remove, less what is held or has been reached again since."""
        day, spec, bands = self.day, self.plan.specs[name], self.plan.bands[name].values()
        spread = spec.kind == "spread"
        gone: frozenset[Price] = frozenset()
        for since, removal in enumerate(day.removals, 1):
            if removal.series != name:
                continue
            needed = [share.strikes for share in self._shared_since(since)]
            if settlement:
                needed.append(drawing.reached(bands, settlement.price, spread))
            start = self._start_after(removal, spec.underlying, settlement)
            for band in bands:
                moves = self._ticks(spec.underlying, band, since)
                if settlement and "settlement" in band.moved_by:
                    moves.append(("settlement", settlement.price))
                needed += [drawing.reach(band, *move, start, spread) for move in moves]
            gone |= removal.strikes.difference(*needed)
        gone -= day.held(name, day.day)
        cause = Cause(type="delist_request", symbol=name, trade_date=day.day)
        return Ground(gone, self.plan.rules.request_rule, cause) if gone else None

    def _start_after(
        self, removal: Removal, symbol: str, settlement: DatedPrice | None
    ) -> Price | None:
        """Bands go on from the settlement that the request found, or from what has corrected it."""
        todays = [claim.price for claim in self.day.claims.get(symbol, ())]
        if settlement and removal.settlement in (settlement.price, *todays):
            return settlement.price
        eve = self._settled_before(symbol)
        return eve.price if eve else None
