"""The library's page: its examples run, and it names all that is exported."""

import doctest

import strikelister
from tests.support import ROOT

PAGE = ROOT / "docs/library.md"


def test_the_examples_print_what_the_page_says():
    result = doctest.testfile(str(PAGE), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 20) == (0, True)


def test_every_exported_name_is_on_the_page():
    assert [it for it in strikelister.__all__ if f"`{it}`" not in PAGE.read_text()] == []
