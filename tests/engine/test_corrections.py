"""Taking a wrong price back: corrected settlements, busts and delist requests."""

from datetime import date

import pytest

from tests.engine.setups import opened
from tests.support.market import TRUSTING, Market, added, of, overlay, strikes

OPENING = strikes("220..660/10, 335..555/5")
FEEDER = strikes("162..192/2")
HK, KN = "KEH27-KEK27", "KEK27-KEN27"
FRIDAY = "2026-12-18"  # So a market that opened on it is on Monday the 21st.


@pytest.fixture
def corn():
    return opened(FRIDAY, {"ZCH27": "443.25"})


@pytest.fixture
def cattle():
    return opened(FRIDAY, {"GFK27": "177.1"}, TRUSTING)


@pytest.fixture
def spreads():
    return opened(FRIDAY, {HK: "-16.25", KN: "-30"})


def gone(records, series):
    return added(records, series, "strikes_delisted")


def at(clock, day=21):
    return f"2026-12-{day}T{clock}:00-06:00"


class TestSettlements:
    def test_a_withdrawal_is_a_marked_delisting_for_the_same_open(self, corn):
        corn.settle("ZCH27", "447.25")
        [record] = of(corn.settle("ZCH27", "443.25"), "strikes_delisted", "OZCH27")
        assert record.pop("seq") > 1
        assert record == {
            "version": 1,
            "type": "strikes_delisted",
            "product": "ZC",
            "series": "OZCH27",
            "effective_date": "2026-12-22",
            "strikes": ["670"],
            "rule": "10A01.E.3",
            "withdrawn": True,
            "cause": {
                "type": "settlement",
                "symbol": "ZCH27",
                "price": "443.25",
                "trade_date": "2026-12-21",
            },
        }

    @pytest.mark.parametrize(
        ("first", "second", "stands"),
        [
            ({}, {}, "second"),
            ({}, {"final": False}, "first"),
            ({"final": False}, {"final": False}, "second"),
            ({"final": False, "ts": at("15:00")}, {"ts": at("14:00")}, "second"),
            ({"ts": at("14:00")}, {"final": False, "ts": at("15:00")}, "first"),
            ({"ts": at("15:00")}, {"ts": at("14:00")}, "first"),
            ({"ts": at("15:00")}, {}, "second"),
            ({}, {"ts": at("14:00")}, "second"),
            ({"ts": 1797886800900000000}, {"ts": 1797886800100}, "first"),  # within one second
        ],
    )
    def test_which_stands(self, corn, first, second, stands):
        corn.settle("ZCH27", "447.25", **first)
        corn.restart()
        corn.settle("ZCH27", "443.25", **second)
        price = {"first": "447.25", "second": "443.25"}[stands]
        assert corn.close("ZC")[-1]["settlements"] == {"ZCH27": price}
        assert (670 in corn.ladder("OZCH27")) == (stands == "first")

    def test_only_a_settlement_can_be_preliminary(self, cattle):
        assert cattle.send("trade", "GFK27", "178", final="perhaps")
        assert cattle.refusal("settlement", "GFK27", "178", final="perhaps").reason == "bad_field"


