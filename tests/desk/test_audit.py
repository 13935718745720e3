import json
from datetime import date

import pytest

from strikelister.desk.audit import hold
from strikelister.desk.simulation import simulate
from strikelister.files.replay import Replay
from tests.desk.market import (
    CORN,
    FEEDER,
    SPREADS,
    event,
    ledger,
    overlay,
    rules,
    settle,
    write,
)
from tests.support import shared
from tests.support.history import daily_file
from tests.support.schedule import sized

SERIALS_AND_KIN = {"OZCF16", "OZCG16", "OZWF16", "OZWG16", "ZC5V15", "ZC1X15", "ZC2X15", "ZW5V15"}
SERIALS_AND_KIN |= {f"OCD{month}16" for month in "FGHKMNQU"}


def findings(done, kind):
    found = {}
    for it in json.loads(done.out):
        if it["finding"] == kind:
            found.setdefault(it["series"], []).extend(map(float, it["strikes"]))
    return {series: sorted(strikes) for series, strikes in found.items()}


def real(run, *flags):
    prices = shared("data/settlements-2015-10-28-and-29.csv")
    chain = shared("data/chain-2015-10-29.csv")
    return run("audit", chain, "--on", "2015-10-29", *flags, "--prices", prices)


def test_cmes_serials_lack_the_50_percent_band_as_written(run):
    done = real(run, "--format", "json")
    missing = findings(done, "missing")
    assert done.status == 1
    assert set(missing) == SERIALS_AND_KIN
    # ZCH16 settled at 386, so 193 to 579 is due. CME had 290..510/5.
    assert missing["OZCF16"] == [*range(200, 281, 10), *range(520, 571, 10)]
    assert {it["rule"] for it in json.loads(done.out) if it["finding"] == "missing"} == {
        "10A01.E.1.b",
        "14A01.E.1.b",
    }
    assert not findings(done, "off_step")
    assert "OCDJ16" in findings(done, "absent")


def test_cme_misses_nothing_as_listed(run):
    done = real(run, "--rules", "as-listed")
    assert done.status == 0
    assert done.lines[-1] == (
        "No breach: 0 missing, 0 off every step, 0 could be delisted; 39 of 39 series checked."
    )


def test_nor_with_two_years_of_prices_in_which_a_removed_strike_is_found(run, tmp_path):
    files = [daily_file(tmp_path, it, "2014", "2015-11-15") for it in ("ZC", "ZW", "GF")]
    # These series equal a replay, strike for strike, so their outermost ones are all required.
    header, *rows = shared("data/chain-2015-10-29.csv").read_bytes().splitlines()
    cut = {}
    for series in ("OZCF16", "OZWF16", "ZC5V15", "GFJ16", "GFQ16"):
        own = [row for row in rows if row.startswith(series.encode())]
        cut[series] = [float(row.split(b",")[1]) for row in (own[0], own[-1])]
        rows = [row for row in rows if row not in (own[0], own[-1])]
    chain = write(tmp_path / "chain.csv", [header, *rows])
    flags = "--on", "2015-10-29", "--rules", "as-listed", "--format", "json"
    done = run("audit", chain, "--prices", *files, *flags)
    assert findings(done, "missing") == cut
    assert "incomplete: 13 of 39 series" in done.err  # the files lack the far months


@pytest.fixture
def check(run, tmp_path):
    """Audit series, given as strikes that all have open interest or as a dict of it."""

    def check(chain, events, on, *flags):
        rows = [
            f"{series},{strike},{strikes[strike] if isinstance(strikes, dict) else 1}"
            for series, strikes in chain.items()
            for strike in strikes
        ]
        (tmp_path / "chain.csv").write_text("\n".join(["series,strike,open_interest", *rows]))
        prices = write(tmp_path / "prices.jsonl", events)
        return run("audit", "chain.csv", "--prices", prices, "--on", on, "--format=json", *flags)

    return check


def test_a_running_series_is_not_held_to_an_opening_ladder_because_the_prices_begin_late(check):
    # Within 50% of 434 is 220..650. Opening around 430 would give 220..640; around 440, 220..660.
    for price, due in ((434, range(220, 651, 10)), (436, range(220, 651, 10))):
        done = check({"OZCN27": [440]}, [settle("ZCN27", "2026-12-14", price)], "2026-12-15")
        assert findings(done, "missing") == {"OZCN27": [it for it in due if it != 440]}


def test_a_series_on_its_first_day_is_held_to_its_opening_ladder(check):
    chain = {"ZC3F27": [*range(230, 661, 10), *range(335, 556, 10)]}
    done = check(chain, [settle("ZCH27", "2026-12-18", 443.25)], "2026-12-21")
    assert findings(done, "missing") == {"ZC3F27": [220]}
    assert json.loads(done.out)[0]["rule"] == "10A01.E.1.a"


FALL = [settle("ZCN27", "2026-12-11", 475), settle("ZCN27", "2026-12-14", 440)]


