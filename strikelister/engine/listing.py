"""The one place where series and strikes come and go, each time with a numbered change."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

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
from strikelister.engine.state import NONE, Series, Session, State
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

REVIVAL_DAYS = 7  # An unscheduled closure can be declared this long after the event.

Kind = TypeVar("Kind", bound=Change)


class Listing:
    """A record for the open date holds for the next open as well, as it does for a reader."""

    def __init__(self, state: State, product: Product) -> None:
        self.state = state
        self.product = product
        self.changes: list[Change] = []  # These have been published, and not yet taken.
        self.series_changes = 0  # It counts the series that have come, changed or gone.

    def publish(self, kind: type[Kind], effective: date, /, **fields: Any) -> Kind:
        state = self.state
        state.seq += 1
        self.series_changes += kind in (SeriesListed, SeriesExpired)
        if cause := fields.get("cause"):
            fields["late"] = cause.trade_date < effective == state.open.day
        fields |= {"product": state.product, "seq": state.seq, "effective_date": effective}
        self.changes.append(record := kind(**fields))
        return record

    def take(self) -> list[Change]:
        changes, self.changes = self.changes, []
        return changes

    def follow(self, spec: Spec, effective: date, draft: Draft, eve: Session, cause: Cause) -> None:
        """Publish the difference between a draft and what readers have for that open.

        `cause` is the event in hand. It serves for what the draft has no grounds of its own for.
        """
        name, wanted = spec.name, draft.ladder.strikes
        listed = self._listed(name, effective)
        if not wanted and not draft.ladder.bands and self.state.has_begun(name, effective):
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
                self.state.series[name].drafted = wanted  # One object compares at once.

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
        series.drafted |= new
        if effective == self.state.open.day:
            series.trading |= new
        self._added(spec.name, effective, new, ground)

    def disown(self, name: str, adoption: Ground) -> None:
        """Our bands took a series for new today that was trading already. Say so again, truly."""
        session, series = self.state.open, self.state.series.get(name)
        if series is None or series.first_day != session.day:
            return
        if name not in session.facts.adopted:
            self.describe(series, session.day, adoption.cause)
        ours = series.trading - session.facts.adopted.get(name, NONE)
        if strikes := ours.intersection(adoption.strikes):
            self._added(name, session.day, strikes, adoption)

    def _added(self, name: str, effective: date, new: frozenset[Price], ground: Ground) -> None:
        self.publish(
            StrikesAdded,
            effective,
            series=name,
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
        series.drafted -= gone
        if effective == self.state.open.day:
            series.trading -= gone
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

    def revert(
        self, series: Series, effective: date, traded: frozenset[Price], cause: Cause
    ) -> None:
        """Undo a day's changes, which leaves what `traded` on the day before."""
        name, rule = series.spec.name, self.product.on(effective).strikes.request_rule
        self.remove(
            name, effective, Ground(self._listed(name, effective) - traded, rule, cause), NONE
        )
        self.add(series.spec, effective, Ground(traded, rule, cause))

    def take_back(self, name: str, effective: date, eve: Session, cause: Cause) -> None:
        """Remove a series before its time. While it still trades, only its strikes can go."""
        state, series = self.state, self.state.series[name]
        rule = self.product.on(effective).strikes.series_rule
        if effective == state.open.day:
            later = Ground(series.drafted - series.trading, rule, cause)
            self.remove(name, state.target, later, traded=NONE)
        listed = Ground(self._listed(name, effective), rule, cause)
        self.remove(name, effective, listed, eve.trading(name))
        if eve.closed or not series.trading:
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
        return series.trading if effective == self.state.open.day else series.drafted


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
    is_about = event.symbol in (cause.symbol, *cause.symbol.split("-"))
    if (event.by or event.note) and cause.type == event.type and is_about:
        return replace(cause, by=event.by, note=event.note)
    return cause
