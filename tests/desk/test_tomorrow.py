import csv
import io
import json
import re
from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import pairwise

import pytest

from strikelister import decode, encode
from strikelister.desk.simulation import simulate
from tests.desk.market import (
    BUSTED,
    CORN,
    CORRECTED,
    FEEDER,
    SPREADS,
    event,
    ledger,
    output,
    overlay,
    rules,
    settle,
    write,
)
from tests.support import ROOT, shared

HEADER = "effective_date,product,series,strike,action,rule,cause,call_symbol,put_symbol"


def rows(done):
    return list(csv.DictReader(io.StringIO(done.out)))


def moves(done):
    return {(it["series"], it["action"], float(it["strike"])) for it in rows(done)}


def test_the_table_has_each_change_with_its_rule_and_cause(run, saved):
    assert run("tomorrow", *saved(CORN)).lines[:5] == [
        "ZC at the open of 2026-12-16 (trade date 2026-12-15 is complete)",
        "Series Action Strikes Rule Cause",
        "OZCN27 add 670 10A01.E.1.b settlement ZCN27 at 447.25 on 2026-12-15",
        "OZCN27 delist 220 10A01.E.3 no open interest in OZCN27 on 2026-12-15",
        "1 to add, 1 to delist, 0 to expire.",
    ]


def test_csv_has_a_row_a_strike_and_nothing_else(run, saved):
    assert run("tomorrow", "--format", "csv", *saved(CORN)).lines == [
        HEADER,
        "2026-12-16,ZC,OZCN27,670,add,10A01.E.1.b,settlement ZCN27 at 447.25 on 2026-12-15,"
        "OZCN7 C0670,OZCN7 P0670",
        "2026-12-16,ZC,OZCN27,220,delist,10A01.E.3,no open interest in OZCN27 on 2026-12-15,"
        "OZCN7 C0220,OZCN7 P0220",
    ]


def test_an_expiry_takes_every_strike_and_a_weekend_is_the_friday_before(run, saved):
    source = saved([settle("ZCH27", "2026-12-17", 443.25), settle("ZCH27", "2026-12-21", 443.25)])
    done = run("tomorrow", "ZC3Z26", "--on", "2026-12-19", "--format", "csv", *source)
    ladder = {*range(220, 661, 10), *range(335, 556, 5)}
    assert moves(done) == {("ZC3Z26", "expire", strike) for strike in ladder}
    assert {it["effective_date"] for it in rows(done)} == {"2026-12-21"}
    assert "is complete. Stale: no settlement on 2026-12-18 for ZCH27." in done.err


def test_flexible_series_convert_and_expire(run, saved):
    source = saved([*FEEDER, event("close", "GF", "2026-12-16")])
    done = run("tomorrow", "GF", "--on", "2026-12-15", "--format", "csv", *source)
    assert moves(done) == {("GFK27", "add", 194), ("GFK27-FLEX-20270527-A-194", "delist", 194)}
    assert "converted to GFK27 194" in done.out
    done = run("tomorrow", "--format", "csv", *source)
    assert moves(done) == {("GFK27-FLEX-20261216-E-180.25", "expire", 180.25)}


def test_a_strike_that_was_brought_forward_is_not_tomorrows(run, saved):
    asked = event("strike_request", "GFK27", "2026-12-15", strike="194")
    assert not rows(run("tomorrow", "--format", "csv", *saved([FEEDER[0], FEEDER[-1], asked])))


def test_what_was_withdrawn_or_put_back_is_in_no_list_or_count(run, saved, tmp_path):
    source = saved(CORRECTED + BUSTED)
    done = run("tomorrow", "--format", "csv", *source)
    assert [(it["strike"], it["action"], it["cause"]) for it in rows(done)] == [
        ("194", "add", "trade GFK27 at 185 on 2026-12-15, since busted"),
        ("670", "add", "settlement ZCN27 at 543.25 on 2026-12-15, since corrected to 447.25"),
        ("220", "delist", "no open interest in OZCN27 on 2026-12-15"),
    ]
    assert len(run("tomorrow", "--format", "fix", *source).out.splitlines()) == 6
    assert run("show", "OZCN27", *source).lines[2].endswith("220..660/10 adds 670; delists 220")
    run("report", "OZCN27", *source)
    page = (tmp_path / "report.html").read_text()
    assert "..810" not in page
    assert "on ZCN27 at 447.25" in page
    assert "46 added, its opening ladder included, and 1 delisted" in page
    prices = write(tmp_path / "prices.jsonl", CORRECTED)
    assert "ZC 2026-12-14 2026-12-15 2 5 46 1 45" in run("replay", prices).lines
    tight = overlay(tmp_path / "tight", corn="limits.future.move = '10%'")  # refuses 543.25
    (corn,) = json.loads(run("compare", prices, "--against", tight, "--format=json").out)
    assert (corn["opens_that_differ"], corn["rules"]) == (0, corn["against"])


