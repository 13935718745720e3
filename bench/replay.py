"""`replay`, timed as a whole command: against a bare orjson loop, and against the last release."""

import gzip
import subprocess
import sys
import time

import orjson

from bench import feeds
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import Rig
from tests.support import COMMAND, release

BARE = """
import gzip, io, sys
from orjson import loads

def main(path):
    file = io.BufferedReader(gzip.open(path), 1 << 16) if path.endswith(".gz") else open(path, "rb")
    for line in file:
        loads(line)

main(sys.argv[1])
"""


def day(rig: Rig, report: Report) -> None:
    if feeds.CORN_DAY.exists():
        feed = rig.feed("day", gzip.decompress(feeds.CORN_DAY.read_bytes()).splitlines())
        files = {"the corn day, gzipped": feeds.CORN_DAY, "the corn day, unpacked": feed.path}
    else:
        feed = rig.feed("day", feeds.simulated(days=1, ticks=200_000))
        files = {"a simulated day": feed.path}
    for name, path in files.items():
        ours, bare = [], []
        for _ in range(ROUNDS):
            bare.append(_timed([sys.executable, "-c", BARE, str(path)])[0])
            seconds, printed = _timed([*COMMAND, "replay", str(path), "--format=jsonl"])
            expect(printed == feed.expected, "`replay` printed something else for the same file")
            ours.append(seconds)
        report.figure(name, spread(ours, ".2f", " s"))
        report.figure("  a bare orjson loop", spread(bare, ".2f", " s"))
        report.at_least(f"replay of {name}, against a bare loop", ratios(bare, ours), 0.3, "×")


def history(_: Rig, report: Report) -> None:
    files = sorted(map(str, feeds.DATA.glob("??-daily-2008-2022.csv.gz")))
    if not files:
        report.figure("not measured", "../shared/data has no daily files")
        return
    arguments = ["replay", *files, "--format=jsonl"]
    ours, theirs = [], []
    for _round in range(min(ROUNDS, 3)):
        seconds, old = _timed(release.python("-m", "strikelister", *arguments, commit=release.LAST))
        theirs.append(seconds)
        seconds, new = _timed([*COMMAND, *arguments])
        ours.append(seconds)
        before, now = _checksums(old), _checksums(new)
        expect(bool(now) and now.keys() == before.keys(), "the release completes other days")
    same = len(now.items() & before.items())
    report.figure(f"{len(files)} daily files of 15 years", spread(ours, ".1f", " s"))
    report.figure("  release 1.1.0", spread(theirs, ".1f", " s"))
    report.figure("  opens at which both list the same strikes", f"{same:,} of {len(now):,}")
    report.at_least("replay of the daily files, against 1.1.0", ratios(theirs, ours), 1, "×")


def _checksums(listings: list[bytes]) -> dict[tuple[str, str], str]:
    days = (each for each in map(orjson.loads, listings) if each["type"] == "day_complete")
    return {(each["product"], each["trade_date"]): each["checksum"] for each in days}


def _timed(command: list[str]) -> tuple[float, list[bytes]]:
    began = time.perf_counter()
    printed = subprocess.check_output(command)
    return time.perf_counter() - began, printed.splitlines()
