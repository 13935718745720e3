"""Years of all five products, published by a daemon, for the parts that need a long history."""

import heapq
from collections.abc import Iterator
from datetime import date
from functools import cache

import orjson

from bench import feeds
from bench.rig import Rig
from strikelister.desk.simulation import simulate
from strikelister.files.options import ReadOptions
from strikelister.files.sources import read_sources
from strikelister.rules.ruleset import load_rules
from tests.support.kafka import Topics

YEARS = 15
LAST_DAY = date(2022, 12, 30)  # The daily files end here.


@cache
def published(rig: Rig, years: float = YEARS) -> Topics:
    """Topics with the listings, boards and state of the years up to LAST_DAY, which has closed.

    They are made once in a run. A daemon that is started on them goes on from there.
    """
    first = date.fromordinal(LAST_DAY.toordinal() - round(years * 365) + 1)
    return rig.clear(rig.backlog(f"history-{years}", _messages(first))).topics


def _messages(first: date) -> Iterator[bytes]:
    """Real daily prices of each product that has a file, and simulated ones of the others."""
    rules = load_rules()
    files = sorted(feeds.DATA.glob("??-daily-2008-2022.csv.gz"))
    others = rules.products.keys() - {file.name[:2] for file in files}
    days, day = 0, rules.calendar.on_or_after(first)
    while day <= LAST_DAY:
        days, day = days + 1, rules.calendar.next(day)
    real = (
        message
        for _, records in read_sources(files, ReadOptions(rules))
        for _, message in records
        if isinstance(message, bytes) and _day(message) >= str(first)
    )
    yield from heapq.merge(real, simulate(rules, sorted(others), first, days, 2, seed=1), key=_day)
    yield from (feeds.close(product, LAST_DAY) for product in rules.products)


def _day(message: bytes) -> str:
    fields = orjson.loads(message)
    return str(fields.get("trade_date") or fields["ts"])[:10]
