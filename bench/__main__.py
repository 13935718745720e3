"""Run the benchmark, or some parts of it."""

import argparse
import contextlib
import sys
import tempfile
import time
from pathlib import Path

import pytest

from bench import (
    desk,
    feeds,
    latency,
    mirror,
    relay,
    replay,
    scaling,
    tables,
    throughput,
    web,
)
from bench.report import Report, WrongOutput, describe_machine
from bench.rig import Rig

PARTS = {
    "streams": throughput.against_streams,
    "shapes": throughput.shapes,
    "feeds": relay.backlog,
    "feed-latency": relay.latency,
    "latency": latency.measure,
    "replay": replay.day,
    "history": replay.history,
    "tables": tables.measure,
    "ticks": scaling.ticks,
    "days": scaling.days,
    "products": scaling.products,
    "desk": desk.measure,
    "mirror": mirror.measure,
    "web": web.measure,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m bench",
        description="Measure strikelister on a local Kafka. A missed target is only reported; "
        "wrong output ends the run with status 1.",
        epilog='Example: make bench PARTS="latency replay"',
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := [name for name in chosen if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")

    sys.stdout.reconfigure(line_buffering=True, errors="replace")  # type: ignore[union-attr]
    print(describe_machine())
    if not feeds.CORN_DAY.exists():
        print(f"../shared/data/{feeds.CORN_DAY.name} is absent: every feed is simulated.")
    print("Each figure is the median of several rounds, with the least and greatest in brackets.")
    began, report = time.monotonic(), Report()
    with tempfile.TemporaryDirectory(prefix="bench-") as home, contextlib.ExitStack() as stack:
        rig = Rig(Path(home), stack)
        for name in chosen:
            print(f"\n{name} (at {time.monotonic() - began:.0f} s)")
            PARTS[name](rig, report)
    print(f"\nEvery output was right. The run took {time.monotonic() - began:.0f} s.")
    report.summarise()


try:
    main()
except WrongOutput as error:
    sys.exit(f"bench: {error}")
except pytest.skip.Exception as error:  # how the tests' broker says that it cannot be had
    sys.exit(f"bench: {error}")
except KeyboardInterrupt:
    sys.exit(130)
