"""Prices for dates that closed without them, opens that have come, and what a report proves."""

from datetime import datetime
from random import Random

import pytest

from tests.engine.setups import at
from tests.support.history import bars, message
from tests.support.market import Market, added, of, overlay, strikes
from tests.support.schedule import sized

MISSED = "2027-01-05"


def missed(symbol, price, days):
    """A market that has closed Tuesday the 5th, and more days, with no prices."""
    market = Market("2027-01-04")
    market.settle(symbol, price)
    for _ in range(1 + days):
        market.close(symbol[:2])
    return market


class TestADateThatClosedWithoutASettlement:
    @pytest.mark.parametrize("days", [2, 21])
    def test_its_prices_stretch_the_bands_at_once(self, days):
        market = missed("GFQ27", 350, days)
        market.restart()
        [record, _] = market.send("trade", "GFQ27", 354, trade_date=MISSED)
        assert (record["strikes"], record["effective_date"]) == (["368", "370"], market.day)
        assert (record["late"], record["band"]) == (True, "two-cent")

    def test_only_for_twenty_more_days_and_only_prices(self):
        assert missed("GFQ27", 350, 22).refusal("bid", "GFQ27", 354, trade_date=MISSED).reason == (
            "too_old"
        )
        refusal = missed("GFQ27", 350, 2).refusal(
            "strike_request", "GFQ27", strike=400, trade_date=MISSED
        )
        assert refusal.reason == "too_old"

    @pytest.mark.parametrize("day", ["2027-01-04", "2026-12-31"])
    def test_not_a_date_that_had_one_or_that_the_book_never_closed(self, day):
        assert (
            missed("GFQ27", 350, 3).refusal("bid", "GFQ27", 354, trade_date=day).reason == "too_old"
        )

    def test_its_settlement_becomes_the_latest(self):
        market = missed("ZCN27", 440, 3)
        assert market.settle("ZCN27", 460, trade_date=MISSED)[-1]["settlements"] == {"ZCN27": "460"}
        assert market.ladder("OZCN27", market.day) == strikes("220..690/10")

    def test_a_band_that_began_later_ignores_its_ticks(self):
        market = missed("GFJ27", 350, 19)  # April is second nearest from January 29.
        market.send("trade", "GFJ27", 360, trade_date=MISSED)
        assert market.ladder("GFJ27") == strikes("334..376/2, 344..356/1")

    def test_a_sale_is_shared(self):
        market = Market("2027-01-04")
        for spread in "KEH27-KEK27", "KEK27-KEN27":
            market.settle(spread, -16 if "H" in spread else -30)
        market.send("close", "KE", trade_date="2027-01-07")
        market.send("trade", "KEH27-KEK27", -14, trade_date=MISSED)
        assert market.ladder("KZCK27") == strikes("-40..-20/1, -5, -4")

    def test_a_slip_in_it_is_doubted_too(self):
        market = missed("GFQ27", 350, 3)
        [record] = market.send("bid", "GFQ27", 290, trade_date=MISSED)
        assert (record["type"], record["trade_date"]) == ("doubts_changed", MISSED)
        assert market.send("bust", "GFQ27", 290, of="bid", trade_date=MISSED)[0]["review"] == []

    def test_sending_it_again_brings_nothing_back(self):
        market = Market("2027-01-04")
        market.settle("GFQ27", 350)
        market.send("trade", "GFQ27", 360, trade_date=MISSED)
        market.day = "2027-01-07"
        market.send("delist_request", "GFQ27", strikes=[372, 374, 376])
        market.close("GF")
        for type_, price in ("trade", 360), ("trade", 351), ("settlement", 352):
            market.send(type_, "GFQ27", price, trade_date=MISSED)
        assert market.ladder("GFQ27") == strikes("334..370/2")

    @pytest.mark.parametrize("product", ["GF", "ZC"])
    def test_an_outage_in_real_prices_loses_no_strike(self, product):
        random, days = Random(product), list(bars(product))
        for first in random.sample(range(len(days) - 9), sized(40, quick=6)):
            steady, cut, week = Market(), Market(), days[first : first + 9]
            for day in week:
                if day == week[3]:
                    cut.send("close", product, trade_date=week[random.choice([4, 5, 7])])
                for symbol, (high, low, settlement) in bars(product)[day].items():
                    for type_, price in ("trade", high), ("trade", low), ("settlement", settlement):
                        for market in steady, cut:
                            market.feed(message(type_, symbol, day, price=price))
            ours = cut.ledger.ladders()
            for name, ladder in steady.ledger.ladders().items():
                assert set(ladder) <= set(ours[name]), (week[0], name)


