"""Each refusal has a reason and a sentence, changes no state and closes no day."""

import json

import pytest

from tests.support.market import Market, added, of

GOOD = {"type": "trade", "symbol": "GFK27", "price": "178", "trade_date": "2026-12-22"}


@pytest.fixture
def market():
    market = Market("2026-12-18")
    for symbol, price in {"GFK27": "177.1", "ZCH27": "443.25", "KEH27-KEK27": "-16.25"}.items():
        market.settle(symbol, price)
        market.send("close", symbol[:2])
    market.day = "2026-12-21"
    return market


def record(**change):
    return json.dumps({key: it for key, it in (GOOD | change).items() if it != ...}).encode()


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (None, "tombstone"),
        (b"", "malformed"),
        (b'{"type":"trade"', "malformed"),
        (b"\xff\xfe{}", "malformed"),
        (b"[1]", "malformed"),
        (b'\0\0\0\0\7{"type":', "malformed"),
        ('{"type":"trade"}'.encode("utf-16-be"), "malformed"),
        (b"null", "malformed"),
        (record(price=float("nan")), "malformed"),
        (record(price="X").replace(b'"X"', b"1e999999"), "malformed"),
        (record(extra="X").replace(b'"X"', b"[" * 20000 + b"]" * 20000), "malformed"),
        (record(price="X").replace(b'"X"', b"[" * 1000 + b"]" * 1000), "bad_field"),
        (record(trade_date="X").replace(b'"X"', b"[" * 1000 + b"]" * 1000), "bad_date"),
        (record(extra="x" * 65536), "too_large"),
        *[
            (record(price=price), "bad_field")
            for price in [..., None, True, [178], {}, "", "NaN", "inf", "1e99", "1e999999", 1e300]
        ],
        *[(record(price=price), "bad_field") for price in ["1_78", "١٧٨", "178'8", "0x10"]],
        *[(record(type=type_), "bad_field") for type_ in [..., "TRADE", "quote", 1, ["trade"]]],
        *[(record(symbol=symbol), "bad_field") for symbol in [..., None, 7, ["GFK27"]]],
        (record(confirmed="true"), "bad_field"),
        *[
            (record(type="open_interest", strikes=strikes), "bad_field")
            for strikes in [["180"], {"180": -1}, {"180": True}, {"180": 1.5}, {"x": 1}, None]
        ],
        (record(type="listed", strikes="180"), "bad_field"),
        *[
            (record(symbol=symbol), "bad_symbol")
            for symbol in [
                *["", "GF", "GFK", "gfk27", "GFK27 ", "GFA27", "GFK027", "GFK٢٧", "GFM27"],
                *["GFK25", "GFK99", "GFK0000", "OZCH27", "KEH27-", "KEH27-KEH27", "C H7 Comdty"],
                *["\x1b[2J", "NOT A SYMBOL", "GF K27", "GFK27.TAS", "fck27"],
            ]
        ],
        (record(type="close"), "bad_symbol"),
        (record(symbol="KEK27-KEH27", price="16"), "reversed_spread"),
        *[
            (record(trade_date=day), "bad_date")
            for day in [
                ...,
                "2026-12-25",
                "2026-12-26",
                "2026-02-30",
                "12/22/2026",
                "9999-12-31",
                5,
            ]
        ],
        *[
            (record(trade_date=..., ts=ts), "bad_date")
            for ts in [
                "2026-12-22T15:00:00",
                "2026-12-22",
                "0001-01-01T00:00:00+14:00",
                0,
                -1,
                True,
            ]
        ],
        *[(record(trade_date=..., ts=ts), "bad_date") for ts in [1e30, "z" * 5000, "9" * 5000, []]],
        (record(trade_date="2026-12-17"), "too_old"),
        (record(type="close", symbol="GF", trade_date="2026-12-17"), "too_old"),
        (record(trade_date="2027-01-22"), "too_far_ahead"),
        *[
            (record(price=price), "implausible_price")
            for price in [1.78, 17.8, 1780, 17800, 0, -178]
        ],
        (record(price="240", trade_date="2026-12-21"), "implausible_price"),
        (record(symbol="ZCN27", price="4.4325"), "implausible_price"),
        (
            record(symbol="KEH27-KEK27", price="-162.5", trade_date="2026-12-21"),
            "implausible_price",
        ),
        (record(price="178000", confirmed=True), "implausible_price"),
        (record(price="0", confirmed=True), "implausible_price"),
    ],
    ids=lambda value: str(value)[:90],
)
def test_refused(market, raw, reason):
    refusal = market.refusal(raw)
    assert refusal.reason == reason
    assert refusal.detail.isprintable()
    assert 10 < len(refusal.detail) < 300


