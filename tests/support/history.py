"""The real daily files, as each trade date's messages."""

import csv
import gzip
import json
from collections import defaultdict
from decimal import Decimal
from functools import cache

from tests.support import shared


@cache
def bars(product):
    """By trade date and then by symbol: the high, the low and the settlement."""
    days = defaultdict(dict)
    with gzip.open(shared(f"data/{product}-daily-2008-2022.csv.gz"), "rt") as file:
        for row in csv.DictReader(file):
            prices = (row[column] or row["settle"] for column in ("high", "low", "settle"))
            days[row["trade_date"]][row["symbol"]] = tuple(map(Decimal, prices))
    return dict(days)


def message(type_, symbol, day, **fields):
    fields |= {"type": type_, "symbol": symbol, "trade_date": day}
    return json.dumps(fields, default=str).encode()


def daily_file(folder, product, start, end):
    """A product's real daily prices from `start` until before `end`, as in "2015", "2015-06"."""
    with gzip.open(shared(f"data/{product}-daily-2008-2022.csv.gz"), "rt") as file:
        header, *rows = file
    path = folder / f"{product}.csv"
    path.write_text(header + "".join(row for row in rows if start <= row < end))
    return path
