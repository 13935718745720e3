"""kubectl and helm on the one cluster that was named, each release in a namespace of its own."""

import contextlib
import json
import os
import socket
import subprocess

from tests.support import ROOT, tool
from tests.support.kafka import wait_until

NAME = "strikelister"
PATIENCE = 300  # seconds for Kubernetes to do anything; only the listing has a tighter limit


class Cluster:
    def __init__(self, kubeconfig, home):
        self._kubeconfig = kubeconfig
        # A variable such as HELM_KUBECONTEXT could lead away from the file's own cluster.
        self._env = {
            key: value for key, value in os.environ.items() if not key.startswith(("HELM_", "KUBE"))
        } | {"KUBECACHEDIR": str(home / "kube"), "HELM_CACHE_HOME": str(home / "helm")}

    def run(self, program, *args, input=None, succeeds=True):
        """What it printed. If it must fail, or with `succeeds=None` may, that includes stderr."""
        done = subprocess.run(
            [tool(program), f"--kubeconfig={self._kubeconfig}", *map(str, args)],
            input=input or "",
            capture_output=True,
            text=True,
            env=self._env,
            timeout=3 * PATIENCE,
        )
        said = done.stdout + done.stderr
        assert succeeds in (None, done.returncode == 0), f"{program} {args}:\n{said}"
        return done.stdout if succeeds else said

    def nodes(self):
        return json.loads(self.run("kubectl", "get", "nodes", "--output=json"))["items"]

    def own_address(self):
        """The address of a node that is this very machine, if there is one."""
        for node in self.nodes():
            for each in node["status"]["addresses"]:
                if each["type"] == "InternalIP":
                    with socket.socket() as probe, contextlib.suppress(OSError):
                        probe.bind((each["address"], 0))
                        return each["address"]
        return None


class Namespace:
    """It admits only pods that meet the restricted profile, and is deleted on leaving."""

    def __init__(self, cluster, name):
        self.cluster, self.name = cluster, name

    def __enter__(self):
        self.kubectl("create", "namespace", self.name)
        level = "pod-security.kubernetes.io/enforce=restricted"
        self.kubectl("label", "namespace", self.name, level)
        return self

    def __exit__(self, *_):
        self.kubectl("delete", "namespace", self.name, "--wait=false")

    def kubectl(self, *args, **options):
        return self.cluster.run("kubectl", f"--namespace={self.name}", *args, **options)

    def helm(self, *args, **options):
        return self.cluster.run("helm", f"--namespace={self.name}", *args, **options)

    def install(self, values, chart=ROOT / "helm", **options):
        flags = ["--install", "--values=-", "--wait"]
        return self.helm("upgrade", NAME, chart, *flags, input=json.dumps(values), **options)

    def upgrade(self, values, *flags, **options):
        """As the manual does it, keeping every earlier value."""
        flags = ["--reset-then-reuse-values", "--values=-", *flags]
        return self.helm(
            "upgrade", NAME, ROOT / "helm", *flags, input=json.dumps(values), **options
        )

    def revision(self):
        return json.loads(self.helm("status", NAME, "--output=json"))["version"]

    def secret(self, name, **files):
        secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}}
        self.kubectl("apply", "--filename=-", input=json.dumps(secret | {"stringData": files}))

    def execute(self, target, *command, **options):
        return self.kubectl("exec", "--stdin", target, "--", *command, **options)

    def pods(self, component="daemon"):
        """Those that are not on their way out, by name."""
        selector = f"--selector=app.kubernetes.io/component={component}"
        found = json.loads(self.kubectl("get", "pods", selector, "--output=json"))["items"]
        staying = (pod for pod in found if "deletionTimestamp" not in pod["metadata"])
        return {pod["metadata"]["name"]: pod for pod in staying}

    def ready(self, component="daemon"):
        return {
            name
            for name, pod in self.pods(component).items()
            if any(each["ready"] for each in pod["status"].get("containerStatuses", ()))
        }

    def lives(self):
        """Each replica, and how often it was restarted."""
        return {
            name: sum(each["restartCount"] for each in pod["status"].get("containerStatuses", ()))
            for name, pod in self.pods().items()
        }

    def await_replicas(self, count):
        def settled():
            return len(self.pods()) == len(self.ready()) == count

        wait_until(settled, f"{count} ready replicas, and no other", PATIENCE)

    def await_stop(self):
        selector = "--selector=app.kubernetes.io/component=daemon"
        self.kubectl("wait", "pod", selector, "--for=delete", f"--timeout={PATIENCE}s")

    def account(self):
        """What a person would look at after a failure."""
        selector = f"--selector=app.kubernetes.io/name={NAME}"
        asked = [
            ["get", "pods"],
            ["get", "events", "--field-selector=type=Warning"],
            ["logs", selector, "--prefix", "--tail=10", "--ignore-errors"],
        ]
        return "\n".join(self.kubectl(*each, succeeds=None) for each in asked)
