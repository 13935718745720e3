"""Slips in a rule set that is valid in form: they show only once its cycles are run."""

from collections.abc import Iterator
from datetime import date

from strikelister.market.calendar import DAY
from strikelister.rules.product import Product

WEEKS = 53  # a year brings every month and every kind of series to the front


def slips(product: Product, today: date) -> Iterator[str]:
    """A band that applies to no series, and a series that no band applies to."""
    calendar = product.calendar
    for start, chapter in product.versions.items():
        cycles, used, bare = product.cycles(start), set[str](), dict[str, str]()
        for week in range(WEEKS):
            day = calendar.on_or_after(max(start, today) + DAY * 7 * week)
            for spec in cycles.on(day).values():
                used.update(bands := cycles.bands(spec, day))
                if not bands:
                    bare.setdefault(spec.root, f"{spec.name} on {day}")
        where = product.name + f", as amended from {start}" * (start > date.min)
        for name in sorted(chapter.bands.keys() - used):
            yield f"{where}: bands.{name} applies to no series."
        for root, example in bare.items():
            yield f"{where}: series.{root} would have no strikes: no band applies to {example}."
