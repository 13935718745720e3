"""Try a feed's settings on a sample of its records, and say what is wrong with them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

import orjson

from strikelister.errors import Refusal, quoted
from strikelister.market.prices import Price, format_price, parse_price
from strikelister.market.symbols import is_spread
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed, Mapped, Mapper, paths_of, value_at
from strikelister.wire.fields import is_zero
from strikelister.wire.inbound import SIZES, parse

SLACK = 2  # A market may leave its sane range, but a wrong unit is out by ten times or more.


class Findings(NamedTuple):
    account: list[str]  # what became of the records, with an example of each kind
    faults: list[str]  # Each shows that the settings are wrong.


def probe(feed: Feed, rules: RuleSet, records: Sequence[bytes | None]) -> Findings:
    mapper, rows, mapped, sales, refusals = Mapper(feed, rules), [], [], [], []
    if not records:
        return Findings([f"{feed.topic} has no records yet, so its settings are untried."], [])
    for record in (record for record in records if record is not None):
        try:
            rows.append(row := parse(record))
            if found := mapper.map(record):
                mapped.append(found)
                if found.messages[0]["type"] == "trade":
                    sales.append(mapper.beside(row))
        except Refusal as refusal:
            refusals.append(refusal)

    faults = [*_absent_fields(feed, rows), *_wrong_units(rules, mapped)]
    for name in SIZES:
        if "size" not in feed.fields and any(is_zero(sale.get(name)) for sale in sales):
            faults.append(f"A trade has a {name} of 0, and would count as a sale; name its `size`.")
    if refusals and not (mapped or faults):
        faults.append(f"No record gives a price: {refusals[-1].detail}.")

    examples = {(each.product, one["type"]): one for each in mapped for one in each.messages}
    details = {refusal.reason: refusal.detail for refusal in refusals}
    skipped = len(records) - len(mapped) - len(refusals)
    account = [
        f"{feed.topic}: of its last {len(records):,} records, {len(mapped):,} give prices, "
        f"{skipped:,} are skipped and {len(refusals):,} refused.",
        *(f"  {orjson.dumps(examples[kind]).decode()}" for kind in sorted(examples)),
        *(f"  Refused as {reason}: {detail}" for reason, detail in details.items()),
    ]
    return Findings(account, faults)


def _absent_fields(feed: Feed, rows: list[dict[str, Any]]) -> Iterator[str]:
    there = sorted({path for row in rows[-100:] for path in paths_of(row)})
    for path in *feed.fields.values(), *feed.skip_when, *feed.bust_when:
        if rows and all(value_at(row, path, absent=...) is ... for row in rows):
            if near := [it for it in there if it not in feed.fields.values() and _alike(path, it)]:
                yield f"No record has {path}; did you mean {quoted(near[0])}?"
            elif path in feed.fields.values():  # A condition's field may well be rare.
                yield f"No record has {path}. They have {quoted(', '.join(there), 200)}."


def _alike(path: str, other: str) -> bool:
    """Whether it may be a slip for the other, or that without its envelope."""
    return bool(get_close_matches(path, [other, other.rpartition(".")[2]], cutoff=0.8))


def _wrong_units(rules: RuleSet, mapped: list[Mapped]) -> Iterator[str]:
    prices: dict[tuple[str, bool], list[Price]] = defaultdict(list)
    for product, symbol, _, messages in mapped:
        prices[product, is_spread(symbol)] += [parse_price(each["price"]) for each in messages]
    for (name, of_spreads), seen in prices.items():
        chapter = rules.products[name].on(mapped[-1].trade_date)
        limit = (of_spreads and chapter.limits.spread) or chapter.limits.future
        low, high = min(limit.low // SLACK, limit.low * SLACK), limit.high * SLACK
        # A spread may be near 0 in any unit, so only fractions of a tick show it to be too small.
        off_tick = [price for price in seen if of_spreads and price % chapter.terms.premium_tick]
        if 2 * len(off_tick) >= len(seen) or not any(low <= price <= high for price in seen):
            yield (
                f"Every {name} price is in the wrong unit: {format_price((off_tick or seen)[-1])} "
                f"is not in {chapter.terms.unit}; set `scale`."
            )
