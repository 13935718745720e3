"""Flexible feeder options: rules 102A30 to 102A34. GFK27 ends on 2027-05-27."""

import pytest

from tests.engine.setups import opened
from tests.support.market import Market, of

ASK = {
    "strike": "177.25",
    "exercise": "european",
    "expiry": "2026-12-23",
    "contracts": 10,
    "ts": "2026-12-21T08:40:00-06:00",
}
STANDARD = ASK | {"exercise": "American", "expiry": "2027-05-27"}


@pytest.fixture
def market():
    return opened("2026-12-18", {"GFK27": "177.1"})


def test_it_is_listed_at_once_and_expires(market):
    [listed] = market.send("flex_request", "GFK27", **ASK)
    assert (
        listed.items()
        >= {
            "type": "flex_listed",
            "series": "GFK27-FLEX-20261223-E-177.25",
            "effective_date": "2026-12-21",
            "underlying": "GFK27",
            "strike": "177.25",
            "exercise_style": "european",
            "last_trading_date": "2026-12-23",
        }.items()
    )
    assert not of(market.close("GF") + market.close("GF"), "flex_expired")
    assert market.send("flex_request", "GFK27", **ASK | {"ts": "2026-12-23T15:00:00Z"}) == []
    [expired] = of(market.close("GF"), "flex_expired")
    assert (expired["series"], expired["effective_date"]) == (listed["series"], "2026-12-24")


@pytest.mark.parametrize(
    "change",
    [
        {"strike": "0.25"},
        {"strike": "1000"},
        {"expiry": "2027-05-27", "strike": "180"},  # but for its style, a listed option
        {"exercise": "american", "strike": "180"},  # but for its expiry
        {"expiry": "2026-12-22"},
        {"ts": "2026-12-21T12:34:59-06:00"},
    ],
)
def test_the_edges_are_accepted(market, change):
    assert of(market.send("flex_request", "GFK27", **ASK | change), "flex_listed")


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        (STANDARD | {"strike": "180"}, "102A31.A"),
        ({"contracts": 9}, "102A31.B"),
        ({"symbol": "GFX26"}, "102A31.D"),
        ({"symbol": "GFK28"}, "102A31.D"),
        ({"strike": "177.1"}, "102A31.E"),
        ({"strike": "0"}, "102A31.E"),
        ({"strike": "1000.25"}, "102A31.E"),
        ({"expiry": "2026-12-21"}, "102A31.I"),
        ({"expiry": "2026-12-18"}, "102A31.I"),
        ({"expiry": "2026-12-25"}, "102A31.I"),
        ({"expiry": "2027-05-28"}, "102A31.I"),
        ({"exercise": "asian"}, "102A32.A"),
        ({"ts": "2026-12-21T08:39:59-06:00"}, "102A34"),
        ({"ts": "2026-12-21T12:35:00-06:00"}, "102A34"),
        ({"ts": "2026-12-21T17:00:00-06:00"}, "102A34"),
        ({"ts": "2026-12-18T09:00:00-06:00"}, "102A34"),
        ({"ts": None, "trade_date": "2026-12-21"}, "102A34"),
    ],
)
def test_a_refusal_names_the_rule(market, change, rule):
    fields = ASK | change
    refusal = market.refusal("flex_request", fields.pop("symbol", "GFK27"), **fields)
    assert refusal.reason == "flex_refused"
    assert refusal.detail.startswith(f"rule {rule}:")


def test_other_products_have_none(market):
    assert "no flexible options" in market.refusal("flex_request", "ZCH27", **ASK).detail


@pytest.mark.parametrize("trade_first", [True, False])
def test_it_converts_when_the_same_standard_option_is_listed(market, trade_first):
    steps = [
        lambda: market.send("trade", "GFK27", "178"),
        lambda: market.send("flex_request", "GFK27", **STANDARD | {"strike": "194"}),
    ]
    for step in steps if trade_first else reversed(steps):
        step()
    market.send("flex_request", "GFK27", **STANDARD | {"strike": "194", "exercise": "european"})
    market.close("GF")
    [converted] = of(market.records, "flex_converted")
    assert converted["series"] == "GFK27-FLEX-20270527-A-194"
    assert (converted["standard"], converted["effective_date"]) == ("GFK27", "2026-12-22")
    expired = of(market.send("close", "GF", trade_date="2027-05-27"), "flex_expired")
    assert [it["series"] for it in expired] == ["GFK27-FLEX-20270527-E-194"]


def test_a_future_that_begins_tomorrow_is_not_trading_today():
    market = Market("2027-01-28")
    market.settle("GFF28", "177.1")
    ask = ASK | {"expiry": "2027-02-10", "ts": "2027-01-28T12:00:00-06:00"}
    assert "102A31.D" in market.refusal("flex_request", "GFF28", **ask).detail


def test_a_standard_option_counts_although_only_the_pending_close_lists_it():
    market = Market("2027-01-27")
    market.settle("GFJ27", "177.1")
    ask = STANDARD | {"strike": "177", "expiry": "2027-04-29", "ts": "2027-01-29T09:00:00-06:00"}
    assert "102A31.A" in market.refusal("flex_request", "GFJ27", **ask).detail
