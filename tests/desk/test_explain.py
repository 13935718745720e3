import re
from datetime import date
from decimal import Decimal

import pytest

from strikelister.desk.explanation import explain
from strikelister.market.prices import parse_price
from tests.desk.market import CORN, FEEDER, SPREADS, event, ledger, overlay, rules, settle

PROMISE = re.compile(
    r"An? (?P<types>.+) in (?P<symbol>\S+) (from (?P<low>\S+) to (?P<high>\S+)|"
    r"at (?P<at>\S+) or (?P<way>higher|lower)) on (?P<day>\S+) would list it for (?P<open>\S+) "
)
TICKS = {"ZC": "0.125", "ZW": "0.125", "KE": "0.125", "GF": "0.025", "ZM": "0.05"}


def test_a_listed_strike_has_its_day_rule_and_price(run, saved):
    assert run("explain", "ozcn7", "670.0", *saved(CORN)).lines == [
        "OZCN27 670 is listed from 2026-12-16.",
        "2026-12-16 listed by the ten-cent band, rule 10A01.E.1.b: "
        "settlement ZCN27 at 447.25 on 2026-12-15",
    ]


def test_a_delisted_strike_has_its_past_and_its_way_back(run, saved):
    assert run("explain", "OZCN27", 220, *saved(CORN)).lines == [
        "OZCN27 220 is not listed.",
        "2026-12-15 listed by the ten-cent band, rule 10A01.E.1.a: "
        "settlement ZCN27 at 443.25 on 2026-12-14",
        "2026-12-16 delisted, out of range and with no open interest, rule 10A01.E.3: "
        "open interest OZCN27 on 2026-12-15",
        # 220 is within 50% of any price from 220/1.5 to 220/0.5.
        "A settlement in ZCN27 from 146.75 to 440 on 2026-12-16 would list it for 2026-12-17 "
        "(the ten-cent band, rule 10A01.E.1.b).",
        "ZCN27 last settled at 447.25, on 2026-12-15.",
        "To list it at once: strikelister request OZCN27 220",
    ]


def test_a_shared_strike_names_the_sale(run, saved):
    sale = event("trade", "KEH27-KEK27", "2026-12-15", -12.25)
    assert run("explain", "CK3H27", -5, *saved([*SPREADS, sale])).lines == [
        "CK3H27 -5 is listed from 2026-12-16.",
        "2026-12-16 listed as a shared strike, rule 14M01.E: "
        "trade KEH27-KEK27 at -12.25 on 2026-12-15",
    ]


def test_flexible_series(run, saved):
    story = [
        "2026-12-15 listed on request, rule 102A31.A: 194, American exercise, last day 2027-05-27",
        "2026-12-16 converted to the standard GFK27 194, rule 102A31.A",
    ]
    assert run("explain", "GFK27-FLEX-20270527-A-194", *saved(FEEDER)).lines[1:] == story
    assert run("explain", "GFK27", 194, *saved(FEEDER)).lines[-2:] == story
    assert "request --flex" in run("explain", "GFK27", 181.25, *saved(FEEDER)).out


FRONT = [settle("ZCH27", "2026-12-14", 443.25)]
NEAR = [settle("GFF27", "2026-12-14", 177.1)]
SPOT = [settle("GFF27", "2027-01-05", 178.175)]
MEAL = [settle("ZMH27-ZMK27", "2026-12-14", 1.25)]
DRIFTED = [SPREADS[0], settle("KEH27-KEK27", "2026-12-15", 10)]  # beyond -26..-6, with no sale
ADOPTED = [
    event("listed", "GFK27", "2026-12-14", strikes=list(range(150, 202, 2))),
    settle("GFK27", "2026-12-14", 177.1),
]
LATE = [event("close", "GF", "2026-12-14"), FEEDER[0]]


