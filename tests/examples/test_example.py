"""examples/consumer.py, on the real daemon's output and on output that has been tampered with."""

import json
import signal
import subprocess
import sys

import pytest

from tests.support import ROOT, cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import abort, two_days

EXAMPLE = ROOT / "examples" / "consumer.py"
# Run so that importing our package would fail.
ALONE = "import runpy, sys; sys.modules['strikelister'] = None; "
ALONE += "runpy.run_path(sys.argv.pop(1), run_name='__main__')"


def command(topics):
    return [sys.executable, "-c", ALONE, EXAMPLE, topics.broker.bootstrap, topics.listings]


def test_verifies_every_simulated_day_and_sees_nothing_aborted(broker, topics):
    topics.create()
    abort(broker, topics.listings, two_days()[1][0])
    feed = cli("simulate", "--days=8", "--start=2025-06-16", "--ticks=50").stdout
    assert cli("send", "-", input=feed, env=topics.env()).returncode == 0
    with Daemon(topics), subprocess.Popen(command(topics), stdout=subprocess.PIPE) as example:
        lines = [example.stdout.readline() for _ in range(8 * 5)]
        example.send_signal(signal.SIGINT)
    assert example.returncode == 0
    assert all(line.endswith(b"checksum verified\n") for line in lines)
    types = {json.loads(record)["type"] for record in broker.values(topics.listings)}
    assert {"strikes_added", "strikes_delisted", "series_expired"} <= types


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda records: records[1:], "expected seq 1, got 2"),
        (lambda records: [it.replace(b'"162"', b'"161"') for it in records], "checksum"),
    ],
)
def test_stops_at_a_gap_or_a_wrong_strike(broker, topics, spoil, complaint):
    broker.create_topic(topics.listings)
    broker.produce(topics.listings, spoil(two_days()[0]))
    done = subprocess.run(command(topics), capture_output=True, text=True, timeout=90)
    assert (done.returncode, done.stdout) == (1, "")
    assert complaint in done.stderr
