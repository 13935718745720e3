"""The dashboard's queries and the alerts' conditions, on a real Prometheus over the real daemon."""

import json
import math
import re
import shutil
import subprocess
from datetime import datetime
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import pytest
import yaml

from tests.deploy.chart import CHART, EVERYTHING, Release
from tests.deploy.pod import get
from tests.support import ROOT, cli, tool
from tests.support.daemon import Daemon
from tests.support.kafka import Topics, free_port, wait_until

DASHBOARD = json.loads((CHART / "files" / "dashboard.json").read_text())
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"] if panel["type"] != "row"}
PRODUCTS = {"ZC", "ZW", "GF", "KE", "ZM"}


def chicago(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/Chicago"))


class Prometheus:
    """With compose's configuration, but for the target's address and a quicker pace."""

    def __init__(self, home, port):
        config = yaml.safe_load((ROOT / "deploy" / "prometheus.yaml").read_text())
        config["global"]["scrape_interval"] = "1s"
        config["scrape_configs"][0]["static_configs"][0]["targets"] = [f"127.0.0.1:{port}"]
        (home / "prometheus.yml").write_text(json.dumps(config))
        shutil.copy(CHART / "files" / "alerts.yaml", home)
        self.address = f"127.0.0.1:{free_port()}"
        self.variables = {"__rate_interval": "10m"}
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=warn"]
        self.process = subprocess.Popen(
            [tool("prometheus"), *options, f"--web.listen-address={self.address}"], cwd=home
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def api(self, path, **query):
        status, body = get(f"http://{self.address}/api/v1/{path}?{urlencode(query)}")
        assert status == 200, body
        return json.loads(body)["data"]

    def query(self, expr):
        """(labels, value) for each sample that is a number."""
        expr = re.sub(r"\$(\w+)", lambda match: self.variables[match[1]], expr)
        result = self.api("query", query=expr)["result"]
        samples = ((each["metric"], float(each["value"][1])) for each in result)
        return [(labels, value) for labels, value in samples if math.isfinite(value)]

    def choose_variables(self):
        """As Grafana does: each variable takes the value that its query offers."""
        wait_until(lambda: get(f"http://{self.address}/-/ready")[0] == 200, "Prometheus")
        wait_until(lambda: self.query("strikelister_in_session"), "the first scrape")
        for variable in DASHBOARD["templating"]["list"]:
            if variable["type"] == "query":
                series, label = re.match(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
                [(labels, _)] = self.query(series)
                self.variables[variable["name"]] = labels[label]

    def shown(self, title):
        """The words on a panel that maps its values to words, by product."""
        [target] = PANELS[title]["targets"]
        [mapping] = PANELS[title]["fieldConfig"]["defaults"]["mappings"]
        return {
            labels.get("product"): mapping["options"][f"{value:.0f}"]["text"]
            for labels, value in self.query(target["expr"])
        }

    def troubled(self, alert):
        """For whom an alert's condition holds. How long it must hold is promtool's to test."""
        [group] = self.api("rules")["groups"]
        [rule] = (rule for rule in group["rules"] if rule["name"] == f"Strikelister{alert}")
        return {" ".join(labels.values()) for labels, _ in self.query(rule["query"])}


def eventually(ask, expected):
    try:
        wait_until(lambda: ask() == expected, timeout=60)
    except AssertionError:
        assert ask() == expected


@pytest.fixture(scope="module")
def topics(broker):
    return Topics.unique(broker).create()


@pytest.fixture(scope="module")
def week(broker, topics, tmp_path_factory):
    """Christmas week of 2025, from ten on Monday morning. Corn has already closed Monday, cattle
    has closed Friday, and the other three products have never had a tick."""
    tool("prometheus")
    fields = {"symbol": "sym", "price": "px", "ts": "t"}
    feed = {"topic": f"{topics.group}.trades", "type": "trade", "fields": fields}
    broker.create_topic(feed["topic"])
    with (
        Daemon(topics, now=chicago("2025-12-22T10:00"), feeds=json.dumps([feed])) as daemon,
        Prometheus(tmp_path_factory.mktemp("prometheus"), daemon.port) as prometheus,
    ):
        daemon.ready()
        prometheus.choose_variables()
        for product, count in (("ZC", 3), ("GF", 2)):
            days = cli("simulate", "--start=2025-12-18", f"--days={count}", f"--product={product}")
            broker.produce(topics.ticks, days.stdout.splitlines(), key=product)
        unlisted = {"symbol": "OZCH26", "strikes": {"1000": 5}, "trade_date": "2025-12-22"}
        broker.produce(topics.ticks, [json.dumps({"type": "open_interest"} | unlisted), "{"])
        eventually(lambda: prometheus.troubled("DeadLetters"), {"malformed"})
        yield daemon, prometheus


def test_the_first_row_asks_the_question():
    row, first = DASHBOARD["panels"][:2]
    assert (row["type"], row["title"], first["title"]) == ("row", "Is tomorrow ready?", "Tomorrow")


def test_the_chart_ships_this_dashboard():
    shipped = Release(EVERYTHING)["ConfigMap", "strikelister-dashboard"]
    assert shipped["metadata"]["labels"]["grafana_dashboard"] == "1"
    assert json.loads(shipped["data"]["strikelister.json"]) == DASHBOARD


@pytest.mark.parametrize("title", PANELS)
def test_every_query_has_data(week, title):
    _, prometheus = week
    assert PANELS[title]["targets"]
    for target in PANELS[title]["targets"]:
        samples = prometheus.query(target["expr"])
        assert samples, target["expr"]
        legend = set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"]))
        assert all(legend <= labels.keys() for labels, _ in samples)


def test_metrics_are_conventional_and_hold_all_that_the_alerts_read(week):
    daemon, prometheus = week
    text = daemon.get("/metrics")[1]
    lint = [tool("promtool"), "check", "metrics"]
    done = subprocess.run(lint, input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    served = set(re.findall(r"^# TYPE strikelister_(\w+)", text, re.M))
    alerts = json.dumps([rule["query"] for rule in prometheus.api("rules")["groups"][0]["rules"]])
    assert set(re.findall(r"strikelister_(\w+)", alerts)) <= served


def test_dashboard_and_alerts_follow_the_week(week, topics):
    """Last in this file, since it moves the clock on and ends the daemon."""
    daemon, prometheus = week
    unfed = PRODUCTS - {"ZC", "GF"}
    assert prometheus.shown("By product") == dict.fromkeys(PRODUCTS, "NOT YET") | {"ZC": "READY"}
    assert prometheus.shown("Tomorrow") == {None: "NOT YET"}
    assert not prometheus.troubled("FeedBroken")
    assert prometheus.troubled("UnlistedOpenInterest") == {"ZC"}
    assert prometheus.troubled("FeedSilent") == PRODUCTS  # by Prometheus's clock, since 2025
    for alert in ("TomorrowNotReady", "SettlementMissing", "NobodyRunning", "ProductUnattended"):
        assert not prometheus.troubled(alert)

    slip = {"type": "settlement", "symbol": "ZCH26", "trade_date": "2025-12-22", "price": "600"}
    for more, word in (({}, "REVIEW"), ({"confirmed": True}, "READY")):
        topics.broker.produce(topics.ticks, [json.dumps(slip | more)])
        eventually(lambda: prometheus.shown("By product")["ZC"], word)
        assert prometheus.troubled("PriceToReview") == ({"ZC"} if word == "REVIEW" else set())

    daemon.set_clock(chicago("2025-12-22T17:01"))  # the timer closes cattle, without settlements
    evening = dict.fromkeys(unfed, "LATE") | {"ZC": "READY", "GF": "SETTLEMENT MISSING"}
    eventually(lambda: prometheus.shown("By product"), evening)
    assert prometheus.shown("Tomorrow") == {None: "LATE"}
    assert prometheus.troubled("TomorrowNotReady") == unfed
    assert prometheus.troubled("SettlementMissing") == {"GF"}
    assert not prometheus.troubled("FeedSilent")

    for moment, alert, expected in [
        ("2025-12-24T10:00", "FeedSilent", PRODUCTS),
        ("2025-12-25T10:00", "FeedSilent", set()),  # Christmas
        ("2025-12-24T17:01", "TomorrowNotReady", unfed),
        ("2025-12-25T17:01", "TomorrowNotReady", unfed),
        ("2025-12-26T17:01", "TomorrowNotReady", unfed),
        ("2025-12-27T17:01", "TomorrowNotReady", unfed),  # Saturday
    ]:
        daemon.set_clock(chicago(moment))
        eventually(lambda alert=alert: prometheus.troubled(alert), expected)

    daemon.stop()
    eventually(lambda: prometheus.shown("Tomorrow"), {None: "NOT RUNNING"})
    assert prometheus.troubled("NobodyRunning")
