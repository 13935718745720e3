"""Each series' terms for a listing system, and the symbols of its puts and calls."""

import json

import pytest

from strikelister.engine import snapshot
from strikelister.engine.instruments import symbols
from strikelister.market.prices import parse_price
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from tests.support import ROOT
from tests.support.market import Market, of, overlay, rule_set

V1 = ROOT / "tests/fixtures/v1"
CABINET = ["1", "2", "3", "4", "5", "6"]


def adopted(name, rules="as-written"):
    market = Market("2026-12-21", rules)
    market.send("listed", name, strikes=["200"])
    return market


def instrument(market, name):
    return of(market.records, "series_listed", name)[-1]["instrument"]


def flex(market, expiry, strike="352.25", exercise="european"):
    terms = {"strike": strike, "expiry": expiry, "exercise": exercise, "contracts": 10}
    [record] = market.send("flex_request", "GFH27", ts="2026-12-21T10:00:00-06:00", **terms)
    return record


@pytest.mark.parametrize(
    ("name", "multiplier", "tick_value", "smaller", "ends", "cutoff"),
    [
        ("OZCH27", 5000, "6.25", CABINET, "2027-02-19T13:20:00-06:00", "17:30"),
        ("OZWN27", 5000, "6.25", CABINET, "2027-06-25T13:20:00-05:00", "17:30"),
        ("KZCH27", 5000, "6.25", CABINET, "2027-02-19T13:20:00-06:00", "18:00"),
        ("CZMH27", 100, "5", CABINET[:4], "2027-02-19T13:20:00-06:00", "18:00"),
        ("GFF27", 50000, "12.5", "0.0125", "2027-01-28T12:00:00-06:00", "19:00"),
    ],
)
def test_the_terms_are_the_chapters(name, multiplier, tick_value, smaller, ends, cutoff):
    market = adopted(name)
    it = instrument(market, name)
    assert (it["multiplier"], it["currency"], it["tick_value"]) == (multiplier, "USD", tick_value)
    assert [it[key] for key in ("cabinet_premiums", "half_tick") if key in it] == [smaller]
    assert (it["trading_ends"], it["exercise_cutoff"]) == (ends, ends[:11] + cutoff + ends[16:])
    assert market.restart() == []  # so the terms came back from the snapshot as they went in


def test_only_a_spread_has_legs():
    legs = [{"symbol": "KEN27", "ratio": 1}, {"symbol": "KEZ27", "ratio": -1}]
    assert instrument(adopted("KCRN27"), "KCRN27")["legs"] == legs
    assert "legs" not in instrument(adopted("OZCH27"), "OZCH27")


def test_the_multiplier_and_tick_value_follow_the_size(tmp_path):
    rules = overlay(tmp_path, corn='terms.contract_size = "1,000 bushels"')
    it = instrument(adopted("OZCH27", rules), "OZCH27")
    assert (it["multiplier"], it["tick_value"]) == (1000, "1.25")


def test_an_early_close_republishes_the_series_that_end_on_it(tmp_path):
    market = adopted("OZCF27")
    market.send("listed", "OZCH27", strikes=["200"])
    [record] = market.restart(overlay(tmp_path, calendar="early_closes.2026-12-24 = 12:05:00"))
    assert record["series"] == "OZCF27"
    assert record["instrument"]["trading_ends"] == "2026-12-24T12:05:00-06:00"


def test_requests_for_flexible_series_stop_before_an_early_close(tmp_path):
    market = Market(rules=overlay(tmp_path, calendar="early_closes.2026-12-24 = 12:15:00"))
    terms = {"strike": "350", "expiry": "2027-03-10", "exercise": "european", "contracts": 10}
    said = market.refusal("flex_request", "GFH27", ts="2026-12-24T11:45:00-06:00", **terms)
    assert "until 11:45" in str(said)


@pytest.mark.parametrize(
    ("expiry", "ends"), [("2027-03-10", "13:05:00-06:00"), ("2027-03-25", "12:00:00-05:00")]
)
def test_a_flexible_series_ends_at_the_close_or_with_its_future(expiry, ends):
    record = flex(Market(), expiry)
    assert (record["premium_tick"], record["instrument"]["multiplier"]) == ("0.025", 50000)
    assert record["instrument"]["trading_ends"] == f"{expiry}T{ends}"


@pytest.mark.parametrize(
    ("name", "strike", "call"),
    [
        ("OZCZ27", "360", "OZCZ7 C0360"),
        ("OZCZ27", "360.5", "OZCZ7 C0360.5"),
        ("OZCZ27", "10360", "OZCZ7 C10360"),
        ("ZC2F27", "445", "ZC2F7 C0445"),
        ("GFF27", "348.5", "GFF7 C3485"),
        ("KZCH27", "-7", "KZCH7 C-0070"),
        ("KZCH27", "7", "KZCH7 C0070"),
        ("CZMH27", "0", "CZMH7 C0000"),
        ("CZMH27", "-0.5", "CZMH7 C-0005"),
        ("CZMH27", "-0.05", "CZMH7 C-0000.5"),
    ],
)
def test_symbols(name, strike, call):
    listing = adopted(name).ledger.series[name].listing
    assert symbols(listing, parse_price(strike)) == (call, call.replace(" C", " P"))


def test_the_rule_file_sets_the_form_of_symbols(tmp_path):
    form = "[terms.instrument]\nyear_digits = 2\nstrike_scale = 100\nstrike_digits = 6"
    listing = adopted("OZCZ27", overlay(tmp_path, corn=form)).ledger.series["OZCZ27"].listing
    assert symbols(listing, parse_price(360))[1] == "OZCZ27 P036000"


def test_flexible_series_that_differ_in_anything_differ_in_symbol():
    market = Market()
    flex(market, "2027-03-10")
    flex(market, "2027-03-11")
    flex(market, "2027-03-10", strike="352.5")
    flex(market, "2027-03-10", exercise="american")
    flexible = [it for it in market.ledger.series.values() if it.flexible]
    calls = [symbols(it.listing, it.listing.strike)[0] for it in flexible]
    assert calls[0] == "GFH7-FLEX-20270310-E C352.25"
    assert len(set(calls)) == 4


def test_older_rule_files_and_records_have_no_instrument():
    market = adopted("OZCH27", load_rules(V1 / "rules"))
    assert "instrument" not in json.dumps(market.records)
    assert symbols(market.ledger.series["OZCH27"].listing, parse_price(200)) == ("", "")


def test_an_older_snapshots_series_gain_their_instruments():
    ledger = Ledger()
    for line in (V1 / "listings.jsonl").read_bytes().splitlines():
        ledger.read(line)
    book = snapshot.restore((V1 / "snapshot-GF.json").read_bytes(), rule_set().products["GF"])
    assert ledger.series["GFK27"].listing.instrument is None
    for change in book.resume():
        ledger.apply(change)
    assert symbols(ledger.series["GFK27"].listing, parse_price(162))[0] == "GFK7 C1620"
