"""The one place where series and strikes come and go, each time with a numbered change."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

from msgspec import structs

from strikelister.engine import changes, instruments
from strikelister.engine.changes import Cause, Change, DayComplete, DayRevised, SeriesExpired
from strikelister.engine.doubts import Judge
from strikelister.engine.draft import Draft, Ground
from strikelister.engine.shortcuts import Shortcuts
from strikelister.engine.state import NONE, Series, Session, State
from strikelister.market.prices import Price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product

REVIVAL_DAYS = 7  # An unscheduled closure can be declared this long after the event.

Published = TypeVar("Published", bound=Change)


class Listing:
    """A record for the open date holds for the next open as well, as it does for a reader."""

    def __init__(self, state: State, product: Product, shortcuts: bool = True) -> None:
        self.state = state
        self.product = product
        self.shortcuts = shortcuts
        self.changes: list[Change] = []  # These have been published, and not yet taken.
        self.kept: Shortcuts | None = None  # A series that comes, changes or goes clears it.

    def keep(self) -> Shortcuts:
        self.kept = self.kept or Shortcuts(Judge(self.state, self.product, self.state.open))
        return self.kept

    def plan(self, session: Session) -> Judge:
        is_open = session is self.state.open
        return self.keep().plan if is_open else Judge(self.state, self.product, session)

    def publish(self, kind: type[Published], effective: date, /, **fields: Any) -> Published:
        state = self.state
        state.seq += 1
        if kind in (changes.SeriesListed, SeriesExpired):
            self.kept = None
        if cause := fields.get("cause"):
            fields["late"] = cause.trade_date < effective == state.open.day
        fields |= {"product": state.product, "seq": state.seq, "effective_date": effective}
        self.changes.append(record := kind(**fields))
        return record

    def take(self) -> list[Change]:
        published, self.changes = self.changes, []
        return published

    def sum_up(self, kind: type[DayComplete | DayRevised], effective: date, **found: Any) -> None:
        drafted = {name: series.drafted for name, series in self.state.series.items()}
        found["count"], found["checksum"] = changes.checksum(drafted)
        found["rules"], found["rules_digest"] = self.product.rules_name, self.product.rules_digest
        self.state.summary = self.publish(kind, effective, **found)

    def follow(self, plan: Judge, name: str, draft: Draft, cause: Cause) -> None:
        """Publish the difference between a draft and what readers have for that open.

        `cause` is the event in hand. It serves for what the draft has no grounds of its own for.
        """
        effective, wanted, listed = plan.target, draft.strikes, self.listed(name, plan.target)
        if not wanted and not draft.bands and self.state.has_begun(name, effective):
            self.take_back(name, effective, plan.session, cause)
        elif wanted is not listed and (wanted or listed):
            rules = self.product.on(effective).strikes
            again = Ground(wanted, rules.delist_rule or rules.request_rule, cause)
            for ground in _apportion(wanted - listed, [*draft.added, again], cause):
                self.add(plan.specs[name], effective, ground)
            unwanted = Ground(listed, rules.request_rule, cause)
            for ground in _apportion(listed - wanted, [*draft.removed, unwanted], cause):
                self.remove(name, effective, ground, plan.session.trading(name))
            if effective != self.state.open.day:
                self.state.series[name].drafted = wanted  # One object compares at once.

    def add(self, spec: Spec, effective: date, ground: Ground) -> None:
        """List those of the strikes that would not yet trade on that day, and their series."""
        if not (new := ground.strikes - self.listed(spec.name, effective)):
            return
        if (series := self.state.series.get(spec.name)) is None:
            terms = instruments.terms_for(self.product, spec, effective, effective)
            series = self.state.series[spec.name] = Series(spec, terms, date.max)
        if series.first_day > effective:
            series.first_day = effective
            self.describe(series, effective, ground.cause)
        series.drafted |= new
        if effective == self.state.open.day:
            series.trading |= new
        fields = structs.asdict(ground) | {"series": spec.name, "strikes": tuple(sorted(new))}
        self.publish(changes.StrikesAdded, effective, **fields)

    def disown(self, name: str, adoption: Ground) -> None:
        """Our bands took a series for new today that was trading already. Say so again, truly."""
        session, series = self.state.open, self.state.series.get(name)
        if series is None or series.first_day != session.day:
            return
        if name not in session.facts.adopted:
            self.describe(series, session.day, adoption.cause)
        ours = (series.trading & adoption.strikes) - session.facts.adopted.get(name, NONE)
        series.trading -= ours  # So `add` takes them for new, and keeps them for tomorrow too.
        self.add(series.spec, session.day, structs.replace(adoption, strikes=ours))

    def remove(self, name: str, effective: date, ground: Ground, traded: frozenset[Price]) -> None:
        """A strike that had not `traded` on the day before has never opened, and is withdrawn."""
        series, gone = self.state.series[name], ground.strikes
        series.drafted -= gone
        if effective == self.state.open.day:
            series.trading -= gone
        why = {"series": name, "rule": ground.rule, "cause": ground.cause}
        for part, withdrawn in (gone - traded, True), (gone & traded, False):
            if strikes := tuple(sorted(part)):
                fields = why | {"strikes": strikes, "withdrawn": withdrawn}
                self.publish(changes.StrikesDelisted, effective, **fields)

    def revert(self, spec: Spec, effective: date, traded: frozenset[Price], cause: Cause) -> None:
        """Undo a day's changes, which leaves what `traded` on the day before."""
        rule = self.product.on(effective).strikes.request_rule
        due = Ground(self.listed(spec.name, effective) - traded, rule, cause)
        self.remove(spec.name, effective, due, traded)
        self.add(spec, effective, Ground(traded, rule, cause))

    def take_back(self, name: str, effective: date, eve: Session, cause: Cause) -> None:
        """Remove a series before its time. While it still trades, only its strikes can go."""
        state, series = self.state, self.state.series[name]
        rule = self.product.on(effective).strikes.series_rule
        if effective == state.open.day:
            later = Ground(series.drafted - series.trading, rule, cause)
            self.remove(name, state.target, later, traded=NONE)
        listed = Ground(self.listed(name, effective), rule, cause)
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
        fields = instruments.series_fields(self.product, series.spec, series.terms)
        self.publish(changes.SeriesListed, effective, rule=rule, cause=cause, **fields)

    def listed(self, name: str, effective: date) -> frozenset[Price]:
        if (series := self.state.series.get(name)) is None:
            return NONE
        return series.trading if effective == self.state.open.day else series.drafted


def _apportion(strikes: frozenset[Price], grounds: list[Ground], event: Cause) -> Iterator[Ground]:
    """Give each strike to the first ground that has it."""
    for ground in grounds:
        if strikes and (share := strikes & ground.strikes):
            strikes, cause = strikes - share, ground.cause
            # A draft does not know who sent its facts. The event in hand does, if it is that fact.
            is_about = event.symbol in (cause.symbol, *cause.symbol.split("-"))
            if (event.by or event.note) and cause.type == event.type and is_about:
                cause = replace(cause, by=event.by, note=event.note)
            yield structs.replace(ground, strikes=share, cause=cause)
