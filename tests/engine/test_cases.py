"""Days that have gone wrong, from tests/cases/days, each with its right result."""

import pytest

from strikelister.errors import Refusal
from strikelister.rules.ruleset import load_rules
from tests.support import ROOT
from tests.support.market import Market, added, of, overlay, strikes

DAYS = ROOT / "tests/cases/days"
OPENING = "220..660/10, 335..555/5"
FEEDER = "336..366/2, 345..356/1, 348.5..352/0.5"


def play(name, rules="as-written", refused=()):
    market, refusals = Market(rules=rules), []
    for line in (DAYS / f"{name}.jsonl").read_bytes().splitlines():
        try:
            market.feed(line)
        except Refusal as refusal:
            refusals.append(refusal.reason)
    assert refusals == list(refused)
    market.read(market.intake.finish())
    return market


@pytest.mark.parametrize(
    ("name", "series", "on", "ladder"),
    [
        ("corrected-settlement", "OZCH27", "2027-01-06", OPENING),
        ("corrected-feeder-settlement", "GFF27", "2027-01-07", FEEDER),
        ("busted-sale", "CZMH27", "2027-01-06", "-10..0/0.5"),
        ("preliminary-after-final", "OZCH27", "2027-01-06", "230..670/10, 340..555/5"),
        ("both-legs-corrected", "KZCH27", "2027-01-05", "-26..-6/1"),
        ("sale-then-adoption", "KZCH27", "2027-01-06", "-26..1/1"),
        ("sale-then-adoption", "KZCK27", "2027-01-06", "-24..-4/1"),
        ("today-then-late", "OZCK27", "2027-01-06", "220..680/10"),
        ("next-morning-report", "OZCH27", "2027-01-07", f"{OPENING}, 670"),
        ("morning-report", "OZCH27", "2027-01-06", f"{OPENING}, 670, 900"),
        ("going-live", "OZCN27", "2027-01-05", "230..680/10"),
        ("old-first-tick", "GFF27", "2027-01-06", "336..368/2, 345..358/1, 348.5..354/0.5"),
        ("report-after-the-next-settlement", "OZCH27", "2027-01-07", f"{OPENING}, 670"),
        ("correction-after-the-next-settlement", "OZCH27", "2027-01-07", "220..700/10, 335..585/5"),
        ("resent-after-the-open", "OZCH27", "2027-01-06", OPENING),
        ("resent-after-the-open", "OZCH27", "2027-01-07", OPENING),
        ("resent-before-the-open", "OZCH27", "2027-01-06", OPENING),
        ("stamped-a-year-ahead", "OZCH27", "2027-01-06", OPENING),
        ("trade-before-the-open", "GFH27", "2027-01-06", "334..366/2, 345..355/2"),
        ("evening-bust", "GFH27", "2027-01-06", "334..366/2, 345..355/2"),
        ("evening-request-taken-back", "OZCH27", "2027-01-06", OPENING),
        ("evening-request-taken-back", "OZCH27", "2027-01-08", OPENING),
        ("evening-request", "OZCH27", "2027-01-06", f"{OPENING}, 670, 900"),
        ("wrong-year-settlement", "OZCZ28", "2027-01-06", ""),
        ("wrong-year-settlement", "OZCZ28", "2027-01-08", ""),
        ("wrong-year-adoption", "ZC2F28", "2027-01-06", ""),
        ("wrong-year-adoption", "ZC2F28", "2027-01-07", ""),
        ("adopted-spread-after-its-settlement", "KZCH27", "2027-01-05", "-26..-6/1"),
        ("adopted-spread-after-its-settlement", "KZCH27", "2027-01-06", "-26..-2/1"),
        ("adopted-spread-after-its-settlement", "KZCK27", "2027-01-06", "-38..-18/1, -5..-2/1"),
        ("wheat-spread-march-2022", "KCRN22", "2022-03-03", "-15..195/5"),
    ],
)
def test_the_ladder(name, series, on, ladder):
    market = play(name)
    assert market.ladder(series, on) == strikes(ladder)
    assert not [it for it in market.records if "alarm" in it and it["effective_date"] == on]


