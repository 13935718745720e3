"""examples/databento/live.py with Databento's real client, against a gateway on loopback."""

import contextlib
import hashlib
import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec
from subprocess import PIPE

import databento_dbn as db
import pytest

from tests.files.databento.feed import book, header, mapping, ns, settlement, trade
from tests.support import COMMAND, ROOT

pytestmark = pytest.mark.skipif(not find_spec("databento"), reason="databento is not installed")

KEY = "db-" + "0" * 29  # made up
HEARTBEAT = db.SystemMsg(ns("15:01"), "Heartbeat", db.SystemCode.HEARTBEAT)
PATIENCE = 120


class Gateway:
    """Speaks the gateway's side of the protocol to one run of the recipe."""

    def __init__(self, stack, *flags):
        self._stack = stack
        self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(PATIENCE)
        address = ["--gateway=127.0.0.1", f"--port={self._listener.getsockname()[1]}"]
        command = [sys.executable, ROOT / "examples/databento/live.py", *address, *flags]
        self.recipe = self.start(command, stdout=PIPE, env=os.environ | {"DATABENTO_API_KEY": KEY})

    def start(self, command, **options):
        process = self._stack.enter_context(subprocess.Popen(command, stderr=PIPE, **options))
        self._stack.callback(process.kill)
        return process

    def greet(self, answer="success=1|session_id=1"):
        self.connection = self._stack.enter_context(self._listener.accept()[0])
        self.connection.settimeout(PATIENCE)
        lines = self._stack.enter_context(self.connection.makefile())
        self._requests = (
            dict(pair.split("=") for pair in line.strip().split("|")) for line in lines
        )
        self.send(b"lsg_version=1\ncram=challenge\n")
        self.login = next(self._requests)
        self.send(f"{answer}\n".encode())

    def open_session(self):
        """Return the subscriptions, once the client has asked for its data."""
        self.greet()
        subscriptions = []
        while "start_session" not in (request := next(self._requests)):
            subscriptions.append(request)
        return subscriptions

    def send(self, *records):
        self.connection.sendall(b"".join(map(bytes, records)))

    def hang_up(self):
        self.connection.shutdown(socket.SHUT_RDWR)

    def last_words(self):
        assert self.recipe.wait(PATIENCE) == 1
        return self.recipe.stderr.read().decode().splitlines()[-1]


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def test_the_feed_reaches_kafka_and_a_slow_readers_warning_is_passed_on(stack, broker, topics):
    broker.create_topic(topics.ticks)
    gateway = Gateway(stack)
    send = gateway.start([*COMMAND, "send", "-"], stdin=gateway.recipe.stdout, env=topics.env())

    asked = {request["schema"]: request for request in gateway.open_session()}
    assert gateway.login["slow_reader_behavior"] == "warn"
    assert gateway.login["auth"].startswith(hashlib.sha256(f"challenge|{KEY}".encode()).hexdigest())
    assert {name: each["start"] for name, each in asked.items()} == dict.fromkeys(
        ["definition", "statistics", "mbp-1", "trades"], "0"
    )
    slow = db.SystemMsg(ns("15:02"), "Falling behind", db.SystemCode.SLOW_READER_WARNING)
    gateway.send(header(), mapping(1, "GFH7"), HEARTBEAT, book(1, 350, None), slow)
    gateway.send(settlement(1, 351))

    sent = map(json.loads, broker.values(topics.ticks, 2))
    assert [(message["type"], message["price"]) for message in sent] == [
        ("bid", "350"),
        ("settlement", "351"),
    ]
    assert b"too slowly in the hour from 2026-12-21 15:00 UTC" in send.stderr.readline()
    gateway.hang_up()
    assert gateway.last_words() == "live.py: the gateway closed the connection"
    assert send.wait(PATIENCE) == 0


def test_when_kafka_fails_on_a_quiet_feed_both_programs_end(stack):
    """No message follows the failure, so neither may wait for one."""
    deaf = stack.enter_context(socket.socket())
    deaf.bind(("127.0.0.1", 0))
    gateway = Gateway(stack)
    command = [*COMMAND, "send", "-", f"--bootstrap=127.0.0.1:{deaf.getsockname()[1]}"]
    send = gateway.start(command, stdin=gateway.recipe.stdout)
    gateway.recipe.stdout.close()
    gateway.open_session()

    gateway.send(header(), mapping(1, "ZCH7"))
    assert send.wait(PATIENCE) == 2
    assert b"Kafka" in send.stderr.read()
    gateway.send(HEARTBEAT)
    assert "the reader has gone" in gateway.last_words()


@pytest.mark.parametrize("records", [0, 5000], ids=["a silent gateway", "a reader that is stuck"])
def test_a_stall_ends_the_recipe(stack, records):
    gateway = Gateway(stack, "--patience=1")
    gateway.open_session()
    with contextlib.suppress(ConnectionError):  # more than a pipe holds, and nobody reads it
        gateway.send(header(), *[trade(1, 443)] * records)
    assert "nothing has been passed on for 1 s" in gateway.last_words()


def test_a_refused_key_is_named(stack):
    gateway = Gateway(stack)
    gateway.greet("success=0|error=Authentication failed.")
    assert gateway.last_words() == "live.py: Authentication failed."
