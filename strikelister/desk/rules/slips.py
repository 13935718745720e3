"""Slips in a rule set that is valid in form: they show only once its cycles are run."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

from strikelister.market.calendar import DAY
from strikelister.rules.product import Product

WEEKS = 53  # A year brings every month and every kind of series to the front.


def slips(product: Product, today: date) -> Iterator[str]:
    """An idle band, a series with no band, and keys that cannot have their effect."""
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
        for root, cycle in chapter.series.items():
            for name in cycle.declined:
                declined = cycles.spec(name, today)
                if declined is None or declined.month.letter not in cycles.months(root):
                    yield f"{where}: series.{root} declines {name}, which it would never list."
        if chapter.terms.instrument and chapter.terms.multiplier is None:
            yield (
                f"{where}: terms.contract_size gives no multiplier: "
                'write a number and a measure, like "5,000 bushels".'
            )


def misnamed(path: Path) -> bool:
    """Whether a file that is not read seems meant to be, and is no spare copy of one that is."""
    stem, toml, _ = path.name.lower().lstrip(".").partition(".toml")
    return bool(toml) and not path.with_name(stem + toml).exists()
