"""Metrics, probes and logs tell the truth."""

import json
import re
import subprocess
import sys
from collections import Counter
from datetime import datetime, time

import pytest

from strikelister.daemon import metrics
from strikelister.daemon.replica import Replica
from strikelister.kafka.settings import Settings
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Board
from strikelister.wire.intake import Intake
from strikelister.wire.verdict import Present
from tests.daemon.harness import PRODUCTS, changes, drain, event, keyed, send, simulated
from tests.support import ROOT, tool
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def test_metrics_and_logs_agree_with_the_topics(topics):
    lines = simulated()
    send(topics.create(), lines)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        wait_until(lambda: daemon.metric("ticks_total") == len(lines), "every tick to be counted")
        ticks = {tuple(each.labels.values()): each.value for each in daemon.samples("ticks_total")}
        sent = Counter((product, json.loads(line)["type"]) for product, line in keyed(lines))
        assert +Counter(ticks) == sent
        totals = Counter()
        for each in changes(topics, "strikes_added") + changes(topics, "strikes_delisted"):
            kind = "strikes_withdrawn" if "withdrawn" in each else each["type"]
            totals[kind] += len(each["strikes"])
        assert {kind: daemon.metric(f"{kind}_total") for kind in totals} == totals
        assert len(totals) == 3
        days = changes(topics, "day_complete")
        noon = datetime.fromisoformat(f"{days[-1]['trade_date']}T12:00-05:00").timestamp()
        for product, day in {each["product"]: each for each in days}.items():
            assert daemon.metric("strikes_listed", product=product) == day["count"]
            assert daemon.metric("completed_trade_date_timestamp_seconds", product=product) == noon
        assert {
            each.labels["product"] for each in daemon.samples("ladder_edge_strikes")
        } == PRODUCTS
        assert daemon.metric("lag_records", partition="0") == 0
        assert daemon.metric("restores_total") == 1
        assert daemon.metric("commits_total") == daemon.metric("commit_duration_seconds_count") > 0
        assert daemon.metric("tick_to_publish_seconds_count") > 0
        exposition = daemon.get("/metrics")[1]

        daemon.stop()
        entries = list(map(json.loads, daemon.log().splitlines()))
    assert all({"event", "level", "timestamp"} <= entry.keys() for entry in entries)
    assert Counter(entry["event"] for entry in entries)["day complete"] == len(days)
    subprocess.run([tool("promtool"), "check", "metrics"], input=exposition, text=True, check=True)


def test_open_interest_in_an_unlisted_strike_raises_the_alarm(topics):
    opening = event("settlement", "ZCN24", "2024-05-20", price="443.25")
    report = event("open_interest", "OZCN24", "2024-05-21", strikes={"440": 5, "900": 1})
    send(topics.create(), [opening, report])
    with Daemon(topics, log_format="text") as daemon:
        wait_until(lambda: daemon.metric("unlisted_open_interest_total", product="ZC") == 1)
        assert re.search(r"error.*unlisted strike.*series=OZCN24 strikes=900", daemon.log())


ORPHAN = """
import asyncio
from strikelister.cli.main import main
from strikelister.kafka import topics

async def fail():
    raise ConnectionResetError("nobody waits for this")

async def require_topics(reader, check=topics.require_topics):
    asyncio.create_task(fail())
    return await check(reader)

topics.require_topics = require_topics
main()
"""


@pytest.mark.parametrize(("level", "lines"), [("debug", 1), ("info", 0)])
def test_a_failure_in_the_background_is_a_line_at_most_and_no_traceback(topics, level, lines):
    """aiokafka leaves such tasks behind, as when a token expires between two heartbeats."""
    with Daemon(topics, command=[sys.executable, "-c", ORPHAN], log_level=level) as daemon:
        assert "no topic" in daemon.refusal()
        assert sum("nobody waits for this" in it["event"] for it in daemon.events()) == lines


def test_liveness_follows_the_work_loop(topics):
    with Daemon(topics.create(), rigged=True, kafka_timeout_seconds=2) as daemon:
        assert daemon.ready().get("/healthz") == (200, "ok\n")
        daemon.stall()
        stuck = (503, "the work on partition 0 is stuck\n")
        wait_until(lambda: daemon.get("/healthz") == stuck, "liveness to fail")
        assert daemon.get("/readyz")[0] == 503
        daemon.stop()


@pytest.mark.parametrize(
    ("closed", "now", "complete", "overdue", "in_session"),
    [
        ("2026-12-18", "2026-12-21T13:19", 0, 0, 1),
        ("2026-12-18", "2026-12-21T16:59", 0, 0, 0),
        ("2026-12-18", "2026-12-21T17:00", 0, 1, 0),
        ("2026-12-18", "2026-12-22T09:00", 0, 1, 1),
        ("2026-12-21", "2026-12-21T19:00", 1, 0, 1),  # the evening session
        ("2026-12-18", "2026-12-18T19:00", 1, 0, 0),  # there is none on Friday
        ("2026-12-18", "2026-12-20T19:00", 1, 0, 1),  # but one on Sunday
        ("2026-12-17", "2026-12-19T18:00", 0, 1, 0),  # Friday stays late at the weekend
        ("2026-12-24", "2026-12-25T18:00", 1, 0, 0),  # Christmas
        (None, "2026-12-21T09:00", 0, 0, 1),
        (None, "2026-12-21T17:00", 0, 1, 0),
    ],
)
def test_corn_against_the_clock(closed, now, complete, overdue, in_session):
    rules, now = load_rules("as-written"), datetime.fromisoformat(f"{now}-06:00")
    board = Board("ZC")
    if closed:
        for change in Intake(rules).feed(event("close", "ZC", closed).encode()):
            board.apply(change)
    readings = metrics.product_readings(board, None, rules, Present(now, time(17), {}))
    values = {name: value for name, _, value in readings}
    found = [values[name] for name in ("day_complete", "day_overdue", "in_session")]
    assert found == [complete, overdue, in_session]


def test_the_manual_has_every_metric_and_setting():
    page = (ROOT / "docs" / "metrics.md").read_text()
    Replica(Settings(bootstrap="unused.invalid:1"), load_rules())  # It is never run.
    for family in metrics.registry.collect():
        name = family.name + "_total" * (family.type == "counter")
        assert name.startswith("process_") or f"`{name.removeprefix('strikelister_')}`" in page
    page = "".join((ROOT / "docs" / name).read_text() for name in ("settings.md", "security.md"))
    assert [name for name in Settings.model_fields if f"`{name}`" not in page] == []
