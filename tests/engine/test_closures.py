"""The market is shut at short notice on 2027-01-06, so Tuesday's draft is for Thursday's open."""

from datetime import date

import pytest

from strikelister.desk.tomorrow import tomorrow
from tests.engine.setups import opened
from tests.support.market import decimals, of, overlay, strikes

OPENED = "220..660/10"


@pytest.fixture
def corn():
    return opened("2027-01-04", {"ZCN27": "443.25"})


@pytest.fixture
def shut(tmp_path):
    return overlay(tmp_path, calendar="closures = [2027-01-06]")


@pytest.mark.parametrize("declared", ["before the close", "after it", "on a second day too"])
def test_what_was_announced_for_the_day_is_announced_for_the_next_open(corn, tmp_path, declared):
    corn.settle("ZCN27", 460)
    if declared != "before the close":
        corn.close("ZC")
    corn.restart(overlay(tmp_path, calendar="closures = [2027-01-06]"))
    day = date(2027, 1, 7)
    if declared == "before the close":
        corn.close("ZC")
    elif declared == "on a second day too":
        corn.restart(overlay(tmp_path, calendar="closures = [2027-01-06, 2027-01-07]"))
        day = date(2027, 1, 8)
    assert corn.ladder("OZCN27", "2027-01-06") == strikes(OPENED)
    [listed] = tomorrow(corn.ledger, corn.rules)
    [change] = listed.changes
    assert (change.day, decimals(change.strikes)) == (day, strikes("670..690/10"))
    assert change.rule == "10A01.E.1.b"
    assert corn.restart() == []


def test_a_series_whose_first_day_is_shut_has_the_terms_of_the_day_that_it_opens(corn, tmp_path):
    amended = '[[amendments]]\neffective = 2027-01-07\nterms.contract_size = "1,000 bushels"'
    corn.restart(overlay(tmp_path, corn=amended))
    corn.settle("ZCU27", 450)
    corn.close("ZC")
    records = corn.restart(overlay(tmp_path, corn=amended, calendar="closures = [2027-01-06]"))
    assert not of(records, "series_expired")
    assert corn.ladder("OZCU27", "2027-01-06") == []
    assert corn.ladder("OZCU27", "2027-01-07") == strikes("230..670/10")
    sizes = [corn.ledger.series[name].listing.contract_size for name in ("OZCN27", "OZCU27")]
    assert sizes == ["5,000 bushels", "1,000 bushels"]


def test_a_wrong_price_is_still_reviewed_and_can_still_be_corrected(corn, shut):
    corn.settle("ZCN27", "543.25")
    corn.close("ZC")
    corn.send("strike_request", "OZCN27", strike=900)
    assert [entry["price"] for entry in corn.restart(shut)[-1]["review"]] == ["543.25"]
    revised = corn.settle("ZCN27", "443.25", ts="2027-01-05T17:30:00-06:00")[-1]
    assert (revised["type"], revised["review"]) == ("day_revised", [])
    assert corn.ladder("OZCN27", "2027-01-07") == strikes(f"{OPENED}, 900")


def test_what_traded_overnight_before_the_closure_stays(corn, shut):
    corn.settle("ZCN27", "475")
    corn.send("trade", "ZCN27", "475", ts="2027-01-05T19:30:00-06:00")
    corn.restart(shut)
    corn.settle("ZCN27", "443.25", trade_date="2027-01-05")
    assert corn.ladder("OZCN27", "2027-01-07") == strikes("220..710/10")


def test_a_bust_of_another_price_leaves_the_settlement(corn, shut):
    corn.settle("ZCN27", 460)
    corn.close("ZC")
    corn.close("ZC")
    corn.restart(shut)
    corn.send("bust", "ZCN27", 999, of="settlement", trade_date="2027-01-05")
    assert corn.close("ZC")[-1]["settlements"] == {"ZCN27": "460"}
