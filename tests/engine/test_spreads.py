"""Calendar spreads: rules 14M01.E and 13B01.E."""

import pytest

from tests.support.market import Market, added, of, overlay, strikes

HK, KN, ZZ = "KEH27-KEK27", "KEK27-KEN27", "KEZ27-KEZ28"


@pytest.fixture
def market():
    market = Market("2026-12-18")
    for spread, price in {HK: "-16.25", KN: "-30", ZZ: "-65.75"}.items():
        market.settle(spread, price)
    market.close("KE")
    return market


@pytest.mark.parametrize(
    ("spread", "price", "series", "ladder"),
    [
        (HK, "-16.25", "KZCH27", "-26..-6/1"),
        (HK, "-16.5", "KZCH27", "-26..-6/1"),
        (HK, "-16'2", "KZCH27", "-26..-6/1"),
        (ZZ, "-65.75", "CKZZ27", "-115..-15/5"),
        ("ZMH27-ZMK27", "1.25", "CZMH27", "-3.5..6.5/0.5"),
    ],
)
def test_opens_ten_up_and_ten_down(spread, price, series, ladder):
    assert added(Market("2026-12-18").settle(spread, price), series) == strikes(ladder)


def test_a_sale_at_the_tenth_largest_strike_adds_one(market):
    assert market.send("trade", HK, "-15.25") == []
    assert added(market.send("trade", HK, "-15"), "KZCH27") == [-5]
    assert market.send("trade", HK, "-15") == []


def test_a_sale_at_the_tenth_smallest_strike_adds_one(market):
    assert market.send("trade", HK, "-16.75") == []
    assert added(market.send("trade", HK, "-17"), "KZCH27") == [-27]


def test_new_strikes_are_shared_where_the_step_divides_them(market):
    records = market.send("trade", HK, "-12.25")
    assert added(records, "KZCH27") == added(records, "KZCK27") == [-5, -4, -3]
    assert added(records, "CKZZ27") == [-5]
    assert market.ladder("CKZZ27") == strikes("-115..-15/5, -5")
    [shared] = of(records, "strikes_added", "CKZZ27")
    assert (shared["shared"], shared["cause"]["symbol"]) == (True, HK)


def test_sharing_does_not_stretch_the_receivers_band(market):
    market.send("trade", HK, "-12.25")
    market.close("KE")
    assert added(market.send("trade", KN, "-29"), "KZCK27") == [-19]


def test_opening_ladders_and_requests_are_not_shared(market):
    market.send("strike_request", "KZCH27", strike="20")
    market.close("KE")
    assert market.ladder("KZCK27") == strikes("-40..-20/1")


def test_a_series_that_does_not_trade_on_both_days_gets_no_share(market):
    market.settle("KEN27-KEU27", "-30")
    market.send("trade", HK, "-12.25")
    market.close("KE")
    assert market.ladder("KZCN27") == strikes("-40..-20/1")


@pytest.mark.parametrize("request_first", [True, False])
def test_a_request_does_not_hide_a_sale_of_the_same_day(market, request_first):
    steps = [
        lambda: market.send("strike_request", "KZCH27", strike="-5"),
        lambda: market.send("trade", HK, "-15"),
    ]
    for step in steps if request_first else reversed(steps):
        step()
    assert -5 in market.ladder("KZCH27", "2026-12-21")
    assert -5 in market.ladder("KZCK27")


def test_only_a_sale_in_the_spread_moves_the_band(market):
    for type_ in ("bid", "offer", "settlement"):
        market.send(type_, HK, "-5")
    market.send("trade", "KEH27", "700")
    market.send("trade", "KEK27", "600")
    market.close("KE")
    assert market.ladder("KZCH27") == strikes("-26..-6/1")


def test_the_settlement_is_the_difference_of_the_legs_of_one_date():
    market = Market("2026-12-17")
    market.settle("KEH27", "590")
    assert "KZCH27" in market.close("KE")[-1]["waiting"]
    market.settle("KEK27", "616.25")
    assert "KZCH27" in market.close("KE")[-1]["waiting"]
    market.settle("KEH27", "600")
    market.settle("KEK27", "616.25")
    assert market.close("KE")[-1]["settlements"] == {HK: "-16.25"}
    assert market.ladder("KZCH27") == strikes("-26..-6/1")


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_the_spreads_own_settlement_wins_in_any_order(order):
    market, prices = Market("2026-12-18"), [("KEH27", "600"), ("KEK27", "615"), (HK, "-16.25")]
    for index in order:
        market.settle(*prices[index])
    market.close("KE")
    assert market.ladder("KZCH27") == strikes("-26..-6/1")


def test_late_legs_open_the_series_for_today():
    market = Market("2026-12-18")
    market.close("KE")
    market.settle("KEH27", "600", trade_date="2026-12-18")
    market.settle("KEK27", "616.25", trade_date="2026-12-18")
    assert market.ladder("KZCH27", "2026-12-21") == strikes("-26..-6/1")


@pytest.mark.parametrize("type_", ["listed", "strike_request"])
def test_going_live_shares_only_what_a_sale_adds(type_):
    market = Market("2026-12-21")
    market.send("listed", "KZCK27", strikes=[10])
    market.send(type_, "KZCH27", strikes=list(range(-30, -4)), strike=-20)
    market.settle(HK, "-16", trade_date="2026-12-18")
    market.send("trade", HK, "-14")
    assert market.ladder("KZCK27") == strikes("-4, 10" if type_ == "listed" else "-5, -4, 10")


def test_legs_that_differ_insanely_open_nothing():
    market = Market("2026-12-18")
    market.settle("ZMH27", "130")
    market.settle("ZMK27", "1300")
    assert "CZMH27" in market.close("ZM")[-1]["waiting"]
    assert market.send("trade", "ZMH27-ZMK27", "-2") == []


def test_the_last_settlement_is_kept_however_long_one_leg_is_missing():
    market = Market("2026-12-01")
    market.settle("KEK27", "616.25")
    for _ in range(15):
        market.settle("KEH27", "600")
        last = market.close("KE")[-1]
    assert (last["settlements"], last["stale"]) == ({HK: "-16.25"}, [HK])


@pytest.mark.parametrize("order", [("trade", "settlement"), ("settlement", "trade")])
def test_a_sale_shares_its_strikes_though_a_settlement_has_listed_them(order, tmp_path):
    band = '[bands.fifty-cent]\nmoved_by = ["trade", "settlement"]'
    market = Market("2026-12-18", overlay(tmp_path, soybean_meal_spreads=band))
    market.settle("ZMH27-ZMK27", "1")
    market.settle("ZMK27-ZMN27", "-3")
    market.close("ZM")
    for type_ in order:
        market.send(type_, "ZMH27-ZMK27", {"trade": "3", "settlement": "4"}[type_])
    assert market.ladder("CZMH27") == strikes("-4..9/0.5")
    assert market.ladder("CZMK27") == strikes("-8..2/0.5, 6.5..8/0.5")


@pytest.mark.parametrize("order", [("trade", "settlement"), ("settlement", "trade")])
def test_a_sale_at_the_settlement_price_runs_an_adopted_band_in_either_order(order):
    market = Market("2026-12-18")
    market.send("listed", "KZCH27", strikes=[-41, -40, -39])
    for type_ in order:
        market.send(type_, HK, "-16")
    assert market.ladder("KZCH27") == strikes("-41..-6/1")  # a running band leaves no hole
