"""The alerts under promtool, as the file has them and as the chart rewrites them."""

import json
import re
from pathlib import Path

import yaml

from tests.deploy.chart import CHART, LEAST, Release, run
from tests.support import ROOT

CASES = Path(__file__).with_name("alerts.yaml")
FILES = sorted((CHART / "files").glob("*alerts.yaml"))
RULES = [rule for it in FILES for rule in yaml.safe_load(it.read_text())["groups"][0]["rules"]]
NAMES = [rule["alert"] for rule in RULES]
MIRRORED = LEAST | {"mqttMirror": {"enabled": True, "broker": "mosquitto"}}


def rendered(values, **options):
    release = Release(values | {"prometheusRule": {"enabled": True, **options}}, "live")
    return release["PrometheusRule", "live-strikelister"]["spec"]


def names(spec):
    return [rule["alert"] for group in spec["groups"] for rule in group["rules"]]


def checks(cases):
    return [check for case in cases["tests"] for check in case["alert_rule_test"]]


def promtool_test(path):
    done = run("promtool", "test", "rules", path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_alerts_fire_and_keep_quiet_when_they_should():
    promtool_test(CASES)


def test_each_alert_is_tested_both_ways():
    tested = {
        (check["alertname"], "exp_alerts" in check)
        for check in checks(yaml.safe_load(CASES.read_text()))
    }
    assert tested == {(name, fires) for name in NAMES for fires in (True, False)}


def test_each_alert_links_to_its_runbook_entry():
    runbook = (ROOT / "docs" / "runbook.md").read_text()
    assert sorted(re.findall(r"^## (Strikelister\w+)$", runbook, re.M)) == sorted(NAMES)
    for rule in RULES:
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_the_charts_rules_pass_the_same_cases_for_their_own_release(tmp_path):
    """The cases' other installation becomes a release of the same name in another namespace."""
    rules = rendered(MIRRORED, alertLabels={"team": "listings"}, runbookUrl="/wiki/runbook")
    cases = yaml.safe_load(
        CASES.read_text()
        .replace('job="strikelister', 'namespace="desk", job="live-strikelister')
        .replace('job="staging"', 'job="live-strikelister", namespace="staging"')
        .replace("docs/runbook.md", "/wiki/runbook")
    )
    for check in checks(cases):
        suffixes = {"StrikelisterMirrorBehind": "-mqtt-mirror", "StrikelisterServeStale": "-serve"}
        job = "live-strikelister" + suffixes.get(check["alertname"], "")
        for alert in check.get("exp_alerts", ()):
            alert["exp_labels"].update(job=job, namespace="desk", team="listings")
    (tmp_path / "rules.yaml").write_text(json.dumps(rules))
    (tmp_path / "cases.yaml").write_text(json.dumps(cases | {"rule_files": ["rules.yaml"]}))
    promtool_test(tmp_path / "cases.yaml")


def test_any_alert_can_be_left_out():
    for kept in (NAMES[:1], NAMES[1:]):
        left_out = [name for name in NAMES if name not in kept]
        assert names(rendered(MIRRORED, disabledAlerts=left_out)) == kept


def test_nobody_is_told_of_a_mirror_that_was_never_wanted():
    assert names(rendered(LEAST)) == [name for name in NAMES if "Mirror" not in name]
