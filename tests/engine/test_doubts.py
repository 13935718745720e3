"""Which prices are doubted, which are only reviewed, and what the desk hears of them."""

from decimal import Decimal
from itertools import permutations

import pytest

from strikelister.errors import UserError
from tests.engine.setups import opened
from tests.support.market import TRUSTING, Market, added, of, overlay, strikes

H, K, N = "ZCH27", "ZCK27", "ZCN27"
MONTHS = {H: 440, K: 450, N: 460}
SPREAD, LEGS = "KEH27-KEK27", {"KEH27": 600, "KEK27": 616, "KEN27": 620}
MONDAY, TUESDAY, WEDNESDAY = "2027-01-04", "2027-01-05", "2027-01-06"


def after(settlements, rules="as-written"):
    """A market on Tuesday."""
    return opened(MONDAY, settlements, rules)


def named(record, doubted=True):
    entries = [it for it in record["review"] if it.get("doubted", False) == doubted]
    return [(it["symbol"] if it["type"] == "settlement" else float(it["price"])) for it in entries]


def closed(market, events):
    for event in events:
        market.send(*event)
    return market.close(market.records[0]["product"])[-1]


@pytest.mark.parametrize(
    ("today", "doubted", "reviewed"),
    [
        pytest.param([457.5, 450, 460], [], [], id="within 4%"),
        pytest.param([458, 450, 460], [H], [], id="beyond 4%, and unlike the others"),
        pytest.param([470, 480, 490], [], [], id="all rose by 7%"),
        pytest.param([490, 500, 510], [], [H, K, N], id="all rose by 11%"),
        pytest.param([490, 500, 460], [], [H, K, N], id="two rose alike"),
        pytest.param([440, 475, 485], [], [H], id="one stood still"),
        pytest.param([440, 475, None], [K], [], id="one of two rose"),
        pytest.param([475, None, None], [], [], id="alone, within 8%"),
        pytest.param([476, None, None], [H], [], id="alone, beyond 8%"),
        pytest.param([470, 550, None], [K], [], id="alone but for a slip"),
        pytest.param([470, 420, None], [H, K], [], id="two that contradict each other"),
    ],
)
def test_a_futures_settlement_in_any_order(today, doubted, reviewed):
    events = [("settlement", *pair) for pair in zip(MONTHS, today, strict=True) if pair[1]]
    for order in permutations(events):
        summary = closed(after(MONTHS), order)
        assert (named(summary), named(summary, doubted=False)) == (doubted, reviewed)
        assert set(doubted) <= set(summary["stale"])


@pytest.mark.parametrize(
    ("trades", "doubted"),
    [
        ([441, 490], []),
        ([462, 490], []),  # The low is within 5% of 440.
        ([463, 490], [H]),
        ([441, 489], [H]),  # The settlement is above them all.
        ([441, 560], [H]),  # The high is itself out of reach.
        ([441, 490, 560], []),
    ],
)
def test_the_days_trades_bear_out_a_settlement_among_them(trades, doubted):
    events = [*(("trade", H, it) for it in trades), ("settlement", H, 490), ("settlement", K, 450)]
    for order in events, events[::-1]:
        assert named(closed(after(MONTHS), order)) == doubted


@pytest.mark.parametrize(("price", "top"), [(560, 840), (562, 660), (441, 660)])
def test_a_doubted_settlement_bears_out_the_next_days(price, top):
    market = after(MONTHS)
    closed(market, [("settlement", H, 540), ("settlement", K, 450)])
    market.restart()
    closed(market, [("settlement", H, price), ("settlement", K, 450)])
    assert market.ladder("OZCH27", WEDNESDAY)[-1] == 660
    assert market.ladder("OZCH27")[-1] == top


def test_a_doubted_settlement_leaves_the_one_that_it_would_replace():
    summary = closed(after(MONTHS), [("settlement", H, 447), ("settlement", H, 547)])
    assert (summary["settlements"][H], named(summary)) == ("447", [H])


@pytest.mark.parametrize(
    ("others", "ladder", "price", "doubted"),
    [
        ({K: 450}, None, 540, []),
        ({K: 450}, None, 541, [H]),
        ({K: 450, N: 600}, None, 560, []),
        ({}, None, 900, []),
        ({}, "220..660/10", 660, []),
        ({}, "220..660/10", 661, [H]),
    ],
)
def test_a_first_settlement(others, ladder, price, doubted):
    market = Market(MONDAY)
    for symbol, settlement in others.items():
        market.settle(symbol, settlement, confirmed=True)
    market.day = TUESDAY
    if ladder:
        market.send("listed", "OZCH27", strikes=list(map(str, strikes(ladder))))
    market.settle(H, price)
    assert named(market.close("ZC")[-1]) == doubted


