"""A market to try the rules on: messages in as JSON, ladders out as a reader would see them."""

import json
import re
from datetime import date
from decimal import Decimal
from functools import cache

import pytest

from strikelister.engine import snapshot
from strikelister.engine.book import Book
from strikelister.errors import Refusal
from strikelister.market.prices import SCALE
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from tests.support import ROOT

rule_set = cache(load_rules)
TRUSTING = str(ROOT / "tests/cases/trusting")  # A rule set that doubts no price.


def strikes(text):
    """`220..240/10, 335` as ascending Decimals."""
    found = set()
    for part in filter(None, text.split(", ")):
        first, last, step = map(Decimal, [*re.split(r"\.\.|/", part), part, "1"][:3])
        found.update(first + step * n for n in range(int((last - first) / step) + 1))
    return sorted(found)


def decimals(prices):
    return [Decimal(price) / SCALE for price in sorted(prices)]


def overlay(folder, based_on="as-written", **files):
    """A rule set that differs from another by these files, named with _ for -."""
    folder.mkdir(exist_ok=True)
    (folder / "ruleset.toml").write_text(f'based_on = "{based_on}"')
    for name, text in files.items():
        (folder / f"{name.replace('_', '-')}.toml").write_text(text)
    return load_rules(folder)


class Market:
    """`market.day` dates each message that has no date of its own."""

    def __init__(self, day=None, rules="as-written", shortcuts=True):
        self.day = day
        self.shortcuts = shortcuts
        self.rules = rule_set(rules) if isinstance(rules, str) else rules
        self.intake = Intake(self.rules, shortcuts=shortcuts)
        self.ledger = Ledger()
        self.records = []

    def feed(self, raw):
        return self.read(self.intake.feed(raw))

    def read(self, changes):
        lines = [encode(change) for change in changes]
        for line in lines:
            self.ledger.read(line)
        records = [json.loads(line) for line in lines]
        self.records += records
        return records

    def send(self, type_, symbol, price=None, **fields):
        message = {"type": type_, "symbol": symbol, **fields}
        if price is not None:
            message["price"] = price
        if "ts" not in fields:
            message.setdefault("trade_date", self.day)
        return self.feed(json.dumps(message).encode())

    def settle(self, symbol, price, **fields):
        return self.send("settlement", symbol, price, **fields)

    def close(self, product):
        records = self.send("close", product)
        self.day = records[-1]["effective_date"]
        return records

    def refusal(self, *args, **fields):
        """Send what must be refused, and check that it changed nothing."""
        before = self.snapshots()
        with pytest.raises(Refusal) as caught:
            self.feed(*args) if len(args) == 1 else self.send(*args, **fields)
        assert self.snapshots() == before
        return caught.value

    def snapshots(self):
        return {name: snapshot.dump(book) for name, book in self.intake.books.items()}

    def restart(self, rules=None, now=None):
        self.rules = rules or self.rules
        books = {
            name: snapshot.restore(data, self.rules.products[name])
            for name, data in self.snapshots().items()
        }
        if not self.shortcuts:
            books = {
                name: Book(it.product, it.state, shortcuts=False) for name, it in books.items()
            }
        self.intake = Intake(self.rules, books, shortcuts=self.shortcuts)
        return self.read([change for book in books.values() for change in book.resume(now)])

    def ladder(self, series, on=None):
        return decimals(self.ledger.ladders(on and date.fromisoformat(on)).get(series, ()))


def of(records, type_, series=None):
    return [it for it in records if it["type"] == type_ and series in (None, it.get("series"))]


def added(records, series, type_="strikes_added"):
    return sorted(Decimal(strike) for it in of(records, type_, series) for strike in it["strikes"])