class TestAfterTheClose:
    @pytest.fixture
    def closed(self, corn):
        corn.send("open_interest", "OZCH27", strikes={})
        corn.settle("ZCH27", "447.25")
        assert gone(corn.close("ZC"), "OZCH27") == [220, 335]
        return corn

    def correct(self, market, price="443.25", **fields):
        return market.settle("ZCH27", price, trade_date="2026-12-21", **fields)

    def test_a_correction_redraws_the_open_delisting_included(self, closed):
        closed.send("bid", "ZCH27", "443", ts=at("18:30"))  # It comes before the open.
        records = self.correct(closed, ts=at("18:59"))
        assert closed.ladder("OZCH27", "2026-12-22") == OPENING
        assert {(it["effective_date"], it["late"]) for it in records} == {("2026-12-22", True)}
        assert not of(records, "day_complete")

    def test_a_report_delists_up_to_the_open(self, corn):
        corn.settle("ZCH27", "447.25")
        corn.close("ZC")
        [record, _] = corn.send("open_interest", "OZCH27", strikes={"335": 1}, ts=at("18:59"))
        assert (record["strikes"], record["late"], "withdrawn" in record) == (["220"], True, False)
        assert corn.send("open_interest", "OZCH27", strikes={}, ts=at("19:00")) == []

    @pytest.mark.parametrize("by", ["a trade", "its own time", "an earlier event's time"])
    def test_once_the_open_has_come_a_late_event_only_adds(self, closed, by):
        if by == "a trade":
            closed.send("trade", "ZCK27", "450")
        elif by == "an earlier event's time":
            self.correct(closed, "447.25", ts=at("19:00"))
        closed.restart()
        records = self.correct(closed, ts=at("19:00") if by == "its own time" else None)
        assert not of(records, "strikes_delisted")
        assert closed.ladder("OZCH27", "2026-12-22") == sorted([*OPENING, 670])

    def test_a_request_outlasts_the_price_that_had_listed_its_strike(self, closed):
        assert closed.send("strike_request", "OZCH27", strike="670") == []
        self.correct(closed)
        assert 670 in closed.ladder("OZCH27", "2026-12-22")

    def test_a_strike_that_tomorrow_needs_is_due_again_a_day_later(self, cattle):
        cattle.send("bid", "GFK27", "178")
        cattle.close("GF")
        cattle.send("bid", "GFK27", "178.5")
        cattle.send("bust", "GFK27", "178", of="bid", trade_date="2026-12-21")
        assert cattle.ladder("GFK27", "2026-12-22") == FEEDER
        assert cattle.ladder("GFK27", "2026-12-23") == strikes("162..194/2")


class TestBusts:
    def test_what_the_other_prices_reached_stays(self, cattle):
        for price in ("190", "180", "178"):  # the lower two tell no band anything, when they come
            cattle.send("trade", "GFK27", price)
        cattle.restart()
        assert gone(cattle.send("bust", "GFK27", "190"), "GFK27") == strikes("198..206/2")
        assert gone(cattle.send("bust", "GFK27", "180"), "GFK27") == [196]

    def test_it_may_come_first_and_voids_only_its_own_type(self, cattle):
        assert cattle.send("bust", "GFK27", "178") == cattle.send("trade", "GFK27", "178") == []
        assert added(cattle.send("offer", "GFK27", "178"), "GFK27") == [194]

    def test_it_holds_for_one_date(self, cattle):
        cattle.send("bust", "GFK27", "178")
        cattle.close("GF")
        assert added(cattle.send("trade", "GFK27", "178"), "GFK27") == [194]

    def test_a_confirmed_tick_stands(self, cattle):
        cattle.send("trade", "GFK27", "178")
        cattle.send("bust", "GFK27", "178")
        assert added(cattle.send("trade", "GFK27", "178", confirmed=True), "GFK27") == [194]

    def test_shared_strikes_go_unless_another_sale_shares_them(self, spreads):
        spreads.send("trade", HK, "-12.25")
        spreads.send("trade", HK, "-15")
        assert gone(spreads.send("bust", HK, "-12.25"), "KZCK27") == [-4, -3]

    def test_a_conversion_is_taken_back_with_its_strike(self, cattle):
        terms = {"exercise": "american", "expiry": "2027-05-27", "contracts": 10}
        cattle.send("flex_request", "GFK27", strike="194", ts=at("09:00"), **terms)
        assert of(cattle.send("trade", "GFK27", "178"), "flex_converted")
        cattle.close("GF")
        records = cattle.send("bust", "GFK27", "178", trade_date="2026-12-21")
        assert [it["effective_date"] for it in of(records, "flex_listed")] == ["2026-12-22"]
        [flex] = [it for it in cattle.ledger.series.values() if it.flexible]
        assert flex.on(date(2026, 12, 22)) == flex.on(date(2026, 12, 21)) != []
        assert of(cattle.send("close", "GF", trade_date="2027-05-27"), "flex_expired")

    def test_a_flood_of_prices_or_busts_cannot_swell_the_snapshot(self, cattle):
        for n in range(3000):
            cattle.send("trade", "GFK27", f"177.{n:04}")
        for n in range(2000):
            cattle.send("bust", "GFK27", f"170.{n:04}")
        assert cattle.refusal("bust", "GFK27", "171").reason == "too_large"
        assert len(cattle.snapshots()["GF"]) < 100_000


