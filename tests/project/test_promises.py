"""What the last release's manual showed is still there: flags, fields, metrics and values."""

import json
import re
import subprocess
import sys

import pytest
import yaml

from tests.support import ROOT, release

FLAGS = """
import enum, json, typer.main
from strikelister.cli import main

app = getattr(main, "app", None) or main.build()

def walk(path, command):
    arguments = [it for it in command.params if it.param_type_name == "argument"]
    yield path
    yield from (f"{path} argument {place}" for place, _ in enumerate(arguments))
    for it in command.params:
        for flag in [] if it in arguments else [*it.opts, *it.secondary_opts]:
            kind = it.type_descriptor.annotation
            choices = kind if isinstance(kind, enum.EnumType) else ()
            yield from (f"{path} {flag} {each}" for each in ["", *choices])
    for name, each in getattr(command, "commands", {}).items():
        yield from walk(f"{path} {name}", each)

print(json.dumps(list(walk("", typer.main.get_command(app)))))
"""


def test_every_command_flag_and_choice():
    old = set(json.loads(release.script(FLAGS, commit=release.LAST)))
    new = set(json.loads(subprocess.check_output([sys.executable, "-c", FLAGS], cwd=ROOT)))
    assert " replay --format jsonl" in old
    assert old - new == set()


def paths(value, path=""):
    """Every key of a nested document, however deep."""
    yield path
    if isinstance(value, dict):
        for key, it in value.items():
            yield from paths(it, f"{path}/{key}")


def fields(text):
    document = json.loads(text)
    return {
        (name, field)
        for name, it in {"": document, **document.get("definitions", {})}.items()
        for field in [*it.get("properties", ()), *it.get("enum", ())]
    }


@pytest.mark.parametrize(
    ("file", "offered"),
    [
        ("helm/values.yaml", lambda text: paths(yaml.safe_load(text))),
        ("helm/files/alerts.yaml", lambda text: re.findall(r"alert: (\w+)", text)),
        ("docs/metrics.md", lambda text: re.findall(r"^\| `([\w/]+)", text, re.M)),
        ("docs/schemas/ticks.schema.json", fields),
        ("docs/schemas/listings.schema.json", fields),
        ("docs/schemas/dead-letters.schema.json", fields),
    ],
    ids=["chart values", "alerts", "metrics", "input", "output", "dead letters"],
)
def test_what_a_file_offered(file, offered):
    """Other tests hold the page of metrics and the schemas to the code."""
    old, new = (
        set(offered((it / file).read_text())) for it in (release.folder(release.LAST), ROOT)
    )
    assert len(old) > 5
    assert old - new == set()
