"""Amendments, and restarts with changed rule files or holidays."""

from datetime import datetime

import pytest

from tests.engine.setups import opened
from tests.support.market import Market, added, of, overlay, strikes


def test_an_amendment_starts_at_its_days_open(tmp_path):
    text = (
        "[[amendments]]\neffective = 2026-12-23\nbands.two-cent.reach = 20\n"
        "terms.premium_tick = 1\ngovernment_order = true"
    )
    market = opened("2026-12-18", {"GFK27": "177.1"}, overlay(tmp_path, feeder_cattle=text))
    assert [it["type"] for it in market.close("GF")] == ["day_complete"]
    market.settle("GFQ27", "180")
    assert market.restart() == []
    [terms] = of(market.close("GF"), "series_listed")
    assert (terms["premium_tick"], terms["effective_date"]) == ("1", "2026-12-23")
    assert market.ladder("GFK27", "2026-12-22") == strikes("162..192/2")
    assert market.ladder("GFK27", "2026-12-23") == strikes("158..196/2")


def test_narrower_rules_keep_what_is_listed(tmp_path):
    market = opened("2026-12-18", {"GFK27": "177.1"})
    market.send("trade", "GFK27", "177")
    text = "bands.two-cent = { step = 5, reach = 10 }\nseries.GF.nearest = [{ count = 1 }]"
    market.restart(overlay(tmp_path, feeder_cattle=text))
    market.send("trade", "GFK27", "185")
    market.close("GF")
    assert market.ladder("GFK27", "2026-12-21") == strikes("162..192/2")
    assert market.ladder("GFK27") == strikes("162..192/2, 170..195/5")


def test_a_withdrawn_root_trades_out_its_days(tmp_path):
    market = opened("2026-12-18", {"ZCH27": "443.25"})
    market.send("trade", "ZCH27", "443")
    assert market.restart(overlay(tmp_path, corn="series.ZC = false")) == []
    assert added(market.settle("ZCH27", "447.25"), "ZC1F27") == [670]
    records = market.send("close", "ZC", trade_date="2027-01-20")
    assert of(records, "series_expired", "ZC1F27")
    assert not [it for it in of(records, "series_listed") if it["kind"] == "weekly"]


def test_a_closure_declared_ahead_moves_expiry_and_republishes(tmp_path):
    market = opened("2027-02-16", {"ZCH27": "443.25"})
    [record] = market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert (record["series"], record["last_trading_date"]) == ("OZCH27", "2027-02-22")
    [expired] = of(market.send("close", "ZC", trade_date="2027-02-22"), "series_expired")
    assert expired["effective_date"] == "2027-02-23"


def test_a_closure_declared_on_the_day_closes_it_with_nothing_stale(tmp_path):
    market = opened("2027-02-18", {"ZCH27": "443.25"})
    records = market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert (records[-1]["effective_date"], records[-1]["stale"]) == ("2027-02-22", [])
    assert market.ladder("OZCH27", "2027-02-22") == strikes("220..660/10, 335..555/5")


def test_a_closure_declared_afterwards_revives_the_series(tmp_path):
    market = opened("2027-02-18", {"ZCH27": "443.25"})
    assert of(market.close("ZC"), "series_expired", "OZCH27")
    market.restart(overlay(tmp_path, calendar="closures = [2027-02-19]"))
    assert market.ladder("OZCH27", "2027-02-22") == strikes("220..660/10, 335..555/5")
    assert of(market.close("ZC"), "series_expired", "OZCH27")


def test_a_holiday_withdrawn_brings_tomorrows_strikes_forward(tmp_path):
    market = opened("2027-01-14", {"GFK27": "177.1"})
    assert market.send("trade", "GFK27", "178")[0]["effective_date"] == "2027-01-19"
    market.restart(overlay(tmp_path, calendar='holidays."Martin Luther King Day" = false'))
    assert market.close("GF")[-1]["effective_date"] == "2027-01-18"
    assert market.ladder("GFK27", "2027-01-18") == strikes("162..194/2")


AMENDMENT = "[[amendments]]\neffective = 2026-12-22\n"


@pytest.mark.parametrize(
    "text",
    [
        AMENDMENT + 'bands.ten-cent.reach = "60%"',
        AMENDMENT + 'bands.ten-cent.reach = "40%"',
        AMENDMENT + 'government_order = true\nterms.premium_tick = 0.25\nfutures = "GHKNUZ"',
        AMENDMENT + 'terms.contract_size = "1,000 bushels"',
        AMENDMENT + "series.OZC.nearest = [{ count = 8 }]",
        'series.OZC.declined = ["OZCN27"]',
    ],
)
def test_rules_loaded_between_the_close_and_the_open_reach_that_open(tmp_path, text):
    """The result is as if they had been there before the close."""
    rules, outcomes = overlay(tmp_path, corn=text), []
    for loaded in "before", "after", "never":
        market = opened("2026-12-18", {"ZCH27": "443.25"})
        market.send("trade", "ZCH27", "450")
        if loaded == "before":
            market.restart(rules)
        for symbol, price in ("ZCH27", 460), ("ZCN27", 470):
            market.settle(symbol, price)
        market.close("ZC")
        if loaded == "after":
            assert {it["effective_date"] for it in market.restart(rules)} == {"2026-12-22"}
        ladders = market.ledger.ladders(market.intake.books["ZC"].today)
        terms = {name: market.ledger.series[name].listing for name in ladders}
        outcomes.append(
            {
                name: (ladders[name], it.underlying, it.contract_size, it.premium_tick)
                for name, it in terms.items()
            }
        )
    assert outcomes[0] == outcomes[1] != outcomes[2]


@pytest.mark.parametrize(("clock", "reach"), [("18:59", True), ("19:00", False)])
def test_they_take_nothing_from_a_quiet_session_that_has_opened_by_the_clock(
    tmp_path, clock, reach
):
    market = opened("2026-12-21", {"ZCN27": "443.25"})
    rules = overlay(tmp_path, corn='series.OZC.declined = ["OZCN27"]')
    market.restart(rules, now=datetime.fromisoformat(f"2026-12-21T{clock}-06:00"))
    assert (market.ladder("OZCN27", "2026-12-22") == []) == reach


def test_a_series_whose_first_day_comes_sooner_takes_the_terms_of_that_day(tmp_path):
    """February futures are ordered from the 22nd. Until then a January weekly is on March."""
    market = Market("2026-12-18", overlay(tmp_path / "shut", calendar="closures = [2026-12-21]"))
    [listed] = of(market.settle("ZCH27", 460), "series_listed", "ZC3F27")
    assert listed["effective_date"] == "2026-12-22"

    order = '[[amendments]]\neffective = 2026-12-22\ngovernment_order = true\nfutures = "GHKNUZ"'
    records = market.restart(overlay(tmp_path / "open", corn=order))
    assert {it["underlying"] for it in of(records, "series_listed", "ZC3F27")} == {"ZCH27"}
    assert 460 in market.ladder("ZC3F27", "2026-12-21")
