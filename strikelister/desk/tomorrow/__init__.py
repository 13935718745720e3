"""Tomorrow's list: what changes at the open after a trade date, and whether that is all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from strikelister.desk.common.listings import select_all
from strikelister.desk.common.products import Listings, ProductListings, by_product
from strikelister.desk.common.published import Prices
from strikelister.desk.tomorrow.differences import Difference, between, held_open, since_revision
from strikelister.engine.changes import DaySummary, Review
from strikelister.errors import UserError, quoted
from strikelister.files.tables.symbols import tidy
from strikelister.wire.opens import NetChange


@dataclass(frozen=True)
class Handover:
    """One product's part of the list."""

    product: str
    trade_date: date
    effective_date: date | None  # Unknown until something is listed for it, or the day closes.
    close: DaySummary | None
    stale: list[str]  # Underlyings whose last settlement is of an earlier day.
    missing: list[str]  # Series whose underlying has never settled.
    changes: list[NetChange]
    series: list[str]  # All the listed ones that were asked about.
    prices: Prices
    seq: int = 0  # The revision: the product's last record that the list takes in.
    since: int | None = None  # The revision that `changes` start from, if not the day before.
    review: list[Review] = field(default_factory=list)
    differences: dict[str, Difference] = field(default_factory=dict)  # By series, where any.

    @property
    def status(self) -> str:
        return f"trade date {self.trade_date} is {'complete' if self.close else 'not complete'}"

    @property
    def gaps(self) -> list[str]:
        """The settlements that the close had to do without, in sentences."""
        gaps = []
        if self.stale:
            gaps.append(f"Stale: no settlement on {self.trade_date} for {' '.join(self.stale)}.")
        if self.missing:
            gaps.append(f"Missing: no settlement yet for the series {' '.join(self.missing)}.")
        return gaps

    @property
    def sound(self) -> bool:
        """A far month that has never settled, and so has no strikes yet, is no cause for doubt."""
        settled = not self.stale and set(self.missing).isdisjoint(self.series)
        return bool(self.close) and settled and not self.review


def tomorrow(
    ledger: Listings,
    wanted: Sequence[str] = (),
    on: date | None = None,
    since: Mapping[str, int] | None = None,
) -> list[Handover]:
    """For the series, products or underlyings named, or for everything.

    By default each product goes by its own trade date. A closed day means the open one before it.
    A product in `since` gets only what has changed after that revision of its list.
    """
    products, names = by_product(ledger), select_all(ledger, wanted, on)
    _check_revisions(products, since or {})
    whole = set(map(tidy, wanted) if wanted else products)
    chosen = [
        product
        for name, product in products.items()
        if name in whole or not product.series.keys().isdisjoint(names)
    ]
    on = on and _trade_date(chosen, on)
    return [
        _handover(
            product,
            Prices(ledger, product.product),
            on or product.list_date,
            [name for name in names if name in product.series],
            product.product in whole,
            (since or {}).get(product.product),
        )
        for product in chosen
        if not on or product.days[0] <= on
    ]


def revision(found: Sequence[Handover]) -> str:
    """As `--since` takes it: `GF:96,ZC:412`."""
    return ",".join(f"{handover.product}:{handover.seq}" for handover in found)


def parse_revision(text: str) -> dict[str, int]:
    found: dict[str, int] = {}
    for part in text.split(","):
        product, _, seq = (word.strip() for word in part.upper().partition(":"))
        if not (product and seq.isascii() and seq.isdigit() and len(seq) < 20) or product in found:
            raise UserError(
                f"{quoted(text)} is not a revision. Give it as an earlier list printed it, with "
                "each product once: ZC:412,GF:96."
            )
        found[product] = int(seq)
    return found


def _check_revisions(products: dict[str, ProductListings], since: Mapping[str, int]) -> None:
    for name, seq in since.items():
        if (product := products.get(name)) is None:
            raise UserError(f"The revision names {quoted(name)}, which is not in these listings.")
        if seq > product.seq:
            raise UserError(
                f"There is no revision {name}:{seq}, as the latest is {name}:{product.seq}. "
                "Check that the earlier list came from these listings."
            )
        if seq < product.earliest_seq:
            raise UserError(
                f"What stood at {name}:{seq} is no longer known. "
                "Use `strikelister reconcile` on the matching engine's chain instead."
            )


def _trade_date(products: list[ProductListings], on: date) -> date:
    days = sorted({day for product in products for day in product.days})
    if not days[0] <= on <= days[-1]:
        raise UserError(
            f"These listings do not reach {on}; give --on a date from {days[0]} to {days[-1]}."
        )
    return max(day for day in days if day <= on)


def _handover(
    product: ProductListings,
    prices: Prices,
    day: date,
    names: list[str],
    whole: bool,
    since: int | None,
) -> Handover:
    after, close = product.open_after(day), product.closes.get(day)
    series = {name: product.series[name] for name in names}
    if since is None:
        found = {name: between(one, day, after or day) for name, one in series.items()}
    else:
        held = min(held_open(product, since), after or day)
        found = {k: since_revision(one, since, held, after or day) for k, one in series.items()}
    differences = {name: one for name, one in found.items() if one.before != one.after}
    stale, missing = prices.unsettled(close)
    review = list(close.review if close else ())
    if not whole:
        underlyings = {one.listing.underlying for one in series.values()}
        stale = sorted(underlyings.intersection(stale))
        missing = [name for name in missing if name in series]
        symbols = underlyings.union(*(symbol.split("-") for symbol in underlyings))
        review = [entry for entry in review if entry.symbol in symbols]
    return Handover(
        product=product.product,
        trade_date=day,
        effective_date=after,
        close=close,
        stale=stale,
        missing=missing,
        changes=[change for one in differences.values() for change in one.changes],
        series=names,
        prices=prices,
        seq=product.seq,
        since=since,
        review=review,
        differences=differences,
    )
