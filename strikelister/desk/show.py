"""What is listed on a trade date, and what changes at the next open."""

from dataclasses import dataclass
from datetime import date

from strikelister.desk.common.listings import select
from strikelister.desk.common.products import Listings, ProductListings, by_product
from strikelister.engine.changes import FlexConverted, FlexListed
from strikelister.errors import UserError, quoted
from strikelister.market.prices import Price, PriceText
from strikelister.wire.board_series import BoardSeries


@dataclass(frozen=True)
class ShownLadder:
    """One series. The fields are those of `show --format json`: add, but never rename."""

    product: str
    series: str
    kind: str
    underlying: str
    last_trading_date: date
    trade_date: date
    strikes: list[PriceText]
    next_open: date | None  # Unknown until something is listed for it, or the day closes.
    added: list[PriceText]
    delisted: list[PriceText]
    expires: bool
    converts_to: str | None


def ladders(ledger: Listings, wanted: str | None, on: date | None = None) -> list[ShownLadder]:
    """By default on each product's latest trade date. A closed day means the open one before."""
    found, names, products = [], select(ledger, wanted, on), by_product(ledger)
    for product in products.values():
        if product.days[0] <= (on or product.latest) <= product.days[-1]:
            day = max(day for day in product.days if day <= (on or product.latest))
            own = [product.series[name] for name in names if name in product.series]
            found += [_ladder(series, day, product.open_after(day)) for series in own]
    if found := [ladder for ladder in found if ladder.strikes or ladder.added]:
        return found
    raise UserError(_nothing(products, names, wanted, on))


def _ladder(series: BoardSeries, day: date, following: date | None) -> ShownLadder:
    terms = series.terms(following or day)
    changes = [change for change in series.changes() if change.day == following]
    moved: dict[str, list[Price]] = {"add": [], "delist": [], "expire": []}
    for change in changes:
        moved[change.action] += change.strikes
    ends = [change.record for change in changes if isinstance(change.record, FlexConverted)]
    expires = following is not None and series.expired == following
    return ShownLadder(
        product=terms.product,
        series=terms.series,
        kind="flexible" if isinstance(terms, FlexListed) else terms.kind,
        underlying=terms.underlying,
        last_trading_date=terms.last_trading_date,
        trade_date=day,
        strikes=series.on(day),
        next_open=following,
        added=sorted(moved["add"]),
        delisted=[] if expires or ends else sorted(moved["delist"] + moved["expire"]),
        expires=expires,
        converts_to=ends[0].standard if ends else None,
    )


def _nothing(
    products: dict[str, ProductListings], names: list[str], wanted: str | None, on: date | None
) -> str:
    if not names:
        return "No series is listed yet: each waits for a first settlement of its underlying."
    what, spans = f"Nothing is listed{f' for {quoted(wanted)}' if wanted else ''}", []
    for product in products.values():
        for series in filter(None, map(product.series.get, names)):
            changes = series.changes()
            spans += [*series.before.values(), *(c.day for c in changes if c.action == "add")]
            end = changes[-1].day if changes and not series.strikes else date.max
            if changes or series.before:
                spans.append(max(day for day in product.days if day < end))
    if not spans:
        return f"{what}: its strikes were withdrawn before they opened."
    return (
        f"{what} {f'on {on}' if on else 'any more'}; "
        f"give --on a date from {min(spans)} to {max(spans)}."
    )
