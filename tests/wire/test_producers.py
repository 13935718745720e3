"""Our own messages, as real producers write them."""

import json

import pytest

from strikelister.errors import Refusal
from strikelister.market.prices import format_price
from strikelister.wire.fields import read_price
from strikelister.wire.intake import Intake
from tests.support import ROOT
from tests.support.market import Market, rule_set

CASES = ROOT / "tests/cases/messages"
REFUSED = {
    "cdc-deleted-row": ["__deleted"],
    "wrapped-or-upper-case": ["inside 'payload'", "not like SYMBOL"],
}
SETTLEMENT = {"type": "settlement", "symbol": "GFK27", "price": "177.1", "trade_date": "2027-01-04"}
TRADE = {"type": "trade", "symbol": "GFK27", "price": "180", "ts": "2027-01-05T15:00:00Z"}


def listed(path):
    intake, changes, refusals = Intake(rule_set()), [], []
    for line in path.read_bytes().splitlines():
        try:
            changes += intake.feed(line)
        except Refusal as refusal:
            refusals.append(refusal.detail)
    return [*changes, *intake.finish()], refusals


@pytest.mark.parametrize("case", sorted({it.name for it in CASES.iterdir()} - REFUSED.keys()))
def test_it_lists_what_the_clean_input_does(case):
    clean = listed(CASES / case / "clean.jsonl")
    assert clean[0] and not clean[1]
    assert listed(CASES / case / "input.jsonl") == clean


@pytest.mark.parametrize(("case", "causes"), REFUSED.items())
def test_or_is_refused_by_name_with_a_pointer_to_feeds(case, causes):
    _, refusals = listed(CASES / case / "input.jsonl")
    for cause, detail in zip(causes, refusals, strict=True):
        assert cause in detail and "`feeds`" in detail


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        (354.8999938964844, "354.9"),
        ("354.8999938964844", "354.9"),
        ("354.899994", "354.9"),
        ("354.89999", "354.9"),
        (1000.0250244140625, "1000.025"),
        (-103.0999984741211, "-103.1"),
        ("354.8999", "354.8999"),
        ("354.900001", "354.900001"),
        ("9000.015625", "9000.015625"),
    ],
)
def test_a_float32s_noise_is_not_part_of_a_price(sent, meant):
    assert format_price(read_price(sent)) == meant


@pytest.mark.parametrize("count", [5, 5.0, "5", "5.0"])
def test_a_whole_number_may_be_text_or_have_a_point(count):
    market = Market("2027-01-04")
    market.settle("GFK27", "177.1")
    market.send("open_interest", "GFK27", strikes={"250.0": count, "252": "0", "254": None})
    assert market.ladder("GFK27")[-2:] == [192, 250]


@pytest.mark.parametrize(
    ("fields", "is_a_sale"),
    [
        *[
            ({name: zero}, False)
            for name in ("size", "volume", "qty", "Qty")
            for zero in (0, "0.0")
        ],
        ({"size": 0, "volume": 1200}, False),
        ({"size": 2, "volume": 0}, True),
        ({"size": None}, True),
        ({"size": 0, "type": "bid"}, True),
    ],
    ids=str,
)
def test_a_trade_of_no_size_is_no_sale(fields, is_a_sale):
    market = Market()
    market.feed(json.dumps(SETTLEMENT).encode())
    market.feed(json.dumps(TRADE | fields).encode())
    assert market.ladder("GFK27", "2027-01-06")[-1] == (196 if is_a_sale else 192)
    assert market.intake.skipped == (not is_a_sale)


CONFLUENT, APICURIO = b"\0\0\0\1\x2c", b"\0" + (300).to_bytes(8)
GLUE = b"\3\0" + bytes(range(112, 128))


@pytest.mark.parametrize("frame", [b"\xef\xbb\xbf", CONFLUENT, APICURIO, bytes(8) + b"{", GLUE])
def test_json_is_read_behind_a_mark_or_a_registrys_header(frame):
    market = Market()
    market.feed(frame + json.dumps(SETTLEMENT).encode())
    assert market.ladder("GFK27")[::15] == [162, 192]


@pytest.mark.parametrize(
    ("record", "said"),
    [
        (CONFLUENT + b"\x0atrade\x0aGFK27", "Avro or Protobuf from a registry, under schema 300"),
        (CONFLUENT + b"\0\x0a\x05trade\x12\x05GFK27", "Avro or Protobuf"),
        (APICURIO + b"\x0atrade\x0aGFK27", "Avro or Protobuf from a registry, under schema 300"),
        (GLUE + b"\x0atrade\x0aGFK27", "Avro or Protobuf from AWS Glue"),
        (b"\3\5" + bytes(16) + b"x\x9c", "compressed by AWS Glue"),
        (APICURIO + b'{"type":', "not JSON: "),
        *[(json.dumps(TRADE).encode(code), "UTF-16") for code in ("utf-16", "utf-16-be")],
    ],
)
def test_what_is_not_json_is_named_truly(record, said):
    assert said in Market().refusal(record).detail


@pytest.mark.parametrize("is_marked", [True, False])
def test_only_a_new_feeds_old_dates_are_passed_over_in_silence(is_marked):
    intake = Intake(rule_set())
    intake.feed(json.dumps(SETTLEMENT).encode())
    old = json.dumps(SETTLEMENT | {"trade_date": "2026-09-01", "catching_up": is_marked}).encode()
    if is_marked:
        assert intake.feed(old) == () and intake.skipped == 1
    else:
        with pytest.raises(Refusal, match="too old"):
            intake.feed(old)
