"""Try a feed's settings on a sample of its records, and say what is wrong with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches

from strikelister.errors import Refusal, quoted
from strikelister.market.prices import Price, format_price, parse_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed, Mapped, Mapper, paths_of, value_at
from strikelister.wire.fields import is_zero
from strikelister.wire.inbound import SIZES, parse

SLACK = 2  # A market may leave its sane range, but a wrong unit is out by ten times or more.


@dataclass
class Probe:
    """`faults` are sentences, each of which shows that the settings are wrong."""

    mapped: list[Mapped] = field(default_factory=list)
    skipped: int = 0
    refusals: list[Refusal] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def probe(feed: Feed, rules: RuleSet, records: Sequence[bytes | None]) -> Probe:
    found, mapper, unsold = Probe(), Mapper(feed, rules), set[str]()
    for record in records:
        try:
            if mapped := mapper.map(record):
                found.mapped.append(mapped)
                unsold.update(_ignored_size(mapper, record, mapped))
            else:
                found.skipped += 1
        except Refusal as refusal:
            found.refusals.append(refusal)
    found.faults = [*_absent_fields(feed, records), *_wrong_units(rules, found.mapped), *unsold]
    if found.refusals and not (found.mapped or found.faults):
        found.faults.append(f"No record gives a price: {found.refusals[-1].detail}.")
    return found


def _ignored_size(mapper: Mapper, record: bytes | None, mapped: Mapped) -> Iterator[str]:
    if "size" not in mapper.feed.fields and mapped.messages[0]["type"] == "trade":
        fields = mapper.beside(parse(record))
        for name in (name for name in SIZES if is_zero(fields.get(name))):
            yield f"A trade has a {name} of 0, and would count as a sale; name its `size`."


def _absent_fields(feed: Feed, records: Sequence[bytes | None]) -> Iterator[str]:
    rows = []
    for record in records:
        with suppress(Refusal):
            rows.append(parse(record))
    if not rows:
        return
    there = sorted({path for row in rows[-100:] for path in paths_of(row)})
    for path in *feed.fields.values(), *feed.skip_when, *feed.bust_when:
        if all(value_at(row, path, absent=...) is ... for row in rows):
            if near := [it for it in there if it not in feed.fields.values() and _alike(path, it)]:
                yield f"No record has {path}; did you mean {quoted(near[0])}?"
            elif path in feed.fields.values():  # A condition's field may well be rare.
                yield f"No record has {path}. They have {quoted(', '.join(there), 200)}."


def _alike(path: str, other: str) -> bool:
    """Whether it may be a slip for the other, or that without its envelope."""
    return bool(get_close_matches(path, [other, other.rpartition(".")[2]], cutoff=0.8))


def _wrong_units(rules: RuleSet, mapped: list[Mapped]) -> Iterator[str]:
    prices: dict[tuple[str, bool], list[Price]] = defaultdict(list)
    for each in mapped:
        prices[each.product, "-" in each.symbol] += [parse_price(m["price"]) for m in each.messages]
    for (name, is_spread), seen in prices.items():
        chapter = rules.products[name].on(mapped[-1].trade_date)
        limit = (is_spread and chapter.limits.spread) or chapter.limits.future
        low, high = min(limit.low // SLACK, limit.low * SLACK), limit.high * SLACK
        # A spread may be near 0 in any unit, so only fractions of a tick show it to be too small.
        off_tick = [price for price in seen if is_spread and price % chapter.terms.premium_tick]
        if 2 * len(off_tick) >= len(seen) or not any(low <= price <= high for price in seen):
            yield (
                f"Every {name} price is in the wrong unit: {format_price((off_tick or seen)[-1])} "
                f"is not in {chapter.terms.unit}; set `scale`."
            )
