"""A reader that has only a book's restatement knows what one does that has read every record."""

import pytest

from strikelister import Intake, Ledger, Refusal, load_rules
from strikelister.engine.restating import restate
from tests.daemon.harness import simulated
from tests.support import ROOT

DAYS = ROOT / "tests" / "cases" / "days"


def trading_flex(ledger, day):
    return {name: it.on(day) for name, it in ledger.series.items() if it.flexible and it.on(day)}


def check(book, whole):
    seq, calendar = book.state.seq, book.product.calendar
    restated, fresh = restate(book), Ledger()
    for record in restated.records:
        fresh.apply(record)  # This checks the numbering and the checksum.
    assert restated.seq == book.state.seq == seq + 1
    book.state.seq = seq  # The other reader is not given the restatement.

    for day in (book.today, calendar.next(book.today)):
        assert fresh.ladders(day) == whole.ladders(day)
        assert trading_flex(fresh, day) == trading_flex(whole, day)
    for name in whole.ladders():
        ours, theirs = fresh.series[name].listing, whole.series[name].listing
        assert ours.instrument == theirs.instrument
        assert ours.last_trading_date == theirs.last_trading_date
    [board], name = whole.boards.values(), book.product.name
    assert board.doubts == (fresh.boards[name].doubts if fresh.boards else ())
    if closed := board.trade_date:
        assert (fresh.boards[name].trade_date, fresh.boards[name].review) == (closed, board.review)
        # A book forgets a series that an operator has removed, as soon as it has gone.
        known = book.state.series | book.state.expired
        traded = whole.ladders(closed)
        expected = {name: strikes for name, strikes in traded.items() if name in known}
        assert fresh.ladders(closed) == expected


def follow(lines):
    intake, ledgers, checked = Intake(load_rules("as-written")), {}, 0
    for line in lines:
        try:
            changes = intake.feed(line.encode())
        except Refusal:
            continue
        for change in changes:
            ledgers.setdefault(change.product, Ledger()).apply(change)
        if changes:
            check(intake.books[changes[0].product], ledgers[changes[0].product])
            checked += 1
    assert checked


def test_after_each_change_of_a_market_with_an_expiry():
    follow(simulated(days=6, ticks=10))


@pytest.mark.parametrize("case", sorted(DAYS.glob("*.jsonl")), ids=lambda path: path.stem)
def test_after_each_change_of_an_awkward_day(case):
    follow(case.read_text().splitlines())
