"""Revisions of tomorrow's list, prices to review, and boards that answer as all history does."""

import csv
import io
import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import date
from random import Random

import pytest

from strikelister import (
    Board,
    DayRevised,
    Intake,
    Ledger,
    Refusal,
    Review,
    decode,
    encode,
    parse_price,
)
from strikelister.desk.common.listings import boards_suffice, needed
from strikelister.desk.show import ladders
from strikelister.desk.simulation import simulate
from strikelister.desk.tomorrow import tomorrow
from strikelister.desk.tomorrow.formats import render, rows
from strikelister.wire.board import Boards
from tests.desk.market import CORN, CORRECTED, FEEDER, event, output, rules, settle, write
from tests.support import ROOT


def moves(done):
    found = csv.DictReader(io.StringIO(done.out))
    return {(row["series"], row["action"], float(row["strike"])) for row in found}


def revision(done):
    return re.search(r"^Revision: (\S+)$", done.out + done.err, re.M)[1]


def test_an_evening_request_joins_the_list_and_moves_no_product_on(run, saved):
    events = (ROOT / "tests/cases/days/evening-request.jsonl").read_bytes().splitlines()
    done = run("tomorrow", "--strict", "--format=csv", *saved(events, finish=False))
    found = moves(done)
    assert {row for row in found if row[0] == "OZCH27"} == {
        *(("OZCH27", "add", strike) for strike in (670, 900))
    }
    assert ("GFH27", "add", 368) in found  # 353 is within 16 of it.
    assert {line[:10] for line in done.lines[1:]} == {"2027-01-06"}
    assert done.status == 0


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
        ("ZC:1,ZC:2", "each product once"),
        ("ZW:1", "'ZW', which is not in these listings"),
        ("ZC:9999", "no revision ZC:9999"),
    ],
)
def test_a_wrong_revision_gets_a_sentence(refusal, saved, since, said):
    assert said in refusal("tomorrow", "--since", since, *saved(CORN))


