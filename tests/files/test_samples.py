"""`replay --feed` reads records that were saved from a firm's own topics."""

import json

import pytest

from tests.files.reading import write

SETTINGS = """
[[feeds]]
topic = "eod"
type = "settlement"
scale = 100
fields = { symbol = "CONTRACT", price = "SETTLE", trade_date = "DAY" }

[[feeds]]
topic = "trades"
type = "trade"
fields = { symbol = "sym", price = "px", size = "qty", ts = "t" }
"""
SETTLEMENTS = [
    {"CONTRACT": "GFH27", "SETTLE": 1.771, "DAY": "2027-01-05"},
    {"CONTRACT": "CLH27", "SETTLE": 71.5, "DAY": "2027-01-04"},
    {"CONTRACT": "GFH27", "SETTLE": 1.771, "DAY": "2027-01-04"},
]
TRADES = [
    {"sym": "GFH27", "px": 178, "qty": 1, "t": "2027-01-05T15:00:00Z"},
    {"sym": "GFH27", "px": 172, "qty": 0, "t": "2027-01-05T15:01:00Z"},
]


@pytest.fixture
def replay(run, tmp_path):
    def replay(*words, **samples):
        write(tmp_path, SETTINGS, "daemon.toml")
        for topic, records in samples.items():
            write(tmp_path, "\n".join(map(json.dumps, records)), f"{topic}.jsonl")
            words += "--feed", topic, f"{topic}.jsonl"
        return run("replay", "--settings=daemon.toml", *words)

    return replay


def test_samples_are_merged_by_trade_date(replay):
    done = replay(trades=TRADES, eod=SETTLEMENTS)
    assert done.status == 0
    assert "eod.jsonl: the feed eod of GFH27; 1 skipped" in done.err
    # The sale at 178 adds 194. That at 172 had no size, or it would have added 156.
    [row] = [line for line in done.lines if line.startswith("GFH27")]
    assert (" 162.." in row, row.endswith("194/2")) == (True, True)


def test_a_table_may_give_the_settlements(replay, tmp_path):
    write(tmp_path, "date,symbol,settle\n2027-01-04,GFH27,177.1\n")
    assert "194/2" in replay("prices.csv", trades=TRADES).out


def test_a_bad_record_is_refused_by_its_line(replay):
    done = replay(eod=[*SETTLEMENTS, SETTLEMENTS[0] | {"SETTLE": "soon"}])
    assert (done.status, "eod.jsonl line 4: bad_field: SETTLE" in done.err) == (1, True)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        ({"quotes": TRADES}, "no feed 'quotes', only eod, trades"),
        ({"eod": TRADES}, "No record has CONTRACT"),
        ({"trades": [TRADES[0] | {"px": 1.78}]}, "wrong unit"),
        ({}, "Name a file to replay"),
    ],
)
def test_settings_that_do_not_fit_stop_it(replay, samples, cause):
    done = replay(**samples)
    assert (done.status, done.out, cause in done.err) == (2, "", True)
