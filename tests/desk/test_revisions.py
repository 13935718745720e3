"""A list can be printed again, and brought up to date, by its revision."""

import csv
import io
import json
import re
from contextlib import suppress
from datetime import date

import pytest

from strikelister import decode
from strikelister.cli.commands.show import ladders
from strikelister.desk.scope import scopes
from strikelister.desk.tomorrow import parse_revision, tomorrow
from strikelister.desk.tomorrow.formats import render
from strikelister.wire.fold import Board, Ledger, NeedsHistory
from tests.desk.market import CORN, CORRECTED, FEEDER, event, output, rules, settle, write
from tests.desk.revisions import check_law, history
from tests.support import ROOT
from tests.support.schedule import sized


def moves(done):
    found = csv.DictReader(io.StringIO(done.out))
    return {(row["series"], row["action"], float(row["strike"])) for row in found}


def revision(done):
    return re.search(r"^Revision: (\S+)$", done.out + done.err, re.M)[1]


def test_a_list_since_a_revision_takes_back_what_was_withdrawn(run, saved):
    first = run("tomorrow", "--format=csv", *saved(CORRECTED[:-1], finish=False))
    source = "--since", revision(first), *saved(CORRECTED, finish=False)
    gone, back = range(680, 811, 10), range(230, 271, 10)
    assert moves(run("tomorrow", "--format=csv", *source)) == {
        *(("OZCN27", "delist", strike) for strike in gone),
        *(("OZCN27", "add", strike) for strike in back),
    }
    for format_, add in (("fix", "980=A"), ("fix-standard", "35=d\x011128=9")):
        sent = run("tomorrow", "--format", format_, *source).out
        assert re.findall("980=D\x0155=OZCN7 C0(...)", sent) == list(map(str, gone))
        assert re.findall(f"{add}\x0155=OZCN7 P0(...)", sent) == list(map(str, back))
    table = run("tomorrow", *source)
    assert "5 to add, 14 to delist, 0 to expire." in table.lines
    [corn] = json.loads(run("tomorrow", "--format=json", *source).out)
    assert (f"ZC:{corn['since']}", f"ZC:{corn['seq']}") == (revision(first), revision(table))
    assert corn["seq"] == len(output(CORRECTED, finish=False))
    assert not moves(run("tomorrow", "--format=csv", "--since", revision(table), *source[2:]))


def test_a_product_that_the_revision_omits_gets_its_whole_list(run, saved):
    source = saved(CORN + FEEDER)
    done = run("tomorrow", "--format=csv", "--since", f"zc:{len(output(CORN))}", *source)
    assert moves(done) == moves(run("tomorrow", "GF", "--format=csv", *source)) != set()


@pytest.mark.parametrize(
    ("since", "said"),
    [
        ("412", "is not a revision"),
        ("ZC:-1", "is not a revision"),
        ("ZC:1@2026-13-01", "is not a revision"),
        ("ZC:1,ZC:2", "each product once"),
        ("ZW:1", "'ZW', which is not in these listings"),
        ("ZC:9999", "no revision ZC:9999"),
    ],
)
@pytest.mark.parametrize("flag", ["--since", "--revision"])
def test_a_wrong_revision_gets_a_sentence(refusal, saved, flag, since, said):
    assert said in refusal("tomorrow", flag, since, *saved(CORN))


def entry(ledger, revision=None, since=None):
    revision, since = (text and parse_revision(text) for text in (revision, since))
    found = tomorrow(ledger, rules(), revision=revision, since=since)
    return json.loads(render(found, "json", rules()))[0]


@pytest.mark.parametrize("product", ["GF", "ZC"])
def test_the_law_of_revisions_holds_on_history_and_on_stored_boards(product):
    from_boards = late = 0
    for seed in range(sized(25, quick=8)):
        lines, seqs = history(product, seed)
        late += sum(b'"late":true' in line and b'"strikes"' in line for line in lines)
        whole, board, boards = Ledger(), Board(), {}
        for seq, line in enumerate(lines, 1):
            whole.read(line)
            board.apply(decode(line))
            if seq in seqs:
                boards[f"{product}:{seq}"] = Ledger({product: Board.decode(board.encode())}, True)
                now = ladders(scopes(boards[f"{product}:{seq}"], rules()))
                assert now == ladders(scopes(whole, rules()))

        def ask(revision, since, whole=whole, boards=boards):
            nonlocal from_boards
            found = entry(whole, revision, since)
            with suppress(NeedsHistory):
                assert entry(boards[revision], None, since) == found
                from_boards += bool(since and found["changes"])
            return found

        check_law(lines, seqs, ask)
    assert min(from_boards, late) > 3


@pytest.mark.parametrize("product", ["GF", "ZC"])
def test_the_law_of_revisions_holds_for_the_command(run, tmp_path, monkeypatch, product):
    monkeypatch.setattr("strikelister.desk.provenance.load_rules", rules)
    lines, seqs = history(product, 100)
    source = "--from", write(tmp_path / "listings", lines), "--format=json"

    def ask(revision, since):
        flags = ["--since", since] if since else []
        return json.loads(run("tomorrow", "--revision", revision, *flags, *source).out)[0]

    check_law(lines, seqs, ask)


def test_a_revision_prints_the_list_as_it_was(run, saved):
    first = run("tomorrow", *saved(CORRECTED[:-1], finish=False))
    source = saved([*CORRECTED, *FEEDER, settle("ZCN27", "2026-12-18", 450)])
    assert run("tomorrow", "--revision", revision(first), *source) == first


def test_a_revision_has_only_its_own_products(refusal, saved):
    assert "list lacks 'GF'" in refusal("tomorrow", "GF", "--revision=ZC:3", *saved(CORN + FEEDER))


def test_a_list_that_began_with_a_quote_before_the_open_loses_nothing(run, tmp_path):
    lines = output((ROOT / "tests/cases/days/since-loses-strikes.jsonl").read_bytes().splitlines())
    first = run("tomorrow", "--format=csv", "--from", write(tmp_path / "first", lines[:-1]))
    source = "--format=csv", "--from", write(tmp_path / "all", lines)
    changes = moves(run("tomorrow", "--since", revision(first), *source))
    assert {("GFF27", "add", 348.5), ("GFF27", "add", 353)} <= moves(first) | changes


def test_the_revision_of_an_earlier_dates_list_says_which_open_it_was_for(run, saved):
    source = "--format=csv", *saved(CORN)
    first = run("tomorrow", "--on", "2026-12-14", *source)
    assert revision(first) == f"ZC:{len(output(CORN))}@2026-12-15"
    assert run("tomorrow", "--revision", revision(first), *source) == first
    changes = moves(run("tomorrow", "--since", revision(first), *source))
    assert changes == {("OZCN27", "add", 670), ("OZCN27", "delist", 220)}


def test_the_board_answers_since_the_last_close_after_any_number_of_corrections():
    events = [*CORN, event("close", "ZC", date(2026, 12, 15))]
    closed, boards = len(output(events, finish=False)), Ledger(pruned=True)
    for price in [447.25, 457.25] * 50:
        events.append(event("settlement", "ZCN27", "2026-12-15", price, confirmed=True))
    for line in output(events, finish=False):
        boards.read(line)
    changes = entry(boards, since=f"ZC:{closed}")["changes"]
    assert [(row["action"], row["strike"]) for row in changes] == [("add", "680")]
