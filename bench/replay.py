"""`replay` against a bare orjson loop over the same file. Both are whole commands."""

import gzip
import subprocess
import sys
import time
from statistics import median

from bench import feeds
from bench.report import Report, expect
from bench.rig import Rig
from tests.support import COMMAND

ROUNDS = 3
BARE = """
import gzip, io, sys
from orjson import loads

def main(path):
    file = io.BufferedReader(gzip.open(path), 1 << 16) if path.endswith(".gz") else open(path, "rb")
    for line in file:
        loads(line)

main(sys.argv[1])
"""


def measure(rig: Rig, report: Report) -> None:
    if feeds.CORN_DAY.exists():
        name, messages = "the corn day", gzip.decompress(feeds.CORN_DAY.read_bytes()).splitlines()
    else:
        name, messages = "a simulated day", list(feeds.simulated(days=1, ticks=200_000))
    feed = rig.feed("day", messages)
    packed = feeds.CORN_DAY if feeds.CORN_DAY.exists() else None
    for form, path in {"gzipped": packed, "unpacked": feed.path}.items():
        if path is None:
            continue
        ours, bare = [], []
        for _ in range(ROUNDS):
            bare.append(_timed([sys.executable, "-c", BARE, str(path)], []))
            ours.append(_timed([*COMMAND, "replay", str(path), "--format=jsonl"], feed.expected))
        report.figure(f"{name}, {form}: replay, bare", f"{median(ours):.2f}, {median(bare):.2f} s")
        report.at_least(f"replay of {name}, {form}", median(bare) / median(ours), 0.3, "×")


def _timed(command: list[str], expected: list[bytes]) -> float:
    began = time.perf_counter()
    printed = subprocess.check_output(command)
    seconds = time.perf_counter() - began
    expect(printed.splitlines() == expected, "`replay` printed something else for the same file")
    return seconds
