"""Dollars or cents? What is sane for the product tells, and a flag confirms."""

from collections import defaultdict
from datetime import date
from functools import cache
from typing import TypeAlias

from strikelister.errors import UserError
from strikelister.formats.tables.options import Unit
from strikelister.market.prices import SCALE, Price, format_price
from strikelister.market.symbols import split_symbol
from strikelister.rules.chapter import Chapter
from strikelister.rules.product import Product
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
        if factor := _factor(name, rules.products[product], samples, given):
            factors |= {symbol: factor for symbol, _, _ in samples}
    return factors


def _factor(
    name: str, product: Product, lines: dict[Sample, int], given: Unit | None
) -> Price | None:
    """The majority decides, so one slip is left for the book to refuse.

    A price that is sane in both units, or in neither, has no vote.
    """
    chapter = product.on(max(day for _, day, _ in lines))
    own, other, factor = Unit.DOLLARS, Unit.CENTS, SCALE // 100
    if "cent" in chapter.terms.unit.lower():
        own, other, factor = other, own, SCALE * 100
    spreads = {symbol for symbol in {sample[0] for sample in lines} if _is_spread(chapter, symbol)}
    fits, misfits = 0, []
    for (symbol, _, price), line in lines.items():
        as_written = _is_sane(chapter, price, symbol in spreads)
        converted = _is_sane(chapter, price * factor // SCALE, symbol in spreads)
        fits += as_written and not converted
        if converted and not as_written:
            misfits.append((line, price))
    if given is None and len(misfits) > fits:
        line, price = min(misfits)
        raise UserError(
            f"{name} line {line}: {format_price(price)} looks like {other}, but {product.name} is "
            f"priced in {chapter.terms.unit}; pass --unit {other} to convert, "
            f"or --unit {own} if it is right."
        )
    return factor if given is other and len(misfits) >= fits else None


def _is_spread(chapter: Chapter, symbol: str) -> bool:
    """A spread, or a series of options on one."""
    parts = split_symbol(symbol)
    cycle = chapter.series.get(parts[0]) if parts else None
    return "-" in symbol or (cycle is not None and cycle.kind == "spread")


def _is_sane(chapter: Chapter, price: Price, is_spread: bool) -> bool:
    """A spread's range takes in zero, so only a fraction of a tick shows its price too small."""
    limit = chapter.limits.spread if is_spread else chapter.limits.future
    if limit is None or (is_spread and price % chapter.terms.premium_tick):
        return False
    return limit.low <= price <= limit.high
