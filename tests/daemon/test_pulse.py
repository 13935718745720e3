"""The daemon says every few seconds that it is alive, and an idle one does little else."""

import json
import time
from datetime import UTC, datetime

from strikelister.kafka.listings import pulses_in
from tests.daemon.harness import by_product, drain, listings, send, simulated, work
from tests.support import ROOT, release
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def pulses(topics):
    found = {}
    for record in topics.broker.read(topics.boards):
        found |= pulses_in(record.headers() or ())
    return found


def test_the_pulse_tells_how_far_the_daemon_has_read(topics):
    lines = simulated(days=2)
    with Daemon(topics.create()) as daemon:
        send(topics, lines)
        sent = datetime.now(UTC)
        drain(topics, daemon)

        def caught_up():
            found = pulses(topics)
            return found and (found["ZC"].read_at[topics.ticks] or sent) > sent and found

        found = wait_until(caught_up, "a pulse")
        seqs = {name: len(records) for name, records in by_product(listings(topics)).items()}
        assert {name: pulse.seqs[name] for name, pulse in found.items()} == seqs
        assert {pulse.offset for pulse in found.values()} == {len(lines)}

    shown = release.cli("show", "--format=json", env=topics.env(), commit=release.LAST)
    assert "OZCN24" in shown  # A reader that knows only boards passes the pulses by.


def test_a_product_with_no_rule_file_has_a_pulse_only_if_it_is_retired(topics, tmp_path):
    send(topics.create(), simulated(days=2))
    work(topics)
    (tmp_path / "corn.toml").write_text((ROOT / "config" / "corn.toml").read_text())
    began = datetime.now(UTC)
    with Daemon(topics, rules=tmp_path, retired_products=json.dumps(["GF"])):

        def fresh():
            return {k: k in it.retired for k, it in pulses(topics).items() if it.alive_at > began}

        assert wait_until(fresh, "a pulse") == {"ZC": False, "GF": True}


def test_an_idle_replica_fetches_no_record_and_opens_no_connection(topics):
    send(topics.create(), simulated(days=30, ticks=10))
    with Daemon(topics, rigged=True) as daemon:
        drain(topics, daemon)
        time.sleep(6)  # for its look at what it has just written
        before = daemon.traffic()
        time.sleep(16)  # Every check comes round in this time.
        after = daemon.traffic()
    print(before, after)
    assert after["connections"] == before["connections"] > 0
    assert 0 < after["bytes"] - before["bytes"] < 100_000
