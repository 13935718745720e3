"""The published formats: their schemas, their reader, and files that version 1 wrote."""

import json
import runpy
from datetime import date

import pytest
from aiokafka import TopicPartition
from jsonschema import Draft7Validator

from strikelister.daemon.commit import dead_letter
from strikelister.desk.simulation import simulate
from strikelister.engine import snapshot
from strikelister.engine.restating import restate
from strikelister.errors import Reason, Refusal, UserError
from strikelister.kafka.records import Record
from strikelister.rules.ruleset import load_rules
from strikelister.wire.dead_letter import DeadLetter
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from tests.support import ROOT
from tests.support.market import Market, added, of, rule_set, strikes

SCHEMAS = ROOT / "docs/schemas"
V1 = ROOT / "tests/fixtures/v1"
LOG = (V1 / "listings.jsonl").read_bytes().splitlines()


def validator(topic):
    schema = json.loads((SCHEMAS / f"{topic}.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema, format_checker=Draft7Validator.FORMAT_CHECKER)


def read(lines):
    ledger = Ledger()
    for line in lines:
        ledger.read(line)
    return ledger


def test_the_schemas_on_file_are_those_of_the_models():
    documents = runpy.run_path(str(ROOT / "scripts/schemas"))["documents"]
    assert {it.name: json.loads(it.read_text()) for it in SCHEMAS.iterdir()} == documents()


def test_real_input_and_output_validate():
    ticks, listings, market = validator("ticks"), validator("listings"), Market()
    for message in simulate(rule_set(), rule_set().products, date(2026, 12, 21), 4, 10, 1):
        ticks.validate(json.loads(message))
        market.feed(message)
    records = market.records + [json.loads(line) for line in LOG]
    assert len({it["type"] for it in records}) == 9
    for record in records:
        listings.validate(record)
    record = of(records, "strikes_added")[0]
    for wrong in ({"strikes": [670]}, {"strikes": ["670.0"]}, {"effective_date": "soon"}):
        assert not listings.is_valid(record | wrong)
    assert not ticks.is_valid({"type": "trade", "symbol": "ZCH27", "price": "1"})


def test_real_boards_and_restatements_validate():
    schema, intake, boards = validator("boards"), Intake(rule_set()), Ledger(pruned=True)
    for message in simulate(rule_set(), ["GF", "KE"], date(2026, 12, 21), 2, 10, 1):
        for change in intake.feed(message):
            boards.read(encode(change))
    for name, board in boards.boards.items():
        schema.validate(record := json.loads(board.encode()))
        validator("listings").validate(json.loads(encode(restate(intake.books[name]))))
    assert not schema.is_valid(record | {"series": [record["series"][0] | {"strikes": [670]}]})


@pytest.mark.parametrize("value", [None, b"", b"\xff\x00{"])
def test_a_dead_letter_keeps_the_bytes(value):
    refusal = Refusal(Reason.MALFORMED, "not JSON")
    letter = dead_letter(TopicPartition("ticks", 0), Record(7, 1, b"ZC", value), refusal)
    validator("dead-letters").validate(json.loads(letter.model_dump_json()))
    assert DeadLetter.model_validate_json(letter.model_dump_json()).value == value


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (LOG[1:], "missing: seq 2 came where 1 was due"),
        (LOG[:2] + LOG[1:], "repeated"),
        ([line.replace(b'"162",', b"") for line in LOG], "do not match the checksum"),
        ([LOG[0].replace(b'"version":1', b'"version":2')], "not a version 1 listing record"),
        ([b"{"], "not a version 1 listing record"),
    ],
)
def test_the_ledger_notices(lines, said):
    with pytest.raises(UserError, match=said):
        read(lines)


def test_the_ledger_passes_over_what_a_later_release_adds():
    record = {"version": 1, "type": "new", "product": "XX", "effective_date": "2026-12-21"}
    lines = [json.dumps(record | {"seq": seq}).encode() for seq in (1, 2)]
    assert read(lines + [line[:-1] + b',"new":1}' for line in LOG]).ladders() == read(LOG).ladders()


def test_a_version_1_log_and_snapshots_go_on_where_they_stopped():
    market = Market("2026-12-28", load_rules(V1 / "rules"))
    market.ledger = read(LOG)
    assert market.ladder("GFK27", "2026-12-21") == strikes("162..192/2")
    assert market.ladder("GFK27") == strikes("160..194/2")
    for name in ("GF", "KE", "ZC"):
        data = (V1 / f"snapshot-{name}.json").read_bytes()
        market.intake.books[name] = snapshot.restore(data, market.rules.products[name])
    assert market.restart() == []

    # Each of these needs a different part of the snapshot, and the ledger checks seq and checksum.
    assert added(market.send("trade", "GFK27", "180"), "GFK27") == [196]
    assert of(market.records, "flex_converted")[0]["series"] == "GFK27-FLEX-20270527-A-196"
    assert added(market.send("trade", "KEH27-KEK27", "-15"), "KZCK27") == [-5]
    market.settle("ZCN27", "467")
    assert added(market.send("close", "ZC"), "OZCN27", "strikes_delisted") == [230]
    assert market.refusal("trade", "GFK27", "400").reason == "implausible_price"
    assert market.send("close", "GF")[-1]["count"] == 19
    assert market.send("close", "KE")[-1]["count"] == 44


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda data: data.replace(b'"version":1', b'"version":99'), "run the newer release"),
        (lambda data: data[:-9], "damaged"),
        (lambda data: data.replace(b'"product":"GF"', b'"product":"ZC"'), "is that of ZC"),
    ],
)
def test_a_snapshot_that_cannot_be_trusted_is_refused(change, said):
    with pytest.raises(UserError, match=said):
        snapshot.restore(change((V1 / "snapshot-GF.json").read_bytes()), rule_set().products["GF"])