class TestASessionThatHasOpened:
    @pytest.fixture
    def corn(self):
        """Tuesday's close will delist 220."""
        market = missed("ZCN27", "443.25", 0)
        market.settle("ZCN27", "447.25")
        market.send("open_interest", "OZCN27", strikes={})
        return market

    @pytest.mark.parametrize(("clock", "lowest"), [("18:59", 230), ("19:00", 220)])
    @pytest.mark.parametrize("by", ["the timer", "a close", "a quote", "an earlier stamp"])
    def test_a_close_after_it_delists_nothing(self, corn, by, clock, lowest):
        if by == "the timer":
            corn.read(corn.intake.close("ZC", datetime.fromisoformat(at(clock))))
        elif by == "a close":
            corn.send("close", "ZC", ts=at(clock))
        elif by == "a quote":
            corn.send("bid", "ZCN27", 447, ts=at(clock))
        else:
            corn.settle("ZCN27", "447.25", ts=at(clock))
            corn.restart()
            corn.close("ZC")
        corn.send("open_interest", "OZCN27", strikes={}, trade_date=MISSED)
        assert corn.ladder("OZCN27", "2027-01-06") == strikes(f"{lowest}..670/10")

    def test_a_request_to_delist_cannot_reach_it(self, corn):
        request = {"strikes": [220], "ts": at("19:00")}
        refusal = corn.refusal("delist_request", "OZCN27", trade_date=MISSED, **request)
        assert refusal.detail.startswith("2027-01-06 has begun to trade")
        [record] = of(corn.send("delist_request", "OZCN27", **request), "strikes_delisted")
        assert record["effective_date"] == "2027-01-07"

    @pytest.mark.parametrize(("price", "today"), [("443.25", []), ("447.25", [670])])
    def test_new_rules_do_not_reach_it_by_way_of_a_late_settlement(self, tmp_path, price, today):
        market = missed("ZCN27", "443.25", 0)
        market.send("trade", "ZCN27", 443)
        market.restart(overlay(tmp_path, corn='bands.ten-cent.reach = "60%"'))
        market.restart()
        market.settle("ZCN27", price, trade_date="2027-01-04", ts=at("09:00"))
        assert market.ladder("OZCN27", MISSED) == strikes(
            "220..660/10" if not today else "220..670/10"
        )
        market.settle("ZCN27", "443.25")
        assert market.ladder("OZCN27") == strikes("180..700/10")


@pytest.mark.parametrize(
    ("reports", "goes"),
    [
        ({5: [{}]}, True),
        ({5: [{"220": 1}, {}]}, False),
        ({4: [{"220": 1}], 5: [{}]}, False),
        ({4: [{"220": 1}, {"440": 1}], 5: [{}]}, False),
        ({0: [{"220": 1}], 5: [{}]}, False),
        ({0: [{"220": 1}], 4: [{}], 5: [{}]}, True),
    ],
)
@pytest.mark.parametrize("by", ["the close", "a request"])
def test_a_strike_goes_only_if_no_report_shows_interest_in_it(reports, goes, by):
    market = Market("2026-12-30")
    market.settle("ZCN27", "443.25")
    for day, parts in reports.items():
        market.day = f"2027-01-{day:02}" if day else "2026-12-31"
        for held in parts:
            market.send("open_interest", "OZCN27", strikes=held)
        market.restart()
    market.settle("ZCN27", "447.25")
    if by == "the close":
        assert added(market.close("ZC"), "OZCN27", "strikes_delisted") == [220] * goes
    elif goes:
        assert market.send("delist_request", "OZCN27", strikes=[220])
    else:
        assert "open interest" in market.refusal("delist_request", "OZCN27", strikes=[220]).detail


@pytest.mark.parametrize(
    ("age", "confirmed", "goes"),
    [
        (None, False, False),
        (None, True, True),
        (0, False, True),
        (1, False, True),
        (2, False, False),
    ],
)
def test_removing_a_series_that_has_traded_needs_a_recent_report(age, confirmed, goes):
    market = missed("ZCN27", 440, 1)
    if age is not None:
        market.send("open_interest", "OZCN27", strikes={})
    for _ in range(age or 0):
        market.close("ZC")
    if goes:
        market.send("delist_request", "OZCN27", all=True, confirmed=confirmed)
    else:
        assert "has traded" in market.refusal("delist_request", "OZCN27", all=True).detail
    assert (market.ladder("OZCN27") == []) == goes


@pytest.mark.parametrize("type_", ["settlement", "open_interest", "close", "bust"])
@pytest.mark.parametrize("ts", ["2027-01-05T00:00:00Z", 1799107200, "2027-01-05T06:00:00Z"])
def test_a_summary_at_midnight_is_for_that_date(type_, ts):
    symbol = {"open_interest": "OZCN27", "close": "ZC"}.get(type_, "ZCN27")
    market = missed("ZCN27", 440, 0)
    order = market.send(type_, symbol, 440, ts=ts, strikes={}, attended=True)[-1]
    assert order["event"]["trade_date"] == MISSED


def test_a_book_that_has_had_real_prices_refuses_a_simulation():
    market = Market("2027-01-04")
    market.settle("ZCN27", 440, synthetic=True)
    market.settle("ZCN27", 441, attended=True)  # An order to a simulation is no real price.
    market.send("trade", "ZCN27", 440, synthetic=True)
    market.send("trade", "ZCN27", 440)
    for _ in range(2):
        assert market.refusal("trade", "ZCN27", 440, synthetic=True).reason == "synthetic"
        assert market.refusal("close", "ZC", synthetic=True).reason == "synthetic"
        market.restart()
