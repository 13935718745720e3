"""A book skips the work that an event cannot call for. A restart does it all, and finds none left.

The prices lie on a few strikes, so that ticks and settlements often meet at the edge of a band.
"""

from contextlib import suppress
from random import Random

import pytest

from strikelister.engine import snapshot
from strikelister.errors import Refusal
from strikelister.service.state import Packer, unpack
from tests.support.market import Market, added, overlay, strikes

# Two series of each product, with their underlyings; a price; and a strike step.
PRODUCTS = {
    "ZC": ({"OZCH27": "ZCH27", "OZCK27": "ZCK27"}, 440, 10),
    "GF": ({"GFF27": "GFF27", "GFH27": "GFH27"}, 350, 2),
    "KE": ({"KZCH27": "KEH27-KEK27", "KZCK27": "KEK27-KEN27"}, -16, 1),
    "ZM": ({"CZMH27": "ZMH27-ZMK27", "CZMK27": "ZMK27-ZMN27"}, 1, 0.5),
}
OTHER_RULES = {
    "soybean_meal_spreads": '[bands.fifty-cent]\nmoved_by = ["trade", "bid", "settlement"]',
    "kc_wheat_spreads": '[strikes]\nshare_rule = false\ndelist_rule = "14M01.E"',
    "feeder_cattle": '[strikes]\nshare_rule = "102A01.E"\ndelist_rule = "102A01.E"',
}
TYPES = ["trade"] * 6 + ["bid", "offer", "bust", "close"] + ["settlement"] * 4
TYPES += ["open_interest", "open_interest", "listed", "delist_request", "strike_request"]
QUIET = TYPES + ["settlement"] * 30 + ["close"] * 14  # so that a series often has a day of rest


@pytest.fixture(scope="module", params=["built-in", "other"])
def rules(request, tmp_path_factory):
    if request.param == "built-in":
        return "as-written"
    return overlay(tmp_path_factory.mktemp("rules"), **OTHER_RULES)


def send_any(market, random, product, types=TYPES):
    underlyings, middle, step = PRODUCTS[product]
    type_, (series, symbol) = random.choice(types), random.choice([*underlyings.items()])
    late = market.records and random.random() < 0.1
    day = str(market.intake.books[product].state.last.day) if late else market.day
    near, far = (middle + step * random.randint(-most, most) for most in (2, 24))
    some = [far + step * n for n in range(random.choice([1, 3, 21]))]
    fields = {
        "open_interest": {"strikes": {str(it): 1 for it in some[: random.randrange(3)]}},
        "listed": {"strikes": some},
        "delist_request": {"strikes": some[:3]},
        "strike_request": {"strike": far},
    }
    if type_ == "close":
        market.close(product)
    elif type_ in fields:
        market.send(type_, series, trade_date=day, **fields[type_])
    elif type_ == "settlement" and "-" in symbol and random.random() < 0.5:
        market.settle(random.choice(symbol.split("-")), 400 + near, trade_date=day)
    else:
        market.send(type_, symbol, near, trade_date=day)


def test_what_a_sale_shares_does_not_hang_on_which_series_is_drafted(tmp_path):
    market = Market("2026-12-14", overlay(tmp_path, **OTHER_RULES))
    market.send("listed", "GFH27", strikes=[322])
    market.send("listed", "GFF27", strikes=[380])
    market.send("trade", "GFH27", 354)
    market.settle("GFH27", 346)
    assert 348 in market.ladder("GFF27")  # the sale's own strikes reach down 6 in steps of 1
    assert market.restart() == []


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("seed", range(12))
def test_after_each_event_the_stored_book_is_whole_and_has_nothing_to_add(rules, product, seed):
    random, market, packer = Random(seed), Market("2026-12-14", rules), Packer()
    for _ in range(60):
        with suppress(Refusal):
            send_any(market, random, product)
        if book := market.intake.books.get(product):
            stored = unpack(product, packer.pack(book))
            assert stored == snapshot.dump(book)
            assert snapshot.restore(stored, book.product).resume() == []
    assert market.records


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("seed", range(4))
def test_a_book_that_runs_on_agrees_with_one_that_is_restored_for_each_event(rules, product, seed):
    running, restored = Market("2026-12-14", rules), Market("2026-12-14", rules)
    for market in running, restored:
        random = Random(seed)
        for _ in range(120):
            with suppress(Refusal):
                send_any(market, random, product, QUIET)
            if market is restored:
                assert market.restart() == []
    assert running.records == restored.records != []
    assert running.intake.books[product].state == restored.intake.books[product].state


def test_a_band_that_the_rules_widen_is_filled_by_a_settlement_that_does_not_move_it(tmp_path):
    market = Market("2026-12-14")
    for _ in range(3):
        market.settle("GFK27", 350)
        market.close("GF")
    assert market.restart(overlay(tmp_path, feeder_cattle="[bands.two-cent]\nreach = 20")) == []
    assert added(market.settle("GFK27", 350), "GFK27") == strikes("330, 332, 368, 370")
