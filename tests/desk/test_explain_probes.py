"""Whatever price `explain` offers, the book that made the listings accepts."""

import re
from datetime import date
from random import Random

import pytest

from strikelister.desk.explain import explain
from strikelister.engine import snapshot
from strikelister.errors import Refusal
from strikelister.market.prices import SCALE
from strikelister.wire.intake import Intake
from tests.support.history import bars, message
from tests.support.market import Market

OFFER = re.compile(r"An? (\w+).* in (\S+) from (\S+) to (\S+) on (\S+) would list it")


def market_on(product, last, closed):
    """Two weeks of real settlements, some of them missing."""
    market, random = Market(), Random(last)
    days = [day for day in bars(product) if day <= last][-10:]
    for day in days:
        for symbol, (_, _, price) in bars(product)[day].items():
            if random.random() < 0.8:
                market.feed(message("settlement", symbol, day, price=price))
    if closed:
        market.feed(message("close", product, last))
    return market


def refusal(market, product, type_, symbol, price, day, confirmed):
    rules, book = market.rules, market.intake.books[product]
    intake = Intake(rules, {product: snapshot.restore(snapshot.dump(book), book.product)})
    intake.feed(message("close", product, rules.calendar.previous(date.fromisoformat(day))))
    try:
        intake.feed(message(type_, symbol, day, price=price, confirmed=confirmed))
    except Refusal as refused:
        return refused.detail
    return None


@pytest.mark.parametrize("product", ["ZC", "ZW", "GF", "ZM"])
@pytest.mark.parametrize(("last", "closed"), [("2012-07-10", False), ("2021-12-03", True)])
def test_both_ends_of_each_offer(product, last, closed):
    market, random, offers = market_on(product, last, closed), Random(1), 0
    book = market.intake.books[product]
    level = max(price for _, _, price in bars(product)[last].values()) * (product != "ZM")
    for name in book.product.cycles(book.state.target).on(book.state.target):
        for _ in range(2):
            strike = round((float(level) * random.uniform(0.3, 1.9) + random.gauss(0, 20)) / 5) * 5
            lines = explain(market.ledger, market.rules, name, strike * SCALE)
            confirmed = any('"confirmed"' in line for line in lines)
            for type_, symbol, *ends, day in (it.groups() for it in map(OFFER.match, lines) if it):
                offers += 1
                for price in ends:
                    assert not refusal(market, product, type_, symbol, price, day, confirmed), lines
    assert offers > 3