@pytest.mark.parametrize("name", ["corrected-settlement", "busted-sale"])
def test_no_other_series_gains_a_strike(name):
    market = play(name)
    assert any("withdrawn" in it for it in market.records)
    for series in market.ledger.series:
        assert market.ladder(series, "2027-01-06") == market.ladder(series, "2027-01-05")


def test_a_close_stamped_before_its_session_is_refused():
    market = play("close-of-tomorrow", refused=["bad_date"])
    assert market.ladder("OZCH27", "2027-01-06") == strikes(OPENING)


def test_a_request_that_is_taken_back_before_the_open_is_withdrawn():
    [record] = of(play("evening-request-taken-back").records, "strikes_delisted")
    assert (record["strikes"], record["effective_date"]) == (["1900"], "2027-01-06")
    assert record["withdrawn"]


def test_a_busted_settlement_takes_its_series_along_and_is_never_stale():
    records = play("wrong-year-settlement").records
    [expired] = of(records, "series_expired", "OZCZ28")
    assert expired["effective_date"] == "2027-01-06"
    assert [it["stale"] for it in of(records, "day_complete")] == [[]] * 4


def test_a_strike_that_was_converted_into_is_held():
    market = play("converted-then-delisted", refused=["delist_refused"])
    assert 368 in market.ladder("GFH27", "2027-01-08")


def test_shared_strikes_in_a_chain_are_not_taken_for_the_series_own():
    records = play("adopted-spread-with-shared-strikes").records
    assert {it["cause"]["type"] for it in of(records, "strikes_added")} == {"listed"}


def test_a_mistyped_month_is_listed_and_alone_is_to_be_reviewed():
    market = play("one-month-mistyped")
    assert 810 in market.ladder("OZCH27", "2027-01-06")
    [entry] = market.records[-1]["review"]
    assert entry.pop("detail").startswith("ZCH27 moved +22.9%, unlike any other month")
    assert entry == {
        "type": "settlement",
        "symbol": "ZCH27",
        "price": "544.75",
        "previous": "443.25",
    }


def test_a_refused_report_lets_no_older_one_delist():
    market = play("refused-report", refused=["bad_strike"])
    assert market.ladder("OZCH27") == strikes(f"{OPENING}, 670")


def test_a_settlement_after_midnight_is_yesterdays():
    market = play("settlement-after-midnight")
    late = [it for it in of(market.records, "strikes_added", "OZCH27") if "late" in it]
    assert added(late, "OZCH27") == strikes("670..700/10, 565..585/10")
    assert {(it["cause"]["trade_date"], it["effective_date"]) for it in late} == {
        ("2027-01-05", "2027-01-06")
    }
    assert (market.records[-1]["trade_date"], market.records[-1]["stale"]) == (
        "2027-01-06",
        ["ZCH27"],
    )


def test_a_close_after_midnight_is_yesterdays():
    market = play("close-after-midnight")
    assert [it["effective_date"] for it in of(market.records, "flex_listed")] == ["2027-01-06"]
    assert 400 in market.ladder("GFH27", "2027-01-06")


def test_a_new_month_is_held_to_its_neighbour():
    market = play("new-month-slip", refused=["implausible_price"])
    assert market.ladder("OZCN29") == strikes("250..730/10")


def test_far_quotes_can_be_made_to_list_nothing(tmp_path):
    bands = ("two-cent", "one-cent", "half-cent")
    text = "\n".join(f'bands.{band}.quotes_move = "their-way"' for band in bands)
    market = play("far-quotes", overlay(tmp_path, feeder_cattle=text))
    assert market.ladder("GFF27") == strikes(FEEDER)
    market.day = "2027-01-06"
    assert added(market.send("bid", "GFF27", "351"), "GFF27") == [352.5, 357]
    assert added(market.send("offer", "GFF27", "349.5"), "GFF27") == [334, 347.5]


def test_a_few_lots_close_out_a_flexible_series():
    assert len(of(play("flex-close-out").records, "flex_listed")) == 1


def test_an_amendment_leaves_running_series_their_terms():
    market = play("amended-terms", load_rules(DAYS / "amended-terms"))
    [terms] = of(market.records, "series_listed", "OZCH27")
    assert (terms["exercise_style"], terms["contract_size"]) == ("american", "5,000 bushels")
    assert [it["underlying"] for it in of(market.records, "series_listed", "OCDH27")] == ["ZCZ27"]
