"""Dollars or cents? The product's sane range tells, and a flag confirms."""

from collections import defaultdict
from datetime import date
from functools import cache
from typing import TypeAlias

from strikelister.errors import UserError
from strikelister.formats.tables.options import Unit
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.rules.ruleset import RuleSet

Sample: TypeAlias = tuple[str, date, Price]  # a symbol, a trade date, and a price or strike


def unit_factors(
    name: str, rules: RuleSet, lines: dict[Sample, int], given: Unit | None
) -> dict[str, Price]:
    """For each symbol whose prices need converting, what 1 is worth in the chapter's unit."""
    product_of = cache(rules.product_of)
    by_product: dict[str, dict[Sample, int]] = defaultdict(dict)
    for sample, line in lines.items():
        if product := product_of(sample[0]):
            by_product[product][sample] = line
    factors: dict[str, Price] = {}
    for product, samples in by_product.items():
        if factor := _factor(name, rules, product, samples, given):
            factors |= {symbol: factor for symbol, _, _ in samples}
    return factors


def _factor(
    name: str, rules: RuleSet, product: str, lines: dict[Sample, int], given: Unit | None
) -> Price | None:
    """The majority decides, so one slip is left for the book to refuse. Spreads have no vote."""
    chapter_on = cache(rules.products[product].on)
    unit = chapter_on(max(day for _, day, _ in lines)).terms.unit
    own, other, factor = Unit.DOLLARS, Unit.CENTS, SCALE // 100
    if "cent" in unit.lower():
        own, other, factor = other, own, SCALE * 100
    fit, misfits = 0, []
    for (symbol, day, price), line in lines.items():
        if "-" not in symbol:
            sane = chapter_on(day).limits.future
            if sane.low <= price <= sane.high:
                fit += 1
            elif sane.low <= price * factor // SCALE <= sane.high:
                misfits.append((line, price))
    if given is None and len(misfits) > fit:
        line, price = min(misfits)
        raise UserError(
            f"{name} line {line}: {format_price(price)} looks like {other}, but {product} is "
            f"priced in {unit}; pass --unit {other} to convert, or --unit {own} if it is right."
        )
    return factor if given is other and len(misfits) >= fit else None
