"""Amendments, and restarts with changed rule files or holidays."""

from tests.support.market import Market, added, of, overlay, strikes


def opened(day, symbol, price, rules="as-written"):
    market = Market(day, rules)
    market.settle(symbol, price)
    market.close(symbol[:2])
    return market


def test_a_restart_with_the_same_rules_publishes_nothing():
    market = opened("2026-12-18", "ZCH27", "443.25")
    market.settle("ZCH27", "460")
    assert market.restart() == []


def test_an_amendment_starts_at_its_days_open(tmp_path):
    text = (
        "[[amendments]]\neffective = 2026-12-23\nbands.two-cent.reach = 20\n"
        "terms.premium_tick = 1\ngovernment_order = true"
    )
    market = opened("2026-12-18", "GFK27", "177.1", overlay(tmp_path, feeder_cattle=text))
    assert [it["type"] for it in market.close("GF")] == ["day_complete"]
    market.settle("GFQ27", "180")
    assert market.restart() == []
    [terms] = of(market.close("GF"), "series_listed")
    assert (terms["premium_tick"], terms["effective_date"]) == ("1", "2026-12-23")
    assert market.ladder("GFK27", "2026-12-22") == strikes("162..192/2")
    assert market.ladder("GFK27", "2026-12-23") == strikes("158..196/2")


def test_narrower_rules_keep_what_is_listed(tmp_path):
    market = opened("2026-12-18", "GFK27", "177.1")
    market.send("trade", "GFK27", "177")
    text = "bands.two-cent = { step = 5, reach = 10 }\nseries.GF.nearest = [{ count = 1 }]"
    market.restart(overlay(tmp_path, feeder_cattle=text))
    market.send("trade", "GFK27", "186")
    market.close("GF")
    assert market.ladder("GFK27", "2026-12-21") == strikes("162..192/2")
    assert market.ladder("GFK27") == strikes("162..192/2, 170..195/5")


def test_a_withdrawn_root_trades_out_its_days(tmp_path):
    market = opened("2026-12-18", "ZCH27", "443.25")
    market.send("trade", "ZCH27", "443")
    assert market.restart(overlay(tmp_path, corn="series.ZC = false")) == []
    assert added(market.settle("ZCH27", "447.25"), "ZC1F27") == [670]
    records = market.send("close", "ZC", trade_date="2027-01-20")
    assert of(records, "series_expired", "ZC1F27")
    assert not [it for it in of(records, "series_listed") if it["kind"] == "weekly"]


def test_a_closure_declared_ahead_moves_expiry_and_republishes(tmp_path):
    market = opened("2027-02-16", "ZCH27", "443.25")
    [record] = market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert (record["series"], record["last_trading_date"]) == ("OZCH27", "2027-02-22")
    [expired] = of(market.send("close", "ZC", trade_date="2027-02-22"), "series_expired")
    assert expired["effective_date"] == "2027-02-23"


def test_a_closure_declared_on_the_day_closes_it_with_nothing_stale(tmp_path):
    market = opened("2027-02-18", "ZCH27", "443.25")
    records = market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert (records[-1]["effective_date"], records[-1]["stale"]) == ("2027-02-22", [])
    assert market.ladder("OZCH27", "2027-02-22") == strikes("220..660/10, 335..555/5")


def test_a_closure_declared_afterwards_revives_the_series(tmp_path):
    market = opened("2027-02-18", "ZCH27", "443.25")
    assert of(market.close("ZC"), "series_expired", "OZCH27")
    market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert market.ladder("OZCH27", "2027-02-22") == strikes("220..660/10, 335..555/5")
    assert of(market.close("ZC"), "series_expired", "OZCH27")


def test_a_holiday_withdrawn_brings_tomorrows_strikes_forward(tmp_path):
    market = opened("2027-01-14", "GFK27", "177.1")
    assert market.send("trade", "GFK27", "178")[0]["effective_date"] == "2027-01-19"
    market.restart(overlay(tmp_path, calendar='holidays."Martin Luther King Day" = false'))
    assert market.close("GF")[-1]["effective_date"] == "2027-01-18"
    assert market.ladder("GFK27", "2027-01-18") == strikes("162..194/2")
