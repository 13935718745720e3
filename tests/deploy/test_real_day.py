"""The alerts under promtool, on the gauges that a real day of corn ticks gives."""

import gzip
import json
from collections import defaultdict
from datetime import datetime, timedelta
from itertools import groupby

import pytest

from strikelister import Board, Intake, load_rules
from strikelister.daemon.metrics import product_readings
from strikelister.daemon.timer import Timer
from strikelister.kafka.settings import Settings
from strikelister.wire.verdict import Present, Pulse
from tests.deploy.test_alerts import FILES, promtool_test
from tests.support import shared

BEGIN = datetime.fromisoformat("2011-01-09T15:00-06:00")  # Sunday, before the first quote
SETTLED = datetime.fromisoformat("2011-01-10T14:00-06:00")
LABELS = 'job="strikelister", product="ZC"'
SCRAPE = timedelta(seconds=30)
SCRAPES = 27 * 120  # until Monday's deadline is an hour past


def minute(moment):
    return int((datetime.fromisoformat(f"{moment}-06:00") - BEGIN).total_seconds() // 60)


@pytest.fixture(scope="module")
def corn_day():
    """Each message by the scrape that it comes before. Settlements have no time of their own."""
    lines = gzip.decompress(shared("data/ZC-ticks-2011-01-10.jsonl.gz").read_bytes()).splitlines()
    arrivals = defaultdict(list)
    for stamp, group in groupby(lines, lambda line: line.rpartition(b'":"')[2]):
        text = stamp.decode().rstrip('"}')
        moment = {"2011-01-07": BEGIN, "2011-01-10": SETTLED}.get(text)
        arrivals[-((BEGIN - (moment or datetime.fromisoformat(text))) // SCRAPE)] += group
    assert len(lines) > 1_000_000
    return arrivals


def scraped(arrivals):
    """What Prometheus would have of a replica that works on corn, with BEGIN as its time 0."""
    rules, series = load_rules(), defaultdict(lambda: ["_"] * SCRAPES)
    intake, board, timer = Intake(rules), Board(), Timer(rules.calendar, ["ZC"], BEGIN)
    complete_by = Settings().complete_by
    for number in range(SCRAPES):
        now, changes = BEGIN + number * SCRAPE, []
        for line in arrivals.get(number, ()):
            changes += intake.feed(line)  # A refusal, which would be a dead letter, fails the test.
            timer.last_event["ZC"] = now
        if timer.due(intake.books, now):
            changes += intake.close("ZC", now)
        for change in changes:
            board.apply(change)
        pulse = Pulse(
            alive_at=now, seqs={board.product: board.seq}, offset=0, read_at={"ticks": now}
        )
        present = Present(now, complete_by, {"ZC": pulse})
        last = "last_tick_timestamp_seconds", ["ZC"], timer.last_event["ZC"].timestamp()
        for name, labels, value in (
            last,
            *product_readings(board, intake.books["ZC"], rules, present),
        ):
            zero = BEGIN.timestamp() * name.endswith("timestamp_seconds")
            series[name, "".join(labels[1:])][number] = str(int(value - zero))
    return series | {("ready", ""): ["1"] * SCRAPES}


def assert_fired(tmp_path, series, expected):
    """`expected` gives, for every alert that fires at any time, the minute at which it begins."""
    times = 'timestamp(ALERTS{alertstate="firing"})[2d:30s]'
    first = f"floor(min by (alertname) (min_over_time({times})) / 60)"
    case = {
        "interval": "30s",
        "input_series": [
            {
                "series": f'strikelister_{name}{{{LABELS}, reason="{reason}"}}',
                "values": " ".join(values),
            }
            for (name, reason), values in series.items()
        ],
        "promql_expr_test": [
            {
                "expr": first,
                "eval_time": f"{SCRAPES // 2}m",
                "exp_samples": [
                    {"labels": f'{{alertname="{name}"}}', "value": begins}
                    for name, begins in expected.items()
                ],
            }
        ],
    }
    cases = {"rule_files": [str(FILES[0])], "evaluation_interval": "30s", "tests": [case]}
    (tmp_path / "cases.yaml").write_text(json.dumps(cases))
    promtool_test(tmp_path / "cases.yaml")


def test_the_real_day_fires_no_alert(tmp_path, corn_day):
    series = scraped(corn_day)
    assert (series["verdict", "ready"][-1], "_" in series["ladder_edge_strikes", ""][1:]) == (
        "1",
        False,
    )
    assert_fired(tmp_path, series, {})


def test_the_pause_may_be_silent_but_not_the_session_nor_the_price_run_away(tmp_path, corn_day):
    """Of the real messages, one a scrape is enough here."""
    arrivals = {number: lines[-1:] for number, lines in corn_day.items()}
    for number in 0, (SETTLED - BEGIN) // SCRAPE:
        arrivals[number] = corn_day[number]
    for start, end in ("07:45", "08:30"), ("10:00", "10:30"):
        for number in range(2 * minute(f"2011-01-10T{start}"), 2 * minute(f"2011-01-10T{end}")):
            arrivals.pop(number + 1, None)
    # March settled at 595 on Friday, so its strikes end at 900 (Rule 10A01.E.1).
    sale = {"type": "trade", "symbol": "ZCH11", "price": "900", "confirmed": True}
    sale["ts"] = "2011-01-10T12:00:00-06:00"
    arrivals[2 * minute("2011-01-10T12:00")] = [json.dumps(sale).encode()]
    expected = {
        "StrikelisterFeedSilent": minute("2011-01-10T10:20"),
        "StrikelisterLadderAtEdge": minute("2011-01-10T12:02"),
    }
    assert_fired(tmp_path, scraped(arrivals), expected)
