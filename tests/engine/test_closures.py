"""The market is shut at short notice on 2027-01-06, so Tuesday's draft is for Thursday's open."""

import json
from datetime import date

import pytest

from strikelister.desk.tomorrow import tomorrow
from strikelister.wire.board import Board, Boards
from tests.support.market import Market, decimals, overlay, strikes

OPENED = "220..660/10"


@pytest.fixture
def corn():
    market = Market("2027-01-04")
    market.settle("ZCN27", "443.25")
    market.close("ZC")
    return market


@pytest.fixture
def shut(tmp_path):
    return overlay(tmp_path, calendar="closures = [2027-01-06]")


def test_what_was_announced_for_the_day_is_announced_for_the_next_open(corn, shut):
    corn.settle("ZCN27", 460)
    corn.restart(shut)
    corn.close("ZC")
    board = Board()
    for record in corn.records:
        board.read(json.dumps(record).encode())
    assert decimals(board.ladders(date(2027, 1, 5))["OZCN27"]) == strikes(OPENED)
    for source in corn.ledger, Boards(ZC=board):
        [listed] = tomorrow(source)
        [change] = listed.changes
        assert (change.day, decimals(change.strikes)) == (date(2027, 1, 7), strikes("670..690/10"))
        assert change.record.cause.type == "settlement"


def test_a_wrong_price_is_still_reviewed_and_can_still_be_corrected(corn, shut):
    corn.settle("ZCN27", "543.25")
    corn.close("ZC")
    corn.send("strike_request", "OZCN27", strike=900)
    assert [entry["price"] for entry in corn.restart(shut)[-1]["review"]] == ["543.25"]
    revised = corn.settle("ZCN27", "443.25", ts="2027-01-05T17:30:00-06:00")[-1]
    assert (revised["type"], revised["review"]) == ("day_revised", [])
    assert corn.ladder("OZCN27", "2027-01-07") == strikes(f"{OPENED}, 900")


def test_what_traded_overnight_before_the_closure_stays(corn, shut):
    corn.settle("ZCN27", "543.25")
    corn.send("trade", "ZCN27", "540", ts="2027-01-05T19:30:00-06:00")
    corn.restart(shut)
    corn.settle("ZCN27", "443.25", trade_date="2027-01-05")
    assert corn.ladder("OZCN27", "2027-01-07") == strikes("220..810/10")


def test_a_bust_of_another_price_leaves_the_settlement(corn, shut):
    corn.settle("ZCN27", 460)
    corn.close("ZC")
    corn.close("ZC")
    corn.restart(shut)
    corn.send("bust", "ZCN27", 999, of="settlement", trade_date="2027-01-05")
    assert corn.close("ZC")[-1]["settlements"] == {"ZCN27": "460"}
