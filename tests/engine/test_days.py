"""Closing days, late events, corrections, requests and adoption."""

from hashlib import sha256

import pytest

from tests.engine.setups import opened
from tests.support.market import Market, added, of, strikes


@pytest.fixture
def market():
    return opened("2026-12-18", {"GFK27": "177.1"})


def test_day_complete_counts_and_sums_what_is_listed(market):
    line = "GFK27:162,164,166,168,170,172,174,176,178,180,182,184,186,188,190,192\n"
    assert market.records[-1] == {
        "version": 1,
        "type": "day_complete",
        "product": "GF",
        "seq": 3,
        "effective_date": "2026-12-21",
        "trade_date": "2026-12-18",
        "settlements": {"GFK27": "177.1"},
        "stale": [],
        "waiting": ["GFF27", "GFH27", "GFJ27", "GFQ27", "GFU27", "GFV27", "GFX27"],
        "count": 16,
        "review": [],
        "untraded": True,
        "rules": "as-written",
        "rules_digest": market.rules.digest,
        "checksum": sha256(line.encode()).hexdigest(),
    }


def test_a_later_event_closes_each_skipped_day_in_turn(market):
    records = market.send("trade", "GFK27", "178", trade_date="2026-12-28")
    days = of(records, "day_complete")
    assert [it["trade_date"][5:] for it in days] == ["12-21", "12-22", "12-23", "12-24"]
    assert all(it["stale"] == ["GFK27"] for it in days)
    assert (records[-1]["strikes"], records[-1]["effective_date"]) == (["194"], "2026-12-29")


def test_a_repeated_close_changes_nothing(market):
    assert market.send("close", "GF", trade_date="2026-12-18") == []


def test_closing_opens_a_waiting_band_on_a_stale_settlement():
    market = opened("2027-01-27", {"GFJ27": "177.1"})
    [record] = of(market.close("GF"), "strikes_added")
    assert added([record], "GFJ27") == strikes("173..183/2")
    assert (record["cause"]["stale"], record["cause"]["trade_date"]) == (True, "2027-01-27")

    # The settlement comes after all, before the open: as if it had come in time.
    records = market.settle("GFJ27", "187.5", trade_date="2027-01-28")
    assert {(it["effective_date"], it["late"]) for it in records} == {("2027-01-29", True)}
    assert market.ladder("GFJ27") == strikes("162..202/2, 182..193/1")


def test_a_late_settlement_is_no_longer_missing(market):
    summary = market.close("GF")[-1]
    assert (summary["stale"], summary["waiting"][:2]) == (["GFK27"], ["GFF27", "GFH27"])
    for future in ("GFK27", "GFF27"):
        summary = market.settle(future, "177", trade_date="2026-12-21")[-1]
    assert (summary["stale"], summary["waiting"][0]) == ([], "GFH27")


def test_a_late_tick_takes_effect_on_the_open_date(market):
    market.close("GF")
    market.send("trade", "GFK27", "180")
    [record, _] = market.send("trade", "GFK27", "178", trade_date="2026-12-21")
    assert (record["strikes"], record["effective_date"], record["late"]) == (
        ["194"],
        "2026-12-22",
        True,
    )
    assert market.ladder("GFK27", "2026-12-22") == strikes("162..194/2")
    assert market.ladder("GFK27", "2026-12-23") == strikes("162..196/2")


def test_a_late_opening_takes_in_the_ticks_that_came_before_it():
    market = Market("2026-12-21")
    market.send("trade", "GFK27", "180")
    market.settle("GFK27", "177.1", trade_date="2026-12-18")
    assert market.ladder("GFK27", "2026-12-21") == strikes("162..192/2")
    assert market.ladder("GFK27", "2026-12-22") == strikes("162..196/2")
    assert "late" not in market.records[-1]


def test_a_correction_opens_the_band_anew():
    market = Market("2026-12-18")
    market.settle("ZCN27", "443.25")
    [record] = of(market.settle("ZCN27", "445"), "strikes_added", "OZCN27")
    assert (record["strikes"], record["rule"]) == (["670"], "10A01.E.1.a")  # around 450, not 445
    assert market.close("ZC")[-1]["settlements"] == {"ZCN27": "445"}
    assert market.ladder("OZCN27") == strikes("230..670/10")


