"""What does a rule set say, in the rulebook's words, and is there a slip in it?"""

from calendar import month_name
from collections.abc import Callable, Iterator
from datetime import date
from itertools import pairwise
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from strikelister.desk.text import either
from strikelister.market.calendar import DAY
from strikelister.market.prices import format_price
from strikelister.market.symbols import MONTH_CODES
from strikelister.rules.chapter import Chapter
from strikelister.rules.files import passed_over
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet

WEEKS = 53  # A year brings every month and every kind of series to the front.


def paragraphs(chapter: Chapter) -> list[tuple[str, str]]:
    """Each provision, after the number of its rule. The words are in chapter.txt.j2."""
    found = []

    def rule(number: str | None = None, *, caller: Callable[[], str]) -> str:
        found.append((number or "", " ".join(caller().split())))
        return ""

    texts = Environment(loader=PackageLoader(__package__, "."), undefined=StrictUndefined)
    texts.filters |= {
        "price": format_price,
        "either": either,
        "clock": "{:%H:%M}".format,
        "months": lambda codes: [month_name[MONTH_CODES.index(code) + 1] for code in codes],
    }
    texts.get_template("chapter.txt.j2").render(chapter=chapter, rule=rule)
    return found


def amendments(product: Product) -> Iterator[str]:
    """A line for each, with the keys that it changes."""
    for (_, before), (day, after) in pairwise(product.versions.items()):
        old, new = (chapter.model_dump(mode="json") for chapter in (before, after))
        how = " by government order" if day in product.orders else ""
        keys = ", ".join(_differing(old, new)) or "nothing"
        yield f"{product.name} is amended{how} from {day}: {keys}."


def _differing(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from (f"{key}.{inner}" for inner in _differing(was, now))
        elif was != now:
            yield key


def about(rules: RuleSet) -> Iterator[str]:
    """Its digest, its unusual days, and the files beside it that are not read."""
    calendar = rules.calendar
    early = [f"{day} at {close:%H:%M}" for day, close in sorted(calendar.early_closes.items())]
    yield f"Digest: {rules.digest}"
    yield f"Unscheduled closures: {', '.join(map(str, sorted(calendar.closures))) or 'none'}."
    yield f"Early closes: {', '.join(early) or 'none'}."
    for path in passed_over(rules.name):
        yield f"{path} is not read: a rule file's name is like corn.toml."


def slips(product: Product, today: date) -> Iterator[str]:
    """An idle band, a series with no band, and keys that cannot have their effect.

    Such a rule set is valid in form: they show only once its cycles are run.
    """
    for start, chapter in product.versions.items():
        cycles, used, bare = product.cycles(start), set[str](), dict[str, str]()
        for week in range(WEEKS):
            day = product.calendar.on_or_after(max(start, today) + DAY * 7 * week)
            for spec in cycles.on(day).values():
                used.update(bands := cycles.bands(spec, day))
                if not bands:
                    bare.setdefault(spec.root, f"{spec.name} on {day}")
        where = f"{product.name}, as amended from {start}" if start > date.min else product.name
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
            advice = 'write a number and a measure, like "5,000 bushels"'
            yield f"{where}: terms.contract_size gives no multiplier: {advice}."


def misnamed(directory: str) -> Iterator[str]:
    """Files that are not read but seem meant to be, and are no spare copy of one that is."""
    for path in passed_over(directory):
        stem, toml, _ = path.name.lower().lstrip(".").partition(".toml")
        if toml and not path.with_name(stem + toml).exists():
            yield f"Rename {path} if it is a rule file."
