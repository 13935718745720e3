from datetime import date

import pytest

from strikelister.desk.simulation import simulate
from strikelister.engine.changes import DoubtsChanged, StrikesDelisted
from tests.desk.market import ledger, rules


@pytest.mark.parametrize(("ticks", "seed"), [(5, 1), (100, 2)])
def test_only_the_planted_slips_are_doubted_and_every_day_closes_with_none(ticks, seed):
    chosen = rules("as-written")
    feed = list(simulate(chosen, chosen.products, date(2026, 12, 7), 12, ticks, seed))
    boards = ledger(feed).boards  # A refused message would raise.
    assert boards.keys() == chosen.products.keys()
    for board in boards.values():
        assert len(board.closes) == 12
        for close in board.closes.values():
            assert (close.review, close.stale, close.waiting) == ((), (), ())
    corn = boards["ZC"]
    doubted = {it.trade_date for it in corn.diary if isinstance(it, DoubtsChanged) and it.review}
    assert doubted == {date(2026, 12, 15)}  # It is the seventh day.
    records = (record for series in corn.series.values() for record in series.records)
    withdrawn = (it for it in records if isinstance(it, StrikesDelisted) and it.withdrawn)
    assert date(2026, 12, 8) in {record.cause.trade_date for record in withdrawn}
