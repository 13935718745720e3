"""`send` ends when Kafka fails, though its input is silent."""

import socket
import time
from contextlib import suppress

import pytest

from strikelister.admin.publishing import publish
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from tests.support.market import rule_set


def test_a_reader_that_misses_the_interruption_gets_another():
    """A signal that comes just before a read begins does not end that read."""
    slept_through = []

    def messages():
        with suppress(BaseException):
            time.sleep(20)
        time.sleep(20)
        slept_through.append(True)
        yield b"{}"

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = KafkaSettings(bootstrap=f"127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(UserError, match="Kafka"):
            publish(settings, rule_set(), messages())
    assert not slept_through
