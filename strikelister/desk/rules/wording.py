"""A chapter's rules, put back into the rulebook's words."""

from calendar import month_name
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from strikelister.desk.wording import either
from strikelister.market.calendar import Calendar
from strikelister.market.prices import format_price
from strikelister.market.symbols import MONTH_CODES
from strikelister.rules.chapter import Chapter
from strikelister.rules.product import Product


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
        how = " by government order" * (day in product.orders)
        keys = ", ".join(_differing(old, new)) or "nothing"
        yield f"{product.name} is amended{how} from {day}: {keys}."


def _differing(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(now, dict):
            yield from (f"{key}.{inner}" for inner in _differing(was, now))
        elif was != now:
            yield key


def unusual_days(calendar: Calendar) -> Iterator[str]:
    early = [f"{day} at {close:%H:%M}" for day, close in sorted(calendar.early_closes.items())]
    yield f"Unscheduled closures: {', '.join(map(str, sorted(calendar.closures))) or 'none'}."
    yield f"Early closes: {', '.join(early) or 'none'}."
