"""Standard input can stand for one file only."""

import subprocess

import pytest

from tests.support import COMMAND


@pytest.mark.parametrize(
    "words",
    [
        "replay - -",
        "audit - --prices - --on 2026-12-21",
        "tomorrow --chain - --prices - --on 2026-12-21",
        "reconcile - --from -",
    ],
)
def test_it_is_refused_for_a_second_file(words):
    done = subprocess.run([*COMMAND, *words.split()], input="", capture_output=True, text=True)
    assert done.returncode == 2
    assert "Standard input can be read only once" in done.stderr
