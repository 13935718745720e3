"""The one place where series and strikes come and go, each time with a numbered change."""

from collections.abc import Iterable, Iterator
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
from strikelister.engine.draft import Draft, Ground
from strikelister.engine.instruments import series_fields, terms_for
from strikelister.engine.state import Day, Series, State, shared
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

REVIVAL_DAYS = 7  # how long after the event an unscheduled closure can be declared


class Listing:
    """A record for the open date holds for the next open as well, as it does for a reader."""

    def __init__(self, state: State, product: Product) -> None:
        self.state = state
        self.product = product
        self._changes: list[Change] = []

    def publish(self, kind: type[Change], effective: date, /, **fields: Any) -> None:
        state, cause = self.state, fields.get("cause")
        state.seq += 1
        late = cause is not None and cause.trade_date < effective == state.open.day
        self._changes.append(
            kind(
                product=state.product, seq=state.seq, effective_date=effective, late=late, **fields
            )
        )

    def take(self) -> list[Change]:
        changes, self._changes = self._changes, []
        return changes

    def follow(self, spec: Spec, effective: date, draft: Draft, eve: Day, cause: Cause) -> None:
        """Publish the difference between a draft and what readers have for that open.

        A strike that goes, and did not trade on the `eve` of that open, has never opened: it is
        withdrawn. `cause` is the event in hand, for what the draft has no grounds of its own for.
        """
        wanted, listed = draft.ladder.strikes, self._listed(spec.name, effective)
        if wanted is listed or wanted == listed:
            return
        rules = self.product.on(effective).strikes
        again = Ground(wanted, rules.delist_rule or rules.request_rule, cause)
        new = wanted - listed
        for ground in _apportion(new, [*draft.added, again]):
            self.add(spec, effective, ground)
        if len(listed) + len(new) == len(wanted):  # so no strike goes
            return
        unwanted, traded = listed - wanted, eve.trading(spec.name)
        for ground in _apportion(
            unwanted, [*draft.removed, Ground(listed, rules.request_rule, cause)]
        ):
            gone = frozenset(ground.strikes)
            self.remove(spec.name, effective, ground._replace(strikes=gone - traded), True)
            self.remove(spec.name, effective, ground._replace(strikes=gone & traded))

    def add(self, spec: Spec, effective: date, ground: Ground) -> None:
        """List those of the strikes that would not yet trade on that day, and their series."""
        if not (new := frozenset(ground.strikes) - self._listed(spec.name, effective)):
            return
        if (series := self.state.series.get(spec.name)) is None:
            terms = terms_for(self.product, spec, effective, effective)
            series = self.state.series[spec.name] = Series(spec, terms, date.max)
        if series.first_day > effective:
            series.first_day = effective
            self.describe(series, effective, ground.cause)
        series.strikes = shared(series.strikes | new)
        if effective == self.state.open.day:
            series.today |= new
        self.publish(
            StrikesAdded,
            effective,
            series=spec.name,
            strikes=tuple(sorted(new)),
            rule=ground.rule,
            cause=ground.cause,
            band=ground.band,
            shared=ground.shared,
            alarm=ground.alarm,
        )

    def remove(self, name: str, effective: date, ground: Ground, withdrawn: bool = False) -> None:
        if not (gone := ground.strikes):
            return
        series = self.state.series[name]
        series.strikes = shared(series.strikes.difference(gone))
        if effective == self.state.open.day:
            series.today = series.today.difference(gone)
        self.publish(
            StrikesDelisted,
            effective,
            series=name,
            strikes=tuple(sorted(gone)),
            rule=ground.rule,
            cause=ground.cause,
            withdrawn=withdrawn,
        )

    def expire(self, target: date, cause: Cause) -> None:
        """End every series whose last day is before `target`."""
        state = self.state
        for name, series in list(state.expired.items()):
            if (target - series.spec.last_day).days > REVIVAL_DAYS:
                del state.expired[name]
        for name, series in list(state.series.items()):
            if series.spec.last_day < target:
                state.expired[name] = state.series.pop(name)
                rule = self.product.fixed(series.first_day, target).expiry_rule(series.spec)
                self.publish(SeriesExpired, target, series=name, rule=rule, cause=cause)

    def describe(self, series: Series, effective: date, cause: Cause) -> None:
        rule = self.product.on(effective).strikes.series_rule
        fields = series_fields(self.product, series.spec, series.terms)
        self.publish(SeriesListed, effective, rule=rule, cause=cause, **fields)

    def _listed(self, name: str, effective: date) -> frozenset[Price]:
        if (series := self.state.series.get(name)) is None:
            return frozenset()
        return series.today if effective == self.state.open.day else series.strikes


def _apportion(strikes: frozenset[Price], grounds: Iterable[Ground]) -> Iterator[Ground]:
    """Give each strike to the first ground that has it."""
    for ground in grounds:
        if strikes and (its := strikes.intersection(ground.strikes)):
            strikes -= its
            yield ground._replace(strikes=its)
