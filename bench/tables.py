"""`replay` of ticks in CSV: its time against the last release, and its memory as it grows."""

import subprocess
import time
from contextlib import suppress
from itertools import islice
from pathlib import Path

import orjson
import psutil

from bench import feeds
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import Rig, peak_megabytes
from tests.support import COMMAND, release

MILLION = 1_000_000


def measure(rig: Rig, report: Report) -> None:
    if not feeds.CORN_DAY.exists():
        report.figure("not measured", "../shared/data has no corn day")
        return
    path, expected = _table(rig, MILLION)
    old = release.python("-m", "strikelister")
    rounds = [(_replay(COMMAND, path, expected), _replay(old, path, None)) for _ in range(ROUNDS)]
    (ours, our_memory), (theirs, their_memory) = (
        zip(*runs, strict=True) for runs in zip(*rounds, strict=True)
    )
    report.figure("a million rows", spread(ours, ".1f", " s"))
    report.figure(f"  release {release.FIRST}", spread(theirs, ".1f", " s"))
    report.figure("  its memory", spread(their_memory, ".0f", " MB"))
    report.at_least("a million rows of CSV, against the release", ratios(theirs, ours), 3, "×")
    report.at_most("memory at a million rows", our_memory, 150, " MB")

    seconds, megabytes = _replay(COMMAND, *_table(rig, 10 * MILLION))
    report.figure("ten million rows, once", f"{seconds:.0f} s")
    report.at_most("memory at ten million rows", [megabytes], 150, " MB")


def _table(rig: Rig, rows: int) -> tuple[Path, list[bytes]]:
    """So many of the corn days' prices as CSV, and what they list when sent as JSON Lines."""
    prices = (line for line in feeds.corn(rows // MILLION + 1) if b'"price"' in line)
    feed, path = rig.feed("rows", islice(prices, rows)), rig.home / "ticks.csv"
    with path.open("w") as file:
        file.write("time,symbol,type,price\n")
        for it in map(orjson.loads, feed):
            moment = it.get("ts") or f"{it['trade_date']}T20:00:00Z"
            file.write(f"{moment},{it['symbol']},{it['type']},{it['price']}\n")
    return path, feed.expected


def _replay(command: list[str], path: Path, expected: list[bytes] | None) -> tuple[float, float]:
    """The whole command's seconds, and its resident megabytes at the peak."""
    began, output = time.perf_counter(), path.with_suffix(".out")
    with output.open("wb") as file:
        arguments = [*command, "replay", str(path), "--format=jsonl"]
        child = subprocess.Popen(arguments, stdout=file, stderr=subprocess.DEVNULL)
        megabytes = 0.0
        while child.poll() is None:
            with suppress(OSError, psutil.Error):  # it has just ended
                megabytes = max(megabytes, peak_megabytes(child.pid))
            time.sleep(0.05)
    seconds = time.perf_counter() - began
    expect(child.returncode == 0, f"`replay` refused some of {path.name}")
    expect(expected in (None, output.read_bytes().splitlines()), "the table listed something else")
    return seconds, megabytes
