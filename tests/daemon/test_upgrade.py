"""Today's daemon takes over in mid-day from an earlier release's, and hands back to the last."""

import json
import signal
import subprocess

import pytest

from strikelister.wire.ledger import Ledger
from tests.daemon.harness import drain, listings, send, work
from tests.support import cli, release
from tests.support.daemon import Daemon
from tests.support.feeder_days import event, replayed

TODAY, TOMORROW = "2024-05-23", "2024-05-24"
OLD_LEDGER = """
import json, sys
from strikelister.formats.ledger import Ledger
ledger = Ledger()
for record in sys.stdin.buffer:
    assert ledger.read(record)
print(json.dumps(ledger.ladders()))
"""


def opens(records):
    days = (it for it in map(json.loads, records) if it["type"] == "day_complete")
    return {(it["product"], it["effective_date"]): (it["count"], it["checksum"]) for it in days}


@pytest.mark.parametrize("commit", release.ALL[:2])
def test_the_new_daemon_takes_back_what_the_old_one_published_for_tomorrow(topics, commit):
    feed = release.cli("simulate", "--start=2024-05-20", "--days=6", "--ticks=30", "--seed=7")
    lines = [it for it in feed.splitlines() if '"listed"' not in it]  # adoption has been corrected
    noon = next(number for number, line in enumerate(lines) if f"{TODAY}T17:" in line)
    rollback = next(number for number, line in enumerate(lines) if f"{TOMORROW}T17:" in line)
    wrong = [
        event("trade", "GFQ24", TODAY, price="192"),  # it is near 179
        event("settlement", "ZCN24", TODAY, price="611.5"),  # it settles at 511.5
    ]
    release.cli("topics", "create", "--partitions=2", env=topics.env(), commit=commit)
    send(topics, lines[:noon] + wrong)
    work(topics, command=release.python("-m", "strikelister", commit=commit))
    old = [json.loads(record) for record in listings(topics)]
    assert not any("review" in it for it in old)  # So it was the release that ran.
    mistakes = {
        (it["series"], strike)
        for it in old
        if it["type"] == "strikes_added" and it["cause"].get("price") in ("192", "611.5")
        for strike in it["strikes"]
    }
    assert {"GFQ24", "OZCN24"} <= {series for series, _ in mistakes}

    with Daemon(topics) as daemon:
        for words in ("bust GFQ24 192", "correct ZCN24 511.5"):
            done = cli(*words.split(), f"--on={TODAY}", "--wait=90", env=topics.env())
            assert f"withdrawn for {TOMORROW}" in done.stdout, done.stdout + done.stderr
        withdrawals = [it for it in map(json.loads, listings(topics)) if it.get("withdrawn")]
        assert {(it["series"], each) for it in withdrawals for each in it["strikes"]} == mistakes
        send(topics, lines[noon:rollback])
        drain(topics, daemon)
    send(topics, lines[rollback:])
    work(topics, command=release.python("-m", "strikelister", commit=release.SECOND))
    records, clean = listings(topics), opens(replayed(lines))
    assert opens(records) == clean
    assert topics.broker.values(topics.dead_letters) == []

    ledger = Ledger()
    for record in records:
        ledger.read(record)
    theirs = release.script(OLD_LEDGER, input=b"\n".join(records).decode(), commit=commit)
    assert json.loads(theirs) == ledger.ladders()
    example = release.folder(commit) / "examples" / "consumer.py"
    command = release.python(example, topics.broker.bootstrap, topics.listings, commit=commit)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as consumer:
        said = [consumer.stdout.readline() for _ in clean]
        consumer.send_signal(signal.SIGINT)
    assert consumer.returncode == 0
    assert all(line.endswith(b"checksum verified\n") for line in said)
