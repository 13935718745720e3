"""The last release, taken from git's history, so that tests can run it beside today's code."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import ROOT, tool

COMMIT = "61a7df0"


@functools.cache
def _unpacked():
    """Cached, which also keeps the folder until the tests end."""
    archive = subprocess.run([tool("git"), "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks release {COMMIT}")
    home = tempfile.TemporaryDirectory(prefix="release-")
    subprocess.run([tool("tar"), "-x", "-C", home.name], input=archive.stdout, check=True)
    return home


def folder():
    """The release's whole tree, with its config/ and examples/."""
    return Path(_unpacked().name)


def python(*args):
    """The command line of a Python for which `strikelister` is the release's package."""
    path = os.pathsep.join(filter(None, [str(folder()), os.environ.get("PYTHONPATH")]))
    # -P keeps the working directory, which may be today's checkout, off the path.
    return [tool("env"), f"PYTHONPATH={path}", sys.executable, "-P", *map(str, args)]


def cli(*args, **options):
    """Run the release's strikelister command, which must succeed. Return what it printed."""
    return _output(python("-m", "strikelister", *args), **options)


def script(source, *args, **options):
    """Run Python source that imports the release's package. Return what it printed."""
    return _output(python("-c", source, *args), **options)


def _output(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
