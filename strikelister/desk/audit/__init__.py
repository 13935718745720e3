"""An exchange's chain, held against the rules."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from strikelister.desk.audit.requirements import Evidence, Ground, Requirement
from strikelister.desk.wording import cause_text, either
from strikelister.errors import Refusal, UserError
from strikelister.files.chain import Chain
from strikelister.files.replay import replay
from strikelister.files.sources import SourceRecord
from strikelister.market.prices import Price, PriceText, format_price
from strikelister.rules.cycles import Spec
from strikelister.rules.product import Product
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
    checked: list[str]  # These series' underlyings settled on the eve.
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
    checked, partial = [], []
    for name, product in rules.products.items():
        for requirement in evidence[name].requirements():
            series = requirement.spec.name
            findings += _breaches(product, requirement, chain[series], on)
            findings += _doubted(requirement, chain[series])
            if requirement.settled != eve:
                why = f"{requirement.spec.underlying} has no trusted settlement on {eve}"
                findings.append(Finding("unchecked", series, [], None, why))
                continue
            checked.append(series)
            if requirement.whole:
                findings += _delistable(product, requirement, chain[series], on)
            else:
                partial.append(series)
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
    return Audit(findings, checked, partial)


def _breaches(
    product: Product, requirement: Requirement, listed: dict[Price, int | None], on: date
) -> Iterator[Finding]:
    name = requirement.spec.name
    missing: dict[Ground, list[Price]] = defaultdict(list)
    for strike in sorted(requirement.strikes.keys() - listed.keys()):
        missing[requirement.strikes[strike]].append(strike)
    for ground, strikes in missing.items():
        what = "shared"
        if ground.band:
            chapter = product.on(product.calendar.next(ground.cause.trade_date))
            what = f"{ground.band} band, within {chapter.bands[ground.band].reach}"
        yield Finding("missing", name, strikes, ground.rule, f"{what}: {cause_text(ground.cause)}")
    if stray := [strike for strike in listed if not _on_step(requirement, strike)]:
        steps = either([format_price(step) for step in sorted(requirement.steps)] or ["any step"])
        multiple = "multiple" if requirement.spec.kind == "spread" else "positive multiple"
        why = f"not a {multiple} of {steps}"
        yield Finding("off_step", name, stray, product.on(on).strikes.request_rule, why)


def _doubted(requirement: Requirement, listed: dict[Price, int | None]) -> Iterator[Finding]:
    name = requirement.spec.name
    for doubt, strikes in requirement.doubts:
        if waiting := [k for k in strikes if k not in listed and k not in requirement.strikes]:
            why = f"{doubt.type} {doubt.symbol} at {format_price(doubt.price)}: {doubt.detail}"
            yield Finding("doubted", name, waiting, None, why)


def _delistable(
    product: Product, requirement: Requirement, listed: dict[Price, int | None], on: date
) -> Iterator[Finding]:
    idle = [strike for strike, interest in listed.items() if interest == 0]
    if None in listed.values() and requirement.held is not None:  # The prices have the report.
        idle = [strike for strike in listed if strike not in requirement.held]
    idle = [strike for strike in idle if strike not in requirement.strikes]
    if (rule := product.on(on).strikes.delist_rule) and idle:
        why = "outside every band, with no open interest"
        yield Finding("delistable", requirement.spec.name, idle, rule, why)


def _on_step(requirement: Requirement, strike: Price) -> bool:
    signed = strike > 0 or requirement.spec.kind == "spread"
    return signed and any(strike % step == 0 for step in requirement.steps)