def test_a_refused_first_event_starts_no_book():
    market = Market()
    market.refusal(record(price="1.78"))
    assert market.intake.books == {}


@pytest.mark.parametrize(
    "symbol",
    [
        *["CLH27", "CLH27-CLJ27", "ZS", "BTC-USD", "btcusdt", "/ESH27:XCME", "ZCTH7"],
        *["ESH7 C5000", "OZCH7 C0450", "GFK7 P1800", "OZCH27C450", "UD:C1: VT 0105912345"],
        *["ZCH27-ZCK27", "KEH27-ZWK27", "CLH27-KEK27", "KEH27-KEK27-KEN27", "KE:BF K7-N7-U7"],
    ],
)
def test_other_products_are_counted_and_skipped(market, symbol):
    assert market.feed(record(symbol=symbol, price="-3")) == []
    assert market.intake.skipped == 1


@pytest.mark.parametrize(
    "change",
    [
        {"price": 178},
        {"price": 177.99999999999997},
        {"price": "178.00000000000003"},
        {"price": "178'0"},
        {"price": "1.78e2"},
        *[{"symbol": symbol} for symbol in ["GFK7", "FCK27", "/GFK27:XCME", "CME:GFK2027"]],
        *[{"trade_date": day} for day in [20261222, "20261222", 20809]],
        *[{"trade_date": ..., key: "2026-12-22"} for key in ["tradeDate", "TRADE_DATE"]],
        {"tradeDate": "2026-12-21"},
        {"ts": None, "confirmed": None, "final": None, "by": None, "size": None},
        {"size": 3, "volume": 0, "__deleted": "false"},
        {"symbol": "GFK2027"},
        {"unknown": {"fields": []}},
        {"ts": "2020-01-01T00:00:00Z"},
        *[
            {"trade_date": ..., "ts": ts}
            for ts in [
                *["2026-12-21T16:30:00-06:00", "2026-12-22t22:29:59.999999999z", 1797951600.5],
                *[1797951600, 1797951600000, 1797951600000000, 1797978599999999999],
            ]
        ],
    ],
    ids=str,
)
def test_every_spelling_is_the_same_event(market, change):
    cause = {"type": "trade", "symbol": "GFK27", "price": "178", "trade_date": "2026-12-22"}
    assert market.feed(record(**change))[-1]["cause"] == cause


def test_twenty_days_ahead_is_accepted_and_a_close_goes_further(market):
    assert len(of(market.feed(record(trade_date="2027-01-21")), "day_complete")) == 20
    market.send("close", "GF", trade_date="2027-04-01")
    assert market.feed(record(trade_date="2027-04-02", price="190"))


def test_a_confirmed_crash_lets_the_prices_around_it_in(market):
    assert "as confirmed" in market.refusal("trade", "GFK27", "120").detail
    assert min(added(market.send("trade", "GFK27", "120", confirmed=True), "GFK27")) == 104
    assert added(market.send("bid", "GFK27", "118"), "GFK27") == [102]
    market.settle("GFK27", "119", confirmed=True)
    market.close("GF")
    market.refusal("trade", "GFK27", "177")


def test_a_crash_that_nobody_confirms_is_accepted_in_a_few_days(market):
    market.refusal("settlement", "GFK27", "120")
    assert not added(market.settle("GFK27", "120", trade_date="2026-12-22"), "GFK27")
    assert added(market.settle("GFK27", "120", trade_date="2026-12-23"), "GFK27")


def crash(market, *settlements):
    for price in settlements:
        market.settle("GFK27", price, confirmed=True)
        market.close("GF")


def test_a_market_that_has_left_the_sane_range_goes_on(market):
    crash(market, "89", "45")
    assert added(market.send("trade", "GFK27", "43"), "GFK27") == [28]


def test_outright_strikes_stay_positive(market):
    crash(market, "89", "45", "23", "12")
    assert market.ladder("GFK27")[0] == 2
