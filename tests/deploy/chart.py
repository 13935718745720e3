"""The chart, rendered by the real helm."""

import json
import subprocess
from pathlib import Path

import yaml

from tests.support import ROOT, tool

CHART = ROOT / "helm"
LEAST = {"kafka": {"bootstrap": "kafka:9092"}}
EVERYTHING = yaml.safe_load(Path(__file__).with_name("everything.yaml").read_text())


def run(program, *args, input=None):
    return subprocess.run(
        [tool(program), *map(str, args)], input=input, capture_output=True, text=True, cwd=ROOT
    )


def template(values, release="strikelister", upgrade=False, chart=CHART, apis=()):
    options = ["--namespace=desk", "--values=-", f"--is-upgrade={upgrade}"]
    options += [f"--api-versions={api}" for api in apis]
    return run("helm", "template", release, chart, *options, input=json.dumps(values))


class Release:
    """Resources by kind and name: `release["Deployment", "strikelister"]`."""

    def __init__(self, values, name="strikelister", **options):
        done = template(values, name, **options)
        assert done.returncode == 0, done.stderr
        self.resources = list(filter(None, yaml.safe_load_all(done.stdout)))

    def __getitem__(self, key):
        [found] = (each for each in self.all(key[0]) if each["metadata"]["name"] == key[1])
        return found

    def all(self, *kinds):
        return [each for each in self.resources if each["kind"] in kinds]

    def hooks(self, moment):
        """The kinds of resource that Helm creates at a moment such as pre-upgrade."""
        return {
            each["kind"]
            for each in self.resources
            if moment in each["metadata"].get("annotations", {}).get("helm.sh/hook", "").split(",")
        }

    def pods(self):
        """Pod templates, by the name of their Deployment or Job, and the test's own pod."""
        owners = self.all("Deployment", "Job", "Pod")
        return {each["metadata"]["name"]: each["spec"].get("template", each) for each in owners}

    def container(self, pod):
        [container] = self.pods()[pod]["spec"]["containers"]
        return container

    def mounted(self, volume, pod="strikelister"):
        """The ConfigMap that a pod has as this volume."""
        [found] = (each for each in self.pods()[pod]["spec"]["volumes"] if each["name"] == volume)
        return self["ConfigMap", found["configMap"]["name"]]
