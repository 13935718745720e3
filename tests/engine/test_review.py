"""Prices to look at before the open, and `day_revised`."""

from datetime import date
from decimal import Decimal
from random import Random

import pytest

from strikelister.engine.changes import DayComplete
from strikelister.errors import UserError
from strikelister.wire.intake import Intake
from tests.support.history import bars, message
from tests.support.market import Market, of, overlay, rule_set

HK = "KEH27-KEK27"
MONTHS = {"ZCH27": 440, "ZCK27": 450, "ZCN27": 460}


def market_after(prices, rules="as-written"):
    market = Market("2027-01-04", rules)
    for symbol, price in prices.items():
        market.settle(symbol, price)
    market.close(symbol[:2])
    return market


def entries(summary):
    return [(it["type"], it["symbol"], it["price"]) for it in summary["review"]]


@pytest.mark.parametrize(
    ("today", "named"),
    [
        ([470, 480, 490], []),  # All rose by under 7%.
        ([457, 450, 460], []),
        ([459, 450, 460], ["ZCH27"]),  # It rose by 4.3%.
        ([440, 475, 485], ["ZCH27"]),  # It alone stood still.
        ([480, 490, 500], [*MONTHS]),
        ([440, 475, None], ["ZCK27"]),
        ([None, 490, None], ["ZCK27"]),
    ],
)
def test_settlements(today, named):
    market = market_after(MONTHS)
    for symbol, price in zip(MONTHS, today, strict=True):
        if price:
            market.settle(symbol, price)
    assert [it["symbol"] for it in market.close("ZC")[-1]["review"]] == named


def test_a_first_settlement_is_held_to_its_neighbour():
    market = market_after(MONTHS)
    market.settle("ZCU27", 560)
    [entry] = market.close("ZC")[-1]["review"]
    assert entry["detail"] == "This first settlement of ZCU27 is +21.7% from that of ZCN27."


def test_the_thresholds_are_in_the_rule_file(tmp_path):
    market = market_after(MONTHS, overlay(tmp_path / "a", corn='review.move = "1%"'))
    market.settle("ZCH27", 445)
    assert entries(market.close("ZC")[-1]) == [("settlement", "ZCH27", "445")]
    with pytest.raises(UserError, match="review"):
        overlay(tmp_path / "b", corn='review.move = "3 strikes"')


@pytest.mark.parametrize(
    "answer",
    [
        {"type_": "settlement", "price": 441},
        {"type_": "settlement", "price": 540, "confirmed": True},
        {"type_": "bust", "price": 540, "of": "settlement"},
    ],
)
def test_an_answer_clears_the_entry_in_a_revised_day(answer):
    market = market_after(MONTHS)
    for symbol, price in (MONTHS | {"ZCH27": 540}).items():
        market.settle(symbol, price)
    complete = market.close("ZC")[-1]
    assert entries(complete) == [("settlement", "ZCH27", "540")]
    market.restart()
    revised = market.send(symbol="ZCH27", trade_date="2027-01-05", **answer)[-1]
    assert (revised["type"], revised["review"]) == ("day_revised", [])
    assert revised.keys() - {"late"} == complete.keys()
    assert revised["count"] == sum(map(len, market.ledger.ladders().values()))
    assert market.send(symbol="ZCH27", trade_date="2027-01-05", **answer) == []


def test_a_late_settlement_that_changes_no_strike_clears_stale():
    market = market_after(MONTHS)
    assert "ZCH27" in market.close("ZC")[-1]["stale"]
    [revised] = market.settle("ZCH27", 440, trade_date="2027-01-05")
    assert revised["stale"] == ["ZCK27", "ZCN27"]


def test_a_preliminary_settlement_until_the_final_one_comes():
    market = market_after(MONTHS)
    market.settle("ZCH27", 440, final=False)
    assert "preliminary" in market.close("ZC")[-1]["review"][0]["detail"]
    assert market.settle("ZCH27", 440, trade_date="2027-01-05")[-1]["review"] == []


def test_far_trades_one_after_another_and_only_quotes_that_list():
    market = market_after({"GFK27": 350})
    for type_, price in ("trade", 305), ("trade", 320), ("trade", 366), ("offer", 380):
        market.send(type_, "GFK27", price)
    market.settle("GFK27", 351)
    assert entries(market.close("GF")[-1]) == [("offer", "GFK27", "380"), ("trade", "GFK27", "305")]
    late = {"trade_date": "2027-01-05"}
    market.send("offer", "GFK27", 380, confirmed=True, **late)
    assert entries(market.send("bust", "GFK27", 305, **late)[-1]) == [("trade", "GFK27", "320")]
    market.send("offer", "GFK27", 380)  # The band has been there, so this lists nothing.
    assert market.close("GF")[-1]["review"] == []


def test_a_spread_that_is_far_from_its_legs():
    legs = {"KEH27": 600, "KEK27": 616}
    market = market_after(legs)
    for symbol, price in (legs | {HK: 16}).items():
        market.settle(symbol, price)
    market.send("trade", HK, -30)
    assert entries(market.close("KE")[-1]) == [("settlement", HK, "16"), ("trade", HK, "-30")]
    assert of(market.records, "strikes_added", "KZCH27")[-1]["strikes"][0] == "-40"


def day_of(product, day):
    for symbol, (high, low, settlement) in bars(product)[day].items():
        for type_, price in ("trade", high), ("trade", low), ("settlement", settlement):
            yield type_, symbol, price


@pytest.mark.parametrize(
    ("product", "type_"),
    [*[(it, "settlement") for it in ("ZC", "ZW", "ZM", "GF")], ("GF", "trade")],
)
def test_slips_of_a_tenth_that_are_planted_in_real_prices(product, type_):
    """The share of real days that have an entry is checked where all of them are replayed."""
    random, days, caught, planted = Random(1), list(bars(product)), 0, 0
    for number in random.sample(range(1, len(days)), 150):
        eve, day = days[number - 1 : number + 1]
        intake, symbol = Intake(rule_set()), random.choice(list(bars(product)[day]))
        on = date.fromisoformat(day)
        ahead = rule_set().products[product].cycles(on).on(rule_set().calendar.next(on))
        if type_ == "trade" and symbol not in ahead:
            continue  # No option is left on it, so its trades can list nothing.
        slip = bars(product)[day][symbol][2] * Decimal(random.choice(["0.9", "1.1"]))
        prices = [(eve, *it) for it in day_of(product, eve) if it[0] == "settlement"]
        prices += [*[(day, *it) for it in day_of(product, day)], (day, type_, symbol, slip)]
        for on, kind, name, price in prices:
            intake.feed(message(kind, name, on, price=price))
        [summary] = [it for it in intake.finish() if isinstance(it, DayComplete)]
        planted += 1
        caught += (type_, symbol) in [(it.type, it.symbol) for it in summary.review]
    assert planted > 130
    assert caught >= 0.98 * planted
