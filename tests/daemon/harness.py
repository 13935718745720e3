"""Feed the daemon, and hold what it committed against `replay`. Kafka is used through
confluent-kafka, so that nothing here shares a fault with the daemon's client."""

import contextlib
import functools
import hashlib
import json
import sys
import threading
import time
from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaException,
    Producer,
    TopicPartition,
)

from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Board
from strikelister.wire.outbound import decode
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

PRODUCTS = {"GF", "KE", "ZC", "ZM", "ZW"}
QUICK = {"session_timeout_seconds": 3}  # how long a killed replica keeps its partitions
BY_KEY = -1


@functools.cache
def simulated(days=10, ticks=100):
    """All five products, over a monthly expiry and a holiday, long enough ago to need no timer."""
    done = cli("simulate", "--start", "2024-05-20", "--days", days, "--ticks", ticks, "--seed", 7)
    assert done.returncode == 0, done.stderr
    return tuple(done.stdout.splitlines())


def event(kind, symbol, day, **fields):
    return json.dumps({"type": kind, "symbol": symbol, "trade_date": day, **fields})


def chicago(text):
    """In winter."""
    return datetime.fromisoformat(f"{text}-06:00")


def parts(lines, count):
    return [lines[len(lines) * n // count : len(lines) * (n + 1) // count] for n in range(count)]


@functools.cache
def product_of(symbol):
    return symbol if symbol in PRODUCTS else load_rules("as-written").product_of(symbol)


def keyed(lines):
    return ((product_of(json.loads(line)["symbol"]), line) for line in lines)


def send(topics, lines, **config):
    """As a feed would: keyed by product, and placed by librdkafka's copy of Java's partitioner."""
    options = {"partition": BY_KEY, "partitioner": "murmur2_random", **config}
    topics.broker.produce(topics.ticks, keyed(lines), **options)


class Trickle:
    """Sends the lines from a thread, at `rate` a second, and on leaving all that remain."""

    def __init__(self, topics, lines, rate):
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=send, args=(topics, self._paced(lines, rate)))

    def _paced(self, lines, rate):
        for number, line in enumerate(lines):
            if number % 20 == 0:
                self._hurry.wait(20 / rate)
            yield line

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._hurry.set()
        self._thread.join()


def drain(topics, *daemons):
    """Wait until all the input is committed as read."""
    # Not the admin client: its list_offsets can hang while a broker is coming back.
    onlooker = Consumer(topics.broker.config(group_id=topics.group, enable_auto_commit=False))

    def done():
        for daemon in daemons:
            assert daemon.process.poll() is None, daemon.log()
        with contextlib.suppress(KafkaException):
            numbers = onlooker.list_topics(topics.ticks, 10).topics[topics.ticks].partitions
            read = onlooker.committed([TopicPartition(topics.ticks, n) for n in numbers], 10)
            return read and all(at.offset == end_of(at) for at in read)

    def end_of(at):
        return onlooker.get_watermark_offsets(TopicPartition(at.topic, at.partition), 10)[1]

    with contextlib.closing(onlooker):
        wait_until(done, "the daemon to read all its input", timeout=180)


def tuned(*assignments):
    """The command of a daemon with other constants, such as `timer.MOST_WAIT_SECONDS = 8`."""
    modules = ", ".join({each.partition(".")[0] for each in assignments})
    source = [f"from strikelister.daemon import {modules}", *assignments]
    source += ["from strikelister.cli.main import main", "main()"]
    return [sys.executable, "-c", "\n".join(source)]


def work(topics, **settings):
    """One life of the daemon, which reads all that there is."""
    with Daemon(topics, **settings) as daemon:
        drain(topics, daemon.ready())
        daemon.stop()


def replay(lines, *options):
    done = cli("replay", "-", "--format", "jsonl", *options, input="\n".join(lines))
    assert done.returncode == 0, done.stderr
    return done.stdout.encode().splitlines()


replayed = functools.cache(replay)


def by_product(values):
    grouped = defaultdict(list)
    for value in values:
        grouped[json.loads(value)["product"]].append(value)
    return grouped


def listings(topics, at_least=0):
    """The committed output, once its keys, sequence numbers and checksums are proved."""
    records = topics.broker.read(topics.listings, at_least)
    counts, ladders = defaultdict(int), defaultdict(lambda: defaultdict(set))
    for record in records:
        change = json.loads(record.value())
        product = change["product"]
        assert record.key().decode() == product
        counts[product] += 1
        assert change["seq"] == counts[product]
        match change["type"]:
            case "strikes_added":
                ladders[product][change["series"]].update(change["strikes"])
            case "strikes_delisted":
                ladders[product][change["series"]].difference_update(change["strikes"])
            case "series_expired":
                ladders[product].pop(change["series"], None)
            case "day_complete":
                text = "".join(
                    f"{series}:{','.join(sorted(strikes, key=Decimal))}\n"
                    for series, strikes in sorted(ladders[product].items())
                    if strikes
                )
                assert change["checksum"] == hashlib.sha256(text.encode()).hexdigest()
    return [record.value() for record in records]


def boards(topics):
    """The last committed board of each product."""
    last = {record.key().decode(): record.value() for record in topics.broker.read(topics.boards)}
    return {product: json.loads(value) for product, value in last.items() if value}


def assert_boards(topics):
    """Every board that was ever committed is the fold of the listings up to its `seq`, and each
    product's last has them all. Returns those last ones."""
    published = by_product(listings(topics))
    seqs = {product: len(records) for product, records in published.items()}

    def caught_up():
        return {product: board["seq"] for product, board in boards(topics).items()} == seqs

    wait_until(caught_up, "the boards to reach the end of the listings")
    folds = defaultdict(Board)
    for record in filter(lambda each: each.value(), topics.broker.read(topics.boards)):
        product, seq = record.key().decode(), json.loads(record.value())["seq"]
        assert seq >= folds[product].seq, f"the board of {product} went back"
        for listing in published[product][folds[product].seq : seq]:
            folds[product].apply(decode(listing))
        assert json.loads(record.value()) == json.loads(folds[product].encode())
    return boards(topics)


def state(topics):
    return {record.key(): record.value() for record in topics.broker.read(topics.state)}


def fence(topics, partition=0):
    """As another replica would, so that whoever has the partition must restore it."""
    config = topics.broker.config(transactional_id=f"{topics.state}-{partition}")
    Producer(config).init_transactions(60)


def count_uncommitted_too(topics, topic):
    """How many records a reader with the wrong isolation level would see."""
    config = topics.broker.config(
        group_id="tests", isolation_level="read_uncommitted", enable_partition_eof=True
    )
    consumer = Consumer(config)
    consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
    count = 0
    while not consumer.poll(60).error():
        count += 1
    consumer.close()
    return count


def changes(topics, kind):
    return [each for each in map(json.loads, listings(topics)) if each["type"] == kind]


def assert_output(topics, expected, dead_letters=0):
    """Byte for byte, each product in its order. Call drain first."""
    assert expected
    assert by_product(listings(topics, len(expected))) == by_product(expected)
    assert len(topics.broker.read(topics.dead_letters, dead_letters)) == dead_letters


def assert_equals_replay(topics, lines, dead_letters=0):
    assert_output(topics, replayed(tuple(lines)), dead_letters)


@contextlib.contextmanager
def stopwatch(what):
    """Prints, and asserts nothing: run pytest with -s to see it."""
    began = time.monotonic()
    yield
    print(f"{what}: {time.monotonic() - began:.1f} s")