class TestDelistRequests:
    @pytest.fixture
    def stretched(self, cattle):
        """A wrong trade has opened 194 to 206."""
        cattle.send("trade", "GFK27", "190")
        cattle.close("GF")
        cattle.send("trade", "GFK27", "177")
        return cattle

    def test_the_strikes_go_at_the_next_open_and_stay_gone(self, stretched):
        [record] = stretched.send("delist_request", "GFK27", strikes=[200, 204, 206])
        assert (record["effective_date"], record["rule"]) == ("2026-12-23", "102A01.E")
        assert "withdrawn" not in record
        assert stretched.send("delist_request", "GFK27", strikes=[200, 204, 206]) == []
        for _ in range(2):
            stretched.send("trade", "GFK27", "179")
            stretched.settle("GFK27", "178")
            stretched.close("GF")
        assert stretched.ladder("GFK27") == strikes("162..198/2, 202")

    @pytest.mark.parametrize("days", [0, 1])
    def test_they_return_when_a_new_price_reaches_them(self, stretched, days):
        stretched.send("delist_request", "GFK27", strikes=[200, 204, 206])
        for _ in range(days):
            stretched.close("GF")
        assert added(stretched.send("trade", "GFK27", "188"), "GFK27") == [200, 204]
        assert gone(stretched.send("bust", "GFK27", "188"), "GFK27") == [200, 204]

    def test_one_that_has_not_opened_is_withdrawn(self, cattle):
        cattle.send("trade", "GFK27", "180")
        [record] = cattle.send("delist_request", "GFK27", strikes=[196])
        assert record["withdrawn"] is True
        assert cattle.close("GF")[-1]["count"] == 17

    @pytest.mark.parametrize(
        ("when", "effective"),
        [
            ({"ts": at("08:29", 22)}, "2026-12-22"),
            ({"ts": at("08:30", 22)}, "2026-12-23"),
            ({"trade_date": "2026-12-21"}, "2026-12-22"),
            ({"trade_date": "2026-12-21", "ts": at("08:30", 22)}, "2026-12-23"),
        ],
    )
    def test_the_next_open_may_be_that_of_the_open_date(self, cattle, when, effective):
        cattle.send("trade", "GFK27", "180")
        cattle.close("GF")
        [record, *_] = cattle.send("delist_request", "GFK27", strikes=[196], **when)
        assert record["effective_date"] == effective

    def test_refused_for_a_strike_that_is_held_or_in_reach(self, stretched):
        stretched.send("open_interest", "GFK27", strikes={"204": 3})
        stretched.close("GF")
        for strike, why in [(204, "has open interest"), (192, "a band reaches GFK27 192")]:
            refusal = stretched.refusal("delist_request", "GFK27", strikes=[206, strike])
            assert (refusal.reason, why in refusal.detail) == ("delist_refused", True)

    @pytest.mark.parametrize(
        ("series", "many", "reason"),
        [
            ("GFQ27", [200], "unknown_series"),
            ("GFK27", [20.6], "bad_strike"),
            ("GFK27", [], "bad_field"),
        ],
    )
    def test_a_slip_is_refused(self, stretched, series, many, reason):
        assert stretched.refusal("delist_request", series, strikes=many).reason == reason

    @pytest.mark.parametrize("strike", [20.6, 2000])
    def test_the_advice_to_confirm_one_works(self, stretched, strike):
        many = [strike, 206]
        assert "as confirmed" in stretched.refusal("delist_request", "GFK27", strikes=many).detail
        records = stretched.send("delist_request", "GFK27", strikes=many, confirmed=True)
        assert gone(records, "GFK27") == [206]

    def test_interest_that_is_reported_afterwards_keeps_the_strike(self, stretched):
        stretched.send("delist_request", "GFK27", strikes=[204, 206])
        stretched.send("open_interest", "GFK27", strikes={"204": 3}, trade_date="2026-12-21")
        stretched.close("GF")
        assert stretched.ladder("GFK27") == strikes("162..204/2")

    def test_a_spread_that_opened_on_a_wrong_price_starts_afresh(self):
        market = opened(FRIDAY, {HK: "-60"})
        market.settle(HK, "-16")
        market.send("delist_request", "KZCH27", strikes=list(range(-70, -49)))
        market.close("KE")
        market.send("trade", HK, "-15")
        assert market.ladder("KZCH27") == strikes("-25..-5/1")