def test_delisting_follows_the_corrected_settlement():
    market = opened("2026-12-18", {"ZCN27": "443.25"})
    market.send("open_interest", "OZCN27", strikes={})
    market.settle("ZCN27", "500")
    market.settle("ZCN27", "450")
    market.close("ZC")
    assert market.ladder("OZCN27") == strikes("230..670/10")


def test_a_request_lists_for_the_open_date_once(market):
    [record] = market.send("strike_request", "GFK7", strike=250)
    assert (record["series"], record["strikes"]) == ("GFK27", ["250"])
    assert (record["effective_date"], record["cause"]["type"]) == ("2026-12-21", "strike_request")
    assert market.send("strike_request", "GFK27", strike="250") == []


@pytest.mark.parametrize(
    ("series", "strike", "reason", "words"),
    [
        ("GFK27", "251", "bad_strike", "not a multiple of 2 (rule 102A01.E)"),
        ("GFH27", "250.5", "bad_strike", "not a multiple of 1 or 2"),
        ("GFK27", "0", "bad_strike", "outside"),
        ("GFK27", "-2", "bad_strike", "outside"),
        ("GFK27", "2500", "bad_strike", "confirmed"),
        ("GFK28", "250", "unknown_series", "not listed"),
        ("GFX26", "250", "unknown_series", "ended on 2026-11-19"),
        ("ZC4Z26", "450", "unknown_series", "no series"),  # the monthly option's Friday
        ("ZCH27", "450", "bad_symbol", "not an option series"),
    ],
)
def test_a_wrong_request_is_refused(market, series, strike, reason, words):
    refusal = market.refusal("strike_request", series, strike=strike, trade_date="2026-12-22")
    assert refusal.reason == reason
    assert words in refusal.detail


def test_confirming_waives_the_sane_range_but_not_the_step(market):
    assert market.send("strike_request", "GFK27", strike="2500", confirmed=True)
    market.refusal("strike_request", "GFK27", strike="251", confirmed=True)


def test_an_adopted_series_outside_the_cycle_is_kept_up():
    market = Market("2026-12-21")
    market.send("trade", "ZCZ27", "443")
    market.refusal("open_interest", "OCDV27", strikes={"440": 1})
    assert "never lists" in market.refusal("listed", "OCDV27", strikes=["440"]).detail
    market.send("listed", "OCDV27", strikes=["440", "900"], confirmed=True)
    assert market.send("listed", "OCDH28", strikes=["440"])  # only beyond the cycle's count
    assert market.ladder("OCDV27", "2026-12-21") == [440, 900]
    market.settle("ZCZ28", "443.25")
    assert market.ladder("OCDV27") == strikes("230..660/10, 335..550/5, 900")  # moved, not opened


def test_adopted_strikes_must_fit_the_product_unless_confirmed(market):
    assert market.refusal("listed", "GFK27", strikes=["1.77", "180"]).reason == "bad_strike"
    assert added(market.send("listed", "GFK27", strikes=["177.25"], confirmed=True), "GFK27")


def test_the_last_report_of_an_expired_series_is_no_fault():
    market = Market("2026-12-28")
    assert market.send("open_interest", "OZCF27", strikes={"450": 3}) == []


def test_margins_count_the_strikes_left_on_the_shorter_side(market):
    book = market.intake.books["GF"]
    assert book.margins() == {"GFK27": 8}
    market.send("trade", "GFK27", "185")
    assert book.margins() == {"GFK27": 4}  # Today has 186 to 192.


def test_a_late_settlement_does_not_bring_tomorrows_series_forward():
    market = Market("2027-01-07")
    market.settle("ZCH27", "443.25")
    market.settle("ZCH27", "443.25", trade_date="2027-01-08")
    assert market.ladder("ZC1G27", "2027-01-11")
    assert market.settle("ZCH27", "443.25") == []


def test_a_request_cannot_use_a_step_that_begins_tomorrow():
    market = Market("2027-02-26")
    assert 177.5 in added(market.settle("GFH27", "177.1"), "GFH27")
    assert market.refusal("strike_request", "GFH27", strike="177.5").reason == "bad_strike"


@pytest.mark.parametrize(("type_", "many"), [("open_interest", {"1800": 5}), ("listed", ["1800"])])
def test_a_slip_in_reported_strikes_lists_nothing(market, type_, many):
    assert "outside 25 to 700" in market.refusal(type_, "GFK27", strikes=many).detail
    assert added(market.send(type_, "GFK27", strikes=many, confirmed=True), "GFK27") == [1800]
