"""Every module and name that release 61a7df0 had under strikelister.service still imports."""

import ast
import subprocess
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest

from strikelister.moved import MOVED

ROOT = Path(__file__).parents[2]
PATCHES = {"BATCH_BYTES", "RUN", "Fetch"}  # inner parts of the changes to aiokafka


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True)


def public_names(source):
    for node in ast.parse(source).body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", node)]
        for target in targets:
            name = getattr(target, "name", None) or getattr(target, "id", "_")
            if not name.startswith("_") and name not in {"log", "T", *PATCHES}:
                yield name


def test_every_name_of_the_release_is_at_its_old_path():
    files = git("ls-tree", "--name-only", "61a7df0", "strikelister/service/").split()
    assert len(files) == 30
    missing = []
    for file in files:
        module = import_module(file.removesuffix(".py").removesuffix("/__init__").replace("/", "."))
        names = public_names(git("show", f"61a7df0:{file}"))
        missing += [f"{module.__name__}.{name}" for name in names if not hasattr(module, name)]
    assert missing == []


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_objects_of_the_new(old):
    home = import_module(f"strikelister.{MOVED[old][0]}")
    module = import_module(f"strikelister.{old}")
    own = [name for name, it in vars(home).items() if getattr(it, "__module__", 0) == home.__name__]
    assert all(getattr(module, name) is getattr(home, name) for name in own)
    assert not hasattr(module, "no_such_name")


def test_a_name_set_on_an_old_path_takes_effect():
    from strikelister.service import daemon
    from strikelister.service.daemon import replica

    before = replica.system_clock
    daemon.system_clock = mock.sentinel.clock
    try:
        assert replica.system_clock is mock.sentinel.clock
    finally:
        daemon.system_clock = before
    with mock.patch("strikelister.service.worker.BATCH", 7):
        assert import_module("strikelister.service.daemon.worker").BATCH == 7
    assert import_module("strikelister.service.daemon.worker").BATCH != 7


def test_a_star_import_of_an_old_path():
    names = {}
    exec("from strikelister.service.timer import *", names)
    assert "is_due" in names
