"""What the benchmark prints: the machine, the figures, and each target as met or missed."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import psutil


class WrongOutput(Exception):
    """What was timed did not do its job, so its time means nothing."""


def expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise WrongOutput(otherwise)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    libraries = ", ".join(f"{it} {version(it)}" for it in ("aiokafka", "orjson", "quixstreams"))
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"{psutil.cpu_percent(1):.0f}% busy before the run\n"
        f"Python {platform.python_version()}, {libraries}"
    )


class Report:
    def __init__(self) -> None:
        self._verdicts: list[str] = []

    def figure(self, what: str, value: str) -> None:
        print(f"  {what:<44} {value}")

    def at_least(self, what: str, value: float, target: float, unit: str) -> None:
        self._judge(value >= target, f"{what}: {value:.3f}{unit} (at least {target:g}{unit})")

    def at_most(self, what: str, value: float, target: float, unit: str) -> None:
        self._judge(value <= target, f"{what}: {value:.2f}{unit} (at most {target:g}{unit})")

    def summarise(self) -> None:
        print(*self._verdicts, sep="\n")

    def _judge(self, met: bool, text: str) -> None:
        self._verdicts.append(f"  {'met   ' if met else 'MISSED'} {text}")
        print(self._verdicts[-1])
