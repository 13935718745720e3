"""The API, served from a saved file. The ladders are those that tests/desk/market.py works out."""

import gc
import os
import re
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from strikelister.desk.tomorrow import Handover
from tests.desk.market import CORN, FEEDER, SPREADS, event, output, settle, write
from tests.desk.revisions import check_law, history
from tests.desk.states import AFTERNOON, CLOSED
from tests.support.schedule import sized
from tests.web.days import AUTUMN
from tests.web.server import Server


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return write(tmp_path_factory.mktemp("web") / "listings.jsonl", output(CORN + FEEDER + SPREADS))


@pytest.fixture(scope="module")
def server(saved):
    with Server("--from", saved) as server:
        yield server.ready()


def test_products_have_a_state_and_a_revision(server, saved):
    products = {each["product"]: each for each in server.json("/v1/products")}
    assert list(products) == ["GF", "KE", "ZC"]
    corn, records = products["ZC"], saved.read_text().count('"product":"ZC"')
    assert (corn["state"], corn["seq"], corn["revision"]) == ("ready", records, f"ZC:{records}")
    assert (corn["next_open"], corn["opens_at"]) == ("2026-12-16", "2026-12-15T19:00:00-06:00")
    assert (products["GF"]["state"], products["GF"]["missing"]) == ("missing", ["GFK27"])
    board = server.json("/v1/products/ZC")
    assert (board["type"], board["seq"], board["count"]) == ("board", records, 45)


@pytest.mark.parametrize("name", ["OZCN27", "ozcn7", "OZCN2027"])
def test_a_series_has_its_terms_strikes_and_changes(server, name):
    series = server.json(f"/v1/series/{name}")
    assert (series["underlying"], series["last_trading_date"]) == ("ZCN27", "2027-06-25")
    assert series["strikes"] == [str(strike) for strike in range(230, 671, 10)]
    changes = {(row["effective_date"], row["action"], row["strike"]) for row in series["changes"]}
    assert changes == {("2026-12-16", "add", "670"), ("2026-12-16", "delist", "220")}


def test_instruments_are_a_call_and_a_put_for_each_strike(server):
    rows = server.json("/v1/series/OZCN27/instruments")
    assert len({row["symbol"] for row in rows}) == len(rows) == 2 * 45
    ends = [(row["symbol"], row["put_or_call"], row["first_trading_date"]) for row in rows]
    assert ends[0] == ("OZCN7 C0230", "call", "2026-12-15")
    assert ends[-1] == ("OZCN7 P0670", "put", "2026-12-16")
    flexible = server.json("/v1/series/GFK27-FLEX-20261216-E-180.25/instruments")
    assert [(row["strike"], row["exercise_style"]) for row in flexible] == [
        ("180.25", "european")
    ] * 2


@pytest.mark.parametrize("format_", ["json", "csv", "fix", "fix-standard"])
@pytest.mark.parametrize("names", [[], ["ozcn7", "GF"]])
def test_tomorrow_is_what_the_command_prints(server, saved, run, format_, names):
    printed = run("tomorrow", *names, "--format", format_, "--from", saved).out
    answer = server.get(f"/v1/tomorrow?format={format_}" + "".join(f"&name={n}" for n in names))
    assert "670" in printed
    assert answer.text == printed
    assert answer.headers["Strikelister-Sound"] == "false"  # GFK27 has not settled


@pytest.mark.parametrize("product", ["GF", "ZC"])
@pytest.mark.parametrize("seed", range(sized(4, quick=1)))
def test_a_list_with_the_changes_since_its_revision_is_the_later_list(stage, product, seed):
    def ask(revision, since):
        [entry] = stage.json(f"/v1/tomorrow?revision={revision}" + f"&since={since}" * bool(since))
        return entry

    lines, seqs = history(product, seed)
    stage.show(lines, datetime.now(UTC))
    check_law(lines, seqs, ask)


def test_the_close_is_still_a_revision_after_many_corrections(stage):
    corrections = [settle("ZCN27", "2026-12-15", 443.25 + 4 * (n % 2)) for n in range(101)]
    close = stage.play(CLOSED, AFTERNOON).json("/v1/products")[0]["revision"]
    [entry] = stage.play(CLOSED + corrections, AFTERNOON).json(f"/v1/tomorrow?since={close}")
    assert [(row["action"], row["strike"]) for row in entry["changes"]] == [("delist", "670")]


def test_a_list_whose_open_has_passed_is_given_only_by_its_date(stage):
    stage.play(CLOSED, "2026-12-16 09:00")
    assert "670" not in stage.get("/v1/tomorrow?format=csv").text
    named = stage.get("/v1/tomorrow?format=csv&on=2026-12-15")
    assert "2026-12-16,ZC,OZCN27,670,add" in named.text
    assert named.headers["Strikelister-Sound"] == "true"


def test_a_series_is_given_as_it_was_on_any_day(stage):
    stage.play(AUTUMN, "2026-12-15 16:45")
    for day, highest in ("2026-11-18", "660"), ("2026-11-19", "670"):
        assert stage.json(f"/v1/series/OZCN27?on={day}")["trading"][-1] == highest
        assert stage.json(f"/v1/series/OZCN27/instruments?on={day}")[0]["strike"] == "220"
    expired = stage.json("/v1/series/OZCZ26")
    assert (expired["last_trading_date"], expired["trading"]) == ("2026-11-20", [])
    assert "440" in stage.json("/v1/series/OZCZ26?on=2026-11-20")["trading"]


