"""The fold says what the records say: whole or pruned, and however often it is stored."""

import json
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from random import Random

import pytest

from strikelister import Board, Intake, Ledger, Refusal, UserError, decode, encode, format_price
from strikelister.adapters import adapter
from strikelister.desk.simulation import simulate
from strikelister.engine import changes
from strikelister.engine.restating import restate
from strikelister.wire.fold import BrokenListings, NeedsHistory, Scan
from strikelister.wire.stored import BoardRecord
from tests.desk.market import CORN, CORRECTED, FEEDER, event, output, settle
from tests.support import ROOT
from tests.support.market import Market, rule_set
from tests.support.schedule import sized

DAY = timedelta(1)


def fold(lines):
    board = Board()
    for line in lines:
        board.apply(decode(line))
    return board


@cache
def traded(product, seed, days):
    """The engine's output for a simulated feed in which some messages come late."""
    random, intake, found = Random(seed), Intake(rule_set()), []
    messages = list(simulate(rule_set(), [product], date(2026, 3, 16), days, 20, seed))
    for _ in range(len(messages) // 10):
        index = random.randrange(len(messages))
        messages.insert(index + random.randrange(60), messages.pop(index))
    for message in messages:
        with suppress(Refusal):
            found += intake.feed(message)
    return found


def invented(seed):
    """Any records that a Ledger accepts, in orders that no market is kind enough to give."""
    random, ledger, today = Random(seed), Ledger(), date(2027, 1, 4)
    listing, described = decode(output(CORN)[0]), {}
    for seq in range(1, 500):
        name, day = random.choice("AB"), today + DAY * random.randrange(2)
        cause = changes.Cause(type="trade", symbol="ZCH27", trade_date=today)
        common = {"product": "ZC", "seq": seq, "effective_date": day}
        about = common | {"series": name, "rule": "1", "cause": cause}
        strikes = tuple(sorted(random.sample(range(1, 7), random.randint(1, 3))))
        roll = random.random()
        if random.random() < (0.1 if seed % 2 else 0.005):
            count, digest = changes.checksum(ledger.ladders())
            record = changes.DayComplete(
                **common | {"effective_date": today + DAY},
                trade_date=today,
                settlements={},
                stale=(),
                waiting=(),
                count=count,
                checksum=digest,
            )
            today += DAY
        elif day < described.get(name, date.max) or roll < 0.1:
            record = replace(listing, **about)
            described[name] = min(day, described.get(name, day))
        elif roll < 0.2:
            record = changes.SeriesExpired(**about)
            del described[name]
        else:
            kind = changes.StrikesAdded if roll < 0.65 else changes.StrikesDelisted
            record = kind(**about, strikes=strikes)
        ledger.apply(record)
        yield record


def by_the_manual(records, day):
    """Apply every record whose effective date is that day or earlier, in the order of seq."""
    found = {}
    for record in records:
        if record.effective_date > day:
            continue
        if record.type == "strikes_added":
            found.setdefault(record.series, set()).update(record.strikes)
        elif record.type == "strikes_delisted":
            found.get(record.series, set()).difference_update(record.strikes)
        elif record.type == "series_expired":
            found.pop(record.series, None)
    return {name: sorted(strikes) for name, strikes in found.items() if strikes}


def rows(board):
    return [(c.day, c.record.series, c.action, c.strikes, c.record.seq) for c in board.changes]


def check(records, stored_every, least=50):
    whole, board, resumed, history, past = Board(pruned=False), Board(), Board(), [], {}
    for record in records:
        history.append(record)
        for each in whole, board, resumed:
            each.apply(record)
        assert board.ladders() == whole.ladders()
        if record.seq % stored_every:
            continue
        today = board.open_date
        assert rows(board) == rows(whole)
        for day in (board.trade_date or today, today, date.max):
            assert board.ladders(day) == whole.ladders(day) == by_the_manual(history, day)
            for name, series in whole.series.items():
                assert ((name in board.series and board.series[name].traded(day)) or None) == (
                    series.traded(day)
                )
        past[record.seq] = today, whole.ladders(today), whole.ladders(), whole.summary
        for seq in list(past)[-4:]:
            day, *expected = past[seq]
            for each in [whole] if seq < board.earliest_seq else [whole, board]:
                then = each.as_of(seq)
                if day >= (each.trade_date or day):
                    assert [then.ladders(day), then.ladders(), then.summary] == expected
        stored = board.encode()
        assert resumed.encode() == stored
        assert Board.decode(whole.encode()).ladders(today) == board.ladders(today)
        resumed = Board.decode(stored)
        assert resumed == board
        said = adapter(BoardRecord).validate_json(stored)
        for key, day in (("trading", today), ("strikes", date.max)):
            ladders = {entry.series: getattr(entry, key) for entry in said.series}
            assert {k: v for k, v in ladders.items() if v} == by_the_manual(history, day)
    assert board.seq > least


@pytest.mark.parametrize(("product", "seed"), [("ZC", 0), ("GF", 1), ("GF", 2), ("KE", 3)])
def test_whole_and_pruned_it_has_the_ladders_that_the_records_give(product, seed):
    check(traded(product, seed, 15), stored_every=11)


@pytest.mark.parametrize("seed", range(sized(6, quick=2)))
def test_it_does_so_whatever_overrules_whatever(seed):
    check(invented(seed), stored_every=3)


def test_a_reader_with_only_json_sees_what_trades_and_what_changes():
    board = json.loads(fold(output([*CORN[:2], CORN[2]], finish=False)).encode())
    [series] = [entry for entry in board["series"] if entry["series"] == "OZCN27"]
    assert (board["trade_date"], board["open_date"], board["next_open"]) == (
        ("2026-12-14", "2026-12-15", "2026-12-16")
    )
    assert board["settlements"] == {"ZCN27": "443.25"}
    assert series["trading"] == [str(strike) for strike in range(220, 661, 10)]
    assert series["strikes"] == [*series["trading"], "670"]
    assert series["instrument"]["symbols"]["prefix"] == "OZCN7"
    last = board["changes"][-1]
    assert (last["effective_date"], last["strike"], last["action"]) == ("2026-12-16", "670", "add")


def test_withdrawn_strikes_are_no_change():
    found = [
        (c.action, *map(format_price, c.strikes))
        for c in fold(output(CORRECTED, finish=False)).changes
    ]
    assert sorted(found) == [("add", "670"), ("delist", "220")]


def test_a_flexible_series_stays_until_the_day_after_it_ends():
    def flex(events):
        board = json.loads(fold(output(events, finish=False)).encode())
        return {
            (key, entry["strike"]): (entry["trading"], entry["strikes"])
            for key in ("flex", "ended")
            for entry in board[key]
        }

    other = {("flex", "180.25"): (["180.25"], ["180.25"])}
    assert flex(FEEDER) == other | {("flex", "194"): (["194"], [])}
    assert flex([*FEEDER, event("close", "GF", "2026-12-15")]) == other | {
        ("ended", "194"): ([], [])
    }
    assert flex([*FEEDER, event("close", "GF", "2026-12-17")]) == {}


def test_a_board_does_not_grow_with_the_days():
    def size(days):
        calendar, day = rule_set().calendar, date(2026, 6, 1)
        events = [settle("ZCN27", day := calendar.next(day), 443.25) for _ in range(days)]
        return len(fold(output(events, finish=False)).encode())

    assert size(100) < 1.1 * size(10)


def test_a_board_keeps_the_last_closes_revision_through_any_number_of_corrections():
    events = [CORN[0], settle("ZCN27", "2026-12-15", 443.25), event("close", "ZC", "2026-12-15")]
    closed = fold(output(events, finish=False))
    events += [
        event("settlement", "ZCN27", "2026-12-15", 443.25 + 12 * (n % 2), confirmed=True)
        for n in range(100)
    ]
    board = Board.decode(fold(output(events, finish=False)).encode())
    assert board.ladders() != closed.ladders() == board.as_of(closed.seq).ladders()


def test_a_pruned_board_says_so_when_asked_about_the_past():
    board = fold(output([settle("ZCN27", f"2026-12-{day}", 443.25) for day in (14, 15, 16, 17)]))
    with pytest.raises(NeedsHistory):
        board.ladders(date(2026, 12, 16))
    with pytest.raises(NeedsHistory):
        board.as_of(1)


STORED = ROOT / "tests/fixtures/boards-1.1.0"


@pytest.mark.parametrize("number", range(16))
def test_a_board_that_an_earlier_release_stored_opens_and_goes_on(number):
    def documented(value):
        board = json.loads(value)
        for part in board, *board["series"], *board["flex"], *board["ended"]:
            del part["workings"]
        return board | {"doubts": [], "untraded": False}

    stored = (STORED / "boards.jsonl").read_bytes().splitlines()[number]
    board = Board.decode(stored)
    records = map(decode, (STORED / "listings.jsonl").read_bytes().splitlines())
    own, fresh = [record for record in records if record.product == board.product], Board()
    for record in own:
        fresh.apply(record)
        if record.seq > board.seq:
            board.apply(record)
        if record.seq == json.loads(stored)["seq"]:
            assert documented(fresh.encode()) == documented(stored)
        if record.seq == board.seq:
            assert documented(board.encode()) == documented(fresh.encode())


def test_damage_is_an_error_and_an_unknown_type_is_counted():
    lines = output(CORN)
    with pytest.raises(
        BrokenListings, match=r"missing: seq 3 came where 2 was due.*repair --restate"
    ):
        fold([lines[0], lines[2]])
    with pytest.raises(BrokenListings, match="checksum"):
        fold([line.replace(b'"230"', b'"231"') for line in lines])
    with pytest.raises(UserError, match="one board for each product"):
        fold([*lines, *output(FEEDER)])
    with pytest.raises(UserError, match="does not match its checksum"):
        Board.decode(fold(lines).encode().replace(b'"230"', b'"231"'))
    with pytest.raises(UserError, match="not a version 1 board"):
        Board.decode(lines[0])
    newer = encode(decode(lines[0])).replace(b"series_listed", b"newer")
    assert Board().apply(decode(newer)).seq == 1


@pytest.mark.parametrize("value", [None, b"", b"hello", b"\xff", b"[]", b'{"type":"trade"}'])
def test_a_record_that_is_not_ours_is_stepped_over(value):
    warnings = []
    assert Scan(Ledger(), warnings.append).feed(value, "listings[0] offset 7") is None
    assert len(warnings) == 1
    assert "listings[0] offset 7" in warnings[0]


def test_a_flood_of_foreign_records_is_counted():
    warnings, ledger = [], Ledger(pruned=True)
    scan = Scan(ledger, warnings.append)
    for offset, value in enumerate([b"hello"] * 25 + output(CORN)):
        scan.feed(value, f"offset {offset}")
    scan.finish()
    assert ledger.boards == {"ZC": fold(output(CORN))}
    assert (len(warnings), "offset 19" in warnings[19], "5 more" in warnings[20]) == (
        21,
        True,
        True,
    )


@pytest.mark.parametrize("pruned", [True, False])
@pytest.mark.parametrize("lost", [slice(0, 0), slice(0, 2), slice(1, 2), slice(0, None)])
def test_a_restatement_makes_up_for_lost_records(pruned, lost):
    intake = Intake(rule_set())
    lines = [encode(change) for message in CORN for change in intake.feed(message)]
    whole = len(lines)
    del lines[lost]
    scan = Scan(found := Ledger(pruned=pruned), pytest.fail)
    for line in lines:
        scan.feed(line, "here")
    if 0 < len(lines) < whole:
        with pytest.raises(BrokenListings, match="here: Records of 'ZC' are missing"):
            scan.finish()
    for record in [restate(intake.books["ZC"]), *intake.finish()]:
        assert scan.feed(encode(record), "there")
    scan.finish()
    for day, first in ((15, 220), (16, 230)):
        ladder = found.ladders(date(2026, 12, day))["OZCN27"]
        assert ladder == [strike * 10**6 for strike in range(first, first + 441, 10)]


@pytest.mark.parametrize("stamp", ["2027-01-05T17:00:00-06:00", "2027-01-06T10:00:00-06:00"])
def test_a_series_that_is_removed_whole_and_asked_for_again(stamp):
    def order(type_, **more):
        return json.dumps({"type": type_, "symbol": "OZCH27", "ts": stamp, **more}).encode()

    events = [
        *(settle("ZCH27", f"2027-01-0{day}", 443.25) for day in (4, 5)),
        event("close", "ZC", "2027-01-05"),
        order("delist_request", all=True, confirmed=True),
        order("strike_request", strike="900"),
        *(settle("ZCH27", f"2027-01-0{day}", 447.25) for day in (6, 7, 8)),
    ]
    check(map(decode, output(events)), stored_every=1, least=20)


@pytest.mark.parametrize(("type_", "under_way"), [("bid", False), ("trade", True)])
def test_a_quote_may_come_before_the_open(type_, under_way):
    market, board = Market("2027-01-04"), Board()
    market.settle("GFK27", 350)
    market.close("GF")
    assert market.send(type_, "GFK27", 356)
    for record in market.records:
        board.apply(decode(json.dumps(record).encode()))
    assert board.under_way == under_way
