"""What the state topic may hold besides the books that are worked on."""

import json
import shutil

from tests.daemon.disasters import run_topics
from tests.daemon.harness import (
    by_product,
    drain,
    keyed,
    listings,
    parts,
    replayed,
    send,
    simulated,
    state,
    work,
)
from tests.support import ROOT
from tests.support.daemon import Daemon


def unlabelled(values):
    """Without the name and digest of the rule set, which the loss of a file changes."""
    return {
        name: [json.loads(value) | {"rules": None, "rules_digest": None} for value in own]
        for name, own in by_product(values).items()
    }


def test_a_lost_rule_file_and_a_foreign_key(broker, topics, tmp_path):
    lines = simulated(days=2)
    before, after = parts(lines, 2)
    send(topics.create(), before)
    work(topics)
    broker.produce(topics.state, [b'{"whose":"not ours"}'], key="healthcheck")
    assert "Stepped over the key 'healthcheck' in partition 0" in run_topics(topics, "repair")

    rules = shutil.copytree(ROOT / "config", tmp_path / "rules")
    (rules / "feeder-cattle.toml").unlink()
    send(topics, after)
    with Daemon(topics, rules=rules) as daemon:
        drain(topics, daemon)
        [lost] = daemon.samples("product_without_rules")
        assert (lost.labels, lost.value) == ({"product": "GF"}, 1)
        assert daemon.metric("foreign_state_keys") == 1
        [warning] = daemon.events("stepped over foreign keys in the state topic")
        assert warning["keys"] == ["healthcheck"]
        daemon.stop()
    with Daemon(topics, rules=rules, retired_products='["GF"]') as daemon:
        assert daemon.ready().metric("product_without_rules", product="GF") == 0
        daemon.stop()

    # The file is put back, and the ticks that were skipped without it are sent again.
    send(topics, [line for name, line in keyed(after) if name == "GF"])
    work(topics)
    assert unlabelled(listings(topics)) == unlabelled(replayed(lines))
    assert json.loads(state(topics)[b"healthcheck"]) == {"whose": "not ours"}