def test_nothing_has_changed_since_the_revision_of_the_list(server):
    revision = server.get("/v1/tomorrow").headers["Strikelister-Revision"]
    assert [each["changes"] for each in server.json(f"/v1/tomorrow?since={revision}")] == [[]] * 3


@pytest.mark.parametrize("path", ["/v1/series/OZCN27", "/v1/tomorrow", "/page.css"])
def test_an_answer_has_an_etag_and_says_its_age(server, path):
    first = server.get(path)
    again = server.get(path, If_None_Match=f'"other", W/{first.headers["ETag"]}')
    assert (again.status, again.text, again.headers["Strikelister-Source"]) == (304, "", "file")
    assert int(again.headers["Strikelister-Age"]) >= 0
    assert server.get(path, If_None_Match='"other"').text == first.text


@pytest.mark.parametrize(
    ("method", "path", "status", "said"),
    [
        ("GET", "/v1/series/OZCN72", 404, "Did you mean OZCN27?"),
        ("GET", "/v1/series/OZCN20", 404, "expired on 2020-06-26"),
        ("GET", "/v1/series/OZCN27?on=2027-03-01", 404, "not known yet"),
        ("GET", "/v1/series/OZCN27?on=soon", 400, "on: 'soon'"),
        ("GET", "/v1/series/ZC/instruments", 404, "name one, like OZCN27"),
        ("GET", "/v1/series/%ED%A0%80%00", 404, "of no product here"),
        ("GET", "/v1/products/ZZ", 404, "choose GF, KE or ZC"),
        ("GET", "/v1/tomorrow?name=meal", 404, "Nothing is listed for ZM"),
        ("GET", "/v1/tomorrow?format=xml", 400, "choose json, csv"),
        ("GET", "/v1/tomorrow?day=2026-12-14", 400, "no parameter 'day'"),
        ("GET", "/v1/tomorrow?since=", 400, "not a revision"),
        ("GET", "/v1/tomorrow?since=ZC", 400, "not a revision"),
        ("GET", "/v1/tomorrow?since=ZC:999", 404, "no revision ZC:999"),
        ("GET", "/v2/products", 404, "/openapi.json"),
        ("POST", "/v1/products", 405, "only reads"),
        ("DELETE", "/healthz", 405, "only reads"),
    ],
)
def test_an_error_is_json_with_a_sentence(server, method, path, status, said):
    answer = server.get(path, method)
    assert (answer.status, answer.headers["Content-Type"]) == (status, "application/json")
    assert answer.text.startswith('{"error":"')
    assert said in answer.text


def test_the_list_of_every_series_names_each_product_once(tmp_path):
    months = ("ZCH27", "ZWH27", "ZCN27", "ZWN27")  # By expiry, the two products take turns.
    records = output([settle(month, "2026-12-14", 440) for month in months])
    with Server("--from", write(tmp_path / "listings.jsonl", records)) as server:
        page = server.ready().get("/search").text
    assert re.findall(r'class="group".*?<b>(\w+)', page) == ["ZC", "ZW"]


def test_no_address_is_a_fault_of_the_servers(stage):
    idle = [event("close", "ZW", "2026-12-15")]
    removed = [event("delist_request", "OZCK27", "2026-12-16", all=True, confirmed=True)]
    stage.play([*AUTUMN, *removed, *FEEDER, *SPREADS, *idle], "2026-12-16 12:00")
    names = ["OZCZ26", "OZCK27", "OZCZ29", "KZCH27", "GFK27-FLEX-20261216-E-180.25"]
    names += ["ZC", "ZW", "ZCH27", "corn%20dec%20450", "%00", "%ED%A0%80", "a%2Fb", "9" * 5000]
    days = ["0001-01-01", "2009-01-01", "2026-11-16", "2026-12-15", "2026-12-17", "9999-12-31", "x"]
    paths = ["/?", "/?since=ZC:1&taken=ZC:0,XX:1&", "/search?", "/v1/tomorrow?format=fix&"]
    for name in names:
        paths += [f"/search?q={name}&", f"/v1/series/{name}/instruments?", f"/series/{name}?"]
        paths += [f"/series/{name}?strike={strike}&" for strike in ("450", "-20", "1e99")]
    asked = [path + query for path in paths for query in ("", *(f"on={day}" for day in days))]
    assert [path for path in asked if stage.get(path).status not in (200, 303, 400, 404)] == []
    assert "OZCN27" in stage.get("/search").text


def test_a_page_about_the_past_leaves_no_history_in_memory(stage):
    def lists():
        return sum(isinstance(each, Handover) for each in gc.get_objects())

    stage.play(AUTUMN, AFTERNOON)
    gc.collect()
    gc.disable()
    try:
        before = lists()
        assert [stage.get(f"/?on=2026-12-0{day}").status for day in (1, 2, 3)] == [200] * 3
        assert lists() == before
    finally:
        gc.enable()


def test_the_server_keeps_to_its_openapi_document(server, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(
        # No schema can say that a revision names each product once, or which years are known.
        "checks.positive_data_acceptance.expected-statuses = [200, 400, 404]\n"
        '[[operations]]\ninclude-path-regex = "series"\nparameters = { series = "OZCN27" }\n'
    )
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.address}/openapi.json"]
    command += [
        "--checks=all",
        f"--max-examples={sized(20, quick=5)}",
        "--generation-deterministic",
    ]
    command += ["--suppress-health-check=all", "--request-timeout=60", "--max-redirects=0"]
    env = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 5" in done.stdout
