"""Where a band stands after a `delist_request`, and what else can follow one."""

import pytest

from tests.engine.setups import opened
from tests.support.market import TRUSTING, Market, added, of, strikes

SPREAD = "KEH27-KEK27"


@pytest.mark.parametrize(
    ("settled", "gone", "left", "sale", "after"),
    [
        (-14, "-26", "-25..-6/1", -15, "-25..-5/1"),
        (-8, "-26..-20/1", "-19..-6/1", -12, "-22..-2/1"),
        (-32, "-20..-6/1", "-26..-21/1", -40, "-50..-21/1"),
    ],
)
def test_only_a_sale_moves_a_spread_that_has_lost_strikes(settled, gone, left, sale, after):
    market = opened("2027-01-04", {SPREAD: -16}, TRUSTING)
    market.settle(SPREAD, settled)
    market.send("delist_request", "KZCH27", strikes=list(map(str, strikes(gone))))
    for price in settled, -16, 10:
        market.settle(SPREAD, price)
        market.close("KE")
        assert market.ladder("KZCH27") == strikes(left)
    market.send("trade", SPREAD, sale)
    assert market.ladder("KZCH27") == strikes(after)


@pytest.mark.parametrize("wrong_date", ["2027-01-05", "2027-01-06"])
def test_a_request_between_a_wrong_settlement_and_its_correction(wrong_date):
    market = Market("2027-01-04", TRUSTING)
    for trade in 350, 364:
        market.send("trade", "GFK27", trade)
        market.settle("GFK27", 350)
        market.close("GF")
    market.send("trade", "GFK27", 350)
    market.settle("GFK27", 320, trade_date=wrong_date)
    market.send("delist_request", "GFK27", strikes=list(range(368, 381, 2)))
    market.settle("GFK27", 350, trade_date=wrong_date)
    market.settle("GFK27", 350)
    market.close("GF")
    assert market.ladder("GFK27")[-1] == 366


def test_a_wrong_settlement_that_a_request_found_brings_nothing_back():
    market = Market("2027-01-04", TRUSTING)
    for trade in 350, 364:
        market.send("trade", "GFK27", trade)
        market.settle("GFK27", 350)
        market.close("GF")
    market.settle("GFK27", 400)
    market.send("delist_request", "GFK27", strikes=list(range(368, 381, 2)))
    market.settle("GFK27", 350)
    market.close("GF")
    assert market.ladder("GFK27") == strikes("334..366/2")


@pytest.fixture
def corn():
    return opened("2027-01-04", {"ZCN27": "443.25"}, TRUSTING)


def test_a_request_about_a_series_that_its_own_arrival_would_end(corn):
    corn.send("delist_request", "OZCN27", all=True, confirmed=True, ts="2027-01-05T14:00:00-06:00")
    evening = "2027-01-05T19:30:00-06:00"
    refusal = corn.refusal("delist_request", "OZCN27", strikes=[100], ts=evening)
    assert refusal.detail == "OZCN27 has no strikes listed"


def test_an_adopted_series_that_was_removed_returns_if_it_is_held(corn):
    corn.send("listed", "OZCM27", strikes=[440, 450])
    corn.close("ZC")
    corn.send("delist_request", "OZCM27", all=True, confirmed=True)
    corn.close("ZC")
    records = corn.send("open_interest", "OZCM27", strikes={"450": 5}, trade_date="2027-01-06")
    assert of(records, "strikes_added")[0]["alarm"]
    assert {440, 450} <= set(corn.ladder("OZCM27", "2027-01-07"))


def test_a_strike_that_was_to_go_is_listed_once_when_it_turns_out_to_be_adopted():
    market = opened("2027-01-04", {"GFK27": 350})
    market.send("trade", "GFK27", 350)
    market.send("delist_request", "GFK27", all=True, confirmed=True)
    records = market.send("listed", "GFK27", strikes=[360])
    assert added(records, "GFK27") == strikes("334..366/2")
    market.close("GF")  # The reader checks the day's checksum.
    assert market.ladder("GFK27", "2027-01-06") == strikes("334..366/2")
