"""A topic is no longer what it was. The daemon says so, and the remedy leads back to `replay`."""

import json
import time

from strikelister.wire.fold import Ledger, Scan
from tests.daemon import harness
from tests.daemon.disasters import (
    COMPACT,
    FOR_EVER,
    configure,
    delete,
    recreate,
    run_topics,
    truncate,
)
from tests.daemon.harness import (
    PRODUCTS,
    QUICK,
    assert_equals_replay,
    by_product,
    drain,
    event,
    parts,
    replayed,
    send,
    simulated,
    state,
    tuned,
    work,
)
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

EXPLAIN = "explain", "OZCZ24", "450"  # It reads the listings, and not the boards.


def test_ticks_copied_with_other_offsets(broker, topics):
    """The copy holds the stored offset, which there lies beyond ticks that are still unread."""
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        daemon.freeze()
        recreate(broker, topics.ticks)
        send(topics, lines[300:])
        time.sleep(1)
        daemon.thaw()
        assert "The ticks topic was made anew" in daemon.refusal()
    with Daemon(topics) as daemon:
        assert f"up to offset {len(before)}, but now has other records there" in daemon.refusal()
    assert f"goes on from offset {len(before) - 300}, just after" in run_topics(topics, "repair")
    work(topics, **QUICK)
    assert_equals_replay(topics, before + after)


def test_ticks_made_anew_too_quickly_for_a_silence(broker, topics):
    """The daemon reads on in the new log at first, and its progress there must not be believed."""
    lines = simulated()
    before, after = parts(lines, 2)
    foreign = [event("trade", "CLN24", "2024-05-22", price=str(n)) for n in range(len(before) + 50)]
    send(topics.create(), before)
    with Daemon(topics, command=tuned("worker.SILENCE_SECONDS = 1e9"), **QUICK) as daemon:
        drain(topics, daemon)
        daemon.freeze()
        recreate(broker, topics.ticks)
        broker.produce(topics.ticks, foreign)
        daemon.thaw()
        assert "The ticks topic was made anew" in daemon.refusal()
    send(topics, after)
    unwilling = cli("topics", "repair", env=topics.env())
    assert (unwilling.returncode, "--skip-lost-ticks" in unwilling.stderr) == (2, True)
    assert "goes on from offset 0." in run_topics(topics, "repair", "--skip-lost-ticks")
    work(topics, **QUICK)
    assert_equals_replay(topics, lines)


def standing(boards):
    """Without their past, which the daemon's own boards keep through a loss of the listings."""
    return {
        name: (board["seq"], board["checksum"], [each["trading"] for each in board["series"]])
        for name, board in boards.items()
    }


def assert_readers_go_on(topics, lines, published):
    """After the restatements come the rest of replay's records, each with a seq that is one on."""
    values, expected = topics.broker.values(topics.listings), replayed(lines)
    for name, wanted in by_product(expected).items():
        records = [json.loads(value) for value in by_product(values)[name]]
        [at] = [n for n, record in enumerate(records) if record["type"] == "restated"]
        rest = [record | {"seq": record["seq"] - 1} for record in records[at + 1 :]]
        assert rest
        assert rest == [json.loads(value) for value in wanted[len(published[name]) :]]

    whole, ledger, boards = Ledger(), Ledger(), Ledger(pruned=True)
    for value in expected:
        whole.read(value)
    for reader in (ledger, boards):
        scan = Scan(reader, print)
        for value in values:
            scan.feed(value, "the topic")
        scan.finish()
    assert ledger.ladders() == boards.ladders() == whole.ladders()

    folded = standing({name: json.loads(one.encode()) for name, one in boards.boards.items()})
    with Daemon(topics):
        wait_until(lambda: standing(harness.boards(topics)) == folded, "the same stored boards")


def test_listings_made_anew_under_a_running_daemon(broker, topics):
    lines = simulated()
    before, during, after = parts(lines, 3)
    send(topics.create(), before)
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        assert daemon.metric("listings_lost") == 0
        published = broker.values(topics.listings)
        recreate(broker, topics.listings, FOR_EVER)
        wait_until(lambda: daemon.metric("listings_lost") == len(PRODUCTS), "the alert")
        assert "topics repair --restate" in daemon.events("listings are lost")[0]["advice"]
        send(topics, during)  # Listing goes on meanwhile.
        drain(topics, daemon)
        daemon.stop()
    published += broker.values(topics.listings)
    assert "topics repair --restate" in cli(*EXPLAIN, env=topics.env()).stderr

    run_topics(topics, "repair", "--restate")
    send(topics, after)
    work(topics)
    assert_readers_go_on(topics, lines, by_product(published))
    assert cli(*EXPLAIN, env=topics.env()).returncode == 0


def test_listings_given_a_retention_and_emptied(broker, topics):
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    with Daemon(topics, command=tuned("topic_checks.RISK_SECONDS = 1")) as daemon:
        drain(topics, daemon)
        published = broker.values(topics.listings)
        configure(broker, topics.listings, "retention.ms", "86400000")
        truncate(broker, topics.listings, 50)
        wait_until(lambda: daemon.metric("topic_risk", risk="wrong_setting"), "the alert")
        wait_until(lambda: daemon.metric("listings_lost"), "the other alert")
        daemon.stop()
    configure(broker, topics.listings, "retention.ms", "-1")
    truncate(broker, topics.listings, -1)
    with Daemon(topics) as daemon:
        assert "topics repair --restate" in daemon.refusal()

    run_topics(topics, "repair", "--restate")
    send(topics, after)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        daemon.stop()
    assert_readers_go_on(topics, lines, by_product(published))


def test_state_made_anew_under_a_running_daemon(broker, topics):
    """First while it is idle, and then for so long that its commit fails."""
    lines = simulated()
    before, during, after = parts(lines, 3)
    send(topics.create(), before)
    with Daemon(topics, kafka_timeout_seconds=6, **QUICK) as daemon:
        drain(topics, daemon)
        stored = state(topics)
        recreate(broker, topics.state, COMPACT)
        wait_until(lambda: daemon.metric("state_rewrites_total") == 1, "the books")
        assert state(topics).keys() == stored.keys()
        assert state(topics)[b"@progress"] == stored[b"@progress"]

        delete(broker, topics.state)
        send(topics, during)
        wait_until(lambda: daemon.events("state topic is gone"), "the failure")
        wait_until(lambda: daemon.metric("topic_risk", topic=topics.state, risk="missing"))
        assert topics.state not in broker.admin().list_topics(timeout=60).topics
        broker.create_topic(topics.state)  # as another client's question would, with no compaction
        wait_until(lambda: "cleanup.policy=compact" in daemon.get("/readyz")[1], "its complaint")
        configure(broker, topics.state, "cleanup.policy", "compact")
        drain(topics, daemon)
        assert daemon.metric("state_rewrites_total") == 2
        daemon.stop()
    send(topics, after)
    work(topics)
    assert_equals_replay(topics, lines)


def test_state_that_another_client_brings_back_just_before_a_stop(broker, topics):
    send(topics.create(), simulated(days=2))
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        stored = state(topics)
        delete(broker, topics.state)
        broker.produce(topics.state, [None], key="anything")
        daemon.stop()
    assert state(topics) == stored | {b"anything": None}