def test_a_strike_once_listed_may_be_gone_only_where_the_rules_delist(check):
    chain = {"OZCN27": range(220, 661, 10)}
    assert check(chain, FALL, "2026-12-15").status == 0
    done = check(chain, FALL, "2026-12-15", "--rules", "as-listed")  # 475 ties down to 470.
    assert (done.status, findings(done, "missing")) == (1, {"OZCN27": [*range(670, 701, 10)]})


def test_delisting_that_an_amendment_ended_still_excuses_what_went_before(check, tmp_path):
    text = "[[amendments]]\neffective = 2026-12-16\nstrikes.delist_rule = false"
    flags = "--rules", overlay(tmp_path / "amended", corn=text)
    events = [*FALL, settle("ZCN27", "2026-12-15", 420)]
    done = check({"OZCN27": range(210, 631, 10)}, events, "2026-12-16", *flags)
    assert findings(done, "missing") == {"OZCN27": [640, 650, 660]}


def test_could_be_delisted_needs_no_band_and_no_interest_and_is_no_breach(check):
    chain = {"OZCN27": dict.fromkeys(range(200, 681, 10), 0) | {200: 7}}
    done = check(chain, FALL, "2026-12-15")
    assert (done.status, findings(done, "delistable")) == (0, {"OZCN27": [210, 670, 680]})
    unknown = {"OZCN27": dict.fromkeys(range(200, 681, 10), "")}
    assert not findings(check(unknown, FALL, "2026-12-15"), "delistable")


def test_off_every_step_in_force_is_a_breach(check):
    done = check({"OZCN27": [*range(220, 661, 10), 443, 445, 900]}, FALL, "2026-12-15")
    assert (done.status, findings(done, "off_step")) == (1, {"OZCN27": [443, 445]})


def test_a_stretching_band_keeps_all_its_history_over_gaps_but_not_the_day_itself(check):
    events = [
        settle("GFK27", "2026-10-01", 177.1),
        event("offer", "GFK27", "2026-10-02", 176),
        settle("GFK27", "2026-12-14", 178),
        event("trade", "GFK27", "2026-12-15", 190),
    ]
    done = check({"GFK27": range(162, 193, 2)}, events, "2026-12-15", "--quiet")
    assert (findings(done, "missing"), done.err) == ({"GFK27": [160, 194]}, "")
    assert "offer GFK27 at 176 on 2026-10-02" in done.out


def test_one_days_table_is_enough_and_takes_the_file_flags(run, tmp_path):
    (tmp_path / "day.csv").write_text("Date;High;Low;Settle\n11.12.2026;178,0;176,5;177,1\n")
    rows = "".join(f"GFK27,{strike}\n" for strike in range(162, 193, 2))
    (tmp_path / "chain.csv").write_text("series,strike\n" + rows)
    flags = "--symbol", "GFK27", "--date-order", "dmy", "--format", "csv"
    done = run("audit", "chain.csv", "--prices", "day.csv", "--on", "2026-12-14", *flags)
    assert done.lines[:2] == [
        "finding,series,strike,rule,reason",
        'missing,GFK27,194,102A01.E,"two-cent band, within 16: trade GFK27 at 178 on 2026-12-11"',
    ]


def test_a_spread_whose_opening_is_unknown_answers_only_for_its_sales(check):
    chain = {"KZCH27": [-16], "CK3H27": [-65]}
    events = [*SPREADS, event("trade", "KEH27-KEK27", "2026-12-15", -12.25)]
    events += [it.replace(b"12-14", b"12-15") for it in SPREADS]
    missing = findings(check(chain, events, "2026-12-16"), "missing")
    assert missing == {"KZCH27": [it for it in range(-22, -2) if it != -16]}


def test_a_spread_known_from_its_opening_must_share(check):
    # KZCZ27 begins on 2026-11-23, when KZCZ26 has expired.
    events = [
        settle("KEZ27-KEH28", "2026-11-20", -16.25),
        settle("KEH27-KEN27", "2026-11-20", -65.75),
        event("trade", "KEZ27-KEH28", "2026-11-23", -12.25),
        settle("KEZ27-KEH28", "2026-11-23", -13),
    ]
    done = check({"KZCZ27": range(-25, -3), "CK3H27": [-65]}, events, "2026-11-24")
    assert findings(done, "missing") == {"KZCZ27": [-26, -3], "CK3H27": [-5]}


def test_what_cannot_be_checked_is_said(check):
    chain = {"OZCN27": range(220, 661, 10), "OZCU27": [440], "OZCZ26": [440], "OZSN27": [1000]}
    done = check(chain, FALL, "2026-12-15")
    assert done.status == 0
    assert {it["series"]: it["reason"] for it in json.loads(done.out) if not it["rule"]} == {
        "OZCU27": "ZCU27 has no trusted settlement on 2026-12-14",
        "OZCZ26": "its last day was 2026-11-20",
        "OZSN27": "the rules have no such series",
    }


def test_an_audit_of_some_series_is_incomplete_and_fails_only_if_strict(check):
    chain = {"OZCN27": range(220, 661, 10), "OZCU27": [440]}
    done = check(chain, FALL, "2026-12-15", "--format=table")
    assert (done.status, done.lines[-1][:12]) == (0, "Incomplete: ")
    assert check(chain, FALL, "2026-12-15", "--strict").status == 1
    assert check({"OZCN27": chain["OZCN27"]}, FALL, "2026-12-15", "--strict").status == 0


