"""Two deployments that would write the same topic: the later one refuses, and names the other."""

import dataclasses

from tests.daemon.disasters import run_topics
from tests.daemon.harness import assert_equals_replay, drain, parts, send, simulated, work
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import Topics


def test_two_deployments_on_one_listings_topic(broker, topics):
    """Neither has published yet, so no listing gives the first one away."""
    other = Topics.unique(broker).create()
    later = dataclasses.replace(other, ticks=topics.create().ticks, listings=topics.listings)
    with Daemon(topics) as first:
        first.ready()
        with Daemon(later) as second:
            said = second.refusal()
        assert f"group {topics.group} publishes GF there from the books in {topics.state}" in said
        first.stop()

    run_topics(later, "repair", "--take-over")
    lines = simulated(days=2)
    send(later, lines)
    work(later)
    assert_equals_replay(later, lines)


def test_two_groups_on_one_state_topic(topics):
    lines = simulated(days=2)
    before, after = parts(lines, 2)
    send(topics.create(), before)
    renamed = dataclasses.replace(topics, group=f"{topics.group}-2")
    with Daemon(topics) as first:
        drain(topics, first)
        with Daemon(renamed) as second:
            assert f"those of group {topics.group}, which has 1 replica" in second.refusal()
        assert f"group {topics.group}," in cli("topics", "repair", env=renamed.env()).stderr
        send(topics, after[:50])
        drain(topics, first)
        assert first.metric("restores_total") == 1  # Nobody has fenced it.
        first.stop()

    send(topics, after[50:])
    work(renamed)  # A group that has stopped is no rival, so it can be renamed.
    assert_equals_replay(topics, lines)
