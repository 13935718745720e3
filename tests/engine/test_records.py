"""A library's user may compare records and keep them in sets, as in release 1.1.0."""

from strikelister import Intake, decode, encode
from tests.support.history import message
from tests.support.market import rule_set


def published():
    """GFK27 opens around 350 and gains 368. A trade at 390 is doubted."""
    intake = Intake(rule_set())
    records = [message("settlement", "GFK27", "2027-01-04", price=350)]
    records += [message("trade", "GFK27", "2027-01-05", price=it) for it in (352, 390)]
    return [*(it for record in records for it in intake.feed(record)), *intake.finish()]


def test_records_with_a_cause_are_values():
    ours, again = ([it for it in published() if hasattr(it, "cause")] for _ in range(2))
    decoded = [decode(encode(it)) for it in ours]
    assert ours == again == decoded
    assert len({*ours, *again, *decoded}) == 3
    assert {it.cause.type for it in {*ours}} == {"settlement", "trade"}
    assert len({it.cause for it in (*ours, *decoded)}) == 2


def test_so_is_a_review_that_names_strikes():
    *_, announced, summary = published()
    [entry] = {*announced.review, *decode(encode(summary)).review}
    assert entry.strikes
