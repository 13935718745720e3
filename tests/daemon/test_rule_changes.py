"""A restart with other rule files applies them from the next open, and keeps what is listed."""

import shutil

from tests.daemon.harness import (
    assert_equals_replay,
    changes,
    event,
    listings,
    parts,
    send,
    simulated,
    work,
)
from tests.support import ROOT


def amended(directory, name, text):
    (directory / "ruleset.toml").write_text('based_on = "as-written"')
    (directory / name).write_text(text)
    return directory


def corn_day(day):
    return [event("settlement", "ZCN24", day, price="443.25"), event("close", "ZC", day)]


def of_series(topics, kind, series):
    return [each for each in changes(topics, kind) if each["series"] == series]


def test_a_changed_band(topics, tmp_path):
    open_has_come = event("trade", "ZCN24", "2024-05-21", price="443")
    send(topics.create(), [*corn_day("2024-05-20"), open_has_come])
    work(topics)
    published = listings(topics)

    bands = '[bands.ten-cent]\nreach = "60%"\n[bands.five-cent]\nreach = "10%"'
    rules = amended(tmp_path, "corn.toml", bands)
    send(topics, corn_day("2024-05-21"))
    work(topics, rules=rules)

    assert listings(topics)[: len(published)] == published
    opened = {"2024-05-21": set(), "2024-05-22": set()}
    for each in of_series(topics, "strikes_added", "OZCN24"):
        opened[each["effective_date"]].update(map(int, each["strikes"]))
    assert opened["2024-05-21"] == {*range(220, 661, 10), *range(335, 556, 5)}
    assert opened["2024-05-22"] == {180, 190, 200, 210, 670, 680, 690, 700}
    assert not changes(topics, "strikes_delisted")


def test_an_unscheduled_closure_moves_an_expiry(topics, tmp_path):
    """June 2024 corn options were to end on Friday 24 May. The Monday is Memorial Day."""
    send(topics.create(), corn_day("2024-05-22") + corn_day("2024-05-23"))
    work(topics)

    rules = amended(tmp_path, "calendar.toml", "closures = [2024-05-24]")
    for _ in range(2):  # no tick is needed, and a second restart adds nothing
        work(topics, rules=rules)
        ends = [each["last_trading_date"] for each in of_series(topics, "series_listed", "OZCM24")]
        assert ends == ["2024-05-24", "2024-05-28"]

    send(topics, corn_day("2024-05-28"))
    work(topics, rules=rules)
    [expired] = of_series(topics, "series_expired", "OZCM24")
    assert expired["effective_date"] == "2024-05-29"


def test_a_product_whose_rule_file_is_missing_for_a_while_keeps_its_book(topics, tmp_path):
    lines = simulated()
    before, after = parts(lines, 2)
    send(topics.create(), before)
    work(topics)
    shutil.copy(ROOT / "config" / "wheat.toml", tmp_path)
    work(topics, rules=tmp_path)
    send(topics, after)
    work(topics)
    assert_equals_replay(topics, lines)
