"""Corn and wheat: rules 10A01.E and 14A01.E."""

import pytest

from tests.engine.setups import opened
from tests.support.market import Market, added, of, overlay, strikes


@pytest.fixture
def market():
    return opened("2026-12-18", {"ZCH27": "443.25"})


@pytest.mark.parametrize(("future", "series"), [("ZCH27", "OZCH27"), ("ZWH27", "OZWH27")])
def test_opens_around_the_at_the_money_strike_of_each_band(future, series):
    ten, five = of(Market("2026-12-18").settle(future, "443.25"), "strikes_added", series)
    assert added([ten], series) == strikes("220..660/10")
    assert added([five], series) == strikes("335..555/10")
    assert (ten["rule"][2:], five["rule"][2:]) == ("A01.E.1.a", "A01.E.2.a")
    assert ten["effective_date"] == "2026-12-21"


def test_a_tie_goes_to_the_larger_strike():
    assert added(Market("2026-12-18").settle("ZCN27", "445"), "OZCN27") == strikes("230..670/10")


def test_a_later_settlement_redraws_the_band(market):
    [record] = of(market.settle("ZCH27", "447.25"), "strikes_added", "OZCH27")
    assert record.pop("seq") > 1
    assert record == {
        "version": 1,
        "type": "strikes_added",
        "product": "ZC",
        "series": "OZCH27",
        "effective_date": "2026-12-22",
        "strikes": ["670"],
        "rule": "10A01.E.1.b",
        "band": "ten-cent",
        "cause": {
            "type": "settlement",
            "symbol": "ZCH27",
            "price": "447.25",
            "trade_date": "2026-12-21",
        },
    }


@pytest.mark.parametrize("type_", ["trade", "bid", "offer"])
def test_ticks_move_nothing(market, type_):
    assert market.send(type_, "ZCH27", "520") == market.send(type_, "ZCH27", "380") == []
    assert added(market.close("ZC"), "OZCH27") == []


def test_september_gets_five_cent_strikes_the_day_after_june_expires():
    market = opened("2027-05-20", {"ZCU27": "443.25"})
    market.settle("ZCU27", "443.25")  # June's last trading day
    assert market.ladder("OZCU27", "2027-05-21") == strikes("220..660/10")
    assert market.ladder("OZCU27", "2027-05-24") == strikes("220..660/10, 335..555/5")


def test_nothing_is_listed_for_after_the_last_trading_day():
    market = opened("2026-12-22", {"ZCH27": "443.25"})
    assert added(market.settle("ZCH27", "447.25"), "OZCF27") == [670]  # for its last day
    market.close("ZC")
    assert added(market.settle("ZCH27", "460"), "OZCF27") == []
    [expired] = of(market.close("ZC"), "series_expired")
    assert (expired["series"], expired["effective_date"]) == ("OZCF27", "2026-12-28")
    assert market.ladder("OZCF27") == []


def test_a_series_is_published_with_its_terms(market):
    [record] = of(market.records, "series_listed", "OZCG27")
    assert (
        record.items()
        >= {
            "underlying": "ZCH27",
            "kind": "serial",
            "last_trading_date": "2027-01-22",
            "unit": "cents per bushel",
            "exercise_style": "american",
            "contract_size": "5,000 bushels",
            "premium_tick": "0.125",
        }.items()
    )


def test_as_listed_differs_in_its_four_settings():
    market = Market("2026-12-18", "as-listed")
    market.settle("ZCH27", "443.25")
    market.settle("ZCN27", "445")
    assert market.ladder("OZCG27") == strikes("335..555/5")
    assert market.ladder("OZCN27") == strikes("220..660/10")
    market.close("ZC")
    market.send("open_interest", "OZCN27", strikes={})
    assert added(market.settle("ZCN27", "447.25"), "OZCN27") == [670]
    market.close("ZC")
    assert added(market.settle("ZCN27", "454"), "OZCN27") == []  # 681, were it around the price
    assert not of(market.records, "strikes_delisted")


def delisted(market):
    return added(market.close("ZC"), "OZCH27", "strikes_delisted")


class TestDelisting:
    """A settlement of 447.25 draws 230..670/10 and 340..555/5."""

    def test_strikes_that_no_band_lists_go(self, market):
        market.send("open_interest", "OZCH27", strikes={"450": 10, "220": 0})
        market.settle("ZCH27", "447.25")
        assert delisted(market) == [220, 335]
        assert 330 in market.ladder("OZCH27")
        assert 335 in market.ladder("OZCH27", "2026-12-21")

    def test_not_with_open_interest(self, market):
        market.send("open_interest", "OZCH27", strikes={"335": 1})
        market.settle("ZCH27", "447.25")
        assert delisted(market) == [220]

    def test_not_without_a_report(self, market):
        market.settle("ZCH27", "447.25")
        assert delisted(market) == []

    def test_not_unless_a_band_added_a_strike(self, market):
        market.send("open_interest", "OZCH27", strikes={})
        market.send("strike_request", "OZCH27", strike="900")
        market.settle("ZCH27", "443.25")
        assert delisted(market) == []

    @pytest.mark.parametrize(
        ("lenient", "age", "gone"), [("false", 1, []), ("true", 1, [220, 335]), ("true", 2, [])]
    )
    def test_on_an_older_report_only_if_the_rules_say_so(
        self, market, tmp_path, lenient, age, gone
    ):
        market.restart(overlay(tmp_path, corn=f"strikes.delist_on_previous_report = {lenient}"))
        market.send("open_interest", "OZCH27", strikes={})
        for _ in range(age):
            market.close("ZC")
        market.settle("ZCH27", "447.25")
        assert delisted(market) == gone

    def test_not_a_strike_that_was_requested_on_that_day(self, market):
        market.send("strike_request", "OZCH27", strike="800")
        market.close("ZC")
        market.send("strike_request", "OZCH27", strike="900")
        market.send("open_interest", "OZCH27", strikes={})
        market.settle("ZCH27", "447.25")
        assert delisted(market) == [220, 335, 800]

    def test_the_latest_report_decides_whatever_the_order(self, market):
        market.close("ZC")
        market.send("open_interest", "OZCH27", strikes={"335": 1})
        market.send("open_interest", "OZCH27", strikes={}, trade_date="2026-12-21")
        market.settle("ZCH27", "447.25")
        assert delisted(market) == [220]

    def test_interest_in_a_delisted_strike_lists_it_at_once_with_an_alarm(self, market):
        self.test_strikes_that_no_band_lists_go(market)
        [record] = market.send("open_interest", "OZCH27", strikes={"335": 4, "450": 1})
        assert (record["strikes"], record["effective_date"]) == (["335"], "2026-12-22")
        assert record["alarm"] is True

    def test_a_strike_returns_when_a_band_reaches_it(self, market):
        self.test_strikes_that_no_band_lists_go(market)
        assert added(market.settle("ZCH27", "440"), "OZCH27") == [220, 335]
