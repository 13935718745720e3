"""Installed outside the checkout, or beside older libraries, it runs all the same."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT, tool

TICK = '{"type":"settlement","symbol":"ZCH27","price":"443.25","trade_date":"2026-12-18"}'


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(source):
    run(sys.executable, "-m", "build", source)  # the wheel is made from the sdist
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = [tool("git"), "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for args in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *args)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_installed(tmp_path, package):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("strikelister", "config"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, package(source))
    shutil.rmtree(source)

    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    code = "from strikelister.rules.files import built_in; print(*built_in().values(), sep='\\n')"
    folders = run(sys.executable, "-c", code, **outside).splitlines()
    assert folders == [str(site / "strikelister" / it) for it in ("config", "config/as-listed")]
    command = [site / "bin/strikelister", "replay", "-", "--rules", "as-listed"]
    assert "335..555/5" in run(*command, input=TICK, **outside)


def test_snapshots_restore_with_the_oldest_pydantic_allowed(tmp_path):
    """An upgrade with pip keeps the pydantic that is there, and it writes the stored data."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest = [it.replace(">=", "==") for it in needed if it.startswith("pydantic")]
    run(sys.executable, "-m", "pip", "install", "--target", tmp_path, *oldest)

    beside = {"cwd": ROOT, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    found = run(sys.executable, "-c", "import pydantic; print(pydantic.__file__)", **beside)
    assert found.startswith(str(tmp_path))
    tests = [f"tests/engine/test_{name}.py" for name in ("migration", "laws")]
    run(sys.executable, "-m", "pytest", "--exitfirst", "--quick", *tests, **beside)
