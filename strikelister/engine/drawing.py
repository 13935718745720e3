"""Bands at work: how one trade date's prices become the next one's strikes."""

from collections.abc import Iterator
from datetime import date

from strikelister.engine import settlements
from strikelister.engine.changes import Cause
from strikelister.engine.listing import Listing
from strikelister.engine.state import Drawn, Mark, Series, Span
from strikelister.market.prices import Price
from strikelister.rules.bands import Band, PriceType
from strikelister.rules.cycles import Spec


class Drawing:
    """The bands in force at the open that follows `day`. Every method is safe to repeat."""

    def __init__(self, listing: Listing, day: date) -> None:
        self._listing = listing
        self._state = listing.state
        self.day = day
        self.target = listing.product.calendar.next(day)
        self._rules = listing.product.on(self.target).strikes
        cycles = listing.product.cycles(self.target)
        specs = cycles.on(self.target) | {
            name: it.spec for name, it in self._state.series.items() if it.first_day <= self.target
        }
        self.bands: dict[str, dict[str, Band]] = {}  # by series
        self.series_on: dict[str, list[Spec]] = {}  # by underlying
        self._filled: set[tuple[str, range]] = set()  # saves going through a window twice
        for name, spec in specs.items():
            if spec.last_day >= self.target:
                self.bands[name] = cycles.bands(spec, self.target)
                self.series_on.setdefault(spec.underlying, []).append(spec)

    def settle(self, underlying: str, mark: Mark, stale: bool = False) -> None:
        """Open the bands that begin at the next open, and move the others."""
        cause = Cause(
            type="settlement", symbol=underlying, price=mark.price, trade_date=mark.day, stale=stale
        )
        for spec in self.series_on.get(underlying, ()):
            for name, band in self.bands[spec.name].items():
                series = self._listing.series(spec, self.target, cause)
                drawn = series.bands.get(name)
                if drawn is None or drawn.first_day > self.day:  # a correction opens it anew
                    centre = band.centre(mark.price, opening=True)
                    series.bands[name] = Drawn(self.target, centre, Span(centre, centre))
                    self._fill(series, name, band.opening_rule or band.rule, cause)
                elif "settlement" in band.moved_by and mark.day == self.day:
                    self._move(series, name, band, mark.price, cause)

    def tick(self, type_: PriceType, symbol: str, price: Price) -> None:
        for series, name, band in self._open_bands(symbol):
            if type_ in band.moved_by:
                cause = Cause(type=type_, symbol=symbol, price=price, trade_date=self.day)
                self._move(series, name, band, price, cause)

    def catch_up(self) -> None:
        """Apply today's prices again, to bands and series that have opened since they came."""
        self._repeat_ticks()
        for symbol in self.series_on:
            if (price := self._state.settlements.get(symbol, {}).get(self.day)) is not None:
                self.settle(symbol, Mark(self.day, price))

    def finish(self) -> tuple[dict[str, Price], list[str], list[str]]:
        """Complete every ladder. Return the settlements used, the stale, and the series waiting."""
        self._repeat_ticks()
        due = self._listing.product.calendar.on_or_before(self.day)
        used, stale, waiting = {}, [], []
        for underlying, specs in sorted(self.series_on.items()):
            mark = settlements.latest(self._state, self._listing.product, underlying, self.day)
            if mark is None:
                waiting += [spec.name for spec in specs]
                continue
            used[underlying] = mark.price
            if mark.day < due:
                stale.append(underlying)
                settlements.remember(self._state, underlying, mark)  # a spread outlasts its legs'
            self.settle(underlying, mark, mark.day < due)
        amended = Cause(type="rules", symbol=self._state.product, trade_date=self.day)
        for name, series in self._state.series.items():
            if (bands := self.bands.get(name)) is not None:
                series.bands = {key: it for key, it in series.bands.items() if key in bands}
                for key in series.bands:
                    self._fill(series, key, bands[key].rule, amended)
                self._delist(series)
        return used, stale, sorted(waiting)

    def _repeat_ticks(self) -> None:
        for symbol, spans in self._state.seen.items():
            for type_, span in spans.items():
                self.tick(type_, symbol, span.low)
                self.tick(type_, symbol, span.high)

    def _open_bands(self, underlying: str) -> Iterator[tuple[Series, str, Band]]:
        """A band ignores prices from before its first day."""
        for spec in self.series_on.get(underlying, ()):
            if series := self._state.series.get(spec.name):
                for name, band in self.bands[spec.name].items():
                    if name in series.bands and series.bands[name].first_day <= self.day:
                        yield series, name, band

    def _window(self, series: Series, name: str, centres: Span | None = None) -> range:
        centres = centres or series.bands[name].centres
        band = self.bands[series.spec.name][name]
        return band.window(centres.low, centres.high, positive=series.spec.kind != "spread")

    def _fill(
        self, series: Series, name: str, rule: str, cause: Cause, centres: Span | None = None
    ) -> range:
        window = self._window(series, name, centres)
        if (series.spec.name, window) not in self._filled:
            self._filled.add((series.spec.name, window))
            self._listing.add(series, window, self.target, rule, cause, band=name)
        return window

    def _move(self, series: Series, name: str, band: Band, price: Price, cause: Cause) -> None:
        drawn, centre = series.bands[name], band.centre(price)
        reached = Span(centre, centre)
        if band.redraws:
            drawn.centres = reached
        else:
            drawn.centres.include(centre)
            reached.include(drawn.opening)  # a jump passes through every strike on the way
        window = self._fill(series, name, band.rule, cause, reached)
        if self._rules.share_rule:
            # Not just what was added here: that would hang on the order of the day's events.
            opening = self._window(series, name, Span(drawn.opening, drawn.opening))
            beyond = (it for it in window if it not in opening)
            new = [it for it in beyond if not series.trades(it, self.day) or it in series.asked]
            self._share(new, self._rules.share_rule, cause)

    def _share(self, strikes: list[Price], rule: str, cause: Cause) -> None:
        for name, series in self._state.series.items() if strikes else ():
            if name in self.bands and series.first_day <= self.day:
                steps = [band.step for band in self.bands[name].values()]
                fitting = [it for it in strikes if any(it % step == 0 for step in steps)]
                if series.spec.kind != "spread":
                    fitting = [it for it in fitting if it > 0]
                self._listing.add(series, fitting, self.target, rule, cause, shared=True)

    def _delist(self, series: Series) -> None:
        name, rule = series.spec.name, self._rules.delist_rule
        report = self._state.reports.get(name)
        if not rule or report is None or max(series.strikes.values(), default=self.day) <= self.day:
            return
        if report.day < self._listing.product.calendar.previous(self.day):
            return
        wanted = report.held.union(*(self._window(series, key) for key in series.bands))
        unwanted = [
            strike
            for strike, since in series.strikes.items()
            if since <= report.day and strike not in wanted
        ]
        cause = Cause(type="open_interest", symbol=name, trade_date=report.day)
        self._listing.delist(series, unwanted, self.target, rule, cause)
