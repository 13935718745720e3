"""A product whose rule file is lost stays on the dashboard, until it is retired."""

import json

import pytest

from tests.deploy.chart import CHART, run


@pytest.mark.parametrize(("gauge", "word"), [(1, "NO RULE FILE"), (0, "READY")])
def test_the_first_panel_beside_a_product_that_is_ready(tmp_path, gauge, word):
    panels = json.loads((CHART / "files" / "dashboard.json").read_text())["panels"]
    [panel] = (panel for panel in panels if panel["title"] == "Tomorrow")
    [mapping] = panel["fieldConfig"]["defaults"]["mappings"]
    [value] = (int(value) for value, shown in mapping["options"].items() if shown["text"] == word)
    ours = 'namespace="$namespace", job="$job"'
    series = {
        f'strikelister_verdict{{reason="ready", {ours}, product="ZC"}}': "1",
        f'strikelister_product_without_rules{{{ours}, product="GF"}}': str(gauge),
    }
    case = {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": panel["targets"][0]["expr"], "exp_samples": [{"value": value}]}
        ],
    }
    (tmp_path / "case.yaml").write_text(json.dumps({"tests": [case]}))
    done = run("promtool", "test", "rules", tmp_path / "case.yaml")
    assert done.returncode == 0, done.stdout + done.stderr
