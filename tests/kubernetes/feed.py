"""A steady feed of simulated days, and how long each waited for its listings."""

import contextlib
import json
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from tests.daemon.harness import PRODUCTS, send
from tests.support import COMMAND
from tests.support.kafka import wait_until

DAY_SECONDS = 2
LIMIT_SECONDS = 60


class Feed:
    """Nothing is sent until start(), since it is the chart that creates the topics."""

    def __init__(self, topics):
        self.sent = []
        self.today = ""  # the last trade date that was sent
        self._topics = topics
        self._closed = {}  # when each trade date's last tick was sent
        self._listed = {}  # when each (product, trade date) was seen to be complete
        self._turn = threading.RLock()
        self._ending = threading.Event()
        self._threads, self._work = ThreadPoolExecutor(2), []

    def __enter__(self):
        options = ["--start=2012-01-03", "--days=3000", "--ticks=5"]
        self._source = subprocess.Popen(
            [*COMMAND, "simulate", *options], stdout=subprocess.PIPE, text=True
        )
        return self

    def __exit__(self, *_):
        self._ending.set()
        with self._source, self._threads, self._turn:
            self._source.kill()

    def start(self):
        self.send_day()
        self._work = [self._threads.submit(work) for work in (self._write, self._read)]

    def send_day(self, by=None):
        """Send the next day at once, or have `by` send its lines."""
        with self._turn:
            lines, closes = [], 0
            while closes < len(PRODUCTS):
                lines.append(self._source.stdout.readline().strip())
                closes += json.loads(lines[-1])["type"] == "close"
            by(lines) if by else send(self._topics, lines)
            self.sent += lines
            self.today = json.loads(lines[-1])["trade_date"]
            self._closed[self.today] = time.monotonic()

    @contextlib.contextmanager
    def paused(self):
        """With all that was sent listed."""
        with self._turn:
            self._await_day(self.today)
            yield

    def await_listing(self, since):
        """Wait for a new day. Since that moment, none may have waited too long to be listed."""
        self.send_day()
        self._await_day(self.today)
        longest = max(
            listed - max(since, self._closed.get(day, listed))
            for (_, day), listed in self._listed.copy().items()
            if listed > since
        )
        print(f"[longest wait for a listing: {longest:.0f} s]", end=" ")
        assert longest <= LIMIT_SECONDS

    def _await_day(self, day):
        def complete():
            for work in self._work:
                assert not work.done(), work.exception()
            return all((product, day) in self._listed for product in PRODUCTS)

        wait_until(complete, f"the listings of {day}", 2 * LIMIT_SECONDS)

    def _write(self):
        while not self._ending.wait(DAY_SECONDS):
            self.send_day()

    def _read(self):
        config = self._topics.broker.config(
            group_id="stories", enable_auto_commit=False, isolation_level="read_committed"
        )
        with contextlib.closing(Consumer(config)) as consumer:
            consumer.assign([TopicPartition(self._topics.listings, 0, OFFSET_BEGINNING)])
            while not self._ending.is_set():
                for message in consumer.consume(10_000, 0.2):
                    record = {} if message.error() else json.loads(message.value())
                    if record.get("type") == "day_complete":
                        self._listed[record["product"], record["trade_date"]] = time.monotonic()
