"""Whatever a release offered is still there: names, arguments, flags, fields and values.

Settings are among the names, as the fields of their classes.
"""

import ast
import inspect
import json
import re
import subprocess
import sys
from importlib import import_module

import pytest
import yaml

from tests.support import ROOT, release

INNER = re.compile(
    r"""strikelister\.(
        engine\.(amendments|checks|draft|drawing|facts|flex|listing|opens|plans|settlements|state
                 |snapshot_v1)\b                  # behind Book
      | formats\.lanes\b                           # behind Intake
      | formats\.tables\.(?!options)               # behind the table reader
      | formats\.databento\.                       # behind the readers of files and chains
      | desk\.(triggers|requirements)\b            # the desk's own band arithmetic
      | cli\.(?!main\b)                            # the commands are held to their flags, below
      | service\.(headers|kafka\.patches)\b        # the patches to aiokafka
      | .*\.log$
    )""",
    re.VERBOSE,
)
each_release = pytest.mark.parametrize("commit", release.ALL)
FLAGS = """
import enum, json, typer.main
from strikelister.cli.main import app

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


def defined(body):
    """The public names that these statements define, each with its statement."""
    for node in body:
        for target in getattr(node, "targets", None) or [getattr(node, "target", node)]:
            name = getattr(target, "name", None) or getattr(target, "id", "_")
            if name == "__init__" or not name.startswith("_"):
                yield name, node


def takes(function, old):
    """Whether every call that the old function took can be made, by position or by name."""
    places = [it.arg for it in [*old.posonlyargs, *old.args] if it.arg not in ("self", "cls")]
    now = inspect.signature(function)
    now = now.replace(parameters=[it for it in now.parameters.values() if it.name != "self"])
    needed = [
        it.arg for it, default in zip(old.kwonlyargs, old.kw_defaults, strict=True) if not default
    ]
    try:
        now.bind(*places[: max(len(places) - len(old.defaults), 0)], **dict.fromkeys(needed))
        bound = now.bind(*places, **{it.arg: it.arg for it in old.kwonlyargs})
    except TypeError:
        return False
    return all(bound.arguments.get(it) == it for it in places)


def broken(owner, body, path):
    fields = {it for base in getattr(owner, "__mro__", ()) for it in inspect.get_annotations(base)}
    for name, node in defined(body):
        now, where = getattr(owner, name, ...), f"{path}.{name}"
        if INNER.match(where):
            continue
        if now is ... and name not in fields:
            yield f"{where} is gone"
        elif isinstance(node, ast.ClassDef):
            yield from broken(now, node.body, where)
        elif hasattr(node, "args") and callable(now) and not takes(now, node.args):
            yield f"{where} takes other arguments"


@each_release
def test_every_name_is_at_its_old_path_and_takes_its_old_arguments(commit):
    files = sorted((release.folder(commit) / "strikelister").rglob("[!_]*.py"))
    faults = []
    for file in files:
        path = ".".join(file.relative_to(release.folder(commit)).with_suffix("").parts)
        if not INNER.match(path):
            faults += broken(import_module(path), ast.parse(file.read_text()).body, path)
    assert (faults, len(files) > 90) == ([], True)


@each_release
def test_every_command_flag_and_choice(commit):
    old = set(json.loads(release.script(FLAGS, commit=commit)))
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
@each_release
def test_what_a_file_offered(file, offered, commit):
    """Other tests hold the page of metrics and the schemas to the code."""
    old, new = (set(offered((it / file).read_text())) for it in (release.folder(commit), ROOT))
    assert len(old) > 5
    assert old - new == set()
