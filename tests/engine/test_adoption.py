"""Adopt a running book's ladders at any open, and the next open is that book's.

The settlements are real: meal's, and Chicago wheat's standing in for KC wheat's, which has the same
months. No real spread trades were found, so the sales are synthetic, from the legs' highs and lows.
Run this file as a program to count the nights that differ in all 15 years.
"""

from collections import Counter
from datetime import date
from random import Random

import pytest

from strikelister.desk.chains import overnight
from strikelister.files.chain import chain_messages
from strikelister.files.notes import Notes
from strikelister.files.replay import Replay
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from tests.support.history import bars, message
from tests.support.market import TRUSTING, Market, rule_set, strikes
from tests.support.schedule import sized

RULES = rule_set()
PRICES = {"ZM": "ZM", "KE": "ZW"}


def days(product, first, last):
    """Each trade date, with its sales and its settlements."""
    random = Random(product)
    for text, day in bars(PRICES[product]).items():
        if first <= text <= last:
            on, sales = date.fromisoformat(text), []
            day = {product + symbol[2:]: prices for symbol, prices in day.items()}
            for spec in RULES.products[product].cycles(on).on(on).values():
                near, far = (day.get(leg) for leg in spec.underlying.split("-"))
                for column in range(3) if near and far and random.random() < 0.5 else ():
                    price = near[column] - far[column]
                    sales.append(message("trade", spec.underlying, on, price=price, confirmed=True))
            yield on, sales, [message("settlement", it, on, price=day[it][2]) for it in day]


def follow(intake, ledger, records):
    for record in records:
        for change in intake.feed(record):
            ledger.apply(change)


def listed(ledger):
    return {name: set(ladder) for name, ladder in ledger.ladders().items() if ladder}


def nights(product, first, last, every):
    """Count the nights that were tried, and those on which each way to adopt went wrong."""
    running, ledger, eve, count = Intake(RULES), Ledger(), [], Counter()
    for number, (on, sales, settlements) in enumerate(days(product, first, last)):
        is_tried = number % every == 0 and number > 0
        chain = {name: dict.fromkeys(sorted(it)) for name, it in listed(ledger).items()}
        close = message("close", product, on)
        follow(running, ledger, [*sales, *settlements, close])
        if is_tried:
            live, adoption = Ledger(), chain_messages(chain, on, RULES.calendar)
            adoption = [it.replace(b"{", b'{"confirmed":true,', 1) for it in adoption]
            follow(Intake(RULES), live, [*eve, *adoption, *sales, *settlements, close])
            prices = [("prices", list(enumerate([*sales, *settlements])))]
            alone = overnight(chain, RULES, on, Replay(prices, pytest.fail), Notes())
            count["nights"] += 1
            count["send --chain"] += listed(live) != listed(ledger)
            count["tomorrow --chain"] += listed(alone) != listed(ledger)
        eve = settlements
    return count


@pytest.mark.parametrize("product", PRICES)
def test_on_at_least_19_nights_in_20(product):
    years = sized(3, quick=1)
    count = nights(product, "2012", str(2012 + years), every=12)  # Spreads were wild then.
    assert count["nights"] >= sized(61, quick=20)
    assert count["send --chain"] <= count["nights"] / 20
    assert count["tomorrow --chain"] <= count["nights"] / 20


@pytest.mark.parametrize(
    ("settled", "sale", "ladder"),
    [
        (None, -5, "-26..5/1, 20..40/1"),
        (None, 19, "-26..-6/1, 9..40/1"),
        (-16, 19, "-26..40/1"),  # The spread was on the lower run, and has passed through the gap.
    ],
)
def test_a_spreads_own_ladder_is_the_run_nearest_to_its_price(settled, sale, ladder):
    market = Market("2026-12-21", TRUSTING)
    if settled:
        market.settle("KEH27-KEK27", settled, trade_date="2026-12-18")
    market.send("listed", "KZCH27", strikes=[*range(-26, -5), *range(20, 41)])
    market.send("trade", "KEH27-KEK27", sale)
    assert market.ladder("KZCH27") == strikes(ladder)


if __name__ == "__main__":
    for name in PRICES:
        print(name, dict(nights(name, "2008", "2023", every=1)))