def test_a_price_that_does_not_stand_requires_nothing(check):
    corrected = [CORN[0], settle("ZCN27", "2026-12-15", 470), event("close", "ZC", "2026-12-15")]
    corrected += [CORN[2], event("settlement", "ZCN27", "2026-12-15", 470, final=False)]
    busted = [event(type_, "GFK27", "2026-12-15", 182) for type_ in ("trade", "bust")]
    events = [*corrected, FEEDER[0], *busted, FEEDER[-1], settle("GFK27", "2026-12-15", 177.1)]
    done = check({"OZCN27": range(230, 661, 10), "GFK27": range(162, 193, 2)}, events, "2026-12-16")
    assert findings(done, "missing") == {"OZCN27": [670], "GFK27": [194]}


def test_a_strike_that_was_delisted_on_request_is_not_required(check):
    events = [settle("GFK27", f"2026-12-{day}", 177.1) for day in (14, 15, 16, 17)]
    events.insert(1, event("trade", "GFK27", "2026-12-15", 182))  # adds 194, 196 and 198
    events.insert(4, event("delist_request", "GFK27", "2026-12-16", strikes=["196", "198"]))
    done = check({"GFK27": range(162, 193, 2)}, events, "2026-12-18")
    assert findings(done, "missing") == {"GFK27": [194]}


def test_open_interest_may_come_among_the_prices(check):
    chain = {"OZCN27": dict.fromkeys(range(210, 671, 10), "")}
    report = event("open_interest", "OZCN27", "2026-12-14", strikes={"210": 3})
    assert findings(check(chain, [*FALL, report], "2026-12-15"), "delistable") == {"OZCN27": [670]}


def test_a_refused_price_requires_nothing_and_fails_the_audit(check):
    wild = event("trade", "GFK27", "2026-12-14", 1771)
    events = [settle("GFK27", "2026-12-11", 177.1), wild, settle("GFK27", "2026-12-14", 177.1)]
    done = check({"GFK27": range(162, 193, 2)}, events, "2026-12-15")
    assert (done.status, findings(done, "missing")) == (1, {})
    assert "line 2: implausible_price" in done.err


@pytest.mark.parametrize(
    ("on", "said"),
    [
        ("2026-12-17", "no trusted settlement on 2026-12-16 for any series"),
        ("2026-12-19", "not a business day"),
        ("2028-12-15", "No series of the chain trades on 2028-12-15"),
    ],
)
def test_an_audit_that_checks_nothing_does_not_pass(check, on, said):
    done = check({"OZCN27": [440]}, FALL, on)
    assert (done.status, done.out) == (2, "")
    assert said in done.err


@pytest.mark.parametrize("rule_set", ["as-written", "as-listed"])
def test_the_books_own_ladders_pass_however_late_the_prices_begin(rule_set):
    chosen, on = rules(rule_set), date(2026, 12, 8)
    start, days = sized((date(2026, 10, 26), 30), quick=(date(2026, 11, 23), 10))
    events = list(simulate(chosen, list(chosen.products), start, days, 20, 3))
    chain = {name: dict.fromkeys(it) for name, it in ledger(events, rule_set).ladders(on).items()}
    prices = [it for it in events if b'"price"' in it]
    for share in (0, 0.5, 0.9):
        sources = [("prices", enumerate(prices[int(share * len(prices)) :]))]
        replay = Replay(sources, lambda *why: pytest.fail(str(why)))
        findings, _ = hold(chain, chosen, on, replay)
        assert findings == []  # A series that was not checked would be one.


@pytest.mark.parametrize(
    ("events", "series", "listed", "waiting"),
    [
        # July moves 23% and May stands still. 544.75 would need all up to 810.
        (
            [
                *(settle(it, "2026-12-14", 440) for it in ("ZCK27", "ZCN27")),
                settle("ZCK27", "2026-12-15", 440),
                settle("ZCN27", "2026-12-15", 544.75),
            ],
            "OZCN27",
            range(220, 661, 10),
            range(670, 811, 10),
        ),
        # One trade is 13% from the rest, and would need all up to 216.
        (
            [
                *(settle("GFK27", f"2026-12-{day}", 177.1) for day in (14, 15)),
                event("trade", "GFK27", "2026-12-15", 200),
            ],
            "GFK27",
            range(162, 193, 2),
            range(194, 217, 2),
        ),
    ],
)
def test_a_doubted_price_demands_nothing_until_confirmed(check, events, series, listed, waiting):
    chain = {"OZCK27": range(220, 661, 10), series: listed}
    done = check(chain, events, "2026-12-16")
    assert (done.status, findings(done, "missing")) == (0, {})
    assert findings(done, "doubted") == {series: [*waiting]}
    confirmed = json.dumps(json.loads(events[-1]) | {"confirmed": True}).encode()
    done = check(chain, [*events, confirmed], "2026-12-16")
    assert (done.status, findings(done, "missing")) == (1, {series: [*waiting]})
