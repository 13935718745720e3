"""With the shortcuts of the engine and of `wire` off, the output and the state are the same.

The prices lie on a few strikes, so that ticks and settlements often meet at the edge of a band.
"""

import json
from collections import Counter
from datetime import date, timedelta
from random import Random

import pytest

from strikelister.engine import snapshot
from strikelister.errors import Refusal
from strikelister.kafka.state import Packer, unpack
from tests.support.market import Market, added, of, overlay, strikes
from tests.support.schedule import sized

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
AMENDED = "[[amendments]]\neffective = 2026-12-17\n{}\n"
ORDERED = "[[amendments]]\neffective = 2026-12-22\ngovernment_order = true\n{}\n"
RULES = {
    "built-in": {},
    "other": OTHER_RULES,
    "amended": {
        "corn": AMENDED.format('bands.ten-cent.reach = "60%"')
        + ORDERED.format('futures = "GHKNUZ"'),
        "feeder_cattle": AMENDED.format("bands.two-cent.reach = 20")
        + ORDERED.format("terms.premium_tick = 0.05"),
        "kc_wheat_spreads": AMENDED.format('bands.one-cent.reach = "8 strikes"')
        + ORDERED.format('futures = "HJKNUZ"'),
        "soybean_meal_spreads": AMENDED.format('series.CZM.declined = ["CZMK27"]'),
    },
    "closed": {"calendar": "closures = [2026-12-16, 2026-12-21]"},
}
TYPES = ["trade"] * 8 + ["bid", "offer", "bust", "bust"] + ["settlement"] * 6 + ["close"] * 2
TYPES += ["open_interest", "open_interest", "listed", "delist_request", "strike_request"]
TYPES += ["all", "flex_request", "restart", "new rules", "again", "again", "again"]
SEEDS = sized(30, quick=4)


@pytest.fixture(scope="module")
def rule_sets(tmp_path_factory):
    return {name: overlay(tmp_path_factory.mktemp(name), **files) for name, files in RULES.items()}


def any_message(random, product, type_, today):
    """Its date is today, and now and then a little before or after. Half of them have a time."""
    underlyings, middle, step = PRODUCTS[product]
    series, symbol = random.choice([*underlyings.items()])
    day = today + timedelta(random.choices([0, -1, -3, 1], [20, 5, 2, 1])[0])
    wild = random.choices([2, 13], [5, 1])[0]  # Some prices are doubted, and some link those.
    near, far = (middle + step * random.randint(-most, most) for most in (wild, 24))
    some = [far + step * n for n in range(random.choice([1, 3, 21]))]
    message = {"type": type_, "symbol": series, "trade_date": str(day)}
    message["attended"] = random.random() < 0.05
    if random.random() < 0.5:
        sent = day - timedelta(random.random() < 0.2)
        message["ts"] = f"{sent}T{random.choice(['09', '14', '17', '20'])}:10:00-06:00"
    if type_ == "settlement" and "-" in symbol and random.random() < 0.5:
        return message | {"symbol": random.choice(symbol.split("-")), "price": 400 + near}
    terms = {"exercise": "american", "expiry": "2027-03-25", "contracts": 10}
    return message | {
        "close": {"symbol": product},
        "open_interest": {"strikes": {str(it): 1 for it in some[: random.randrange(3)]}},
        "listed": {"strikes": some},
        "delist_request": {"strikes": some[:3], "by": "desk"},
        "all": {"type": "delist_request", "all": True, "confirmed": True},
        "strike_request": {"strike": far},
        "flex_request": {"symbol": symbol, "strike": middle + 9 * step, **terms},
        "bust": {"symbol": symbol, "price": near, "of": random.choice(["trade", "settlement"])},
    }.get(type_, {"symbol": symbol, "price": near, "confirmed": random.random() < 0.05})


def outcome(market, message):
    try:
        return market.feed(json.dumps(message).encode())
    except Refusal as refusal:
        return refusal.detail


def play(rule_sets, product, seed):
    """Give the same events to a market with shortcuts and to one without. Yield after each."""
    random, sent = Random(f"{product}{seed}"), []
    rules = random.choice([*rule_sets.values()])
    quick, plain = Market(rules=rules), Market(rules=rules, shortcuts=False)
    for type_ in random.choices(TYPES, k=130):
        book = quick.intake.books.get(product)
        if type_ in ("restart", "new rules"):
            rules = random.choice([*rule_sets.values()]) if type_ == "new rules" else rules
            is_same = rules is quick.rules
            results = quick.restart(rules), plain.restart(rules)
            assert results[0] == [] or not is_same, results[0]
        else:
            today = book.today if book else date(2026, 12, 14)
            if type_ != "again" or not sent:
                sent.append(any_message(random, product, type_.replace("again", "bid"), today))
            message = random.choice(sent[-8:]) if type_ == "again" else sent[-1]
            results = outcome(quick, message), outcome(plain, message)
        yield quick, plain, results


