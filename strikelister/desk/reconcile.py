"""What a matching engine has, against what was published for an open: the rows that mend it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from strikelister.desk.common.listings import select_all
from strikelister.desk.common.products import Listings, ProductListings, by_product
from strikelister.desk.common.published import Prices
from strikelister.desk.tomorrow import Handover
from strikelister.desk.tomorrow.differences import Difference, traded
from strikelister.engine.changes import (
    Cause,
    FlexListed,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.instruments import series_fields, terms_for
from strikelister.errors import UserError
from strikelister.files.chain import Chain
from strikelister.files.notes import some
from strikelister.files.tables.symbols import tidy
from strikelister.market.prices import Price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.board_series import SeriesTerms
from strikelister.wire.opens import NetChange


def open_dates(listings: Listings) -> dict[str, date]:
    """For each product, the business day after its last close."""
    return {
        name: (one.open_after(max(one.closes)) if one.closes else None) or one.latest
        for name, one in by_product(listings).items()
    }


def reconcile(
    listings: Listings,
    chain: Chain,
    rules: RuleSet,
    wanted: Sequence[str],
    on: date | None,
    warn: Callable[[str], None],
) -> list[Handover]:
    """For the series, products or underlyings named, or for everything that is published.

    A chain has no way to name a flexible series, so those are left out.
    """
    products, days = by_product(listings), open_dates(listings)
    names = select_all(listings, wanted, on)
    whole = set(map(tidy, wanted) if wanted else products)
    owners = {name: rules.product_of(name) for name in chain}
    owners |= {name: one.product for one in products.values() for name in one.series}
    found = []
    for name, product in products.items():
        own = [series for series in names if series in product.series]
        if not own and name not in whole:
            continue
        day = on or days[name]
        if day > product.days[-1]:
            raise UserError(
                f"Nothing is published yet for the open of {day} in {name}; "
                f"give --on a date up to {product.days[-1]}, or name the other products."
            )
        own = [k for k in own if not isinstance(product.series[k].listing, FlexListed)]
        if name in whole:
            own += [k for k in chain if owners[k] == name and k not in product.series]
        found.append(_mend(product, Prices(listings, name), chain, rules, own, day))
        if not any(owners[series] == name for series in chain) and found[-1].changes:
            warn(f"The chain has nothing of {name}. To leave it out, name the other products.")
    if on and on < min(products[handover.product].days[0] for handover in found):
        raise UserError(f"These listings begin after {on}; give --on the date of the chain's open.")
    if not wanted and (others := [name for name in chain if owners[name] not in products]):
        warn(f"Left out, as nothing is published for their products: {some(others)}.")
    return found


def _mend(
    product: ProductListings,
    prices: Prices,
    chain: Chain,
    rules: RuleSet,
    names: list[str],
    day: date,
) -> Handover:
    differences = {}
    for name in names:
        series = product.series.get(name)
        after, has = traded(series, day) if series else None, chain.get(name, {})
        published = after[1] if after else {}
        if has.keys() != published.keys():
            terms = series.terms(day) if series else _terms_by_rule(rules, product, name, day)
            before = (terms, {strike: published.get(strike) for strike in has}) if has else None
            differences[name] = Difference(before, after, _changes(terms, has, published, day))
    eve = max((other for other in product.days if other < day), default=None)
    eve = eve or rules.calendar.previous(day)
    return Handover(
        product=product.product,
        trade_date=eve,
        effective_date=day,
        close=product.closes.get(eve),
        stale=[],
        missing=[],
        changes=[change for series in differences.values() for change in series.changes],
        series=names,
        prices=prices,
        seq=product.seq,
        differences=differences,
    )


def _changes(
    terms: SeriesTerms, has: Collection[Price], published: Collection[Price], day: date
) -> list[NetChange]:
    """The records that we would publish, were the chain what we had said last."""
    about: dict[str, Any] = {"product": terms.product, "series": terms.series, "rule": ""}
    found = []
    for kind, why, strikes in (
        (StrikesAdded, "missing_from", sorted({*published} - {*has})),
        (StrikesDelisted, "surplus_in", sorted({*has} - {*published})),
    ):
        if strikes:
            cause = Cause(type=why, symbol="the chain", trade_date=day)
            record = kind(seq=0, effective_date=day, strikes=tuple(strikes), cause=cause, **about)
            found.append(NetChange(record, strikes))
    return found


def _terms_by_rule(rules: RuleSet, listings: ProductListings, name: str, day: date) -> SeriesTerms:
    """A series that has long ended, or never began, still needs its symbols to be deleted."""
    product = rules.products[listings.product]
    spec = product.cycles(day).spec(name, day)
    # The rules may have no such series. Its rows then have no symbols, and any terms will do.
    known = spec or replace(next(iter(product.cycles(day).on(day).values())), name=name)
    terms = SeriesListed(
        product=product.name,
        seq=0,
        effective_date=day,
        rule="",
        cause=Cause(type="rules", symbol=product.name, trade_date=day),
        **series_fields(product, known, terms_for(product, known, day, day)),
    )
    return terms if spec else replace(terms, instrument=None)
