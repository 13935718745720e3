"""Fixtures that run a command inside the test's own process."""

import os
import sys
from types import SimpleNamespace

import pytest

from strikelister.cli.main import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The real entry point, in this process for speed. An exception other than exit fails."""
    monkeypatch.chdir(tmp_path)
    for name in [it for it in os.environ if it.startswith("STRIKELISTER_")]:
        monkeypatch.delenv(name)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["strikelister", *map(str, args)])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        lines = [" ".join(line.split()) for line in out.splitlines()]
        return SimpleNamespace(
            status=end.value.code, out=out, err=err, lines=lines, text=" ".join(out.split())
        )

    return run


@pytest.fixture
def refusal(run):
    """The one line with which a command gives up."""

    def refusal(*args):
        done = run(*args)
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done
        return done.err

    return refusal
