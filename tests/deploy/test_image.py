"""What can be told of the image without building it. scripts/try-image builds and runs it."""

import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.chart import LEAST, Release, run
from tests.support import ROOT


def test_hadolint_finds_nothing():
    done = run("hadolint", "--failure-threshold=style", "Dockerfile")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_chart_runs_it_as_its_own_user():
    ids = Release(LEAST).pods()["strikelister"]["spec"]["securityContext"]
    assert f"\nUSER {ids['runAsUser']}:{ids['runAsGroup']}\n" in (ROOT / "Dockerfile").read_text()


def test_the_pins_meet_what_the_package_asks_for():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for name, needs in [
        ("requirements.txt", project["project"]["dependencies"]),
        ("build-requirements.txt", project["build-system"]["requires"]),
    ]:
        lines = (ROOT / "deploy" / name).read_text().splitlines()
        pins = {}
        for pin in (Requirement(line) for line in lines if not line.startswith("#")):
            [exactly] = pin.specifier
            assert exactly.operator == "=="
            pins[pin.name] = exactly.version
        for need in map(Requirement, needs):
            version = pins.get(canonicalize_name(need.name))
            assert version and version in need.specifier, f"{need}: run the command atop {name}"
