"""The alerts under promtool, as the file has them and as the chart rewrites them."""

import json
import re
from pathlib import Path

import yaml

from tests.deploy.chart import CHART, LEAST, Release, run
from tests.support import ROOT

CASES = Path(__file__).with_name("alerts.yaml")
RULES = yaml.safe_load((CHART / "files" / "alerts.yaml").read_text())["groups"][0]["rules"]
NAMES = [rule["alert"] for rule in RULES]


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
    assert re.findall(r"^## (Strikelister\w+)$", runbook, re.M) == NAMES
    for rule in RULES:
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{rule['alert'].lower()}"


def test_the_charts_rules_pass_the_same_cases_for_their_own_release(tmp_path):
    """The cases' other installation becomes a release of the same name in another namespace."""
    options = {"enabled": True, "alertLabels": {"team": "listings"}, "runbookUrl": "/wiki/runbook"}
    [rules] = Release(LEAST | {"prometheusRule": options}, "live").all("PrometheusRule")
    cases = yaml.safe_load(
        CASES.read_text()
        .replace('job="strikelister"', 'job="live-strikelister", namespace="desk"')
        .replace('job="staging"', 'job="live-strikelister", namespace="staging"')
        .replace("docs/runbook.md", "/wiki/runbook")
    )
    for check in checks(cases):
        for alert in check.get("exp_alerts", ()):
            alert["exp_labels"].update(job="live-strikelister", namespace="desk", team="listings")
    (tmp_path / "rules.yaml").write_text(json.dumps(rules["spec"]))
    (tmp_path / "cases.yaml").write_text(json.dumps(cases | {"rule_files": ["rules.yaml"]}))
    promtool_test(tmp_path / "cases.yaml")


def test_any_alert_can_be_left_out():
    for kept in (NAMES[:1], NAMES[1:]):
        options = {"enabled": True, "disabledAlerts": [name for name in NAMES if name not in kept]}
        [rules] = Release(LEAST | {"prometheusRule": options}).all("PrometheusRule")
        assert [rule["alert"] for rule in rules["spec"]["groups"][0]["rules"]] == kept
