"""Stamps that say nothing or the impossible, and settlements that are sent again."""

import pytest

from tests.engine.setups import at, opened
from tests.support.market import TRUSTING, of, strikes

WRONG, RIGHT = "543.25", "443.25"


@pytest.fixture
def corn():
    return opened("2027-01-04", {"ZCH27": RIGHT}, TRUSTING)


def standing(market):
    summaries = [it for it in market.records if it["type"] in ("day_complete", "day_revised")]
    return summaries[-1]["settlements"]["ZCH27"]


def late(market, price, **fields):
    return market.settle("ZCH27", price, trade_date="2027-01-05", **fields)


@pytest.mark.parametrize("type_", ["settlement", "close"])
def test_a_summary_from_before_its_session_is_refused(corn, type_):
    symbol = "ZC" if type_ == "close" else "ZCH27"
    refusal = corn.refusal(type_, symbol, RIGHT, trade_date="2027-01-05", ts=at("18:59", 4))
    assert refusal.reason == "bad_date"
    assert "opens at 2027-01-04T19:00:00-06:00" in refusal.detail


@pytest.mark.parametrize(
    ("ts", "tells_time"),
    [
        ("2027-01-05T00:00:00Z", False),
        ("2027-01-04T18:00:00-06:00", False),  # It is the same moment.
        (1799107200, False),  # So is this.
        ("2027-01-06T00:00:00Z", False),
        ("2027-01-06T06:00:00Z", False),  # It is midnight in Chicago.
        (at("13:30", 13), False),
        (at("13:30", 12), True),
        (at("18:00"), True),  # It is midnight in UTC only by chance.
    ],
)
def test_a_stamp_that_tells_no_time_outranks_nothing(corn, ts, tells_time):
    late(corn, WRONG, ts=ts)
    late(corn, RIGHT, ts=at("14:00"))
    corn.close("ZC")
    assert standing(corn) == (WRONG if tells_time else RIGHT)


@pytest.mark.parametrize(
    ("first", "second", "has_opened", "again", "returns"),
    [
        ({}, {}, False, {}, True),
        ({}, {}, True, {}, False),
        ({}, {}, True, {"confirmed": True}, True),
        ({}, {}, True, {"ts": at("20:00")}, True),
        ({}, {"ts": at("15:00")}, False, {}, False),
        ({}, {"ts": at("15:00")}, False, {"ts": at("15:00")}, False),
        ({}, {"ts": at("15:00")}, False, {"ts": at("15:01")}, True),
        ({}, {"ts": at("15:00")}, False, {"confirmed": True}, True),
        ({"ts": at("14:00")}, {}, True, {"ts": at("14:00")}, False),
        ({"ts": at("14:00")}, {"ts": at("15:00")}, False, {}, False),
        ({"final": False}, {"ts": at("15:00")}, True, {"final": False, "confirmed": True}, False),
        ({"final": False}, {"ts": at("15:00")}, True, {}, True),  # This one is no repeat.
        (*[{"ts": at(it), "confirmed": True} for it in ("14:00", "15:00")], False, None, False),
    ],
)
def test_whether_a_replaced_settlement_comes_back(corn, first, second, has_opened, again, returns):
    late(corn, WRONG, **first)
    late(corn, RIGHT, **second)
    corn.close("ZC")
    if has_opened:
        corn.send("trade", "ZCH27", RIGHT)
    corn.restart()
    late(corn, WRONG, **(first if again is None else again))
    assert standing(corn) == (WRONG if returns else RIGHT)
    assert (810 in corn.ladder("OZCH27", "2027-01-06")) == returns


def test_a_flood_of_settlements_is_bounded_and_brings_no_old_one_back(corn):
    late(corn, WRONG)
    for second in range(600):
        late(
            corn, f"443.{second % 3}", ts=f"2027-01-05T15:{second // 60:02}:{second % 60:02}-06:00"
        )
    late(corn, WRONG)
    corn.close("ZC")
    assert standing(corn) == "443.2"
    assert len(corn.snapshots()["ZC"]) < 12_000


@pytest.mark.parametrize("bust_first", [False, True])
def test_a_busted_settlement_leaves_the_one_that_it_replaced(corn, bust_first):
    late(corn, "447.25", ts=at("14:00"))
    steps = [
        lambda: late(corn, WRONG, ts=at("15:00")),
        lambda: corn.send("bust", "ZCH27", WRONG, of="settlement"),
    ]
    for step in reversed(steps) if bust_first else steps:
        step()
    corn.close("ZC")
    assert standing(corn) == "447.25"
    assert corn.ladder("OZCH27")[-1] == 670


def test_a_date_whose_only_settlement_is_busted_is_stale(corn):
    late(corn, WRONG)
    corn.close("ZC")
    revised = corn.send("bust", "ZCH27", WRONG, of="settlement", ts=at("17:00"))[-1]
    assert (revised["settlements"], revised["stale"]) == ({"ZCH27": RIGHT}, ["ZCH27"])
    assert late(corn, WRONG) == []
    assert late(corn, WRONG, confirmed=True)[-2]["stale"] == []


@pytest.mark.parametrize(
    ("event", "proves"),
    [
        ({"type_": "trade"}, True),
        ({"type_": "settlement"}, True),
        ({"type_": "bid"}, False),
        ({"type_": "bid", "ts": at("18:59")}, False),
        ({"type_": "bid", "ts": at("19:30")}, True),
        ({"type_": "trade", "ts": at("18:59")}, False),
        ({"type_": "trade", "ts": at("19:00")}, True),
        ({"type_": "bust", "ts": at("19:00")}, True),
        ({"type_": "bust", "ts": at("19:00", 20), "trade_date": "2027-01-06"}, False),
    ],
)
def test_what_proves_the_open(corn, event, proves):
    late(corn, WRONG)
    corn.close("ZC")
    corn.send(symbol="ZCK27", price="540", **event)
    assert bool(of(late(corn, RIGHT), "strikes_delisted", "OZCH27")) != proves


@pytest.mark.parametrize(("clock", "proves"), [("18:59", False), ("19:00", True)])
def test_a_close_from_after_the_next_open_proves_it(corn, clock, proves):
    late(corn, WRONG)
    corn.send("close", "ZC", ts=at(clock))
    assert bool(of(late(corn, RIGHT), "strikes_delisted", "OZCH27")) != proves


def test_a_trade_and_its_bust_at_midnight_are_of_one_date():
    market = opened("2027-01-04", {"GFK27": 350})
    for type_ in "trade", "bust":
        market.send(type_, "GFK27", 360, ts=at("00:00"))
    assert market.ladder("GFK27") == strikes("334..366/2")