@pytest.mark.parametrize("product", PRODUCTS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_on_and_off_agree_and_the_stored_book_is_whole(rule_sets, product, seed):
    packer = Packer()
    for quick, plain, (with_them, without) in play(rule_sets, product, seed):
        assert with_them == without
        if book := quick.intake.books.get(product):
            assert book.state == plain.intake.books[product].state
            assert unpack(product, packer.pack(book)) == snapshot.dump(book)
    assert len(quick.records) > 20


def test_the_runs_reach_every_kind_of_change(rule_sets):
    causes = Counter()
    for product in "ZC", "GF":
        for seed in range(4):
            *_, (quick, _, _) = play(rule_sets, product, seed)
            causes.update((it["type"], it.get("cause", {}).get("type")) for it in quick.records)
    for kind in "settlement", "bust", "delist_request", "rules":
        assert causes["strikes_delisted", kind]
    assert causes["series_listed", "rules"] and causes["day_revised", None]


def test_a_restart_before_a_government_order_changes_nothing(tmp_path):
    text = '[[amendments]]\neffective = 2026-12-10\ngovernment_order = true\nfutures = "GHKNUZ"'
    ladders = []
    for restarts in False, True:
        market = Market("2026-12-07", overlay(tmp_path, corn=text))
        for price in 440, 480:
            market.settle("ZCH27", price)
            market.close("ZC")
        if restarts:
            market.restart()
        market.settle("ZCH27", 423)
        market.send("open_interest", "OZCH27", strikes={})
        assert of(market.close("ZC"), "series_listed", "OZCF27")
        ladders.append(market.ledger.ladders())
        assert market.ladder("OZCH27")[0] == 220  # Half of 423 is 211.5.
    assert ladders[0] == ladders[1]


def test_what_a_sale_shares_does_not_hang_on_which_series_is_drafted(tmp_path):
    market = Market("2026-12-14", overlay(tmp_path, **OTHER_RULES))
    market.send("listed", "GFH27", strikes=[322])
    market.send("listed", "GFF27", strikes=[380])
    market.send("trade", "GFH27", 354)
    market.settle("GFH27", 346)
    assert 348 in market.ladder("GFF27")  # the sale's own strikes reach down 6 in steps of 1
    assert market.restart() == []


def test_a_band_that_the_rules_widen_is_filled_by_a_settlement_that_does_not_move_it(tmp_path):
    market = Market("2026-12-14")
    for _ in range(3):
        market.settle("GFK27", 350)
        market.close("GF")
    market.send("trade", "GFK27", 350)
    assert market.restart(overlay(tmp_path, feeder_cattle="[bands.two-cent]\nreach = 20")) == []
    assert added(market.settle("GFK27", 350), "GFK27") == strikes("330, 332, 368, 370")


@pytest.mark.parametrize("shortcuts", [True, False])
def test_quotes_that_begin_to_move_a_band_in_mid_day(tmp_path, shortcuts):
    market, spread = Market("2027-01-04", shortcuts=shortcuts), "ZMH27-ZMK27"
    market.settle(spread, 1)
    market.close("ZM")
    market.send("bid", spread, 1)
    market.restart(overlay(tmp_path, soybean_meal_spreads='bands.fifty-cent.moved_by = ["bid"]'))
    market.settle(spread, 1)
    market.send("bid", spread, 4)
    market.close("ZM")
    assert market.ladder("CZMH27")[-1] == 9


@pytest.mark.parametrize("shortcuts", [True, False])
def test_a_sale_lists_an_adopted_spread_whose_strikes_were_all_taken_back(shortcuts):
    market = Market("2026-12-14", shortcuts=shortcuts)
    market.settle("ZMH27-ZMK27", 1)
    market.close("ZM")
    market.send("listed", "CZMK27", strikes=[1])
    market.send("delist_request", "CZMK27", strikes=[1], trade_date="2026-12-14")
    records = market.send("trade", "ZMK27-ZMN27", 3)
    assert added(records, "CZMK27") == strikes("-2..8/0.5")  # Ten strikes lie on either side.


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize(
    "request_", [{"all": True, "confirmed": True}, {"strikes": [370]}], ids=["all", "one"]
)
def test_a_strike_that_was_to_go_stays_once_positions_are_converted_into_it(shortcuts, request_):
    market = Market("2026-12-14", shortcuts=shortcuts)
    market.settle("GFH27", 350)
    market.send("open_interest", "GFH27", strikes={})
    market.close("GF")
    terms = {"exercise": "american", "expiry": "2027-03-25", "contracts": 10}
    market.send("flex_request", "GFH27", strike=370, ts="2026-12-15T10:00:00-06:00", **terms)
    market.settle("GFH27", 350)
    market.send("delist_request", "GFH27", **request_)
    late = market.settle("GFH27", 356, trade_date="2026-12-14", confirmed=True)
    assert [it["effective_date"] for it in of(late, "flex_converted")] == ["2026-12-15"]
    assert 370 in market.ladder("GFH27", "2026-12-16")
    assert not of(market.close("GF"), "series_expired")
    assert 370 in market.ladder("GFH27", "2026-12-16")
