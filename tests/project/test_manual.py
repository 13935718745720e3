"""Every ```console block of the manual is run, and must print what the page says.

A page's commands run in order in one shell, in a scratch folder with a copy of examples/. A command
begins with `$ `, and goes on after a backslash or on lines that begin with `> `. What follows it is
its stdout and stderr together, in which a line of `...` stands for any lines.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT

BLOCK = re.compile(r"^( *)```console\n(.*?)^\1```", re.M | re.S)
STEP = re.compile(r"^\$ ((?:.*\\\n)*.*\n(?:>(?: .*)?\n)*)((?:(?!\$ ).*\n)*)", re.M)
NEXT = "status=$?; printf '\\0'; (exit $status)\n"  # parts the outputs, and keeps `echo $?` true
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def steps(text):
    for indent, block in BLOCK.findall(text):
        block = re.sub(f"(?m)^{indent}", "", block)
        assert block.startswith("$ "), f"a console block must begin with a command:\n{block}"
        for command, shown in STEP.findall(block):
            yield re.sub(r"\n> ?", "\n", command), shown


def matches(shown, printed):
    def lines(text):
        return [line.rstrip() for line in text.rstrip().splitlines()]

    pattern = "".join(
        r"(?:.*\n)*?" if line.strip() == "..." else re.escape(line) + "\n" for line in lines(shown)
    )
    return bool(re.fullmatch(pattern, "".join(line + "\n" for line in lines(printed))))


def faults(text, folder):
    commands, shown = zip(*steps(text), strict=True)
    shutil.copytree(ROOT / "examples", folder / "examples")
    env = {key: it for key, it in os.environ.items() if not key.startswith("STRIKELISTER_")}
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    with socket.socket() as deaf:  # so that a command that wants Kafka finds nobody's broker
        deaf.bind(("127.0.0.1", 0))
        env["STRIKELISTER_BOOTSTRAP"] = f"127.0.0.1:{deaf.getsockname()[1]}"
        printed = subprocess.run(
            ["bash", "-c", NEXT.join(commands)],
            cwd=folder,
            env=env | {"COLUMNS": "100", "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=600,
            check=False,
        ).stdout
    return [
        f"$ {command}--- the page has:\n{wanted}--- it printed:\n{got}"
        for command, wanted, got in zip(commands, shown, printed.split("\0"), strict=True)
        if not matches(wanted, got)
    ]


@pytest.mark.parametrize(
    "page", [it for it in PAGES if BLOCK.search(it.read_text())], ids=lambda it: it.stem
)
def test_the_page_shows_what_its_commands_print(page, tmp_path):
    if found := faults(page.read_text(), tmp_path):
        pytest.fail("\n".join(found), pytrace=False)


def test_wrong_missing_and_extra_lines_are_found(tmp_path):
    right = "$ seq \\\n  4\n1\n...\n4\n$ cat <<END\n> a\n> END\na\n$ false\n$ echo $?\n1\n"
    wrong = "$ echo a\nb\n$ seq 2\n1\n$ seq 1\n1\n2\n$ echo oops >&2\n$ seq 3\n...\n2\n"
    found = faults(f"```console\n{right}{wrong}```\n", tmp_path)
    assert [it.splitlines()[0] for it in found] == re.findall(r"\$ .*", wrong)
