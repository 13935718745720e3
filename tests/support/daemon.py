"""The real daemon as a child process.

A rigged one is the same command started through this module, which lets a test set its clock,
count its traffic, stall its work loop, or freeze it just before it commits listings.
"""

import asyncio
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

from prometheus_client import Counter
from prometheus_client.parser import text_string_to_metric_families

from tests.support import COMMAND, ROOT
from tests.support.kafka import free_port, wait_until

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Daemon:
    """`with Daemon(topics, some_setting=...) as daemon`. Killed on the way out if it still runs."""

    def __init__(self, topics, *args, now=None, rigged=False, command=COMMAND, **settings):
        self.port = free_port()
        self._home = tempfile.TemporaryDirectory(prefix="daemon-")
        self.home = Path(self._home.name)
        env = topics.env(**{"http_host": "127.0.0.1", "http_port": self.port} | settings)
        if rigged or now:
            command = [sys.executable, "-m", "tests.support.daemon", str(self.home)]
            self.set_clock(now or datetime.now(UTC))
        with (self.home / "log").open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "run", *map(str, args)], env=env, cwd=ROOT, stdout=log, stderr=log
            )

    def __enter__(self):
        return self

    def __exit__(self, failed, *_):
        self.close(show_log=failed is not None)

    def close(self, show_log=False):
        self.kill()
        if show_log:
            print(f"--- log of daemon {self.process.pid}\n{self.log()[-2500:]}")
        self._home.cleanup()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self, number=signal.SIGTERM):
        """SIGTERM, which must end it cleanly within 10 s."""
        self.process.send_signal(number)
        assert self.process.wait(10) == 0, self.log()

    def refusal(self):
        """Wait for it to refuse to work, and return what it said, unwrapped."""
        assert self.process.wait(90) == 2, self.log()
        assert "Traceback" not in self.log()
        said = [line for line in self.log().splitlines() if not line.startswith("{")]
        return " ".join(" ".join(said).split())

    def log(self):
        return (self.home / "log").read_text()

    def events(self, name=None):
        lines = self.log().split("\n")[:-1]
        entries = (json.loads(line) for line in lines if line.startswith("{"))
        return [entry for entry in entries if name in (None, entry["event"])]

    def get(self, path):
        """The status and body, or (None, "") while nothing answers."""
        assert self.process.poll() is None, self.log()
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200, "the daemon to be ready")
        return self

    def samples(self, name, **labels):
        return [
            sample
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name.removeprefix("strikelister_") == name
            and labels.items() <= sample.labels.items()
        ]

    def metric(self, name, **labels):
        """The sum of the matching samples, or None if there is none."""
        found = self.samples(name, **labels)
        return sum(sample.value for sample in found) if found else None

    def verdict(self, product):
        """The reasons that the gauge gives."""
        samples = self.samples("verdict", product=product)
        return {sample.labels["reason"] for sample in samples if sample.value}

    def set_clock(self, now):
        """A rigged daemon's clock jumps to `now`, and runs on from there."""
        (self.home / "next").write_text(str(now.timestamp() - time.time()))
        (self.home / "next").replace(self.home / "offset")

    def traffic(self):
        """How many connections a rigged daemon has opened to Kafka, and the bytes it has read."""
        return {name: self.metric(f"rig_{name}_total") for name in ("connections", "bytes")}

    def freeze_in_next_transaction(self):
        (self.home / "freeze").touch()

    def wait_frozen(self):
        wait_until(lambda: not (self.home / "freeze").exists(), "the daemon's next transaction")

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def stall(self):
        """A rigged daemon's next read of a partition never returns, while HTTP goes on."""
        (self.home / "stall").touch()

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)


def _rigged_main(home):
    from strikelister.cli.main import main
    from strikelister.daemon import metrics, timer
    from strikelister.kafka.clients import Producer
    from strikelister.kafka.reader import Follower

    commit = Producer.commit_transaction

    async def commit_or_freeze(producer):
        written = {each.topic for each in producer._txn_manager.txn_partitions}
        if os.environ["STRIKELISTER_LISTINGS_TOPIC"] in written and (home / "freeze").exists():
            (home / "freeze").unlink()
            os.kill(os.getpid(), signal.SIGSTOP)
        await commit(producer)

    poll = Follower.poll

    async def poll_or_stall(follower, *args, **options):
        if (home / "stall").exists():
            await asyncio.Event().wait()
        return await poll(follower, *args, **options)

    connections = Counter("rig_connections", "Opened.", registry=metrics.registry)
    received = Counter("rig_bytes", "Read.", registry=metrics.registry)
    streams = asyncio.StreamReader
    connect, feed = streams.set_transport, streams.feed_data

    def clock():
        return datetime.fromtimestamp(time.time() + float((home / "offset").read_text()), UTC)

    Producer.commit_transaction = commit_or_freeze
    Follower.poll = poll_or_stall
    streams.set_transport = lambda *given: connections.inc() or connect(*given)
    streams.feed_data = lambda stream, data: received.inc(len(data)) or feed(stream, data)
    timer.host_time = clock
    main()


if __name__ == "__main__":
    _rigged_main(Path(sys.argv.pop(1)))
