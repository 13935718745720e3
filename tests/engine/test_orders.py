"""Removing a whole series, orders that are sent again, and who sent them."""

import pytest

from tests.engine.setups import at, opened
from tests.support.market import Market, added, of, strikes

OPENING = strikes("220..660/10")


@pytest.fixture
def corn():
    """OZCN27 is trading on Tuesday 2027-01-05."""
    market = opened("2027-01-04", {"ZCN27": "443.25"})
    market.send("trade", "ZCN27", "443")
    market.send("open_interest", "OZCN27", strikes={}, trade_date="2027-01-04")
    return market


def days_pass(market, count):
    for _ in range(count):
        market.settle("ZCN27", "443.25")
        summary = market.close("ZC")[-1]
    return summary


class TestAWholeSeries:
    def test_it_trades_today_and_then_stays_away(self, corn):
        [record] = corn.send("delist_request", "OZCN27", all=True)
        assert (record["rule"], record["effective_date"]) == ("10A01.A", "2027-01-06")
        corn.restart()
        assert of(corn.close("ZC"), "series_expired", "OZCN27")
        summary = days_pass(corn, 3)
        assert corn.ladder("OZCN27", "2027-01-05") == OPENING
        assert corn.ladder("OZCN27") == []
        assert "OZCN27" not in summary["waiting"]

    @pytest.mark.parametrize("by", ["strike_request", "listed"])
    def test_it_comes_back_when_it_is_asked_for(self, corn, by):
        corn.send("delist_request", "OZCN27", all=True)
        days_pass(corn, 2)
        corn.send("trade", "ZCN27", "443")
        corn.send(by, "OZCN27", strike=440, strikes=[440])
        assert corn.ladder("OZCN27", corn.day) == [440]
        days_pass(corn, 1)
        assert corn.ladder("OZCN27")[-1] == 660

    def test_one_that_the_cycle_has_not_reached_comes_in_its_time(self, corn):
        corn.send("listed", "OZCM27", strikes=[440])
        corn.send("delist_request", "OZCM27", all=True, confirmed=True)
        days_pass(corn, 2)
        assert corn.ladder("OZCM27") == []
        corn.send("close", "ZC", trade_date="2027-03-31")
        assert corn.ladder("OZCM27") == strikes("220..660/10, 335..555/5")

    def test_it_is_refused_if_anybody_holds_any(self, corn):
        corn.send("open_interest", "OZCN27", strikes={"450": 2})
        refusal = corn.refusal("delist_request", "OZCN27", all=True)
        assert refusal.detail.startswith("rule 10A01.A: OZCN27 450 has open interest")

    def test_interest_that_is_reported_before_the_open_keeps_it(self, corn):
        corn.send("delist_request", "OZCN27", all=True)
        corn.close("ZC")
        corn.send("open_interest", "OZCN27", strikes={"450": 2}, trade_date="2027-01-05")
        assert corn.ladder("OZCN27", "2027-01-06") == OPENING

    @pytest.mark.parametrize("fields", [{}, {"all": False}, {"all": True, "strikes": [440]}])
    def test_it_takes_all_or_strikes(self, corn, fields):
        assert corn.refusal("delist_request", "OZCN27", **fields).reason == "bad_field"


class TestRepeats:
    def test_a_request_that_was_taken_back_is_not_made_again(self, corn):
        request = {"strike": 1900, "ts": at("17:00")}
        corn.send("strike_request", "OZCN27", **request)
        corn.send("delist_request", "OZCN27", strikes=[1900], ts=at("17:05"))
        corn.restart()
        assert corn.send("strike_request", "OZCN27", **request) == []
        assert corn.send("strike_request", "OZCN27", strike=1900, ts=at("17:10"))

    def test_yesterdays_chain_does_not_undo_its_close(self, corn):
        corn.send("listed", "OZCN27", strikes=[100, *map(int, OPENING)])
        corn.send("open_interest", "OZCN27", strikes={})
        corn.settle("ZCN27", "447.25")
        assert added(corn.close("ZC"), "OZCN27", "strikes_delisted") == [100, 220]
        corn.send("trade", "ZCN27", "447")
        again = {"strikes": [100, *map(int, OPENING)], "trade_date": "2027-01-05"}
        assert corn.send("listed", "OZCN27", **again) == []


class TestSenders:
    def test_an_orders_changes_say_who_and_why(self, corn):
        who = {"by": "night desk", "note": "ticket 7"}
        corn.settle("ZCN27", "475")
        for records in (
            corn.settle("ZCN27", "447.25", **who),
            corn.settle("ZCN27", "460", **who),
            corn.send("bust", "ZCN27", "460", of="settlement", **who),
            corn.send("strike_request", "OZCN27", strike=900, **who),
            corn.send("delist_request", "OZCN27", strikes=[900], **who),
        ):
            assert records and all(it["cause"].items() >= who.items() for it in records)

    @pytest.mark.parametrize("value", [7, None, True, {"id": 7}, ["x"], " "])
    def test_a_feeds_own_fields_of_those_names_are_ignored(self, corn, value):
        [record] = corn.send("strike_request", "OZCN27", strike=900, by=value, note=value)
        assert record["cause"].keys() == {"type", "symbol", "trade_date"}

    def test_a_note_is_short_and_plain(self, corn):
        [record] = corn.send("strike_request", "OZCN27", strike=900, note="a\x1b[2J\n" + "b" * 999)
        assert record["cause"]["note"] == "a [2J " + "b" * 194


def test_a_converted_strike_is_held_until_a_later_report_shows_otherwise():
    market = Market("2027-01-04")
    market.settle("GFH27", 350)
    terms = {"exercise": "american", "expiry": "2027-03-25", "contracts": 10}
    market.send("flex_request", "GFH27", strike=368, ts=at("10:00"), **terms)
    market.send("trade", "GFH27", 352, trade_date="2027-01-05")
    market.send("open_interest", "GFH27", strikes={}, trade_date="2027-01-05")
    market.day = "2027-01-08"
    market.send("trade", "GFH27", 350)
    market.restart()
    assert "flexible series" in market.refusal("delist_request", "GFH27", strikes=[368]).detail
    market.send("open_interest", "GFH27", strikes={}, trade_date="2027-01-07")
    assert added(market.send("delist_request", "GFH27", strikes=[368]), "GFH27", "strikes_delisted")
