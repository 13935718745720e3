"""What the desk's commands cost on Kafka, after a short history and after ten times as much."""

import subprocess
import sys
from dataclasses import dataclass
from datetime import timedelta

from bench import history
from bench.report import ROUNDS, Report, expect, ratios, spread
from bench.rig import Rig
from tests.support import COMMAND
from tests.support.daemon import Daemon
from tests.support.kafka import Topics

CHAIN = "series,strike\nOZCH23,600\n"
# A child's peak starts at its parent's size, so a small process stands between it and this one.
METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print()
print(used.ru_utime + used.ru_stime, used.ru_maxrss * unit / 1e6)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # Of CPU.
    megabytes: float  # Resident, at the peak.


def measure(rig: Rig, report: Report) -> None:
    short, long = (history.published(rig, years) for years in (history.YEARS / 10, history.YEARS))
    past = history.LAST_DAY - timedelta(days=round(history.YEARS * 365 / 20))
    for words, said in (
        ("explain OZCH23 600", "OZCH23 600 is"),
        ("report --output=-", "OZCH23"),
        (f"tomorrow ZC --on={past}", "ZC at the open of"),
        (f"show --on={past}", "ZC on"),
        ("tomorrow --revision=ZC:100", "ZC at the"),
        (f"journal --on={past} --format=json", "["),
    ):
        young, old = (_run(topics, words, said) for topics in (short, long))
        seconds = f"{young.seconds:.1f} s and {old.seconds:.1f} s of CPU"
        report.figure(f"{words}, after {history.YEARS / 10:g} and {history.YEARS:g} years", seconds)
        report.at_most(f"memory of {words}", [old.megabytes], 150, " MB")

    with Daemon(short) as first, Daemon(long) as second:
        first.ready()
        second.ready()
        rounds = [
            {
                words.split()[0]: (_run(short, words, said), _run(long, words, said))
                for words, said in _commands(number)
            }
            for number in range(ROUNDS)
        ]
    for name in rounds[0]:
        early, late = ([costs[name][side].seconds for costs in rounds] for side in (0, 1))
        report.figure(
            f"{name}, after {history.YEARS / 10:g} years", spread(early, ".2f", " s of CPU")
        )
        report.figure(f"  after {history.YEARS:g} years", spread(late, ".2f", " s of CPU"))
        report.at_most(f"{name}, after ten times the history", ratios(late, early), 1.3, "×")
        report.at_most(
            f"memory of {name}", [each[name][1].megabytes for each in rounds], 100, " MB"
        )


def _commands(number: int) -> list[tuple[str, str]]:
    """Each with words of its answer. A round's orders differ from the last's, so they do work."""
    strike, closed = 1900 + 10 * number, f"--on={history.LAST_DAY}"
    return [
        (f"tomorrow {closed}", "ZC at the open of"),
        ("show", "OZCH23"),
        ("reconcile - OZCH23 --quiet", "missing from the chain"),
        (f"request OZCH23 {strike} {closed}", "Accepted"),
        (f"correct ZCH23 {700 + 20 * number} {closed} --confirmed", "Accepted"),
        (f"bust GFH23 {150 + number} {closed}", "Not done"),
        (f"delist OZCH23 {strike} {closed}", "Accepted"),
        ("journal", "OZCH23"),
    ]


def _run(topics: Topics, words: str, said: str) -> Cost:
    command = [sys.executable, "-c", METER, *COMMAND, *words.split()]
    done = subprocess.run(
        command, env=topics.env(), input=CHAIN, capture_output=True, text=True, check=False
    )
    # An answer may be that a list is not sound, or that an order changed nothing.
    answered = done.returncode in (0, 1) and said in done.stdout + done.stderr
    expect(answered, f"`{words}`: {done.stdout[:300]}{done.stderr}")
    return Cost(*map(float, done.stdout.split()[-2:]))
