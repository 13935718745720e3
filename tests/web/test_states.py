"""The command, the API, the page and the gauge give one verdict, and the page says what to do."""

import json

import pytest

from strikelister.cli.source import Source
from strikelister.daemon.metrics import product_readings
from tests.desk.market import event, rules, settle
from tests.desk.states import AFTERNOON, CASES, CLOSED, MONDAY, TUESDAY
from tests.web.browser import shows, text_of
from tests.web.days import EVE, SLIP, closed

PILLS = {
    "ready": "✓ Ready",
    "open": "○ Still open",
    "late": "✕ Late",
    "silent": "✕ Daemon silent",
    "behind": "✕ Daemon behind",
    "missing": "▲ Missing a settlement",
    "review": "▲ Needs review",
    "untraded": "▲ No trades",
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_all_four_agree(case, stage, browser, run, monkeypatch):
    is_sound = case.state == "ready"
    monkeypatch.setattr(Source, "_read", lambda _, whole: (case.ledger(not whole), case.present()))
    printed = run("tomorrow", "--format=json")
    assert (json.loads(printed.out)[0]["state"], printed.status == 0) == (case.state, is_sound)

    answer = stage.show(case.listings(), case.now, case.pulses()).get("/v1/tomorrow")
    [entry], [product] = json.loads(answer.text), stage.json("/v1/products")
    assert answer.text == printed.out
    assert [int(row["strike"]) for row in entry["changes"]] == case.adds
    assert (product["state"], product["sound"], entry["sound"]) == (case.state, is_sound, is_sound)
    assert answer.headers["Strikelister-Sound"] == str(is_sound).lower()
    assert ("NOT-SOUND" not in answer.headers["Content-Disposition"]) == is_sound

    board = case.ledger().boards[case.product]
    readings = product_readings(board, None, rules(), case.present())
    raised = [labels[1] for name, labels, value in readings if name == "verdict" and value]
    assert (raised[0], "ready" in raised) == (case.state, is_sound)

    browser.get(stage.address)
    assert text_of(browser, "#products .state") == PILLS[case.state]
    assert (text_of(browser, "h1") == "Tomorrow is ready") == is_sound
    assert ("not sound" not in text_of(browser, "#changes")) == is_sound
    assert text_of(browser, '[data-after="to add"]') == str(len(case.adds))


@pytest.mark.parametrize(
    ("events", "at", "phrases"),
    [
        (CLOSED[:3], f"{TUESDAY} 13:00", ["The day is still open", "Due by Tue 17:00"]),
        (CLOSED[:3], f"{TUESDAY} 17:25", ["ZC is late", "Due 25 min ago", "has not closed"]),
        (CLOSED, f"{TUESDAY} 16:55", ["Ready Tue 15 Dec Tue 19:00 in 2 h 05 min"]),
        (CLOSED, f"{TUESDAY} 19:00", ["Due by Wed 17:00", "The list of Tue 15 Dec"]),
        (CLOSED, "2026-12-30 12:00", ["13 days ago", "The open of Thu 17 Dec has passed"]),
        ([], AFTERNOON, ["Nothing is listed yet", "strikelister send PRICES"]),
        (
            SLIP,
            AFTERNOON,
            [
                "Tomorrow is not ready: 1 price to review",
                "ZCK27 443.25 445 +1.75 (+0.4%) ZCN27 443.25 550 +106.75 (+24.1%)",
                "Waiting on it: 16 strikes. OZCN27 670..820/10",
                "strikelister correct ZCN27 PRICE --on 2026-12-15 --by NAME",
                "strikelister correct ZCN27 550 --confirmed --on 2026-12-15 --by NAME",
            ],
        ),
        (SLIP, f"{TUESDAY} 19:30", ["still open, with 1 price to review", "now only adds"]),
        (SLIP[:-1], f"{TUESDAY} 14:00", ["still open, with 1 price to review", "670..820/10"]),
        (
            [*EVE, *closed(TUESDAY, 550)],  # The months bear one another out.
            AFTERNOON,
            ["It listed", "OZCN27 add 670..820/10", "on 2026-12-15 ▲ to review"],
        ),
        (
            [settle("GFK27", MONDAY, 177.1), event("trade", "GFK27", TUESDAY, 190)],
            f"{TUESDAY} 12:00",
            [
                "Waiting on it: 7 strikes. GFK27 194..206/2",
                "strikelister bust GFK27 190 --of trade --on 2026-12-15 --by NAME",
                "strikelister correct GFK27 190 --of trade --confirmed --on 2026-12-15 --by NAME",
            ],
        ),
    ],
)
def test_the_page_says_it_in_words(stage, browser, events, at, phrases):
    browser.get(stage.play(events, at).address)
    page = text_of(browser, "main")
    assert [phrase for phrase in phrases if phrase not in page] == [], page
    assert browser.get_log("browser") == []


def test_a_list_whose_open_has_passed_is_one_click_away(stage, browser):
    browser.get(stage.play(CLOSED, "2026-12-16 09:00").address)
    assert "670" not in text_of(browser, "#changes")
    browser.find_element("link text", "The list of Tue 15 Dec").click()
    shows(browser, "#changes", "OZCN27 add 670")
    assert text_of(browser, "h1") == "Trade date 2026-12-15"
