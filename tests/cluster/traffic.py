"""What goes on through every fault: a feed, a reader of the listings, and a plain producer."""

import json
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, pairwise

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

from tests.cluster.brokers import ALERT, NODES
from tests.daemon.harness import PRODUCTS, assert_output, drain, keyed, replay
from tests.feeds import firm
from tests.support import COMMAND
from tests.support.kafka import wait_until

DAY_SECONDS = 0.5  # each simulated day ends with a listing of every product
PLAIN_SECONDS = 0.2
SILENT_SECONDS = 2
PATIENT = ALERT | {"message.timeout.ms": 0, "request.timeout.ms": 1500}


class Traffic:
    """`listed` has the moments at which each product's listings could be read, and `acknowledged`
    those at which a plain producer's writes to each of three partitions were acknowledged."""

    products = PRODUCTS

    def __init__(self, topics, seed):
        self.sent = []
        self.settings = {}  # for the daemon
        self.listed = {product: [] for product in self.products}
        self.acknowledged = {partition: [] for partition in range(len(NODES))}
        self._topics, self._seed = topics, seed
        self._plain = f"{topics.group}.plain"
        self._ending = threading.Event()

    def __enter__(self):
        self._topics.broker.create_topic(self._plain, len(NODES))
        self._threads = ThreadPoolExecutor(8)
        self._work = [self._threads.submit(it) for it in (self._feed, self._read, self._write)]
        return self

    def __exit__(self, *_):
        self._ending.set()
        with self._threads:
            for work in self._work:
                work.result()

    def await_flow(self, since, timeout=120):
        """Until every product and the plain producer have moved on twice since that moment."""

        def flowing():
            for work in self._work:
                assert not work.done(), work.exception()
            series = [*self.listed.values(), *self.acknowledged.values()]
            firsts = [next((at for at in each[-2000:] if at > since), None) for each in series]
            return all(firsts) and all(each[-1] > max(firsts) + DAY_SECONDS for each in series)

        wait_until(flowing, "listings of every product", timeout)

    def pauses(self, start, end):
        """The longest gap that began in this time: in any product, and for the plain producer."""
        return tuple(
            max(
                b - a
                for each in series.values()
                for a, b in pairwise(each)
                if b > start and a < end
            )
            for series in (self.listed, self.acknowledged)
        )

    def check(self, replicas):
        """Once it has ended, hold the listings against replay. Return how many there are."""
        drain(self._topics, *replicas)
        expected = replay(self.sent)
        assert_output(self._topics, expected)
        return len(expected)

    def _producer(self, **config):
        return Producer(self._topics.broker.config(**PATIENT | config))

    def _feed(self):
        producer = self._producer(enable_idempotence=True, partitioner="murmur2_random")
        options = ["--start=2012-01-03", "--days=3000", "--ticks=5", f"--seed={self._seed}"]
        with subprocess.Popen([*COMMAND, "simulate", *options], stdout=subprocess.PIPE) as feed:
            closes = 0
            for product, line in keyed(line.decode().strip() for line in feed.stdout):
                producer.produce(self._topics.ticks, line, product)
                self.sent.append(line)
                closes += json.loads(line)["type"] == "close"
                if closes == len(PRODUCTS):
                    closes = 0
                    producer.poll(0)
                    if self._ending.wait(DAY_SECONDS):
                        break
            feed.kill()
        assert producer.flush(120) == 0

    def _read(self):
        """librdkafka can stay with a leader that is cut off, so a silent reader is replaced."""
        config = {"isolation_level": "read_committed", "fetch_wait_max_ms": 200, **ALERT}
        config = self._topics.broker.config(group_id="reader", enable_auto_commit=False, **config)
        offset = OFFSET_BEGINNING
        while not self._ending.is_set():
            consumer, heard = Consumer(config), time.monotonic()
            consumer.assign([TopicPartition(self._topics.listings, 0, offset)])
            while not self._ending.is_set() and time.monotonic() - heard < SILENT_SECONDS:
                records = [it for it in consumer.consume(10_000, 0.05) if not it.error()]
                for key in {it.key() for it in records}:
                    heard, offset = time.monotonic(), records[-1].offset() + 1
                    self.listed[key.decode()].append(heard)
            self._threads.submit(consumer.close)

    def _write(self):
        def note(error, record):
            if not error:
                self.acknowledged[record.partition()].append(time.monotonic())

        producer = self._producer(acks="all")
        while not self._ending.is_set():
            for partition in self.acknowledged:
                producer.produce(self._plain, b"plain", partition=partition, on_delivery=note)
            until = time.monotonic() + PLAIN_SECONDS
            while (left := until - time.monotonic()) > 0.001:
                producer.poll(left)


class FirmsTraffic(Traffic):
    """Real prices on a firm's own topics, which have an idle partition and one misdated record."""

    products = firm.PRODUCTS
    START, PARTITIONS = "2015-07", 6

    def __init__(self, topics, seed):
        super().__init__(topics, seed)
        self._feeds = firm.Feeds(topics, **PATIENT).create(self.PARTITIONS)
        self._records = firm.records(self.START, "2022")
        self.settings = {"feeds": self._feeds.setting()}

    def _feed(self):
        place = firm.by_symbol(self.PARTITIONS - 1)
        for day, records in groupby(self._records, lambda sent: sent.day):
            misdated = [firm.trade("2015-07-27", "ZCZ15", 401)] if day == "2015-07-08" else []
            self._feeds.send([*records, *misdated], place)
            self.sent.append(day)
            if self._ending.wait(DAY_SECONDS):
                break

    def check(self, replicas):
        """The listings must be replay's of the ticks, and each open that of the prices in order."""
        last_day, topics = self.sent[-1], self._topics
        listings, span = self._feeds.listings(last_day), (self.START, f"{last_day}~")
        assert firm.opens(listings, *span) == firm.expected(*span)
        ticks = topics.broker.values(topics.ticks)
        assert len(ticks) == len(set(ticks)), "a price was relayed twice"
        assert_output(topics, firm.replayed(ticks), dead_letters=1)
        return len(listings)