def test_each_product_says_whether_it_is_complete(run, saved):
    events = [*SPREADS, event("close", "KE", "2026-12-14"), *CORN, FEEDER[0], FEEDER[-1]]
    source = saved([*events, event("close", "GF", "2026-12-15")], finish=False)
    done = run("tomorrow", "--format", "json", *source)
    feeder, spreads, corn = json.loads(done.out)
    assert [it["trade_date"][-2:] for it in (feeder, spreads, corn)] == ["15", "14", "15"]
    assert [it["complete"] for it in (feeder, spreads, corn)] == [True, True, False]
    assert (feeder["stale"], len(feeder["missing"])) == (["GFK27"], 7)  # of the nearest eight
    assert "The list for KE is of an earlier trade date than 2026-12-15" in done.err
    assert [(it["action"], it["strike"]) for it in corn["changes"]] == [("add", "670")]
    assert [it["state"] for it in (feeder, spreads, corn)] == ["missing", "untraded", "open"]
    assert "Stale: no settlement on 2026-12-15 for GFK27." in run("tomorrow", *source).lines


def test_a_far_month_that_never_settled_is_named_but_fails_nothing(run, saved):
    done = run("tomorrow", "--strict", *saved(CORN))
    assert (done.status, done.err) == (0, "")
    assert "Missing: no settlement yet for the series OCDF27" in done.out
    assert "Missing" not in run("tomorrow", "OZCN27", *saved(CORN)).out


def test_a_late_settlement_is_on_the_list_and_no_longer_stale(run, saved):
    late = [CORN[0], event("close", "ZC", "2026-12-15"), CORN[-1]]
    done = run("tomorrow", "--format", "json", *saved(late, finish=False))
    (corn,) = json.loads(done.out)
    assert (corn["complete"], corn["stale"]) == (True, [])
    assert [it["cause"] for it in corn["changes"]] == [
        "settlement ZCN27 at 447.25 on 2026-12-15, late"
    ]


def test_a_series_that_opened_on_a_stale_settlement_says_what_came_later(run, saved):
    events = [settle("ZCH27", "2026-12-17", 443.25), event("close", "ZC", "2026-12-18")]
    source = saved([*events, settle("ZCH27", "2026-12-18", 444)], finish=False)
    causes = {it["cause"] for it in rows(run("tomorrow", "--format=csv", *source))}
    assert "stale settlement ZCH27 at 443.25 on 2026-12-17, since settled at 444" in causes


def test_an_evening_request_joins_the_list_and_moves_no_product_on(run, saved):
    events = (ROOT / "tests/cases/days/evening-request.jsonl").read_bytes().splitlines()
    done = run("tomorrow", "--format=csv", *saved(events, finish=False))
    found = moves(done)
    assert {row for row in found if row[0] == "OZCH27"} == {
        *(("OZCH27", "add", strike) for strike in (670, 900))
    }
    assert ("GFH27", "add", 368) in found  # 353 is within 16 of it.
    assert {line[:10] for line in done.lines[1:]} == {"2027-01-06"}


def test_a_moved_last_trading_day_is_in_the_table(run, tmp_path):
    lines = output(CORN)
    moved = replace(
        decode(lines[0]),
        seq=len(lines) + 1,
        effective_date=date(2026, 12, 16),
        last_trading_date=date(2027, 6, 24),
    )
    source = "--from", write(tmp_path / "listings", [*lines, encode(moved)])
    assert (
        "OZCN27 amend last trading day 2027-06-24, was 2027-06-25 " in run("tomorrow", *source).text
    )
    assert "from 2027-06-25 to 2027-06-24" in run("tomorrow", "--format=csv", *source).err
    [corn] = json.loads(
        run("tomorrow", "--format=json", "--since", f"ZC:{len(lines)}", *source).out
    )
    assert corn["moved"] == [
        {"series": "OZCN27", "last_trading_date": "2027-06-24", "previous": "2027-06-25"}
    ]


