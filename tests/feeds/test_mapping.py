"""What a feed's settings make of one record, and of a sample."""

import json
import tomllib
from datetime import date
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from strikelister.daemon.feeds.sieve import Sieve
from strikelister.desk.simulation import simulate
from strikelister.errors import Refusal, UserError
from strikelister.wire.feeds import Feed, Mapper
from strikelister.wire.probe import probe
from tests.feeds.firm import replayed
from tests.support.market import rule_set

TS, DAY = "2027-01-05T15:30:00Z", "2027-01-05"
SETTINGS = """
[[feeds]]
topic = "trades"
types = { T = "trade", X = "bust", 6 = "settlement" }
fields = { type = "k", symbol = "sym", price = "px", size = "qty", ts = "t" }
skip_when = { cond = ["EFP", "BLOCK"], meta.test = true }

[[feeds]]
topic = "quotes"
fields = { symbol = "payload.sym", bid = "payload.top.0", offer = "payload.top.1", ts = "t" }

[[feeds]]
topic = "settles"
type = "settlement"
scale = { ZC = 100, GF = 1e-9 }
fields = { symbol = "CONTRACT", price = "SETTLE", ts = "AT" }
bust_when = { __deleted = "true" }
"""
FEEDS = {table["topic"]: Feed(**table) for table in tomllib.loads(SETTINGS)["feeds"]}
SALE = {"k": "T", "sym": "ZCH7", "px": 443.25, "qty": 2, "t": TS}
MORNING = "2027-01-06T13:00:00Z"
SETTLED = {"CONTRACT": "ZCH27", "SETTLE": 4.4325, "AT": MORNING, "__deleted": "false"}


def quote(symbol, *sides):
    return {"payload": {"sym": symbol, "top": sides}, "t": TS}


def encoded(row):
    return row if row is None or isinstance(row, bytes) else json.dumps(row).encode()


def mapped(topic, row):
    found = Mapper(FEEDS[topic], rule_set()).map(encoded(row))
    assert not found or str(found.trade_date) == DAY
    return [(it["type"], it.get("of"), it["price"]) for it in (found.messages if found else [])]


MEANINGS = [
    ("trades", SALE, [("trade", None, "443.25")]),
    ("trades", b"\0\0\0\0\7" + encoded(SALE), [("trade", None, "443.25")]),
    ("trades", SALE | {"sym": "/CH27", "px": "443'2", "cond": ["@"]}, [("trade", None, "443.25")]),
    ("trades", SALE | {"k": "X", "qty": 0}, [("bust", None, "443.25")]),
    ("trades", SALE | {"k": 6, "t": MORNING}, [("settlement", None, "443.25")]),
    ("quotes", quote("ZCH7", 443, 443.25), [("bid", None, "443"), ("offer", None, "443.25")]),
    ("quotes", quote("ZCH7", None, 443.25), [("offer", None, "443.25")]),
    ("quotes", quote("ZCH7", 443, 0), [("bid", None, "443")]),
    ("quotes", quote("ZCH7", 443, 2**63 - 1), [("bid", None, "443")]),
    ("settles", SETTLED | {"__deleted": "True "}, [("bust", "settlement", "443.25")]),
    ("quotes", quote("KEH7-KEK7", 0), [("bid", None, "0")]),
    ("settles", SETTLED | {"SETTLE": None}, []),
    ("settles", SETTLED, [("settlement", None, "443.25")]),
    ("settles", SETTLED | {"SETTLE": 4.432499885559082}, [("settlement", None, "443.25")]),
    ("settles", SETTLED | {"__deleted": True}, [("bust", "settlement", "443.25")]),
    ("settles", SETTLED | {"CONTRACT": "ZMH27", "SETTLE": 301}, [("settlement", None, "301")]),
    (
        "settles",
        SETTLED | {"CONTRACT": "GFH27", "SETTLE": 345325000000},
        [("settlement", None, "345.325")],
    ),
    *[
        ("trades", row, [])
        for row in [
            None,
            SALE | {"qty": 0},
            SALE | {"qty": "0E-8"},
            SALE | {"cond": "EFP"},
            SALE | {"cond": "efp "},
            SALE | {"sym": "GFK7", "STRIKE": 350},
            SALE | {"cond": ["@", "BLOCK"]},
            {"meta": {"test": "true"}},
            *[SALE | {"sym": it} for it in ("CLH7", "AAPL US Equity", "OZCH7", "OZCH7 C0450")],
            *[SALE | {"sym": it} for it in ("KE:BF K7-N7-U7", "KEK7-ZWK7", "ZCH7-ZCK7")],
        ]
    ],
]


