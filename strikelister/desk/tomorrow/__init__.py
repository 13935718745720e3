"""Tomorrow's list: what changes at the open after a trade date, and whether that is all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from strikelister.desk.common.listings import (
    close_of,
    known_days,
    latest_days,
    listing,
    records,
    select_all,
)
from strikelister.desk.common.published import Prices
from strikelister.engine.changes import DayComplete
from strikelister.errors import UserError
from strikelister.files.tables.symbols import tidy
from strikelister.wire.ledger import Ledger
from strikelister.wire.opens import NetChange, net_changes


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
    series: list[str]  # all the listed ones that were asked about
    prices: Prices

    @property
    def status(self) -> str:
        return f"trade date {self.trade_date} is {'complete' if self.close else 'not complete'}"

    @property
    def gaps(self) -> list[str]:
        """The settlements that the close had to do without, in sentences."""
        stale = f"Stale: no settlement on {self.trade_date} for {' '.join(self.stale)}."
        missing = f"Missing: no settlement yet for the series {' '.join(self.missing)}."
        return [stale] * bool(self.stale) + [missing] * bool(self.missing)

    @property
    def sound(self) -> bool:
        """A far month that has never settled, and so has no strikes yet, is no cause for doubt."""
        return bool(self.close) and not self.stale and set(self.missing).isdisjoint(self.series)


def tomorrow(ledger: Ledger, wanted: Sequence[str], on: date | None = None) -> list[Handover]:
    """For the series, products or underlyings named, or for everything.

    By default it is after the latest trade date. A closed day means the open one before it.
    """
    names = select_all(ledger, wanted, on)
    whole = set(map(tidy, wanted) if wanted else ledger.days)
    products = sorted({listing(ledger, it).product for it in names} | (whole & ledger.days.keys()))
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
            if product not in whole:
                stale = sorted({listing(ledger, it).underlying for it in own}.intersection(stale))
                missing = [it for it in missing if it in own]
            found.append(Handover(product, on, after, close, stale, missing, net, own, prices))
    return found
