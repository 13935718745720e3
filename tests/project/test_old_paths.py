"""An old import path behaves like the module that it once was."""

from importlib import import_module
from unittest import mock

import pytest

from strikelister.moved import MOVED, RENAMED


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


@pytest.mark.parametrize("path", RENAMED)
def test_an_old_name_gives_the_very_object_of_the_new(path):
    module, starred = import_module(f"strikelister.{path}"), {}
    exec(f"from strikelister.{path} import *", starred)
    for old, new in RENAMED[path].items():
        assert getattr(module, old) is starred[old] is vars(module)[new]
