"""How fast a backlog clears: the daemon and its rivals, in turn, on the same topic."""

import subprocess
import sys

from bench import feeds
from bench.kafka_streams import kafka_streams
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import PATIENCE_SECONDS, Backlog, Rig
from tests.support import ROOT

QUIX_PYTHON = ROOT / ".cache/quix/bin/python"
STREAMS_ROUNDS = 5
PYTHON_RIVALS = {  # by their names in rivals.py, with the ratio that the daemon should reach
    "stock": ("a bare read, aiokafka as it comes", 0.7),
    "tuned": ("a bare read, tuned as the daemon's", 0.7),
    "quix": ("Quix Streams", 3),
}


def against_streams(rig: Rig, report: Report) -> None:
    backlog, ours, theirs = rig.week, [], []
    with kafka_streams(rig, backlog) as clear:
        for _ in range(STREAMS_ROUNDS):
            theirs.append(clear())
            ours.append(rig.clear(backlog).seconds)
    _rates(report, backlog, {"daemon": ours, "Kafka Streams": theirs})
    report.at_least("against Kafka Streams", ratios(theirs, ours), 0.9, "×")


def against_python(rig: Rig, report: Report) -> None:
    expect(QUIX_PYTHON.exists(), "Quix Streams is not installed; run `make bench`")
    ask = [QUIX_PYTHON, "-c", "from importlib.metadata import *; print(version('quixstreams'))"]
    report.figure("release of Quix Streams", subprocess.check_output(ask, text=True).strip())
    backlog = rig.backlog("five", feeds.simulated(days=2, ticks=100_000))
    ours: list[float] = []
    theirs: dict[str, list[float]] = {title: [] for title, _ in PYTHON_RIVALS.values()}
    for _ in range(ROUNDS):
        for name, (title, _target) in PYTHON_RIVALS.items():
            theirs[title].append(_rival(name, backlog))
        ours.append(rig.clear(backlog).seconds)
    _rates(report, backlog, {"daemon": ours} | theirs)
    for title, target in PYTHON_RIVALS.values():
        report.at_least(f"against {title}", ratios(theirs[title], ours), target, "×")


def _rates(report: Report, backlog: Backlog, seconds: dict[str, list[float]]) -> None:
    count = backlog.feed.count
    report.figure("records", f"{count:,}")
    for who, rounds in seconds.items():
        report.figure(who, spread([count / it for it in rounds], ",.0f", " a second"))


def _rival(name: str, backlog: Backlog) -> float:
    topics = backlog.topics
    arguments = [name, topics.broker.bootstrap, topics.ticks, str(backlog.feed.count)]
    command = [QUIX_PYTHON if name == "quix" else sys.executable, "-m", "bench.rivals", *arguments]
    return float(subprocess.check_output(command, env=topics.env(), timeout=PATIENCE_SECONDS))