@pytest.mark.parametrize(("topic", "row", "meant"), MEANINGS, ids=str)
def test_what_a_record_means(topic, row, meant):
    assert mapped(topic, row) == meant


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (SALE | {"sym": None}, "sym: missing"),
        (SALE | {"px": None}, "px: missing"),
        (SALE | {"px": "n/a"}, "px: 'n/a' is not a price"),
        (SALE | {"k": "Z"}, "k: 'Z' is no type .* `types` or to `skip_when`"),
        (SALE | {"t": None}, "needs `ts` or `trade_date`"),
        (SALE | {"t": "2027-01-05 09:30"}, "with an offset"),
        (SALE | {"sym": "ZC H7"}, "not a symbol"),
        (SALE | {"__deleted": "true"}, "bust_when"),
        (b"ZCH7,443.25", "not JSON"),
    ],
    ids=str,
)
def test_a_bad_record_is_refused_by_name(row, said):
    with pytest.raises(Refusal, match=said):
        mapped("trades", row)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"fields": {"price": "p", "ts": "t"}}, "needs a symbol"),
        ({"fields": {"symbol": "s", "price": "p"}}, "a ts or a trade_date"),
        ({"fields": {"symbol": "s", "ts": "t"}}, "a price, a bid or an offer"),
        ({"fields": {"symbol": "s", "ts": "t", "bid": "b"}}, "a type is that of `price`"),
        ({"fields": {"symbol": "s", "ts": "t", "ask": "a"}}, "ours = yours, and ask is none of"),
        ({"type": None}, "either `type`"),
        ({"types": {"T": "trade"}}, "needs a type among"),
        ({"scale": 0}, "greater than 0"),
        ({"skip": {}}, "Extra inputs"),
        ({"scale": {"CL": 1}}, "scale for CL"),
    ],
    ids=str,
)
def test_settings_that_cannot_work_are_refused(change, said):
    sound = {"topic": "t", "type": "trade", "fields": {"symbol": "s", "price": "p", "ts": "t"}}
    with pytest.raises((ValidationError, UserError), match=said):
        Mapper(Feed(**sound | change), rule_set())


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([], None),
        ([SALE | {"sym": "CLH7"}], None),
        ([SALE, SALE | {"px": 4.4325}, b"{"], None),
        ([SALE | {"px": 1100}], None),
        (
            [SALE | {"px": 4.4325}, SALE | {"sym": "GFH7", "px": 345}],
            "ZC price is in the wrong unit",
        ),
        ([SALE | {"sym": "KEH7-KEK7", "px": px} for px in (-12.5, 0.125)], None),
        ([SALE | {"sym": "KEH7-KEK7", "px": px} for px in (-0.125, -0.0875)], "-0.0875 is not in"),
        ([SALE | {"conds": "EFP"}], "No record has cond; did you mean 'conds'"),
        ([SALE | {"px": 44325}], "set `scale`"),
        ([{key: it for key, it in SALE.items() if key != "qty"}], "No record has qty"),
        ([SALE | {"t": "09:30"}], "No record gives a price"),
    ],
    ids=str,
)
def test_a_probe_finds_fault_with_the_settings_and_not_with_one_record(rows, said):
    faults = probe(FEEDS["trades"], rule_set(), list(map(encoded, rows))).faults
    assert [said in fault for fault in faults] == ([True] if said else [])


