"""What the benchmark prints: the machine, the figures, and each target as met or missed."""

import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median

import psutil

ROUNDS = 3
LIBRARIES = ("aiokafka", "msgspec", "orjson", "pydantic")


class WrongOutput(Exception):
    """What was timed did not do its job, so its time means nothing."""


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise WrongOutput(otherwise)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    libraries = ", ".join(f"{it} {version(it)}" for it in LIBRARIES)
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"{psutil.cpu_percent(1):.0f}% busy before the run\n"
        f"Python {platform.python_version()}, {libraries}"
    )


def spread(rounds: Sequence[float], form: str, unit: str = "") -> str:
    """The median of the rounds, and then the least and the greatest."""
    low, middle, high = (format(pick(rounds), form) for pick in (min, median, max))
    return f"{middle}{unit} ({low} to {high})" if len(rounds) > 1 else f"{middle}{unit}"


def ratios(these: Sequence[float], those: Sequence[float]) -> list[float]:
    """Round by round, so that a slow spell of the machine falls on both sides."""
    return [this / that for this, that in zip(these, those, strict=True)]


class Report:
    """A measure is given as its value in each round. A target is judged by their median."""

    def __init__(self) -> None:
        self._verdicts: list[str] = []

    def figure(self, what: str, value: str) -> None:
        print(f"  {what:<44} {value}")

    def at_least(self, what: str, rounds: Sequence[float], target: float, unit: str) -> None:
        text = f"{what}: {spread(rounds, '.2f', unit)}, for at least {target:g}{unit}"
        self._judge(median(rounds) >= target, text)

    def at_most(self, what: str, rounds: Sequence[float], target: float, unit: str) -> None:
        text = f"{what}: {spread(rounds, '.2f', unit)}, for at most {target:g}{unit}"
        self._judge(median(rounds) <= target, text)

    def summarise(self) -> None:
        print(*self._verdicts, sep="\n")

    def _judge(self, met: bool, text: str) -> None:
        self._verdicts.append(f"  {'met   ' if met else 'MISSED'} {text}")
        print(self._verdicts[-1])
