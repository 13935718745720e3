"""Earlier releases, taken from git's history, so that tests can run them beside today's code."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import ROOT, tool

FIRST = "61a7df0"  # 1.0.0, with version 1 snapshots
SECOND = "9fda2cf"  # 1.0.0, with version 2 snapshots
LAST = "d7b4c35"  # 1.1.0
ALL = [FIRST, SECOND, LAST]


@functools.cache
def _unpacked(commit):
    """Cached, which also keeps the folder until the tests end."""
    archive = subprocess.run([tool("git"), "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks release {commit}")
    home = tempfile.TemporaryDirectory(prefix="release-")
    subprocess.run([tool("tar"), "-x", "-C", home.name], input=archive.stdout, check=True)
    # A release that insists on its own aiokafka has to make do with the one that is installed.
    for patches in Path(home.name).glob("strikelister/service/kafka/patches.py"):
        patches.write_text(patches.read_text().replace('"0.14.0"', "aiokafka.__version__"))
    return home


def folder(commit=FIRST):
    """The release's whole tree, with its config/ and examples/."""
    return Path(_unpacked(commit).name)


def python(*args, commit=FIRST):
    """The command line of a Python for which `strikelister` is the release's package."""
    path = os.pathsep.join(filter(None, [str(folder(commit)), os.environ.get("PYTHONPATH")]))
    # -P keeps the working directory, which may be today's checkout, off the path.
    return [tool("env"), f"PYTHONPATH={path}", sys.executable, "-P", *map(str, args)]


def cli(*args, commit=FIRST, **options):
    """Run the release's strikelister command, which must succeed. Return what it printed."""
    return _output(python("-m", "strikelister", *args, commit=commit), **options)


def script(source, *args, commit=FIRST, **options):
    """Run Python source that imports the release's package. Return what it printed."""
    return _output(python("-c", source, *args, commit=commit), **options)


def _output(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
