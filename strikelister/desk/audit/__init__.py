"""An exchange's chain, held against the rules."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from strikelister.desk.audit.requirements import Evidence, Ground, Requirement
from strikelister.desk.wording import either
from strikelister.errors import Refusal, UserError
from strikelister.files.chain import Chain
from strikelister.files.replay import replay
from strikelister.files.sources import SourceRecord
from strikelister.market.prices import Price, PriceText, format_price
from strikelister.rules.chapter import StrikeRules
from strikelister.rules.cycles import Spec
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.intake import Intake

FindingKind: TypeAlias = Literal[
    "missing", "off_step", "delistable", "doubted", "absent", "unchecked"
]
BREACHES = ("missing", "off_step")


@dataclass(frozen=True)
class Finding:
    """The fields are those of `audit --format json`: add, but never rename."""

    finding: FindingKind
    series: str
    strikes: list[PriceText]
    rule: str | None
    reason: str


@dataclass(frozen=True)
class Audit:
    findings: list[Finding]
    checked: int  # So many series' underlyings settled on the eve.
    partial: list[str]  # Prices from before the files could require more of these.


def audit(
    chain: Chain,
    rules: RuleSet,
    on: date,
    sources: Iterable[tuple[str, Iterable[SourceRecord]]],
    refused: Callable[[str, int, Refusal], None],
) -> Audit:
    """Prices of `on` and later are passed over: they list nothing for its open."""
    findings, eve = [], rules.calendar.previous(on)
    specs: dict[str, list[Spec]] = defaultdict(list)
    for name in chain:
        owner = rules.product_of(name)
        spec = rules.products[owner].cycles(on).spec(name, on) if owner else None
        if owner and spec and spec.last_day >= on:
            specs[owner].append(spec)
        else:
            why = f"its last day was {spec.last_day}" if spec else "the rules have no such series"
            findings.append(Finding("unchecked", name, [], None, why))
    if not specs:
        raise UserError(
            f"No series of the chain trades on {on} under the rules {rules.name}; "
            "check --on, and that series are named like OZCH27."
        )
    evidence = {name: Evidence(each, specs[name], on) for name, each in rules.products.items()}
    intake = Intake(rules, apply=lambda book, event: evidence[book.product.name].apply(book, event))
    for change in replay(intake, sources, refused):
        evidence[change.product].records.append(change)
    for name, book in intake.books.items():
        evidence[name].note(book)
    checked = []
    for name, product in rules.products.items():
        for need in evidence[name].requirements():
            findings += _findings(need, chain[need.spec.name], product.on(on).strikes, eve)
            if need.settled == eve:
                checked.append(need)
        if specs[name] or name in intake.books:
            rule = product.on(on).strikes.series_rule
            findings += [
                Finding("absent", series, [], rule, "the listing cycles have it")
                for series in product.cycles(on).on(on)
                if series not in chain
            ]
    if not checked:
        raise UserError(
            f"The prices have no trusted settlement on {eve} for any series of the chain; "
            f"the open of {on} rests on that day's."
        )
    return Audit(findings, len(checked), [need.spec.name for need in checked if not need.whole])


def _findings(
    need: Requirement, listed: dict[Price, int | None], rules: StrikeRules, eve: date
) -> Iterator[Finding]:
    """`listed` has each strike's open interest, where the chain gives it."""
    name, is_spread = need.spec.name, need.spec.kind == "spread"
    missing: dict[Ground, list[Price]] = defaultdict(list)
    for strike in sorted(need.strikes.keys() - listed.keys()):
        missing[need.strikes[strike]].append(strike)
    for ground, strikes in missing.items():
        yield Finding("missing", name, strikes, ground.rule, ground.reason)

    stray = [k for k in listed if all(k % step for step in need.steps) or not (k > 0 or is_spread)]
    if stray:
        steps = either([format_price(step) for step in sorted(need.steps)] or ["any step"])
        why = f"not a {'multiple' if is_spread else 'positive multiple'} of {steps}"
        yield Finding("off_step", name, stray, rules.request_rule, why)

    for doubt in need.doubts:
        if waiting := set((doubt.strikes or {}).get(name, ())).difference(listed, need.strikes):
            why = f"{doubt.type} {doubt.symbol} at {format_price(doubt.price)}: {doubt.detail}"
            yield Finding("doubted", name, sorted(waiting), None, why)

    idle = {strike for strike, interest in listed.items() if interest == 0}
    if None in listed.values() and need.held is not None:  # The prices have the report.
        idle = listed.keys() - need.held
    if need.settled != eve:
        why = f"{need.spec.underlying} has no trusted settlement on {eve}"
        yield Finding("unchecked", name, [], None, why)
    elif need.whole and rules.delist_rule and (idle := idle - need.strikes.keys()):
        why = "outside every band, with no open interest"
        yield Finding("delistable", name, sorted(idle), rules.delist_rule, why)
