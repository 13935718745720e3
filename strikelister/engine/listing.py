"""The one place where series and strikes come and go, each time with a numbered change."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from msgspec import structs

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
from strikelister.engine.state import NO_LADDER, NONE, Day, Series, State
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

REVIVAL_DAYS = 7  # An unscheduled closure can be declared this long after the event.


class Listing:
    """A record for the open date holds for the next open as well, as it does for a reader."""

    def __init__(self, state: State, product: Product) -> None:
        self.state = state
        self.product = product
        self.changes: list[Change] = []  # These have been published, and not yet taken.
        self.series_changes = 0  # It counts the series that have come, changed or gone.

    def publish(self, kind: type[Change], effective: date, /, **fields: Any) -> None:
        state = self.state
        state.seq += 1
        self.series_changes += kind in (SeriesListed, SeriesExpired)
        if cause := fields.get("cause"):
            fields["late"] = cause.trade_date < effective == state.open.day
        self.changes.append(
            kind(product=state.product, seq=state.seq, effective_date=effective, **fields)
        )

    def take(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def follow(self, spec: Spec, effective: date, draft: Draft, eve: Day, cause: Cause) -> None:
        """Publish the difference between a draft and what readers have for that open.

        `cause` is the event in hand. It serves for what the draft has no grounds of its own for.
        """
        name, wanted = spec.name, draft.ladder.strikes
        listed = self._listed(name, effective)
        if not wanted and draft.ladder == NO_LADDER and self.state.has_begun(name, effective):
            self.take_back(name, effective, eve, cause)
        elif wanted is not listed and (wanted or listed):
            rules = self.product.on(effective).strikes
            again = Ground(wanted, rules.delist_rule or rules.request_rule, cause)
            for ground in _apportion(wanted - listed, [*draft.added, again], cause):
                self.add(spec, effective, ground)
            unwanted = Ground(listed, rules.request_rule, cause)
            for ground in _apportion(listed - wanted, [*draft.removed, unwanted], cause):
                self.remove(name, effective, ground, eve.trading(name))
            if effective != self.state.open.day:
                self.state.series[name].tomorrow = wanted  # One object compares at once.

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
        series.tomorrow |= new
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

    def remove(self, name: str, effective: date, ground: Ground, traded: frozenset[Price]) -> None:
        """A strike that had not `traded` on the day before has never opened, and is withdrawn."""
        series, gone = self.state.series[name], frozenset(ground.strikes)
        series.tomorrow -= gone
        if effective == self.state.open.day:
            series.today -= gone
        for strikes, withdrawn in (gone - traded, True), (gone & traded, False):
            if strikes:
                self.publish(
                    StrikesDelisted,
                    effective,
                    series=name,
                    strikes=tuple(sorted(strikes)),
                    rule=ground.rule,
                    cause=ground.cause,
                    withdrawn=withdrawn,
                )

    def take_back(self, name: str, effective: date, eve: Day, cause: Cause) -> None:
        """Remove a series before its time. While it still trades, only its strikes can go."""
        state, series = self.state, self.state.series[name]
        rule = self.product.on(effective).strikes.series_rule
        if effective == state.open.day:
            later = Ground(series.tomorrow - series.today, rule, cause)
            self.remove(name, state.target, later, traded=NONE)
        listed = Ground(self._listed(name, effective), rule, cause)
        self.remove(name, effective, listed, eve.trading(name))
        if eve.closed or not series.today:
            del state.series[name]
            self.publish(SeriesExpired, effective, series=name, rule=rule, cause=cause)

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
            return NONE
        return series.today if effective == self.state.open.day else series.tomorrow


def _apportion(
    strikes: frozenset[Price], grounds: Iterable[Ground], event: Cause
) -> Iterator[Ground]:
    """Give each strike to the first ground that has it."""
    for ground in grounds:
        if strikes and (share := strikes.intersection(ground.strikes)):
            strikes -= share
            yield structs.replace(ground, strikes=share, cause=_signed(ground.cause, event))


def _signed(cause: Cause, event: Cause) -> Cause:
    """A draft does not know who sent its facts. The event in hand does, if it is that fact."""
    if (event.by or event.note) and cause.type == event.type and event.symbol in cause.symbol:
        return replace(cause, by=event.by, note=event.note)
    return cause
