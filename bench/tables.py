"""`replay` of ticks in CSV: its time against JSON Lines, and its memory as it grows."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import orjson
import psutil

from bench import feeds
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import Rig, peak_megabytes
from tests.support import COMMAND

MILLION = 1_000_000


class Run(NamedTuple):
    """One whole command."""

    seconds: float
    megabytes: float  # resident, at the peak
    listed: bytes


def measure(rig: Rig, report: Report) -> None:
    if not feeds.CORN_DAY.exists():
        report.figure("not measured", "../shared/data has no corn day")
        return
    table, log = _table(rig, 1), rig.home / "ticks.jsonl"
    log.write_bytes(b"".join(line + b"\n" for line in _prices(1)))
    rounds = [(_replay(table), _replay(log)) for _ in range(ROUNDS)]
    for of_table, of_log in rounds:
        expect(of_table.listed == of_log.listed, "the table listed something else")
    ours, theirs = ([run.seconds for run in runs] for runs in zip(*rounds, strict=True))
    report.figure("a million ticks in CSV", spread(ours, ".1f", " s"))
    report.figure("  in JSON Lines", spread(theirs, ".1f", " s"))
    report.at_most("a million ticks in CSV, against JSON Lines", ratios(ours, theirs), 4, "×")

    large = _replay(_table(rig, 10))
    report.figure("ten million rows, once", f"{large.seconds:.0f} s")
    report.at_most("memory at ten million rows", [large.megabytes], 150, " MB")


def _prices(millions: int) -> Iterator[bytes]:
    prices = (line for line in feeds.corn(millions + 1) if b'"price"' in line)
    return islice(prices, millions * MILLION)


def _table(rig: Rig, millions: int) -> Path:
    with (path := rig.home / "ticks.csv").open("w") as file:
        file.write("time,symbol,type,price\n")
        for it in map(orjson.loads, _prices(millions)):
            moment = it.get("ts") or f"{it['trade_date']}T20:00:00Z"
            file.write(f"{moment},{it['symbol']},{it['type']},{it['price']}\n")
    return path


def _replay(path: Path) -> Run:
    began, output = time.perf_counter(), path.with_suffix(".out")
    with output.open("wb") as file:
        arguments = [*COMMAND, "replay", str(path), "--format=jsonl"]
        child = subprocess.Popen(arguments, stdout=file, stderr=subprocess.DEVNULL)
        megabytes = 0.0
        while child.poll() is None:
            with suppress(OSError, psutil.Error):  # it has just ended
                megabytes = max(megabytes, peak_megabytes(child.pid))
            time.sleep(0.02)
    seconds = time.perf_counter() - began
    expect(child.returncode == 0, f"`replay` refused some of {path.name}")
    return Run(seconds, megabytes, output.read_bytes())
