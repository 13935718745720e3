"""`make quick` starts no server, and `make test` hands out its slow files first."""

import os
import subprocess
import sys

from tests.support import ROOT


def pytest_in(folder, files, *flags):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "pytest.ini").write_text(f"[pytest]\npythonpath = {ROOT}\n")
    plugins = ["--disable-plugin-autoload", "-p", "tests.support.schedule"]
    command = [sys.executable, "-m", "pytest", "--import-mode=importlib", "-q", *plugins, *flags]
    env = os.environ | {"PYTEST_ADDOPTS": ""}  # CI's flags are not for this inner run.
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True).stdout


def test_quick_leaves_out_what_would_start_a_server(tmp_path):
    (tmp_path / "mosquitto").write_text("#!/bin/sh\ntouch started\n")
    (tmp_path / "mosquitto").chmod(0o755)
    source = """
import subprocess, pytest

@pytest.fixture(scope="module")
def server():
    subprocess.run(["./mosquitto"])

def test_by_a_fixture(server): pass
def test_by_the_same_fixture(server): pass
def test_by_itself(): subprocess.run(["sh", "./mosquitto"])
def test_another_program(): subprocess.run(["true"])
"""
    assert "1 passed, 3 left out" in pytest_in(tmp_path, {"test_it.py": source}, "--quick")
    assert not (tmp_path / "started").exists()
    assert "4 passed" in pytest_in(tmp_path, {})
    assert (tmp_path / "started").exists()


def test_short_files_go_last_and_a_new_folders_go_first(tmp_path):
    folders = ["cli", "daemon", "engine", "files/databento", "novel"]
    files = {f"suite/{folder}/test_it.py": "def test(): pass" for folder in folders}
    lines = pytest_in(tmp_path, files, "--collect-only").splitlines()[:5]
    assert [line.split("/")[1] for line in lines] == ["daemon", "novel", "engine", "files", "cli"]


def test_only_quick_goes_through_less(tmp_path):
    source = """
import pytest
from tests.support.schedule import sized

@pytest.mark.parametrize("seed", range(sized(5, quick=2)))
def test_seeds(seed): pass
"""
    assert "2 passed" in pytest_in(tmp_path, {"test_it.py": source}, "--quick")
    assert "5 passed" in pytest_in(tmp_path, {})
