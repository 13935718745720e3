"""Try a feed's settings on a sample of its records, and say what is wrong with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from strikelister.errors import Refusal
from strikelister.market.prices import Price, format_price, parse_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed, Mapped, Mapper, value_at
from strikelister.wire.inbound import parse

SLACK = 2  # A market may leave its sane range, but a wrong unit is out by ten times or more.


@dataclass
class Probe:
    """`faults` are sentences, each of which shows that the settings are wrong."""

    mapped: list[Mapped] = field(default_factory=list)
    skipped: int = 0
    refusals: list[Refusal] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def probe(feed: Feed, rules: RuleSet, records: Sequence[bytes | None]) -> Probe:
    found, mapper = Probe(), Mapper(feed, rules)
    for record in records:
        try:
            if mapped := mapper.map(record):
                found.mapped.append(mapped)
            else:
                found.skipped += 1
        except Refusal as refusal:
            found.refusals.append(refusal)
    found.faults = [*_absent_fields(feed, records), *_wrong_units(rules, found.mapped)]
    if found.refusals and not (found.mapped or found.faults):
        found.faults.append(f"No record gives a price: {found.refusals[-1].detail}.")
    return found


def _absent_fields(feed: Feed, records: Sequence[bytes | None]) -> Iterator[str]:
    rows = []
    for record in records:
        with suppress(Refusal):
            rows.append(parse(record))
    for role, path in feed.fields.items():
        if rows and all(value_at(row, path, absent=...) is ... for row in rows):
            keys = ", ".join(list(rows[-1])[:20])
            yield f"No record has {path}, which is to be the {role}. The last has {keys!r}."


def _wrong_units(rules: RuleSet, mapped: list[Mapped]) -> Iterator[str]:
    """A spread may be near 0 in any unit, so only futures tell."""
    prices: dict[str, list[Price]] = defaultdict(list)
    for each in mapped:
        if "-" not in each.symbol:
            prices[each.product] += [parse_price(message["price"]) for message in each.messages]
    for name, seen in prices.items():
        chapter = rules.products[name].on(mapped[-1].trade_date)
        low, high = chapter.limits.future.low, chapter.limits.future.high
        if not any(low // SLACK <= price <= high * SLACK for price in seen):
            yield (
                f"Every {name} price is in the wrong unit, like {format_price(seen[-1])}, where "
                f"{format_price(low)} to {format_price(high)} {chapter.terms.unit} is usual; "
                "set `scale`."
            )
