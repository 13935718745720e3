"""The `order` record: who asked for what, and whether that took effect."""

import pytest

from tests.engine.setups import opened
from tests.support.market import of

NOON, LATER = "2027-01-05T12:00:00-06:00", "2027-01-05T14:00:00-06:00"
FLEX = {"exercise": "american", "expiry": "2027-03-10", "contracts": 10, "strike": "350.25"}


@pytest.fixture
def cattle():
    """A trade at 356 has added 368 to 372, one at 400 is doubted, and one at 340 is busted."""
    market = opened("2027-01-04", {"GFK27": 350})
    for price in 356, 400, 340:
        market.send("trade", "GFK27", price)
    market.send("bust", "GFK27", 340)
    market.send("bid", "GFK27", 350.5, confirmed=True)
    market.settle("GFK27", 351, ts=LATER)
    return market


def test_it_follows_what_the_order_caused(cattle):
    who = {"ts": NOON, "by": "desk-1", "note": "checked"}
    *caused, order = cattle.send("trade", "GFK27", 400, confirmed=True, **who)
    assert [it["type"] for it in caused] == ["strikes_added", "doubts_changed"]
    event = {"type": "trade", "symbol": "GFK27", "trade_date": "2027-01-05", "price": "400"}
    assert order == who | {
        "version": 1,
        "type": "order",
        "product": "GF",
        "seq": caused[-1]["seq"] + 1,
        "effective_date": "2027-01-05",
        "event": event | {"confirmed": True},
        "done": True,
        "records": 2,
        "added": 22,
        "removed": 0,
    }


@pytest.mark.parametrize(
    ("type_", "fields", "outcome"),
    [
        ("bust", {"price": 356}, (0, 3)),
        ("bust", {"price": 400}, (0, 0)),
        ("bust", {"price": 351, "of": "settlement"}, (0, 0)),
        ("bust", {"price": 340}, {"reason": "already"}),
        ("bust", {"price": 365}, {"reason": "no_such_price"}),
        ("bust", {"price": 351}, {"reason": "no_such_price", "of": "settlement"}),
        ("bust", {"price": 315, "of": "settlement"}, {"reason": "no_such_price", "price": "351"}),
        ("bust", {"price": 350.5, "of": "bid"}, {"reason": "confirmed"}),
        ("settlement", {"price": 352}, (0, 0)),
        ("settlement", {"price": 351, "confirmed": True}, (0, 0)),
        ("settlement", {"price": 351}, {"reason": "already"}),
        ("settlement", {"price": 300}, {"reason": "doubted"}),
        ("settlement", {"price": 352, "ts": NOON}, {"reason": "outranked", "price": "351"}),
        ("trade", {"price": 340}, {"reason": "busted"}),
        ("trade", {"price": 340, "confirmed": True}, (5, 0)),
        ("strike_request", {"strike": 300}, (1, 0)),
        ("strike_request", {"strike": 350}, {"reason": "already"}),
        ("listed", {"strikes": [300, 302]}, (2, 0)),
        ("delist_request", {"strikes": [370, 372]}, (0, 2)),
        ("delist_request", {"strikes": [300]}, {"reason": "already"}),
        ("open_interest", {"strikes": {"350": 1}}, (0, 0)),
        ("flex_request", FLEX | {"ts": NOON}, (1, 0)),
    ],
)
def test_it_took_effect_or_has_one_reason(cattle, type_, fields, outcome):
    order = cattle.send(type_, "GFK27", attended=True, **fields)[-1]
    assert order["done"] == ("why_not" not in order)
    assert order.get("why_not", (order["added"], order["removed"])) == outcome


def test_a_strike_that_a_later_price_has_reached_is_still_listed(cattle):
    request = {"strikes": [370, 372], "ts": NOON, "attended": True}
    cattle.send("delist_request", "GFK27", **request)
    cattle.send("trade", "GFK27", 354)
    [order] = cattle.send("delist_request", "GFK27", **request)
    assert order["why_not"] == {"reason": "still_listed", "strikes": ["370"]}


def test_it_says_that_the_open_had_come_and_leaves_out_the_closes_on_its_way(cattle):
    *closing, order = cattle.send("trade", "GFK27", 351, trade_date="2027-01-06", attended=True)
    assert (len(of(closing, "day_complete")), order["records"]) == (1, 0)
    order = cattle.send("bust", "GFK27", 356, attended=True)[-1]
    assert (order["done"], order["removed"], order["after_open"]) == (True, 0, True)


def test_a_feeds_event_or_a_refused_order_leaves_none(cattle):
    assert not of(cattle.send("strike_request", "GFK27", strike=300, by="feed"), "order")
    cattle.refusal("strike_request", "GFK27", strike=301, attended=True)