def test_a_foreign_line_is_stepped_over_and_fails_nothing(run, tmp_path):
    lines = output(CORN)
    path = write(tmp_path / "listings", [lines[0], CORN[0], *lines[1:], b"Processed 6 messages"])
    for command in (["tomorrow", "--strict"], ["show"], ["explain", "OZCN27", 670]):
        done = run(*command, "--from", path)
        assert (done.status, "670" in done.out) == (0, True)
        assert re.findall(r"Stepped over \S+ line (\d+)", done.err) == ["2", str(len(lines) + 2)]


def test_an_adopted_chain_is_no_addition(run, saved):
    case = ROOT / "tests/cases/days/adopted-strike-has-a-false-origin.jsonl"
    source = "OZCZ15", "--on=2015-10-28", *saved(case.read_bytes().splitlines(), finish=False)
    added = {strike for _, _, strike in moves(run("tomorrow", "--format=csv", *source))}
    sent = re.findall("\x01202=(.*?)\x01", run("tomorrow", "--format=fix", *source).out)
    assert set(map(float, sent)) == added
    assert added.isdisjoint({390, 400, 410})


def test_fix_takes_one_days_instruments_to_the_next(run, saved):
    def sent(*args):
        done = run(*args, "--format", "fix", *source)
        return re.findall("\x01980=(.)\x0155=(.*?)\x01", done.out)

    source = saved(CORN)
    assert sorted(sent("tomorrow")) == [
        *[("A", "OZCN7 C0670"), ("A", "OZCN7 P0670")],
        *[("D", "OZCN7 C0220"), ("D", "OZCN7 P0220")],
    ]
    for on, ladder in ((["--on", "2026-12-15"], range(220, 661, 10)), ([], range(230, 671, 10))):
        due = [("A", f"OZCN7 {side}{strike:04}") for strike in ladder for side in "CP"]
        assert sent("show", *on) == due


def test_fix_says_which_series_have_no_symbols(run, saved):
    flag, path = saved(CORN)
    old = [json.loads(it) | {"instrument": None} for it in path.read_text().splitlines()]
    write(path, [json.dumps(it).encode() for it in old])
    for command in ("tomorrow", "show"):
        done = run(command, "--format", "fix", flag, path)
        assert (done.status, done.out) == (1, "")
        assert "Left out, with no symbols: OZCN27" in done.err


def test_the_lists_add_up_to_every_open_and_every_command_counts_alike(run, saved, tmp_path):
    events = list(simulate(rules(), ["GF", "ZW"], date(2026, 12, 21), 8, 20, 1))
    events = [it for it in events if b'"listed"' not in it]  # What is adopted is on no list.
    source, truth = saved(events), ledger(events)
    days = [it.effective_date for it in truth.boards["GF"].closes.values()]
    listed = {
        (name, it / 1e6) for name, strikes in truth.ladders(days[0]).items() for it in strikes
    }
    counts = Counter((truth.series[name].listing.product, "add") for name, _ in listed)
    counts["GF", "add"] += sum(len(it.on(days[0])) for it in truth.series.values() if it.flexible)
    for day, after in pairwise(days):
        for it in rows(run("tomorrow", "--on", day, "--format", "csv", *source)):
            counts[it["product"], it["action"]] += 1
            if "FLEX" not in it["series"]:
                key = it["series"], float(it["strike"])
                assert (key in listed) != (it["action"] == "add")
                listed ^= {key}
        due = truth.ladders(after)
        assert listed == {(name, it / 1e6) for name in due for it in due[name]}
    assert all(counts["ZW", action] for action in ("add", "delist", "expire"))

    prices = write(tmp_path / "prices.jsonl", events)
    summary = run("replay", prices).text
    compared = json.loads(run("compare", prices, "--against=as-listed", "--format=json").out)
    run("report", "--all", *source)
    for product, comparison in zip(("GF", "ZW"), compared, strict=True):
        added, delisted = counts[product, "add"], counts[product, "delist"]
        assert re.search(rf"{product} \S+ \S+ 8 \S+ {added:,} {delisted:,} ", summary)
        assert (comparison["rules"]["added"], comparison["rules"]["delisted"]) == (added, delisted)
        assert re.search(
            rf">{added:,} added<\S+\s.*>{delisted:,} delisted<",
            (tmp_path / "report.html").read_text(),
        )


@pytest.fixture
def night(run, tmp_path):
    """Tomorrow's list from a chain of 2026-12-15, and a file for each list of events."""

    def night(chain, *prices):
        lines = [f"{series},{strike}" for series, strikes in chain.items() for strike in strikes]
        (tmp_path / "chain.csv").write_text("\n".join(["series,strike", *lines]))
        files = [write(tmp_path / f"{n}.jsonl", events) for n, events in enumerate(prices)]
        flags = "--on", "2026-12-15", "--format", "csv"
        return run("tomorrow", "--chain", "chain.csv", "--prices", *files, *flags)

    return night


