"""Feeder cattle: rule 102A01.E. January 2027 ends on the 28th."""

import pytest

from tests.engine.setups import opened
from tests.support.market import Market, added, strikes


def test_the_two_cent_band_opens_and_stretches():
    market = opened("2026-12-18", {"GFK27": "177.1"})
    assert market.ladder("GFK27") == strikes("162..192/2")
    assert market.send("bid", "GFK27", "177.975") == []
    assert added(market.send("trade", "GFK27", "178"), "GFK27") == [194]
    assert added(market.send("offer", "GFK27", "176"), "GFK27") == [160]
    assert market.ladder("GFK27", "2026-12-21") == strikes("162..192/2")


@pytest.mark.parametrize("type_", ["trade", "bid", "offer", "settlement"])
def test_every_price_counts_in_both_directions(type_):
    market = opened("2026-12-18", {"GFK27": "177.1"})
    assert added(market.send(type_, "GFK27", "178"), "GFK27") == [194]
    assert added(market.send(type_, "GFK27", "176"), "GFK27") == [160]


def test_the_one_cent_band_opens_the_day_after_the_front_month_ends():
    market = opened("2027-01-27", {"GFJ27": "177.1"})
    assert market.ladder("GFJ27") == strikes("162..192/2")
    assert market.send("trade", "GFJ27", "177.9") == []
    [record] = market.settle("GFJ27", "177.1")
    assert added([record], "GFJ27") == strikes("173..183/2")
    assert record["effective_date"] == "2027-01-29"


def test_the_half_cent_band_opens_with_the_month():
    market = opened("2026-12-30", {"GFF27": "178.175"})
    [record] = market.settle("GFF27", "178.175")
    assert record["strikes"] == ["176.5", "177.5", "178.5", "179.5"]
    assert record["effective_date"] == "2027-01-04"


def test_a_jump_leaves_no_hole():
    market = opened("2026-12-31", {"GFF27": "178.175"})
    market.send("trade", "GFF27", "186")
    assert market.ladder("GFF27") == strikes("164..202/2, 173..192/1, 176.5..188/0.5")


def test_a_band_ignores_prices_from_before_its_first_day():
    market = Market("2026-12-18")
    market.send("trade", "GFK27", "190")
    market.settle("GFK27", "177.1")
    market.send("trade", "GFK27", "165")
    market.close("GF")
    assert market.ladder("GFK27") == strikes("162..192/2")


def test_nothing_is_delisted():
    market = opened("2026-12-18", {"GFK27": "177.1"})
    market.send("strike_request", "GFK27", strike="250")
    market.send("open_interest", "GFK27", strikes={})
    market.settle("GFK27", "190")
    market.close("GF")
    assert market.ladder("GFK27") == strikes("162..206/2, 250")
