"""The one place where series and strikes come and go, each time with a numbered change."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from strikelister.engine.changes import (
    Cause,
    Change,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.instruments import series_fields, terms_for
from strikelister.engine.state import Series, State
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

REVIVAL_DAYS = 7  # how long after the event an unscheduled closure can be declared


class Listing:
    def __init__(self, state: State, product: Product) -> None:
        self.state = state
        self.product = product
        self.late = False  # whether the event in hand is for the date just closed
        self._changes: list[Change] = []

    def publish(self, kind: type[Change], effective: date, /, **fields: Any) -> None:
        state = self.state
        state.seq += 1
        late = self.late and effective == state.today
        self._changes.append(
            kind(
                product=state.product, seq=state.seq, effective_date=effective, late=late, **fields
            )
        )

    def take(self) -> list[Change]:
        changes, self._changes, self.late = self._changes, [], False
        return changes

    def series(self, spec: Spec, effective: date, cause: Cause) -> Series:
        """The series, published first unless it already trades by that day."""
        series = self.state.series.get(spec.name)
        if series is None:
            terms = terms_for(self.product, spec, effective, effective)
            series = self.state.series[spec.name] = Series(spec, terms, date.max)
        if series.first_day > effective:
            series.first_day = effective
            self._describe(series, effective, cause)
        return series

    def add(
        self,
        series: Series,
        strikes: Iterable[Price],
        effective: date,
        rule: str,
        cause: Cause,
        **marks: str | bool,
    ) -> tuple[Price, ...]:
        """List those of the strikes that would not yet trade on that day, and return them."""
        since = series.strikes.get
        if new := tuple(sorted([it for it in strikes if since(it, date.max) > effective])):
            series.strikes.update(dict.fromkeys(new, effective))
            name = series.spec.name
            self.publish(
                StrikesAdded, effective, series=name, strikes=new, rule=rule, cause=cause, **marks
            )
        return new

    def delist(
        self, series: Series, strikes: Iterable[Price], effective: date, rule: str, cause: Cause
    ) -> None:
        if gone := tuple(sorted(strikes)):
            for strike in gone:
                del series.strikes[strike]
            name = series.spec.name
            self.publish(
                StrikesDelisted, effective, series=name, strikes=gone, rule=rule, cause=cause
            )

    def expire(self, target: date, cause: Cause) -> None:
        """End every series whose last day is before `target`."""
        state, rule = self.state, self.product.on(target).expiry.rule
        for name, series in list(state.expired.items()):
            if (target - series.spec.last_day).days > REVIVAL_DAYS:
                del state.expired[name]
        for name, series in list(state.series.items()):
            if series.spec.last_day < target:
                state.expired[name] = state.series.pop(name)
                self.publish(SeriesExpired, target, series=name, rule=rule, cause=cause)

    def follow_rules(self, today: date, target: date, as_of: date) -> None:
        """Republish, for the next open, each series that the rules now describe differently."""
        cause = Cause(type="rules", symbol=self.state.product, trade_date=today)
        for name, series in self.state.series.items():
            day = max(as_of, series.first_day)
            cycles = self.product.cycles(day)
            spec = cycles.spec(name, today) or series.spec  # a withdrawn root trades out its days
            terms = terms_for(self.product, spec, day, day)
            if spec != series.spec or (terms != series.terms and spec.last_day >= target):
                if spec.underlying != series.spec.underlying:
                    series.bands.clear()
                series.spec, series.terms = spec, terms
                self._describe(series, target if spec.last_day >= target else today, cause)

    def follow_calendar(self, today: date, target: date) -> None:
        """Undo what a calendar that has since changed did too early, or too late."""
        state, rule = self.state, self.product.on(target).expiry.rule
        cause = Cause(type="rules", symbol=state.product, trade_date=today)
        for name, old in list(state.expired.items()):
            spec = self.product.cycles(today).spec(name, today)
            if spec is not None and spec.last_day >= today:
                series = self.series(spec, today, cause)
                series.bands = state.expired.pop(name).bands
                self.add(series, old.strikes, today, rule, cause)
        for series in state.series.values():
            self.add(self.series(series.spec, target, cause), series.strikes, target, rule, cause)
            for drawn in series.bands.values():
                drawn.first_day = min(drawn.first_day, target)

    def _describe(self, series: Series, effective: date, cause: Cause) -> None:
        self.publish(
            SeriesListed,
            effective,
            **series_fields(self.product, series.spec, series.terms),
            rule=self.product.on(effective).strikes.series_rule,
            cause=cause,
        )