def test_what_marks_a_price_is_heeded_unasked():
    row, mapper = quote("ZCH7", 443), Mapper(FEEDS["quotes"], rule_set())
    assert mapper.map(encoded(row | {"Synthetic": "true"})).messages[0]["synthetic"] is True
    with pytest.raises(Refusal, match="bust_when"):
        mapper.map(encoded(row | {"payload": row["payload"] | {"__DELETED": 1}}))


def test_a_probe_notices_a_size_that_is_not_named():
    feed = Feed(topic="t", type="trade", fields={"symbol": "sym", "price": "px", "ts": "t"})
    assert not probe(feed, rule_set(), [encoded(SALE)]).faults
    assert "qty of 0" in probe(feed, rule_set(), [encoded(SALE | {"qty": 0})]).faults[0]


def test_dollars_are_not_turned_into_cents_for_a_product_that_is_priced_in_dollars():
    mapper = Mapper(FEEDS["settles"].model_copy(update={"scale": 100}), rule_set())
    assert mapper.map(encoded(SETTLED))
    with pytest.raises(Refusal, match="by product"):
        mapper.map(encoded(SETTLED | {"CONTRACT": "ZMH7-ZMK7", "SETTLE": -0.5}))


def sifted(topic, rows):
    sieve = Sieve(Mapper(FEEDS[topic], rule_set()))
    records = [SimpleNamespace(offset=n, value=encoded(row)) for n, row in enumerate(rows)]
    passed = []
    refused = sieve.sift(records, lambda record, _: passed.append(record.offset))
    return sorted(passed + [record.offset for record, _ in refused]), sieve.skipped


@pytest.mark.parametrize("topic", FEEDS)
def test_the_sieve_holds_back_only_a_trade_or_quote_that_repeats(topic):
    for _, row, meant in (case for case in MEANINGS if case[0] == topic):
        passed, skipped = sifted(topic, [row] * 4)
        if not meant:
            assert (passed, skipped) == ([], 4)
        elif meant[0][0] in ("settlement", "bust"):
            assert passed == [0, 1, 2, 3]
        else:
            assert passed in ([0], [0, 1]) and not skipped  # A header takes a record to learn.


@pytest.mark.parametrize(
    ("first", "second", "is_passed"),
    [
        ({}, {"t": "2027-01-05T15:30:59.999Z", "qty": 7, "id": 2}, False),
        ({"t": 1799163000000}, {"t": 1799163059999}, False),
        ({"t": "1799163000000"}, {"t": "1799163060000"}, True),
        ({}, {"t": "2027-01-05T15:31:00Z"}, True),
        ({}, {"t": "2027-01-05T15:30:00-08:00"}, True),
        ({}, {"px": 443.5}, True),
        ({}, {"sym": "ZCK7"}, True),
        ({}, {"k": "X"}, True),
        ({"cond": "EFP"}, {}, True),
        ({"qty": 0}, {}, True),
    ],
    ids=str,
)
def test_each_price_is_passed_on_once_a_minute(first, second, is_passed):
    assert (1 in sifted("trades", [SALE | first, SALE | second])[0]) == is_passed


def test_and_the_listings_are_the_same():
    made_up = simulate(rule_set(), ["GF", "KE"], date(2025, 6, 2), 2, 6000, seed=1)
    prices = [it for it in made_up if b'"price"' in it]
    fields = {role: role for role in ("type", "symbol", "price", "ts", "trade_date", "final")}
    sieve = Sieve(Mapper(Feed(topic="all", fields=fields), rule_set()))
    passed, records = [], [SimpleNamespace(value=it) for it in prices]
    assert not sieve.sift(records, lambda _, mapped: passed.extend(mapped.messages))
    messages = [json.dumps(each).encode() for each in passed]
    assert len(messages) < len(prices) - 500
    assert replayed(messages) == replayed(prices)
