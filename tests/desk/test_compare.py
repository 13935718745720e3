import json
import re

from tests.desk.market import CORN, FEEDER, event, output, overlay, settle, write
from tests.support import cli, shared

NARROW = "bands.two-cent.reach = 4"


def compared(run, tmp_path, events, *flags):
    done = run("compare", write(tmp_path / "prices.jsonl", events), "--format=json", *flags)
    assert (done.status, done.err) == (0, "")
    return json.loads(done.out)


def test_counts_strikes_and_churn(run, tmp_path):
    # 45 strikes open. Then 670 comes and 220 goes; then 220 is back and 670, unreported, stays.
    events = [*CORN, settle("ZCN27", "2026-12-16", 440)]
    (corn,) = compared(run, tmp_path, events, "--against", "as-listed")
    counts = {"series": 1, "most_listed": 46, "near_edge": []}
    assert corn == {
        "product": "ZC",
        "first_day": "2026-12-14",
        "last_day": "2026-12-16",
        "days": 3,
        "opens_that_differ": 1,
        "first_difference": "2026-12-16",
        "lacks_open_interest": False,
        "rules": counts | {"mean_listed": 45, "added": 47, "delisted": 1, "relisted": 1},
        "against": counts | {"mean_listed": 46, "added": 46, "delisted": 0, "relisted": 0},
    }


def test_finds_the_days_near_an_edge(run, tmp_path):
    # With a reach of 4: 174..180, which 178 stretches to 182, and 183 passes.
    events = [FEEDER[0], FEEDER[-1], event("trade", "GFK27", "2026-12-16", 183)]
    narrow = overlay(tmp_path / "narrow", feeder_cattle=NARROW)
    (feeder,) = compared(run, tmp_path, events, "--against", narrow)
    assert feeder["rules"]["near_edge"] == []  # 184..194 is six strikes
    assert feeder["against"]["near_edge"] == [
        {"trade_date": "2026-12-15", "series": "GFK27", "strikes_left": 1},
        {"trade_date": "2026-12-16", "series": "GFK27", "strikes_left": 0},
    ]
    done = run("compare", "prices.jsonl", "--against", "narrow", "--near", 6)
    assert "Days with 6 or fewer strikes beyond a price 1 2 1" in done.lines
    assert "Nearest an edge under as-written: 2026-12-16 GFK27 (6)" in done.lines


def test_an_amendment_starts_on_its_day_and_earlier_history_is_unchanged(run, tmp_path):
    text = "[[amendments]]\neffective = 2026-12-17\nbands.ten-cent.reach = '60%'"
    amended = overlay(tmp_path / "amended", corn=text)
    events = CORN + [settle("ZCN27", f"2026-12-{day}", 447.25) for day in (16, 17)]
    before, after = (
        [re.sub(rb',"rules":.*', b"}", it) for it in output(events, *rules)]
        for rules in ([], [amended])
    )
    early = [it for it in before if json.loads(it)["effective_date"] < "2026-12-17"]
    assert b"strikes_delisted" in b"".join(early)
    assert after[: len(early)] == early
    first = json.loads(after[len(early)])
    assert first["effective_date"] == "2026-12-17"
    assert first["strikes"] == ["180", "190", "200", "210", "220", "680", "690", "700", "710"]

    (corn,) = compared(run, tmp_path, events, "--against", amended)
    assert (corn["first_difference"], corn["opens_that_differ"]) == ("2026-12-17", 2)
    shown = [
        run("rules", "show", "ZC", "--rules", amended, "--on", f"2026-12-{day}") for day in (16, 17)
    ]
    assert ["60 percent" in it.text for it in shown] == [False, True]
    assert "Amended from 2026-12-17" in shown[0].text


def test_a_row_that_only_one_set_refuses_names_it(run, tmp_path):
    strict = overlay(tmp_path / "strict", corn="limits.future.move = 1")
    done = run("compare", write(tmp_path / "prices.jsonl", [*CORN, b"{"]), "--against", strict)
    first, second = done.err.splitlines()
    assert done.status == 1
    assert "line 3: implausible_price" in first
    assert first.endswith("strict only)")
    assert "line 4: malformed" in second


def test_a_real_table_and_its_lack_of_open_interest(run):
    done = run("compare", shared("data/layouts/ZCZ15-quandl.csv"), "--against", "as-listed")
    assert done.status == 0
    assert "Delisted 0 0 0" in done.lines
    assert done.lines[-1] == "The files have no open interest, and without it nothing is delisted."


def test_a_pipe_feeds_both_sets():
    done = cli("compare", "-", "--against", "as-listed", input=FEEDER[0].decode())
    assert "the same strikes at all 1 opens" in done.stdout
    assert "Added 16 16 0" in " ".join(done.stdout.split())


def test_prices_of_no_product_are_an_error(refusal, tmp_path):
    prices = write(tmp_path / "beans.jsonl", [settle("ZSN27", "2026-12-14", 1000)])
    assert "no settlement of any product" in refusal("compare", prices, "--against", "as-listed")
