"""The broker dies, is absent, or forgets a producer."""

import os
import signal
import time
from datetime import datetime

from tests.daemon.harness import (
    QUICK,
    Trickle,
    assert_equals_replay,
    changes,
    drain,
    event,
    parts,
    send,
    simulated,
)
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, free_port, wait_until

IMPATIENT = {"kafka_timeout_seconds": 5, **QUICK}
FAILED = "Kafka failed; starting over"


def unready(daemon):
    wait_until(lambda: daemon.get("/readyz")[0] == 503, "readiness to drop")
    assert daemon.get("/healthz")[0] == 200
    assert daemon.metric("ready") == 0


def test_broker_killed_in_a_transaction_and_absent_at_start(mortal_broker, topics):
    """Three daemons share one outage, each on topics of its own."""
    lines = simulated()
    before, during, after = parts(lines, 3)
    send(topics.create(), before)
    late, idle = Topics.unique(mortal_broker).create(), Topics.unique(mortal_broker).create()
    send(late, lines)
    with Daemon(topics, rigged=True, **IMPATIENT) as daemon, Daemon(idle) as leaver:
        leaver.ready()
        drain(topics, daemon)
        daemon.freeze_in_next_transaction()
        send(topics, during)
        daemon.wait_frozen()
        mortal_broker.kill()
        daemon.thaw()

        with Daemon(late, **IMPATIENT) as latecomer:
            leaver.stop()
            for each in (daemon, latecomer):
                unready(each)
                wait_until(lambda each=each: each.metric("kafka_failures_total"), "a deadline")
            assert f"Cannot reach Kafka at {mortal_broker.bootstrap}" in latecomer.get("/readyz")[1]

            mortal_broker.start()
            send(topics, after)
            drain(topics, daemon.ready())
            drain(late, latecomer.ready())
        assert daemon.metric("restores_total") >= 2
    assert_equals_replay(topics, lines)
    assert_equals_replay(late, lines)


def test_a_broker_that_hangs_with_its_connections_open(broker, topics):
    lines = simulated()
    with Daemon(topics.create(), kafka_timeout_seconds=3, **QUICK) as daemon:
        daemon.ready()
        with Trickle(topics, lines, rate=1000):
            wait_until(lambda: daemon.metric("ticks_total"), "the first ticks")
            os.killpg(broker._launcher.pid, signal.SIGSTOP)
            try:
                unready(daemon)
                wait_until(lambda: daemon.events(FAILED), "a deadline")
            finally:
                os.killpg(broker._launcher.pid, signal.SIGCONT)
        drain(topics, daemon)
    assert_equals_replay(topics, lines)


def test_sigterm_while_waiting_for_a_broker(topics):
    with Daemon(topics, bootstrap=f"127.0.0.1:{free_port()}") as daemon:
        wait_until(lambda: daemon.events(FAILED), "a failure")
        daemon.stop()


def test_an_outage_over_the_end_of_the_day_does_not_close_it(mortal_broker, topics):
    day = "2026-12-21"
    lines = [event("settlement", "GFF27", "2026-12-18", price="350")]
    lines += [event("trade", "GFF27", day, price="351")]
    delayed = [event("settlement", "GFF27", day, price="356")]
    send(topics.create(), lines)
    noon = datetime.fromisoformat(f"{day}T12:00-06:00")
    with Daemon(topics, now=noon, **QUICK) as daemon:
        drain(topics, daemon)
        mortal_broker.kill()
        daemon.set_clock(noon.replace(hour=16, minute=30))
        unready(daemon)
        assert not daemon.events("timer closes the day")
        daemon.freeze()  # so that the feed is the first to find the broker back
        mortal_broker.start()
        send(topics, delayed)
        daemon.thaw()
        wait_until(lambda: len(changes(topics, "day_complete")) == 2, "the timer")
    assert_equals_replay(topics, lines + delayed)


def test_a_producer_idle_past_the_expiry_of_its_id(mortal_broker, topics):
    mortal_broker.properties |= {
        "transactional.id.expiration.ms": 2000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 500,
        "producer.id.expiration.ms": 2000,
        "producer.id.expiration.check.interval.ms": 500,
    }
    mortal_broker.restart()
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        time.sleep(5)
        send(topics, after)
        drain(topics, daemon)
        assert any("InvalidProducerIdMapping" in each["cause"] for each in daemon.events(FAILED))
    assert_equals_replay(topics, lines)