class TestAdoption:
    CHAIN = tuple(map(str, strikes("230..660/10")))

    @pytest.mark.parametrize("chain_first", [True, False])
    def test_an_adopted_series_does_not_open_anew(self, chain_first):
        market = Market("2026-12-21")
        steps = [
            lambda: market.send("listed", "OZCN27", strikes=self.CHAIN),
            lambda: market.settle("ZCN27", "445", trade_date="2026-12-18"),  # opening would add 670
        ]
        for step in steps if chain_first else reversed(steps):
            step()
        market.close("ZC")
        assert market.ladder("OZCN27") == strikes("230..660/10")

    def test_a_jump_leaves_no_hole_beside_an_adopted_ladder(self):
        market = Market("2026-12-21")
        market.send("listed", "KZCH27", strikes=[*range(-26, -5), 9])
        market.send("trade", HK, "15")
        assert market.ladder("KZCH27") == strikes("-26..25/1")

    def test_a_few_strikes_are_not_a_spreads_ladder(self, spreads):
        spreads.send("listed", "KZCH27", strikes=[4])
        spreads.send("listed", "KZCN27", strikes=[4])
        spreads.settle("KEN27-KEU27", "-30")
        assert spreads.ladder("KZCH27") == strikes("-26..-6/1, 4")
        assert spreads.ladder("KZCN27") == strikes("-40..-20/1, 4")


class TestChangedRules:
    def test_an_edit_leaves_running_series_their_terms(self, corn, tmp_path):
        text = 'terms.contract_size = "1,000 bushels"'
        corn.send("trade", "ZCH27", "443")
        assert corn.restart(overlay(tmp_path, corn=text)) == []
        [record] = of(corn.settle("ZCN27", "450"), "series_listed", "OZCN27")
        assert record["contract_size"] == "1,000 bushels"

    def test_a_month_that_is_declined_before_it_opens_is_taken_back(self, corn, tmp_path):
        corn.settle("ZCN27", "450")
        records = corn.restart(overlay(tmp_path, corn='series.OZC.declined = ["OZCN27", "OZCH27"]'))
        assert [(it["type"], it["series"]) for it in records] == [
            ("strikes_delisted", "OZCN27"),
            ("series_expired", "OZCN27"),
        ]
        assert corn.close("ZC")[-1]["count"] == 6 * len(OPENING)

    def test_no_last_day_moves_into_the_past(self, tmp_path):
        market = opened("2027-01-27", {"GFF27": "177.1"})
        records = market.restart(overlay(tmp_path, calendar="closures = [2027-01-28]"))
        assert not of(records, "series_listed")
        assert [it["effective_date"] for it in of(records, "series_expired")] == ["2027-01-29"]

    def test_a_late_settlement_is_taken_across_a_closure(self, corn, tmp_path):
        corn.close("ZC")
        corn.restart(overlay(tmp_path, calendar="closures = [2026-12-22]"))
        assert added(corn.settle("ZCH27", "447.25", trade_date="2026-12-21"), "OZCH27") == [670]
        assert 670 in corn.ladder("OZCH27", "2026-12-23")

    def test_each_kind_of_series_expires_under_its_own_clause(self, corn):
        corn.settle("ZCZ27", "450")
        expired = of(corn.send("close", "ZC", trade_date="2026-12-31"), "series_expired")
        assert {it["series"]: it["rule"] for it in expired} == {
            "OZCF27": "10A01.I.1",
            "ZC1F27": "10A01.I.2",
            "OCDF27": "10A01.I.3",
        }


def test_a_late_event_leaves_alone_a_series_that_begins_tomorrow():
    """March had no settlement until the 16th, so its options wait for the 17th."""
    market = opened("2026-12-15", {"ZCK27": 430})
    assert of(market.settle("ZCH27", 440), "series_listed", "OZCH27")
    assert market.send("trade", "ZCH27", 440, trade_date="2026-12-15") == []
