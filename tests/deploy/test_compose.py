"""What can be told of compose.yaml with no Docker engine."""

import os
import signal
import subprocess
import sys
from pathlib import Path, PurePosixPath

import yaml

from tests.deploy.chart import run
from tests.deploy.pod import get
from tests.support import COMMAND, ROOT, cli
from tests.support.daemon import Daemon
from tests.support.kafka import free_port, wait_until

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


def mounted(service):
    """The checkout's files, by their paths in a container."""
    volumes = (volume.split(":") for volume in SERVICES[service]["volumes"])
    return {PurePosixPath(inside): (ROOT / outside).read_text() for outside, inside, _ in volumes}


def test_it_follows_the_compose_specification():
    done = run("check-jsonschema", "--builtin-schema=vendor.compose-spec", "compose.yaml")
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_port_is_on_loopback():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_prometheus_and_grafana_find_the_charts_files():
    files, home = mounted("prometheus"), PurePosixPath("/etc/prometheus")
    [rules] = yaml.safe_load(files[home / "prometheus.yml"])["rule_files"]
    assert files[home / rules] == (ROOT / "helm/files/alerts.yaml").read_text()

    files = mounted("grafana")
    first = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert files[PurePosixPath(first)] == (ROOT / "helm/files/dashboard.json").read_text()
    [providers] = (text for path, text in files.items() if path.match("provisioning/dashboards/*"))
    [provider] = yaml.safe_load(providers)["providers"]
    assert provider["options"]["path"] == str(PurePosixPath(first).parent)


def test_the_page_starts_with_its_variables(topics):
    page, port = SERVICES["serve"], free_port()
    env = page["environment"] | topics.create().env(
        serve_http_host="127.0.0.1", serve_http_port=port
    )
    with subprocess.Popen([*COMMAND, *page["command"]], env=env) as process:
        try:
            wait_until(lambda: get(f"http://127.0.0.1:{port}/readyz")[0] == 200, "the page")
        finally:
            process.kill()


def test_its_three_commands_list_strikes(topics):
    assert cli(*SERVICES["topics"]["command"], env=topics.env()).returncode == 0
    _, *flags = SERVICES["daemon"]["command"]
    [script] = SERVICES["feed"]["command"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.defpath])
    with Daemon(topics, *flags) as daemon:
        feed = subprocess.Popen(
            [
                *SERVICES["feed"]["entrypoint"],
                script.replace("$$", "$").replace("rate 50", "rate 2000"),
            ],
            env=topics.env() | {"PATH": path},
            start_new_session=True,
        )
        try:
            daemon.ready()
            wait_until(lambda: daemon.metric("ticks_total", type="close") >= 15, "three days")
        finally:
            os.killpg(feed.pid, signal.SIGKILL)
            feed.wait()
        assert daemon.metric("day_complete") == 5
        assert daemon.metric("refusals_total") == daemon.metric("stale_settlements") == 0
