"""Fetch, time and check the Kafka Streams application in streams/."""

import contextlib
import subprocess
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import orjson

from bench.report import expect
from bench.rig import Rig
from tests.support import ROOT, tool

SOURCE = Path(__file__).with_name("streams")
JARS: Path = ROOT / ".cache" / "kafka-streams"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies"
JVM = ["-Xms1g", "-Xmx1g", "-XX:+UseParallelGC", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error"]
WARM_UP_ROUNDS = 2

Ranges = dict[str, tuple[float, float]]  # each symbol's lowest and highest price


class Streams:
    """One JVM for every round, so that its compiled code stays warm."""

    def __init__(self, rig: Rig, java: "subprocess.Popen[str]") -> None:
        self._rig = rig
        self._java = java

    def clear(self, topics: Iterable[str], count: int, expected: Ranges) -> float:
        """The seconds that a new application takes to find corn's highs and lows in these."""
        java, output = self._java, f"highs-and-lows-{uuid.uuid4().hex[:8]}"
        assert java.stdin and java.stdout
        self._rig.broker.create_topic(output)
        print(",".join(topics), output, count, file=java.stdin, flush=True)
        seconds = java.stdout.readline()
        expect(bool(seconds), "Kafka Streams ended; running its source needs a JDK")
        published = map(orjson.loads, self._rig.broker.values(output))
        prices = ((symbol, price) for symbol, *both in published for price in both)
        expect(_ranges(prices) == expected, "Kafka Streams missed a high or a low")
        return float(seconds)


@contextlib.contextmanager
def kafka_streams(rig: Rig) -> Iterator[Streams]:
    _fetch_jars()
    program = [tool("java"), *JVM, "-cp", f"{JARS}/*", SOURCE / "HighsAndLows.java"]
    with subprocess.Popen(
        [*program, rig.broker.bootstrap, rig.home / "streams"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as java:
        try:
            yield Streams(rig, java)
        finally:
            java.kill()


def ranges_of(messages: Iterable[bytes]) -> Ranges:
    ticks = (tick for tick in map(orjson.loads, messages) if "price" in tick)
    return _ranges({(tick["symbol"], float(tick["price"])) for tick in ticks})


def _ranges(prices: Iterable[tuple[str, float]]) -> Ranges:
    ranges: Ranges = {}
    for symbol, price in prices:
        low, high = ranges.get(symbol, (price, price))
        ranges[symbol] = min(low, price), max(high, price)
    return ranges


def _fetch_jars() -> None:
    """Their folder appears whole or not at all."""
    if not JARS.exists():
        with tempfile.TemporaryDirectory(dir=JARS.parent) as work:
            places = [f"-Dmaven.repo.local={work}/repository", f"-DoutputDirectory={work}/jars"]
            maven = [tool("mvn"), "-B", "-q", "-f", SOURCE / "pom.xml"]
            subprocess.run([*maven, *places, COPY_JARS], check=True)
            Path(work, "jars").rename(JARS)
