"""QuickFIX/J with its stock dictionaries, as the judge of what a FIX engine accepts."""

import contextlib
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support import ROOT, tool

HERE = Path(__file__).parent
JARS = ROOT / ".cache" / "quickfixj-2.3.1"  # the version in pom.xml
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:2.8:copy-dependencies"


def fetch_jars():
    """The jars' directory appears whole or not at all."""
    if JARS.exists():
        return
    JARS.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=JARS.parent) as work:
        places = [f"-Dmaven.repo.local={work}/repository", f"-DoutputDirectory={work}/jars"]
        command = [tool("mvn"), "-B", "-q", "-f", HERE / "pom.xml", *places, COPY_JARS]
        done = subprocess.run(command, capture_output=True, text=True, timeout=900)
        if done.returncode:
            pytest.skip(f"Maven could not fetch QuickFIX/J: {(done.stdout + done.stderr)[:300]}")
        with contextlib.suppress(OSError):  # another process was first
            Path(work, "jars").rename(JARS)


def verdicts(lines):
    """For each message, "ok" or the reason for its rejection."""
    java = [tool("java"), "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
    fetch_jars()
    done = subprocess.run(
        [*java, "-cp", f"{JARS}/*", HERE / "Validate.java"],
        input="".join(f"{line}\n" for line in lines),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
