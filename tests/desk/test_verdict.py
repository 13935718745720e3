"""When a list is sound, and what `tomorrow` does when it is not."""

import json
from dataclasses import replace
from datetime import date

import pytest

from strikelister.cli.source import Source
from strikelister.desk.tomorrow import tomorrow
from strikelister.desk.tomorrow.formats import file_name
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.verdict import verdict
from tests.desk.market import CORN, FEEDER, event, output, rules, settle
from tests.desk.states import AFTERNOON, CASES, CLOSED, TUESDAY, TYPO, WEEK, Case
from tests.support import ROOT


@pytest.fixture
def live(run, monkeypatch):
    """Run a command as if Kafka held this case."""

    def live(case, *args):
        monkeypatch.setattr(
            Source, "_read", lambda _, whole: (case.ledger(not whole), case.present())
        )
        return run(*args)

    return live


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_state(live, case):
    done = live(case, "tomorrow", "--format=json")
    [entry] = json.loads(done.out)
    ready = case.state == "ready"
    assert (entry["state"], entry["sound"], done.status) == (case.state, ready, 1 - ready)
    assert [int(row["strike"]) for row in entry["changes"]] == case.adds
    assert (f"{case.product} is not sound." in done.err, case.names in done.err) == (
        not ready,
        True,
    )
    stored = Board.decode(case.ledger().boards[case.product].encode())
    assert verdict(stored, rules(), case.present()).state == case.state


def test_a_list_whose_open_has_passed_is_given_only_by_its_date(live):
    case = Case("", CLOSED, "2026-12-16 09:00", "open")
    done = live(case, "tomorrow", "--format=csv")
    assert (done.status, len(done.lines), f"give --on {TUESDAY}" in done.err) == (1, 1, True)
    done = live(case, "tomorrow", "--format=csv", "--on", TUESDAY)
    assert (done.status, done.lines[1][:30]) == (0, "2026-12-16,ZC,OZCN27,670,add,1")


def test_a_list_with_no_rows_does_not_move_its_readers_revision_on(live):
    earlier = f"ZC:{len(output(CLOSED[:2], finish=False))}"
    case = Case("", CLOSED, "2027-01-02 12:00", "late")
    [entry] = json.loads(live(case, "tomorrow", "--format=json", "--since", earlier).out)
    assert (entry["changes"], entry["revision"]) == ([], earlier)


def test_the_daemon_matters_only_to_a_list_that_it_can_still_change(live):
    case = Case("", CLOSED, AFTERNOON, "silent", silent=60)
    statuses = [live(case, "tomorrow", "--on", day).status for day in ("2026-12-14", TUESDAY)]
    assert statuses == [0, 1]


def test_a_retired_product_is_not_waited_for():
    case = Case("", CLOSED, AFTERNOON, "ready")
    ledger, present = case.ledger(), case.present()
    for line in output(FEEDER[:1]):
        ledger.read(line)
    present.pulses["GF"] = replace(present.pulses["ZC"], retired={"GF"})
    assert [one.product for one in tomorrow(ledger, rules(), present=present)] == ["ZC"]


@pytest.mark.parametrize(
    ("chicago", "state"),
    [("2026-12-18 12:00", "open"), ("2026-12-18 17:00", "late"), ("2026-12-20 12:00", "late")],
)
def test_a_product_that_has_had_no_price_is_late_like_any_other(chicago, state):
    found = verdict(Board("ZC"), rules(), Case("", WEEK, chicago, state).present())
    assert (found.state, found.trade_date) == (state, date(2026, 12, 18))


def test_a_busted_settlement_is_named(run, saved):
    events = (ROOT / "tests/cases/days/busted-settlement-reads-ready.jsonl").read_bytes()
    done = run("tomorrow", *saved(events.splitlines()))
    assert (done.status, "no settlement on 2027-03-08 for ZCN27" in done.err) == (1, True)


def test_only_the_named_series_prices_count(run, saved):
    others = [settle("ZCZ27", day, 460) for day in ("2026-12-14", TUESDAY)]
    source = saved([others[0], *TYPO[:2], others[1], *TYPO[2:]])
    statuses = [run("tomorrow", name, *source).status for name in ("OZCZ27", "OZCN27", "corn")]
    assert statuses == [0, 1, 1]


def test_a_doubted_price_is_shown_with_its_move_and_what_waits_on_it(run, saved):
    source = saved(TYPO)
    done = run("tomorrow", "OZCN27", *source)
    at = done.lines.index("Review Price Previous Move Why")
    assert done.lines[at + 1].startswith("settlement ZCN27 494.25 443.25 +51 (+11.5%) ")
    assert done.lines[at + 1].endswith("Confirming it lists OZCN27 670..740/10.")
    assert "Stale" not in done.out
    assert "correct SYMBOL PRICE --confirmed" in done.err
    said = run("tomorrow", "--format=csv", *source).err
    assert "Review: settlement ZCN27 at 494.25, +51 (+11.5%) from 443.25." in said
    [corn] = json.loads(run("tomorrow", "--format=json", *source).out)
    [entry] = corn["review"]
    assert (entry["move"], entry["doubted"], len(entry["strikes"]["OZCN27"])) == ("51", True, 8)


def test_a_doubt_is_shown_before_the_close(live):
    case = Case("", TYPO[:3], f"{TUESDAY} 14:00", "open")
    [corn] = json.loads(live(case, "tomorrow", "--format=json").out)
    assert [entry["price"] for entry in corn["review"]] == ["494.25"]


def test_a_doubted_price_that_came_late_for_an_earlier_date_awaits_review(live):
    days = [f"2026-12-{day}" for day in (14, 15, 16, 17)]
    events = [FEEDER[0], event("close", "GF", days[2]), event("trade", "GFK27", days[3], 177)]
    events += [settle("GFK27", days[3], 177.1), event("trade", "GFK27", days[1], 200)]
    events.append(event("close", "GF", days[3]))
    done = live(Case("", events, f"{days[3]} 16:45", "review"), "tomorrow")
    assert (done.status, f"trade GFK27 at 200 on {days[1]}" in done.err) == (1, True)
    events.append(event("bust", "GFK27", days[1], 200))
    assert live(Case("", events, f"{days[3]} 16:45", "ready"), "tomorrow").status == 0


def test_a_file_is_named_by_open_revision_dialect_and_verdict():
    ledger = Ledger()
    for line in output([*CORN, event("close", "ZC", TUESDAY)], finish=False):
        ledger.read(line)
    seq = ledger.boards["ZC"].seq
    found = tomorrow(ledger, rules())
    assert file_name(found, "fix") == f"open-2026-12-16_ZC{seq}.cme.fix"
    assert file_name(found, "fix-standard") == f"open-2026-12-16_ZC{seq}.standard.fix"
    since = {"ZC": replace(found[0].revision, seq=3)}
    found = tomorrow(
        ledger, rules(), since=since, present=Case("", CORN, AFTERNOON, "", silent=None).present()
    )
    assert file_name(found, "csv") == f"open-2026-12-16_ZC{seq}_since-ZC3_NOT-SOUND.csv"