@pytest.mark.parametrize(
    ("today", "doubted", "reviewed"),
    [
        (LEGS | {SPREAD: -14}, [], []),
        (LEGS | {SPREAD: -13.75}, [SPREAD], []),
        ({SPREAD: -26}, [], []),
        ({SPREAD: -61}, [], [SPREAD]),
        (LEGS | {"KEH27": 700, SPREAD: -16}, ["KEH27"], []),
        (LEGS | {"KEH27": 700, SPREAD: 84}, ["KEH27", SPREAD], []),  # One slip is in both.
    ],
)
def test_a_spreads_own_settlement(today, doubted, reviewed):
    summary = closed(after(LEGS), [("settlement", *pair) for pair in today.items()])
    assert (named(summary), named(summary, doubted=False)) == (doubted, reviewed)


@pytest.mark.parametrize(
    ("events", "ladder", "doubted"),
    [
        ([("trade", 367.5)], "334..382/2", []),
        ([("trade", 367.525)], "334..366/2", [367.525]),
        ([("trade", 365), ("bid", 380), ("offer", 398)], "334..414/2", []),
        ([("trade", 365), ("trade", 390), ("trade", 391)], "334..380/2", [390, 391]),
        ([("trade", 390), ("settlement", 375)], "334..406/2", []),
        ([("bid", 300), ("offer", 400)], "334..366/2", [300, 400]),
    ],
)
def test_a_trade_or_quote_needs_a_chain_in_any_order(events, ladder, doubted):
    for order in permutations(events):
        market = after({"GFK27": 350})
        summary = closed(market, [(type_, "GFK27", price) for type_, price in order])
        assert (market.ladder("GFK27"), named(summary)) == (strikes(ladder), doubted)


def test_a_bust_breaks_a_chain_and_a_confirmed_price_begins_one():
    market = after({"GFK27": 350})
    for price in 365, 380, 390:
        market.send("trade", "GFK27", price)
    assert named(market.send("bust", "GFK27", 365)[-1]) == [380, 390]
    assert market.ladder("GFK27") == strikes("334..366/2")
    market.send("trade", "GFK27", 380, confirmed=True)
    assert market.ladder("GFK27") == strikes("334..406/2")


def test_a_confirmed_settlement_that_was_replaced_begins_no_chain():
    market = after({"GFK27": 350})
    market.settle("GFK27", 400, confirmed=True)
    assert named(closed(market, [("settlement", "GFK27", 350), ("trade", "GFK27", 410)])) == [410]


@pytest.mark.parametrize(("settled", "lowest"), [({}, 264), ({"GFH27": 346}, 330)])
def test_ticks_of_a_month_that_has_never_settled_are_held_to_its_neighbour(settled, lowest):
    market = Market(TUESDAY)
    market.send("listed", "GFK27", strikes=list(range(330, 363, 2)))
    market.send("bid", "GFK27", 280)
    for symbol, price in settled.items():
        market.settle(symbol, price)
    assert market.ladder("GFK27")[0] == lowest


def test_a_flood_of_prices_breaks_no_chain():
    market = after({"GFK27": 350})
    for price in [*range(352_000, 355_000, 5), 370_000, *range(385_000, 388_000, 5)]:
        market.send("trade", "GFK27", str(Decimal(price) / 1000))
    assert market.close("GF")[-1]["review"] == []


