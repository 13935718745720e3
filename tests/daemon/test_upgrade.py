"""Today's daemon takes over in mid-day from that of each earlier release."""

import json

import pytest

from tests.daemon.harness import boards, drain, listings, send
from tests.support import cli, release
from tests.support.daemon import Daemon
from tests.support.feeder_days import event, replayed
from tests.support.kafka import wait_until

TODAY, TOMORROW = "2024-05-23", "2024-05-24"


def opens(records):
    days = (it for it in map(json.loads, records) if it["type"] == "day_complete")
    return {(it["product"], it["effective_date"]): (it["count"], it["checksum"]) for it in days}


@pytest.mark.parametrize("commit", release.ALL)
def test_the_new_daemon_takes_back_what_the_old_one_published_for_tomorrow(topics, commit):
    feed = release.cli("simulate", "--start=2024-05-20", "--days=6", "--ticks=30", "--seed=7")
    lines = [it for it in feed.splitlines() if '"listed"' not in it]  # adoption has been corrected
    noon = next(number for number, line in enumerate(lines) if f"{TODAY}T17:" in line)
    wrong = [
        event("trade", "GFQ24", TODAY, price="186"),  # It is near 179.
        event("settlement", "ZCN24", TODAY, price="531.5"),  # It settles at 511.5.
    ]
    release.cli("topics", "create", "--partitions=2", env=topics.env(), commit=commit)
    assert cli("topics", "create", env=topics.env()).returncode == 0
    send(topics, lines[:noon] + wrong)
    with Daemon(topics, command=release.python("-m", "strikelister", commit=commit)) as old:
        drain(topics, old.ready())
        assert not old.samples("verdict")  # So it is the release that runs.
        mistakes = {
            (it["series"], strike)
            for it in map(json.loads, listings(topics))
            if it["type"] == "strikes_added" and it["cause"].get("price") in ("186", "531.5")
            for strike in it["strikes"]
        }
        assert {"GFQ24", "OZCN24"} <= {series for series, _ in mistakes}

        with Daemon(topics) as new:  # as in a rolling upgrade
            wait_until(lambda: new.metric("restores_total"), "the new daemon to take a partition")
            old.stop()
            wait_until(lambda: new.metric("partitions_owned") == 2 and new.ready(), "the other")
            assert bool(new.events("boards filled")) == (commit != release.LAST)
            for words in ("bust GFQ24 186", "correct ZCN24 511.5"):
                done = cli(*words.split(), f"--on={TODAY}", "--wait=90", env=topics.env())
                assert done.returncode == 0, done.stdout + done.stderr
            gone = [it for it in map(json.loads, listings(topics)) if it.get("withdrawn")]
            assert {(it["series"], each) for it in gone for each in it["strikes"]} == mistakes
            assert {it["effective_date"] for it in gone} == {TOMORROW}
            send(topics, lines[noon:])
            drain(topics, new)

    clean = opens(replayed(lines))
    assert opens(listings(topics)) == clean
    assert topics.broker.values(topics.dead_letters) == []
    last = {product: summary for (product, _), summary in clean.items()}
    assert {name: (it["count"], it["checksum"]) for name, it in boards(topics).items()} == last
