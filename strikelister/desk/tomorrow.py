"""Tomorrow's list: what changes at the open after a trade date, and whether that is all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.desk.listings import (
    close_of,
    known_days,
    latest_days,
    listing,
    records,
    select_all,
)
from strikelister.desk.opens import NetChange, net_changes
from strikelister.desk.published import Prices
from strikelister.engine.changes import DayComplete
from strikelister.errors import UserError
from strikelister.formats.ledger import Ledger


@dataclass(frozen=True)
class Handover:
    """One product's part of the list."""

    product: str
    trade_date: date
    effective_date: date | None  # unknown until something is listed for it, or the day closes
    close: DayComplete | None
    stale: list[str]  # underlyings whose last settlement is of an earlier day
    missing: list[str]  # series whose underlying has never settled
    changes: list[NetChange]
    series: list[str]  # all that were asked about
    prices: Prices

    @property
    def doubts(self) -> list[str]:
        """Why the list may yet be short, in sentences."""
        day, found = self.trade_date, []
        if not self.close:
            found.append(f"{day} is not complete, so more may change.")
        if self.stale:
            found.append(f"Stale: no settlement on {day} for {' '.join(self.stale)}.")
        if self.missing:
            found.append(f"Missing: no settlement yet for the series {' '.join(self.missing)}.")
        return found


def tomorrow(ledger: Ledger, wanted: Sequence[str], on: date | None = None) -> list[Handover]:
    """For the series, products or underlyings named, or for everything."""
    names = select_all(ledger, wanted, on)
    products = {listing(ledger, it).product for it in names} | set(() if wanted else ledger.days)
    return handovers(ledger, sorted(products), names, on)


def handovers(
    ledger: Ledger, products: list[str], names: list[str], on: date | None
) -> list[Handover]:
    """By default after the latest trade date. A closed day means the open one before it."""
    latest, known = latest_days(ledger), known_days(ledger)
    days = sorted({day for product in products for day in known[product]})
    on = on or max(latest[product] for product in products)
    if not days[0] <= on <= days[-1]:
        raise UserError(
            f"These listings do not reach {on}; give --on a date from {days[0]} to {days[-1]}."
        )
    on = max(day for day in days if day <= on)
    found = []
    for product in products:
        if known[product][0] <= on:
            after = min((day for day in known[product] if day > on), default=None)
            close = close_of(ledger, product, on)
            own = [it for it in names if listing(ledger, it).product == product]
            net = [it for it in net_changes(records(ledger, own)) if it.day == after]
            prices = Prices(ledger, product)
            stale, missing = prices.unsettled(close)
            found.append(Handover(product, on, after, close, stale, missing, net, own, prices))
    return found