def test_a_chain_and_several_files_of_prices(night):
    chain = {"OZCN27": range(220, 661, 10), "GFK27": range(162, 193, 2)}
    done = night(chain, CORN[1:], FEEDER[-1:], [settle("GFK27", "2026-12-15", 177.1)])
    assert moves(done) == {("OZCN27", "add", 670), ("OZCN27", "delist", 220), ("GFK27", "add", 194)}
    assert done.status == 0


def test_other_days_prices_hide_nothing_and_add_nothing(night):
    days = {"2026-12-14": 447.25, "2026-12-15": 447.25, "2026-12-16": 500}
    done = night({"OZCN27": range(220, 661, 10)}, [settle("ZCN27", *it) for it in days.items()])
    assert (moves(done), done.status) == ({("OZCN27", "add", 670)}, 0)


def test_an_earlier_settlement_is_the_yardstick_and_the_fallback(night):
    chain = {"OZCN27": range(220, 661, 10), "GFK27": range(162, 193, 2)}
    eve = [settle("ZCN27", "2026-12-14", 447.25), FEEDER[0]]
    done = night(chain, eve, [settle("ZCN27", "2026-12-15", 744.25), FEEDER[-1]])
    assert "implausible_price" in done.err
    assert "Stale: no settlement on 2026-12-15 for ZCN27." in done.err
    assert moves(done) == {("OZCN27", "add", 670), ("GFK27", "add", 194)}


def test_what_the_chain_lacks_or_the_rules_do_not_know_is_said(night):
    chain = {"OZCN27": [*range(220, 661, 10), 443], "OZCZ26": [440], "OZSN27": [1000]}
    done = night(chain, [CORN[-1], settle("ZWN27", "2026-12-15", 600)])
    assert moves(done) == {("OZCN27", "add", 670)}
    assert "Left out, as the chain has no series of theirs: ZW." in done.err
    assert "no such series on 2026-12-15: OZCZ26 and OZSN27." in done.err
    assert "The chain lacks OZCF27" in done.err


def test_a_refused_price_fails_the_list_and_no_price_stops_it(night):
    chain = {"OZCN27": range(220, 661, 10)}
    done = night(chain, [CORN[-1], settle("ZCN27", "2026-12-15", 4.4725)])
    assert (done.status, moves(done)) == (1, {("OZCN27", "add", 670)})
    done = night(chain, CORN[:1])
    assert (done.status, done.out) == (2, "")
    assert "nothing dated 2026-12-15 for ZC" in done.err


@pytest.mark.parametrize(
    ("prices", "reason"),
    [("settlements-only", "give the highs and lows"), ("one-month-mistyped", "at 546.1")],
)
def test_a_list_from_a_chain_is_judged_like_any_other(run, prices, reason):
    prices = ROOT / f"tests/cases/files/tomorrow-from-a-chain/{prices}.csv"
    source = "--chain", ROOT / "examples/chain.csv", "--prices", prices, "--on=2026-12-21"
    done = run("tomorrow", *source, "--format=csv")
    assert (done.status, reason in done.err.partition("GF is not sound.")[2]) == (1, True)
    assert all(strike < 400 for series, _, strike in moves(done) if series.startswith("GF"))


def test_cmes_own_chain_gains_only_what_the_bands_reach(run):
    chain = shared("data/chain-2015-10-29.csv")
    prices = shared("data/settlements-2015-10-28-and-29.csv")
    flags = "--on", "2015-10-29", "--format", "csv"
    done = run("tomorrow", "OZCF16", "--chain", chain, "--prices", prices, *flags)
    # ZCH16 settled at 389.75, so 194.875 to 584.625 is due. CME had 290..510/5.
    due = [*range(200, 281, 10), *range(520, 581, 10)]
    assert moves(done) == {("OZCF16", "add", strike) for strike in due}


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["--on", "2027-01-05"], "give --on a date from 2026-12-14 to 2026-12-16"),
        (["--chain", "chain.csv"], "Give one source"),
        (["cattle"], "Nothing is listed for GF"),
    ],
)
def test_slips_get_a_sentence(refusal, saved, args, said):
    assert said in refusal("tomorrow", *args, *saved(CORN + SPREADS))


def test_a_chain_needs_prices_and_a_date(refusal):
    assert "give all three" in refusal("tomorrow", "--chain", "chain.csv", "--prices", "a.csv")
