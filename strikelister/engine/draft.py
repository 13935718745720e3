"""The draft of the next open: a pure function of one trade date's facts and the rules.

It sees neither what has been published nor the order in which the prices came. So a corrected,
busted or doubted price leaves no trace, and there is nothing to undo.
"""

from collections.abc import Collection, Container, Iterator, Sequence
from functools import lru_cache

from msgspec import Struct, structs

from strikelister.engine import drawing, settlements
from strikelister.engine.changes import Cause
from strikelister.engine.drawing import Drawing, Move, Reach
from strikelister.engine.plans import Plan
from strikelister.engine.state import (
    NO_LADDER,
    Centres,
    DatedPrice,
    Ladder,
    Removal,
    Sent,
    Session,
    Settlements,
)
from strikelister.market.prices import Price
from strikelister.rules.bands import Band

_covers = lru_cache(maxsize=2048)(frozenset.issuperset)  # Most days ask the same again.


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
    added: Sequence[Ground] = ()
    removed: Sequence[Ground] = ()


NO_DRAFT = Draft(NO_LADDER)


class Drafter:
    """Drafts series for the open after a session. It is of use only until a fact changes."""

    def __init__(
        self, plan: Plan, session: Session, trusted: Settlements, on_demand: Container[Sent] = ()
    ) -> None:
        """What the `on_demand` prices reach is listed under the rule for requests."""
        self.plan = plan
        self.session = session
        self._trusted = trusted
        self._settlements: dict[str, DatedPrice | None] = {}
        self._on_demand = on_demand
        self.shares = self._shared_since(0)

    def settlement(self, name: str) -> DatedPrice | None:
        symbol = self.plan.specs[name].underlying
        if symbol not in self._settlements:
            self._settlements[symbol] = settlements.latest(self._trusted, symbol, self.plan.day)
        return self._settlements[symbol]

    def draft(self, name: str) -> Draft:
        session = self.session
        if session.drops(name):
            return NO_DRAFT
        trading, settlement = session.trading(name), self.settlement(name)
        drawings = self._drawings(name, settlement)

        # 1. The bands add what they reach, and other series share what their sales have added.
        bands, gained = {}, []
        for key, (centres, reaches) in drawings.items():
            bands[key] = centres
            for reach in reaches:
                if not _covers(trading, reach.strikes):
                    gained.append(self._ground(name, key, reach, settlement))
        added = [*gained, *self._received(name)] if trading and self.shares else gained

        # 2. The close delists in a series that gains a strike, and requests remove what they name.
        removed = self._delisting(name, drawings) if gained and session.closed else []
        if session.facts.removals and (request := self._removal(name, settlement)):
            removed.append(request)
            rules, price = self.plan.bands[name], settlement.price if settlement else None
            for key, centres in bands.items():
                bands[key] = drawing.given_up(rules[key], centres, request.strikes, price)

        # 3. Whatever the day's own report shows interest in stays.
        strikes = trading
        for ground in added:
            strikes = strikes.union(ground.strikes)
        for ground in removed:
            strikes = strikes.difference(ground.strikes)
        if report := session.facts.reports.get(name):
            strikes |= report.latest
        return Draft(Ladder(strikes, bands), added, removed)

    def _drawings(
        self, name: str, settlement: DatedPrice | None, since: int = 0
    ) -> dict[str, Drawing]:
        """Open the bands that begin, and move the others by the ticks after `since` removals."""
        session, spec = self.session, self.plan.specs[name]
        begun = session.ladder(name).bands
        if name in session.facts.running:
            begun = dict.fromkeys(self.plan.bands_today(name)) | begun
        # A stale settlement waits for the close, since the day's own may still come.
        fresh = settlement is not None and settlement.day == session.day
        price = settlement.price if settlement and (fresh or session.closed) else None
        spread, drawings = spec.kind == "spread", {}
        for key, band in self.plan.bands[name].items():
            # A band that has not begun ignores today's ticks, which are from before its first day.
            moves = self._ticks(spec.underlying, band, since) if key in begun else []
            centres = begun.get(key)
            runs = key in begun and (centres or moves or self._is_whole(name, band))
            if runs or (key in begun and price is None):
                if price is not None and "settlement" in band.moved_by and (fresh or not centres):
                    moves.insert(0, ("settlement", price))
                drawings[key] = self._moved(name, band, centres, moves, fresh or session.closed)
            elif price is not None:
                drawings[key] = drawing.afresh(band, ("settlement", price), spread, opens=True)
        return drawings

    def _moved(
        self, name: str, band: Band, centres: Centres | None, moves: list[Move], day_ends: bool
    ) -> Drawing:
        spec = self.plan.specs[name]
        spread = spec.kind == "spread"
        if band.redraws and moves:
            return drawing.afresh(band, moves[-1], spread)
        start = drawing.middle(centres) if centres else None
        if moves and not centres:
            eve = self._settled_before(spec.underlying)
            start = drawing.own_run(band, self.session.own(name), eve.price if eve else moves[0][1])
        centres, reaches = drawing.stretched(band, centres, start, moves, spread)
        if centres and day_ends:
            # All that it has been drawn around is listed already, unless the rules have widened it.
            reaches.append(Reach(band.window(*centres, not spread)))
        return centres, reaches

    def _settled_before(self, symbol: str) -> DatedPrice | None:
        return settlements.latest(self._trusted, symbol, self.plan.yesterday)

    def _is_whole(self, name: str, band: Band) -> bool:
        """A running series with no strikes is one that was adopted whole on the day after."""
        own = self.session.own(name)
        return drawing.is_whole(band, own) or (name in self.session.facts.running and not own)

    def _ticks(self, symbol: str, band: Band, since: int) -> list[Move]:
        moves, seen = [], self.session.prices.ticks.get(symbol, ())
        for type_ in band.moved_by:
            if type_ in seen:
                for price in self.session.prices.extremes(symbol, type_, since):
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
            if (symbol, type_, price) in self._on_demand:
                return Ground(reach.strikes, plan.rules.request_rule, cause, key)
        return Ground(reach.strikes, (reach.opens and band.opening_rule) or band.rule, cause, key)

    def _shared_since(self, since: int) -> list[Ground]:
        """What today's ticks add to their own series, and so to every other.

        A strike that was also requested today counts, or the result would hang on which came first.
        """
        session, plan, shares = self.session, self.plan, []
        if not plan.rules.share_rule:
            return []
        for name in (
            name for symbol in session.prices.ticks for name in plan.series_on.get(symbol, ())
        ):
            if session.drops(name) or not session.trading(name):
                continue
            own = session.own(name)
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
        for share in self.shares:
            fitting = frozenset(
                strike
                for strike in share.strikes
                if (spread or strike > 0) and any(strike % step == 0 for step in steps)
            )
            yield structs.replace(share, strikes=fitting)

    def _delisting(self, name: str, drawings: dict[str, Drawing]) -> list[Ground]:
        """What no band lists and nobody holds, by a report that is recent enough to prove it."""
        session, rules = self.session, self.plan.rules
        reports = session.reported(name)
        oldest = self.plan.yesterday if rules.delist_on_previous_report else session.day
        if not (rules.delist_rule and reports and reports[0].day >= oldest):
            return []
        listed = (reach.strikes for _, reaches in drawings.values() for reach in reaches)
        unwanted = session.own(name).difference(session.held(name, session.day), *listed)
        cause = Cause(type="open_interest", symbol=name, trade_date=reports[0].day)
        return [Ground(unwanted, rules.delist_rule, cause)]

    def _removal(self, name: str, settlement: DatedPrice | None) -> Ground | None:
        """What `delist_request`s remove, less what is held or has been reached again since."""
        session, spec, bands = self.session, self.plan.specs[name], self.plan.bands[name].values()
        spread = spec.kind == "spread"
        gone: frozenset[Price] = frozenset()
        for since, removal in enumerate(session.facts.removals, 1):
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
        gone -= session.held(name, session.day)
        cause = Cause(type="delist_request", symbol=name, trade_date=session.day)
        return Ground(gone, self.plan.rules.request_rule, cause) if gone else None

    def _start_after(
        self, removal: Removal, symbol: str, settlement: DatedPrice | None
    ) -> Price | None:
        """Bands go on from the settlement that the request found, or from what has corrected it."""
        todays = [claim.price for claim in self.session.prices.claims.get(symbol, ())]
        if settlement and removal.settlement in (settlement.price, *todays):
            return settlement.price
        eve = self._settled_before(symbol)
        return eve.price if eve else None
