"""Days that have gone wrong, from tests/cases/days, each with its right result."""

from decimal import Decimal

import pytest

from strikelister.errors import Refusal
from strikelister.rules.ruleset import load_rules
from tests.support import ROOT
from tests.support.market import TRUSTING, Market, added, of, overlay, strikes

DAYS = ROOT / "tests/cases/days"
OPENING = "220..660/10, 335..555/5"
FEEDER = "336..366/2, 345..356/1, 348.5..352/0.5"


def play(name, rules="as-written", refused=(), without=None):
    market, refusals = Market(rules=rules), []
    for line in (DAYS / f"{name}.jsonl").read_text().splitlines():
        try:
            if f'"price":"{without}"' not in line:
                market.feed(line.encode())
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
        ("one-month-mistyped", "OZCH27", "2027-01-06", OPENING),
        ("spread-rallies-by-steps", "KZCH27", "2026-12-16", "-26..19/1"),
        ("prices-after-an-outage", "GFH27", "2026-12-18", "332..370/2, 341..360/1"),
        ("above-range", "GFH27", "2026-12-23", "674..740/2, 685..731/1"),
    ],
)
def test_the_ladder(name, series, on, ladder):
    market = play(name)
    assert market.ladder(series, on) == strikes(ladder)
    assert not [it for it in market.records if "alarm" in it and it["effective_date"] == on]


@pytest.mark.parametrize("name", ["corrected-settlement", "busted-sale"])
def test_no_other_series_gains_a_strike(name):
    market = play(name, TRUSTING)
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


@pytest.mark.parametrize(
    ("name", "slip", "waiting"),
    [
        ("typo-opens", "544.75", 162),
        ("typo-delists", "344.25", 66),
        ("typo-locks-out", "334.25", 78),
        ("spread-typo", "-30", 592),
        ("stub-bid", "280", 67),
        ("first-day-typo", "146.1", 22),
    ],
)
def test_a_slip_changes_no_open_and_is_named_with_what_it_would_list(name, slip, waiting):
    market, clean = play(name), play(name, without=slip)
    closes, expected = (of(it.records, "day_complete") for it in (market, clean))
    assert [it["checksum"] for it in closes] == [it["checksum"] for it in expected]
    [entry] = [entry for it in closes for entry in it["review"]]
    assert (entry["price"], entry["doubted"]) == (slip, True)
    assert sum(map(len, entry["strikes"].values())) == waiting


def test_a_real_leap_in_a_spread_is_not_refused_but_waits_to_be_borne_out():
    [entry] = play("wheat-spread-march-2022").records[-1]["review"]
    assert [*map(Decimal, entry["strikes"]["KCRN22"])] == strikes("90..195/5")


def test_confirming_admits_no_slipped_decimal():
    [entry] = play("confirmed-decimal-slip", refused=["implausible_price"]).records[-1]["review"]
    assert (entry["price"], entry["doubted"]) == ("491.5", True)


@pytest.mark.parametrize("name", ["empty-report", "report-in-two-parts"])
def test_a_strike_that_any_recent_report_shows_interest_in_stays(name):
    assert play(name).ladder("OZCH27")[0] == 220


def test_a_series_that_has_traded_is_not_removed_unseen():
    assert play("series-removed-unseen", refused=["delist_refused"]).ladder("GFH27")


def test_nothing_leaves_a_session_that_an_events_stamp_shows_to_have_opened():
    market = play("stamped-after-the-open")
    assert not of(market.records, "strikes_delisted")
    assert market.ladder("OZCH27") == strikes("220..710/10, 335..590/5")


def test_a_settlement_at_midnight_in_utc_is_for_that_date():
    market = play("utc-midnight")
    new = set(market.ladder("OZCH27", "2026-12-16")) - set(market.ladder("OZCH27", "2026-12-15"))
    assert sorted(new) == strikes("565, 575, 670..690/10")


def test_what_a_band_listed_before_a_chain_came_is_said_to_be_adopted():
    records = of(play("adopted-strike-has-a-false-origin").records, "strikes_added", "OZCZ15")
    [*_, last] = [it for it in records if "400" in it["strikes"]]
    assert (last["cause"]["type"], last["strikes"]) == ("listed", ["390", "400", "410"])


def test_a_busted_settlement_leaves_its_future_stale():
    assert play("busted-settlement-reads-ready").records[-1]["stale"] == ["ZCN27"]


def test_a_confirmation_leaves_its_senders_name():
    [order] = of(play("confirmation-leaves-no-name").records, "order")
    assert (order["by"], order["note"], order["done"]) == ("desk-1", "checked", True)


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