class TestWhatTheDeskHears:
    def test_at_once_with_the_strikes_that_wait(self):
        market = after({"GFK27": 350})
        assert market.send("trade", "GFK27", 371) == [
            {
                "version": 1,
                "type": "doubts_changed",
                "product": "GF",
                "seq": 4,
                "effective_date": WEDNESDAY,
                "trade_date": TUESDAY,
                "review": [
                    {
                        "type": "trade",
                        "symbol": "GFK27",
                        "price": "371",
                        "previous": "350",
                        "detail": "This trade in GFK27 is 21 above the settlement of 350, and no "
                        "other prices lead to it.",
                        "doubted": True,
                        "strikes": {"GFK27": list(map(str, range(368, 387, 2)))},
                    }
                ],
            }
        ]
        assert market.restart() == market.send("trade", "GFK27", 350) == []
        assert market.send("trade", "GFK27", 360)[-1]["review"] == []

    def test_nothing_of_a_price_that_would_list_nothing(self):
        market = after({"GFK27": 350})
        market.send("trade", "GFK27", 400, confirmed=True)
        market.settle("GFK27", 350)
        market.close("GF")
        assert market.send("offer", "GFK27", 390) == []
        assert after(MONTHS).send("trade", H, 540) == []

    @pytest.mark.parametrize(
        "answer",
        [
            {"type_": "settlement", "price": 441},
            {"type_": "settlement", "price": 540, "confirmed": True},
            {"type_": "bust", "price": 540, "of": "settlement"},
        ],
    )
    def test_an_answer_clears_the_entry_in_a_revised_day(self, answer):
        market = after(MONTHS)
        closed(market, [("settlement", *pair) for pair in (MONTHS | {H: 540}).items()])
        market.restart()
        [revised] = of(market.send(symbol=H, trade_date=TUESDAY, **answer), "day_revised")
        assert revised["review"] == []
        assert revised["count"] == sum(map(len, market.ledger.ladders().values()))
        assert not of(market.send(symbol=H, trade_date=TUESDAY, **answer), "day_revised")

    def test_a_preliminary_settlement_until_the_final_one_comes(self):
        market = after(MONTHS)
        market.settle(H, 440, final=False)
        assert "preliminary" in market.close("ZC")[-1]["review"][0]["detail"]
        assert market.settle(H, 440, trade_date=TUESDAY)[-1]["review"] == []

    def test_a_first_settlement_that_is_far_from_its_neighbour(self):
        [entry] = closed(after(MONTHS), [("settlement", "ZCU27", 520)])["review"]
        assert entry["detail"] == "This first settlement of ZCU27 is +13.0% from ZCN27's."

    def test_that_a_date_had_no_tick_if_ticks_move_its_bands(self):
        market = after({"GFK27": 350})
        assert closed(market, [("settlement", "GFK27", 350)])["untraded"]
        assert "untraded" not in market.send("bid", "GFH27", 350, trade_date=TUESDAY)[-1]
        assert "untraded" not in closed(after(MONTHS), [("settlement", H, 440)])


@pytest.mark.parametrize(
    ("days", "has_opened", "effective", "rule"),
    [
        (0, False, WEDNESDAY, "10A01.E.1.b"),
        (1, False, WEDNESDAY, "10A01.E.1.b"),
        (1, True, WEDNESDAY, "10A01.E.3"),
        (3, True, "2027-01-08", "10A01.E.3"),
    ],
)
def test_confirming_releases_the_strikes_for_the_next_open_or_on_demand(
    days, has_opened, effective, rule
):
    market = after({N: 440})
    market.settle(N, 540)
    for _ in range(days):
        market.close("ZC")
    if has_opened:
        market.send("trade", N, 440)
    records = of(market.settle(N, 540, trade_date=TUESDAY, confirmed=True), "strikes_added")
    assert added(records, "OZCN27") == strikes("670..810/10")
    assert {(it["effective_date"], it["rule"]) for it in records} == {(effective, rule)}


def test_the_thresholds_are_in_the_rule_file(tmp_path):
    tight = overlay(tmp_path / "a", corn='review = { apart = "1%", move = "1%" }')
    assert named(closed(after(MONTHS, tight), [("settlement", H, 445)])) == [H]
    wide = after(MONTHS | {"ZCU27": 600}, TRUSTING)
    assert closed(wide, [("settlement", H, 570), ("settlement", K, 450)])["review"] == []
    assert (wide.ladder("OZCH27")[-1], wide.ladder("OZCU27")[-1]) == (850, 900)
    with pytest.raises(UserError, match="review"):
        overlay(tmp_path / "b", corn='review.move = "3 strikes"')


@pytest.mark.parametrize(
    ("settled", "symbol", "price", "is_taken"),
    [
        (1300, H, 2600, True),
        (1300, H, 2601, False),
        (440, H, 2500, True),  # It is in the sane range.
        (150, H, 75, True),
        (150, H, 74, False),
        (440, K, 4400, False),  # This month has never settled.
    ],
)
def test_beyond_the_sane_range_confirming_stops_at_twice_or_half(settled, symbol, price, is_taken):
    market = after({H: settled})
    if is_taken:
        assert market.settle(symbol, price, confirmed=True)[-1]["done"]
    else:
        assert (
            "even confirmed" in market.refusal("settlement", symbol, price, confirmed=True).detail
        )