@pytest.mark.parametrize(
    ("rule_set", "events", "series", "strike", "said"),
    [
        ("as-written", FRONT, "OZCH27", 670, "from 446.75 to 1340 on 2026-12-15"),
        ("as-written", FRONT, "OZCH27", 565, "from 452 to 753.25"),
        ("as-written", FRONT, "OZCH27", 325, "from 260 to 433.25"),
        ("as-listed", FRONT, "OZCH27", 670, "from 445.125 to 1345"),  # at the money 450 to 1340
        ("as-listed", FRONT, "OZCF27", 570, "from 457.625 to 762.5"),  # 460 to 760
        # A standard month's five-cent band begins once the third month before it has expired.
        ("as-written", CORN, "OZCN27", 445, "from 357.5 to 592.375 on 2027-03-25"),
        ("as-written", CORN, "OZCU27", 440, "from 295 to 884.875 on 2026-12-16"),  # it waits
        ("as-written", FRONT, "ZC3F27", 440, "from 295 to 884.875 on 2026-12-18"),  # not begun
        ("as-written", FEEDER[:1], "GFK27", 194, "bid, offer or settlement in GFK27 at 178 or hi"),
        ("as-written", FEEDER[:1], "GFK27", 160, "at 176 or lower"),
        ("as-written", NEAR, "GFF27", 185, "at 179 or higher"),
        ("as-written", NEAR, "GFF27", 171, "at 177 or lower"),
        ("as-written", NEAR, "GFF27", 177.5, "from 175.5 to 179.5 on 2026-12-31"),
        ("as-written", SPOT, "GFF27", 180.5, "at 178.5 or higher"),
        ("as-written", ADOPTED, "GFK27", 202, "at 186 or higher"),
        ("as-written", LATE, "GFK27", 194, "at 178 or higher on 2026-12-15"),
        ("as-written", SPREADS, "KZCH27", -5, "A trade in KEH27-KEK27 at -15 or higher"),
        ("as-written", SPREADS, "KZCH27", -27, "at -17 or lower"),
        ("as-written", SPREADS, "CK3H27", -120, "at -70 or lower"),
        ("as-written", SPREADS, "CK3H27", -5, "at -15 or higher on 2026-12-15 would list it for"),
        ("as-written", DRIFTED, "KZCH27", -5, "at -15 or higher"),
        ("as-written", MEAL, "CZMH27", 7, "at 2 or higher"),
        ("as-written", MEAL, "CZMH27", -4, "at 1 or lower"),
    ],
)
def test_the_price_named_lists_the_strike_and_one_tick_short_does_not(
    rule_set, events, series, strike, said
):
    lines = explain(ledger(events, rule_set), rules(rule_set), series, parse_price(strike))
    assert said in " ".join(lines)
    assert "Warning" not in " ".join(lines)
    for promise in filter(None, map(PROMISE.match, lines)):
        keeps(promise, rule_set, events, series, strike)


def keeps(promise, rule_set, events, series, strike):
    symbol, day = promise["symbol"], date.fromisoformat(promise["day"])
    tick, eve = Decimal(TICKS[symbol[:2]]), rules(rule_set).calendar.previous(day)
    low = promise["low"] or (promise["way"] == "higher" and promise["at"])
    high = promise["high"] or (promise["way"] == "lower" and promise["at"])

    def lists(type_, price):
        more = [event("close", symbol[:2], eve), event(type_, symbol, day, price, confirmed=True)]
        ladders = ledger(events + more, rule_set).ladders(date.fromisoformat(promise["open"]))
        return parse_price(strike) in ladders[series]

    for type_ in re.split(", | or ", promise["types"]):
        for end, short in ((low, -tick), (high, tick)):
            if end:
                assert lists(type_, end)
                assert not lists(type_, Decimal(end) + short)


def test_an_amendment_that_begins_at_the_next_open_counts(tmp_path):
    text = "[[amendments]]\neffective = 2026-12-17\nbands.ten-cent.reach = '60%'"
    amended = overlay(tmp_path / "amended", corn=text)
    line = explain(ledger(CORN, amended), rules(amended), "OZCN27", parse_price(800))[1]
    assert "from 500 to 2000" in line
    keeps(PROMISE.match(line), amended, CORN, "OZCN27", 800)


LAST_DAY = [settle("ZCH27", "2026-12-17", 443.25)]


@pytest.mark.parametrize(
    ("events", "series", "strike", "why"),
    [
        (CORN, "OZCN27", 443, "it is not a multiple of 5 or 10"),
        (SPREADS, "CK3H27", -4, "it is not a multiple of 5"),
        (FEEDER, "GFK27", 180.25, "it is not a multiple of 0.5, 1 or 2"),
        (CORN, "OZCN27", 0, "only a spread has strikes of zero or less"),
        (CORN, "OZCN27", 450000, "it would take 300000, which is refused even if confirmed"),
        (CORN, "OZCN26", 440, "the series' last day was 2026-06-26"),
        (LAST_DAY, "ZC3Z26", 900, "the series' last day is 2026-12-18"),
        ([*LAST_DAY, event("close", "ZC", "2026-12-18")], "ZC3Z26", 440, "its last day was"),
    ],
)
def test_why_no_price_can(run, saved, events, series, strike, why):
    done = run("explain", series, strike, *saved(events))
    assert f"No price can list it: {why}" in done.out
    assert "would list it" not in done.out


def test_a_far_price_needs_confirming(run, saved):
    assert "confirmed" in run("explain", "OZCN27", 900, *saved(CORN)).out  # 600 is over 30% up
    assert "confirmed" not in run("explain", "OZCN27", 870, *saved(CORN)).out


@pytest.mark.parametrize(
    ("made", "asked"), [("as-listed", "as-written"), ("as-written", "as-listed")]
)
def test_listings_made_under_other_rules_get_a_warning(run, saved, made, asked):
    source = saved([*FRONT, settle("ZCH27", "2026-12-15", 447.25)], made)
    assert "Warning" in run("explain", "OZCH27", 700, "--rules", asked, *source).out
    assert "Warning" not in run("explain", "OZCH27", 700, "--rules", made, *source).out


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["ZCN27", 440], "is not one option series; name one, such as 'OZCN27'"),
        (["OZC", 440], "have no series 'OZC'"),
        (["OZWN27", 440], "have no series 'OZWN27'"),
        (["OZCN27"], "Give a strike"),
        (["OZCN27", "4,40"], "is not a price"),
        (["OZCN27", "--json"], "no option '--json'"),
    ],
)
def test_slips_get_a_sentence(refusal, saved, args, said):
    assert said in refusal("explain", *args, *saved(CORN))
