"""What the last release's manual showed is still there, or the changelog names it."""

import json
import re
import subprocess
import sys

import pytest
import yaml

from tests.support import ROOT, release

CHANGELOG = (ROOT / "CHANGELOG.md").read_text()
FLAGS = """
import enum, json, typing, typer.main
from strikelister.cli import main

def walk(path, command):
    arguments = [it for it in command.params if it.param_type_name == "argument"]
    places = 9 if any(it.nargs != 1 for it in arguments) else len(arguments)
    yield path
    yield from (f"{path} argument {place}" for place in range(places))
    for it in command.params:
        for flag in [] if it in arguments else [*it.opts, *it.secondary_opts]:
            kind = it.type_descriptor.annotation
            choices = kind if isinstance(kind, enum.EnumType) else ()
            if typing.get_origin(kind) is typing.Literal:
                choices = typing.get_args(kind)
            yield from (f"{path} {flag} {each}" for each in ["", *choices])
    for name, each in getattr(command, "commands", {}).items():
        yield from walk(f"{path} {name}", each)

app = getattr(main, "app", None) or main.build()
print(json.dumps(list(walk("", typer.main.get_command(app)))))
"""
NAMES = """
import json, strikelister
try:
    from strikelister.mirror.settings import MirrorSettings
    from strikelister.web.settings import WebSettings
except ImportError:
    from strikelister.service.mirror.settings import MirrorSettings
    from strikelister.service.web.settings import WebSettings
print(json.dumps([*strikelister.__all__, *MirrorSettings.model_fields, *WebSettings.model_fields]))
"""


@pytest.mark.parametrize(
    ("script", "one"),
    [(FLAGS, " replay --format jsonl"), (NAMES, "complete_by")],
    ids=["commands, flags and choices", "library names and settings"],
)
def test_what_the_program_offered(script, one):
    old = set(json.loads(release.script(script, commit=release.LAST)))
    new = set(json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT)))
    assert one in old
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
        f"{name}.{field}"
        for name, it in {"": document, **document.get("definitions", {})}.items()
        for field in [*it.get("properties", ()), *it.get("enum", ())]
    }


def metrics(text):
    rows = re.findall(r"^\| (`.*?) \|", text.partition("## Probes")[0], re.M)
    return re.findall(r"`(\w+)`", " ".join(rows))


@pytest.mark.parametrize(
    ("file", "offered"),
    [
        ("helm/values.yaml", lambda text: paths(yaml.safe_load(text))),
        ("helm/files/alerts.yaml", lambda text: re.findall(r"alert: (\w+)", text)),
        ("docs/metrics.md", metrics),
        ("docs/schemas/ticks.schema.json", fields),
        ("docs/schemas/listings.schema.json", fields),
        ("docs/schemas/boards.schema.json", fields),
        ("docs/schemas/dead-letters.schema.json", fields),
    ],
    ids=["chart values", "alerts", "metrics", "input", "output", "boards", "dead letters"],
)
def test_what_a_file_offered(file, offered):
    """Other tests hold the page of metrics and the schemas to the code."""
    trees = release.folder(release.LAST), ROOT
    old, new = (set(offered((tree / file).read_text())) for tree in trees)
    assert len(old) > 5
    assert [name for name in old - new if f"`{name}`" not in CHANGELOG] == []
