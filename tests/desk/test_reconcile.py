import csv
import io
import json
import re

import pytest

from tests.desk.market import CORN, CORRECTED, FEEDER, SPREADS, settle

TODAY = {"OZCN27": range(220, 661, 10)}
TOMORROW = {"OZCN27": range(230, 671, 10)}


@pytest.fixture
def chain(tmp_path):
    def chain(series):
        lines = [f"{name},{strike}" for name, strikes in series.items() for strike in strikes]
        (tmp_path / "chain.csv").write_text("\n".join(["series,strike", *lines]))
        return "reconcile", "chain.csv", "--quiet"

    return chain


def moves(done):
    found = csv.DictReader(io.StringIO(done.out))
    return {(row["series"], row["action"], int(row["strike"])) for row in found}


def test_an_engine_that_agrees_needs_nothing(run, saved, chain):
    done = run(*chain(TOMORROW), "--strict", *saved(CORN))
    assert (done.status, done.err) == (0, "")
    assert done.lines[:2] == [
        "ZC at the open of 2026-12-16 (trade date 2026-12-15 is complete)",
        "0 to add, 0 to delist, 0 to expire.",
    ]
    assert run(*chain(TODAY), "--on", "2026-12-15", *saved(CORN)).status == 0


def test_an_engine_that_missed_the_list_gets_it_again(run, saved, chain):
    for format_ in ("fix", "fix-standard"):
        done = run(*chain(TODAY), "--format", format_, *saved(CORN))
        listed = run("tomorrow", "--format", format_, *saved(CORN))
        assert done.status == 1
        assert done.out.splitlines()[2:] == listed.out.splitlines()[2:]
        assert re.findall("980=D\x0155=(.*?)\x01", done.out) == ["OZCN7 C0220", "OZCN7 P0220"]


def test_withdrawn_strikes_that_were_kept_and_a_whole_series_that_is_lacking(run, saved, chain):
    source = saved([*SPREADS, *CORRECTED, settle("KEH27-KEK27", "2026-12-15", -16.25)])
    has = {"OZCN27": range(230, 811, 10), "KZCH27": range(-26, -5)}
    done = run(*chain(has), "--on", "2026-12-16", "--format=csv", *source)
    assert moves(done) == {
        *(("OZCN27", "delist", strike) for strike in range(680, 811, 10)),
        *(("CK3H27", "add", strike) for strike in range(-115, -14, 5)),
    }
    assert done.status == 1
    assert "680,delist,,surplus in the chain on 2026-12-16,OZCN7 C0680,OZCN7 P0680" in done.out
    spreads, corn = json.loads(run(*chain(has), "--format=json", *source).out)
    assert (len(spreads["changes"]), len(corn["changes"])) == (21, 14)


def test_a_series_that_has_ended_or_never_began_is_deleted_by_its_symbols(run, saved, chain):
    has = TOMORROW | {"OZCZ25": [400], "OZCZ29": [410], "OZSN27": [1000]}
    done = run(*chain(has), "--format=csv", *saved(CORN))
    assert moves(done) == {("OZCZ25", "delist", 400), ("OZCZ29", "delist", 410)}
    assert "OZCZ5 C0400" in done.out
    assert "Left out, as nothing is published for their products: OZSN27." in done.err


def test_a_product_that_is_lacking_is_a_fault_unless_the_others_are_named(run, saved, chain):
    source = saved(CORN + FEEDER)
    done = run(*chain(TOMORROW), "--format=csv", *source)
    assert moves(done) == {("GFK27", "add", strike) for strike in range(162, 195, 2)}
    assert "The chain has nothing of GF" in done.err
    assert run(*chain(TOMORROW), "ZC", *source).status == 0


def test_an_open_whose_eve_has_not_closed_may_still_change(run, saved, chain):
    has = {"OZCN27": range(220, 671, 10)}
    done = run(*chain(has), "--on", "2026-12-16", "--strict", *saved(CORN, finish=False))
    assert (done.status, "may still change for ZC" in done.err) == (1, True)
    assert "0 to add, 0 to delist, 0 to expire." in done.lines


@pytest.mark.parametrize(
    ("on", "said"),
    [
        ("2026-12-18", "give --on a date from 2026-12-14 to 2026-12-16"),
        ("2026-12-01", "These listings do not reach 2026-12-01"),
        ("2026-12-13", "not a business day"),
    ],
)
def test_a_date_that_the_listings_do_not_have(refusal, saved, chain, on, said):
    assert said in refusal(*chain(TODAY), "--on", on, *saved(CORN))


def test_flexible_series_are_left_out_on_both_sides(run, saved, chain):
    has = {"GFK27": range(162, 195, 2), "GFK27-FLEX-20270527-E-200": [200]}
    done = run(*chain(has), *saved(FEEDER))
    assert (done.status, done.err) == (0, "warning: chain.csv: its flexible series are left out.\n")
