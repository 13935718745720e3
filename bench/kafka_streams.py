"""Fetch, warm up, time and check the Kafka Streams application in streams/."""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import orjson

from bench.feeds import Feed
from bench.report import expect
from bench.rig import Backlog, Rig
from tests.support import ROOT, tool

SOURCE = Path(__file__).with_name("streams")
JARS: Path = ROOT / ".cache" / "kafka-streams"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies"
JVM = ["-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"]
WARM_UP_ROUNDS = 2


@contextlib.contextmanager
def kafka_streams(rig: Rig, backlog: Backlog) -> Iterator[Callable[[], float]]:
    """Yield a function that has a warm JVM clear the backlog, and returns the seconds it took."""
    _fetch_jars()
    expected, broker = _highs_and_lows(backlog.feed), rig.broker
    program = [tool("java"), *JVM, "-cp", f"{JARS}/*", SOURCE / "HighsAndLows.java"]
    with subprocess.Popen(
        [*program, broker.bootstrap, rig.home / "streams"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as java:

        def clear() -> float:
            assert java.stdin and java.stdout
            output = rig.topics().listings
            print(backlog.topics.ticks, output, backlog.feed.count, file=java.stdin, flush=True)
            seconds = java.stdout.readline()
            expect(bool(seconds), "Kafka Streams ended; running its source needs a JDK")
            published = [orjson.loads(value) for value in broker.values(output)]
            expect(published == expected, "Kafka Streams did not publish each high and low once")
            return float(seconds)

        try:
            for _ in range(WARM_UP_ROUNDS):
                clear()
            yield clear
        finally:
            java.kill()


def _highs_and_lows(feed: Feed) -> list[list[str | float]]:
    ranges: dict[str, tuple[float, float]] = {}
    news: list[list[str | float]] = []
    for tick in map(orjson.loads, feed):
        symbol = tick["symbol"]
        if "price" in tick:
            price = float(tick["price"])
            low, high = ranges.get(symbol, (price, price))
            if symbol not in ranges or not low <= price <= high:
                ranges[symbol] = min(low, price), max(high, price)
                news.append([symbol, *ranges[symbol]])
        elif tick["type"] == "close":
            ranges = {name: it for name, it in ranges.items() if not name.startswith(symbol)}
    return news


def _fetch_jars() -> None:
    """Their folder appears whole or not at all."""
    if not JARS.exists():
        with tempfile.TemporaryDirectory(dir=JARS.parent) as work:
            places = [f"-Dmaven.repo.local={work}/repository", f"-DoutputDirectory={work}/jars"]
            maven = [tool("mvn"), "-B", "-q", "-f", SOURCE / "pom.xml"]
            subprocess.run([*maven, *places, COPY_JARS], check=True)
            Path(work, "jars").rename(JARS)