def steps(product, seed):
    """A Ledger and stored boards after each event that published anything. Some come late."""
    random, intake, ledger, boards = Random(seed), Intake(rules()), Ledger(), Boards()
    messages = list(simulate(rules(), [product], date(2026, 3, 24), 5, 20, seed))
    for _ in range(len(messages) // 8):
        index = random.randrange(len(messages))
        messages.insert(index + random.randrange(40), messages.pop(index))
    for message in messages:
        with suppress(Refusal):
            changes = intake.feed(message)
            for change in changes:
                ledger.apply(change)
                boards.apply(change)
            if changes and ledger.days:
                yield ledger, {product: Board.decode(boards[product].encode())}


@pytest.mark.parametrize(("product", "seed"), [("GF", 2), ("GF", 18), ("GF", 31), ("ZW", 3)])
def test_whoever_applies_each_list_since_the_last_has_what_is_published(product, seed):
    random, held, since, from_boards = Random(seed), set(), {product: 0}, 0
    for ledger, boards in steps(product, seed):
        if random.random() < 0.5:
            continue
        assert render(tomorrow(boards), "json") == render(tomorrow(ledger), "json")
        assert ladders(boards, None) == ladders(ledger, None)
        [handover] = tomorrow(ledger, since=since)
        if boards_suffice(boards, [], None, since):
            from_boards += 1
            quick = tomorrow(boards, since=since)
            assert render(quick, "fix", rules()) == render([handover], "fix", rules())
            assert render(quick, "csv") == render([handover], "csv")
        for row in rows(handover):
            key = row.series, parse_price(row.strike)
            assert (key in held) != (row.action == "add")
            held ^= {key}
        day = handover.effective_date or handover.trade_date
        due = {(name, k) for name, strikes in ledger.ladders(day).items() for k in strikes}
        due |= {(name, f.listing.strike) for name, f in ledger.flex.items() if f.trades(day)}
        assert held == due
        since = {product: handover.seq}
    assert from_boards > 3


def test_only_a_question_about_the_past_needs_history():
    boards = Boards()
    for line in output([settle("ZCH27", f"2026-12-{day}", 443.25) for day in (17, 21, 22)]):
        boards.apply(decode(line))
    now = {"ZC": boards["ZC"].seq}
    assert boards_suffice(boards, ["zc", "OZCH27", "OZCN72", "corn"], date(2026, 12, 22), now)
    assert not boards_suffice(boards, [], date(2026, 12, 21), {})
    assert not boards_suffice(boards, ["ZC3Z26"], None, {})
    assert not boards_suffice(boards, [], None, {"ZC": 1})


def test_history_keeps_only_the_series_that_a_question_needs():
    lines = output(list(simulate(rules(), ["ZW"], date(2026, 1, 5), 70, 0, 1)))
    whole, on = Ledger(), date(2026, 1, 20)
    kept = {
        "live": Ledger(needed([])),
        "on": Ledger(needed([], on)),
        "named": Ledger(needed(["ozwh6"])),
    }
    for line in lines:
        for ledger in (whole, *kept.values()):
            ledger.read(line)
    assert kept["named"].series.keys() - kept["live"].series.keys() >= {"OZWH26"}
    assert len(kept["live"].series) < len(kept["on"].series) < len(whole.series)
    assert ladders(kept["on"], None, on) == ladders(whole, None, on)
    assert render(tomorrow(kept["on"], on=on), "json") == render(tomorrow(whole, on=on), "json")


def revised(lines, **fields):
    """These listings, and a `day_revised` of their last close."""
    close = decode(lines[-1])
    own = {name: getattr(close, name) for name in close.__dataclass_fields__ if name != "type"}
    return [*lines, encode(replace(DayRevised(**own), seq=close.seq + 1, **fields))]


def test_a_price_to_review_is_shown_with_its_move_and_fails_strict(run, tmp_path):
    odd = Review(
        type="settlement",
        symbol="ZCN27",
        price=parse_price("447.25"),
        previous=parse_price("443.25"),
        detail="It moved alone.",
    )
    lines = revised(output(CORN), review=(odd,))
    source = "--from", write(tmp_path / "listings", lines + output(FEEDER))
    done = run("tomorrow", "--strict", "ZC", *source)
    at = done.lines.index("Review Price Previous Move Why")
    assert done.lines[at + 1] == "settlement ZCN27 447.25 443.25 +4 (+0.9%) It moved alone."
    assert (done.status, run("tomorrow", "ZC", *source).status) == (1, 0)
    assert "Review the prices of ZCN27" in done.err
    for format_ in ("csv", "fix"):
        done = run("tomorrow", "OZCN27", "--strict", "--format", format_, *source)
        assert "Review: settlement ZCN27 at 447.25, +4 (+0.9%) from 443.25. It moved" in done.err
        assert done.status == 1
    feeder, corn = json.loads(run("tomorrow", "--format=json", *source).out)
    assert ([entry["move"] for entry in corn["review"]], feeder["review"]) == (["4"], [])
    cleared = write(tmp_path / "cleared", revised(lines, review=()))
    assert run("tomorrow", "--strict", "--from", cleared).status == 0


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


def test_a_mistyped_month_fails_strict_until_it_is_confirmed_or_corrected(run, saved):
    events = (ROOT / "tests/cases/days/one-month-mistyped.jsonl").read_bytes().splitlines()
    events.append(event("close", "ZC", "2027-01-05"))
    done = run("tomorrow", "ZCH27", "--strict", *saved(events, finish=False))
    assert done.status == 1
    assert any(
        line.startswith("settlement ZCH27 544.75 443.25 +101.5 (+22.9%)") for line in done.lines
    )
    for price in (544.75, 444.75):
        again = event("settlement", "ZCH27", "2027-01-05", price, confirmed=price > 500)
        assert (
            run("tomorrow", "ZCH27", "--strict", *saved([*events, again], finish=False)).status == 0
        )


def test_a_late_settlement_clears_stale_though_it_changes_no_strike_and_a_bust_brings_it_back(
    run, saved
):
    events = [CORN[0], event("close", "ZC", "2026-12-15")]
    late = settle("ZCN27", "2026-12-15", 443.25)
    bust = event("bust", "ZCN27", "2026-12-15", 443.25, of="settlement")
    for more, stale in (([], ["ZCN27"]), ([late], []), ([late, bust], ["ZCN27"])):
        source = saved(events + more, finish=False)
        done = run("tomorrow", "--strict", "--format=json", *source)
        [corn] = json.loads(done.out)
        assert (corn["stale"], corn["changes"], done.status) == (stale, [], len(stale))
        assert ("No settlement" in run("show", *source).out) == bool(stale)
