"""scripts/local-kafka as a user meets it. Every other Kafka test proves that its broker works."""

import os
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from tests.support import tool
from tests.support.kafka import LAUNCHER


def launch(*args, launcher=LAUNCHER, **options):
    return subprocess.run(
        [*launcher, *args], capture_output=True, text=True, timeout=200, **options
    )


@pytest.mark.usefixtures("broker")  # which skips where there can be none
def test_an_interrupt_takes_broker_and_storage_away(tmp_path):
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [*LAUNCHER, "--port=0"], stdout=subprocess.PIPE, text=True, env=env
    ) as launcher:
        try:
            address = launcher.stdout.readline().partition("is ready on ")[2].split()[0]
            host, port = address.split(":")
            assert host == "127.0.0.1"
            socket.create_connection((host, port)).close()
            assert list(tmp_path.glob("*/storage/meta.properties"))
        finally:
            launcher.send_signal(signal.SIGINT)
    assert launcher.returncode == 0
    assert not list(tmp_path.iterdir())
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, port))


def test_a_taken_port_and_a_wrong_property_are_named(broker):
    assert f"port {broker.port} is not free" in launch(f"--port={broker.port}").stderr
    done = launch("--port=0", "--set=num.partitions=many")
    assert done.returncode == 1
    assert "num.partitions" in done.stderr


def test_says_what_it_lacks(tmp_path):
    (tmp_path / "scripts").mkdir()
    elsewhere = [sys.executable, shutil.copy(LAUNCHER[1], tmp_path / "scripts")]

    def lacks():
        done = launch(launcher=elsewhere, env={"PATH": str(tmp_path)})
        assert done.returncode == 3
        return done.stderr

    assert "Java is not installed" in lacks()
    (tmp_path / "java").symlink_to(tool("java"))
    assert "Maven (mvn) is not installed" in lacks()
    (tmp_path / "mvn").write_text("#!/bin/sh\necho '[ERROR] no network'; exit 1")
    (tmp_path / "mvn").chmod(0o755)
    assert "could not fetch the Kafka jars: [ERROR] no network" in lacks()
    assert [path.name for path in (tmp_path / ".cache").iterdir()] == ["kafka.lock"]
