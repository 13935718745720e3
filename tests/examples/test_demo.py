"""scripts/demo, with Kafka and without."""

import contextlib
import html
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
import urllib.request

import pytest

from tests.support import ROOT, tool
from tests.support.kafka import wait_until


def parents():
    table = subprocess.check_output([tool("ps"), "-A", "-o", "pid=", "-o", "ppid="], text=True)
    return dict(map(int, line.split()) for line in table.splitlines())


@contextlib.contextmanager
def demo(home, stdout=subprocess.PIPE, **more):
    env = os.environ | {"TMPDIR": str(home), "STRIKELISTER_RULES": "not-for-the-demo"} | more
    pipes = {"stdout": stdout, "stderr": subprocess.STDOUT, "text": True}
    command = [sys.executable, ROOT / "scripts" / "demo"]
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as process:
        try:
            yield process
            process.wait(120)
        finally:
            process.terminate()
    assert not list(home.iterdir())


def until_output(process):
    """Read on to the first change, and return the text so far and every process started."""
    text = ""
    while " adds " not in text:
        line = process.stdout.readline()
        assert line, text
        text += line
    table = parents()
    children = {pid for pid, parent in table.items() if parent == process.pid}
    children |= {pid for pid, parent in table.items() if parent in children}
    assert len(children) >= 3  # the launcher, the broker and the daemon
    return text, children


def changes(text):
    return [line for line in text.splitlines() if line.startswith("  ")]


def closes(text):
    """Within a day, the feeds' partitions come in any order."""
    return [line for line in changes(text) if " complete, " in line]


@pytest.fixture
def without_java(tmp_path):
    with demo(tmp_path, PATH=str(tmp_path), JAVA_HOME="") as process:
        text = process.stdout.read()
    assert process.returncode == 0, text
    return text


def test_without_java_it_says_so_and_replays(without_java):
    assert "Java is not installed" in without_java
    assert "through `replay`" in without_java
    for word in (" adds ", " withdraws ", " delists ", " complete"):
        assert any(word in line for line in changes(without_java))


@pytest.mark.usefixtures("broker")  # which skips where there can be none
def test_with_kafka_it_shows_the_same_days_and_cleans_up(tmp_path, without_java):
    with demo(tmp_path) as process:
        text, children = until_output(process)
        text += process.stdout.read()
    assert process.returncode == 0, text
    assert "arrives on strikelister.listings" in text
    assert "The desk's page is at http://127.0.0.1:" in text
    assert closes(text) == closes(without_java) != []
    assert not children & parents().keys()


@pytest.mark.usefixtures("broker")
def test_on_a_terminal_it_stays_up_with_a_price_to_review(tmp_path):
    ours, theirs = pty.openpty()
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    with os.fdopen(ours) as terminal, demo(tmp_path, stdout=theirs) as process:
        os.close(theirs)
        text = ""
        while "Ctrl-C" not in text:
            text += terminal.readline()
        address = re.search(r"page is at (\S+)", text)[1]

        def page():
            with contextlib.suppress(OSError), fetch(address, timeout=60) as answer:
                return answer.read().decode()
            return ""

        wait_until(lambda: "ZCZ25 settlement at" in page(), "the mistyped settlement")
        offered = re.sub("<[^>]*>", "", re.search('(?s)-mend-command">(.*?)</code>', page())[1])
        meant = re.search(r"It should be ([\d.]+\d)", text)[1]
        command = shlex.split(
            html.unescape(offered).replace("PRICE", meant).replace("NAME", "desk-1")
        )
        assert "--bootstrap" in command  # It goes to the demo's own broker.
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stdout + done.stderr
        wait_until(lambda: "Tomorrow is ready" in page(), "the correction")
        os.killpg(process.pid, signal.SIGINT)
    assert process.returncode == 0
    assert not page()


@pytest.mark.usefixtures("broker")
def test_ctrl_c_cleans_up_too(tmp_path):
    with demo(tmp_path) as process:
        _, children = until_output(process)
        os.killpg(process.pid, signal.SIGINT)
        text = process.stdout.read()
    assert process.returncode == 130
    assert "Traceback" not in text
    assert not children & parents().keys()
