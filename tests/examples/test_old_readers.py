"""The Ledger and the example consumer of the last release verify what is published today."""

import json
import signal
import subprocess

import pytest

from strikelister import Intake, Ledger, encode
from strikelister.engine.restating import restate
from tests.desk.market import event, rules, settle
from tests.support import release

# It prints its ladders, and the types that it counted without knowing them.
OLD_LEDGER = """
import json, sys
from strikelister import Ledger
ledger = Ledger()
unknown = {json.loads(line)["type"] for line in sys.stdin.buffer if not ledger.read(line)}
print(json.dumps([ledger.ladders(), sorted(unknown)]))
"""
PRICES = {"ZCH27": 443.25, "ZCK27": 450, "ZCN27": 455, "ZCU27": 452, "ZCZ27": 460}


def day(date, **changed):
    prices = [settle(symbol, date, price) for symbol, price in (PRICES | changed).items()]
    return [*prices, event("close", "ZC", date)]


@pytest.fixture(scope="module")
def published():
    """A mistyped month and its late correction, then the removal of a whole series."""
    intake, who = Intake(rules()), {"by": "the desk", "note": "typed wrongly"}
    events = [
        *day("2027-01-04"),
        *day("2027-01-05", ZCH27=544.75),
        event("settlement", "ZCH27", "2027-01-05", 444.75, **who),
        settle("ZCH27", "2027-01-06", 444.75),
        event("delist_request", "OZCU27", "2027-01-06", all=True, confirmed=True, **who),
        *day("2027-01-06"),
    ]
    changes = [change for message in events for change in intake.feed(message)]
    changes.append(restate(intake.books["ZC"]))
    changes += [change for message in day("2027-01-07") for change in intake.feed(message)]
    lines = [encode(change) for change in changes]
    records = [json.loads(line) for line in lines]
    assert any(record["type"] == "day_complete" and record["review"] for record in records)
    assert any(record.get("cause", {}).get("note") for record in records)
    assert ("series_expired", "OZCU27") in {(r["type"], r.get("series")) for r in records}
    return lines


def test_the_old_ledger(published):
    ledger = Ledger()
    for line in published:
        ledger.read(line)
    said = release.script(OLD_LEDGER, commit=release.LAST, input=b"\n".join(published).decode())
    assert json.loads(said) == [ledger.ladders(), ["doubts_changed", "order", "restated"]]


def test_the_old_example_consumer(published, topics):
    topics.broker.create_topic(topics.listings, 1)
    topics.broker.produce(topics.listings, published, key="ZC")
    example = release.folder(release.LAST) / "examples" / "consumer.py"
    command = release.python(example, topics.broker.bootstrap, topics.listings, commit=release.LAST)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as consumer:
        said = [consumer.stdout.readline() for _ in range(4)]
        consumer.send_signal(signal.SIGINT)
    assert [line.partition(" for ")[2] for line in said] == [
        f"2027-01-0{number}, checksum verified\n" for number in range(5, 9)
    ]
    assert consumer.returncode == 0
