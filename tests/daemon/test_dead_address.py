"""Bootstrap addresses that accept a connection and never answer, like a frozen broker's."""

import contextlib
import socket

import pytest

from tests.daemon.harness import assert_equals_replay, drain, simulated
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.mosquitto import Mirror, Mosquitto


@pytest.fixture
def bootstrap(broker):
    """So many that a command which waited on each in turn would outlast any patience here."""
    with contextlib.ExitStack() as stack:
        dead = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(6)]
        yield ",".join([*(f"127.0.0.1:{it.getsockname()[1]}" for it in dead), broker.bootstrap])


def test_the_daemon_each_command_and_the_mirror_start(topics, bootstrap, tmp_path):
    env, lines = topics.env(bootstrap=bootstrap), simulated(days=2)

    def run(*args, **options):
        done = cli(*args, env=env, timeout=80, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run("topics", "create")
    run("topics", "repair")
    run("send", "-", input="\n".join(lines))
    with Daemon(topics, bootstrap=bootstrap) as daemon:
        drain(topics, daemon.ready())
        assert daemon.metric("kafka_failures_total") == 0
        assert_equals_replay(topics, lines)
        assert "OZCN24" in run("show", "OZCN24")
        run("dead-letters")
        assert "900" in run("request", "OZCN24", "900", "--on=2024-05-22")
    with Mosquitto(tmp_path) as mosquitto:
        with Mirror(tmp_path, env, f"--mqtt-broker=127.0.0.1:{mosquitto.port}") as mirror:
            mirror.says("in step")
        assert "strikelister/ladders/OZCN24" in mosquitto.retained()
