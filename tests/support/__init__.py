"""What every test may need: the reference data, outside tools and the real command."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "strikelister"]


def shared(name):
    """A file of the reference material beside the checkout, or skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent")
    return path


def tool(name):
    """An outside program, from this environment, .cache/bin or PATH, or skip."""
    places = [
        Path(sys.executable).parent,
        ROOT / ".cache" / "bin",
        *os.get_exec_path(),
        "/usr/sbin",
    ]
    path = shutil.which(name, path=os.pathsep.join(map(str, places)))
    if path is None:
        pytest.skip(f"{name} is not installed")
    return path


def cli(*args, input=None, timeout=300, **options):
    """Run the strikelister command as a user would."""
    return subprocess.run(
        [*COMMAND, *map(str, args)],
        input=input,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
        **options,
    )
