import re
from datetime import date
from decimal import Decimal

import pytest

from strikelister.desk.explain import explain
from strikelister.errors import Refusal
from strikelister.market.prices import parse_price
from strikelister.wire.ledger import Ledger
from tests.desk.market import (
    BUSTED,
    CORN,
    CORRECTED,
    FEEDER,
    SPREADS,
    event,
    ledger,
    output,
    overlay,
    rules,
    settle,
)

PROMISE = re.compile(
    r"An? (?P<types>.+) in (?P<symbol>\S+) from (?P<low>\S+) to (?P<high>\S+) "
    r"on (?P<day>\S+) would list it for (?P<open>\S+) "
)
TICKS = {"ZC": "0.125", "ZW": "0.125", "KE": "0.125", "GF": "0.025", "ZM": "0.05"}


@pytest.fixture
def told(run):
    """What `explain` prints, which must fit 80 columns, with its long lines joined again."""

    def told(*args):
        done = run("explain", *args)
        assert (done.status, done.err) == (0, "")
        assert max(map(len, done.out.splitlines())) <= 80
        return done.text

    return told


def test_a_listed_strike_has_its_day_rule_and_price(told, saved):
    assert told("ozcn7", "670.0", *saved(CORN)) == (
        "OZCN27 670 is listed from 2026-12-16. "
        "2026-12-16 listed by the ten-cent band, rule 10A01.E.1.b: "
        "settlement ZCN27 at 447.25 on 2026-12-15"
    )


def test_a_delisted_strike_has_its_past_and_its_way_back(told, saved):
    assert told("OZCN27", 220, *saved(CORN)) == (
        "OZCN27 220 is not listed. "
        "2026-12-15 listed by the ten-cent band, rule 10A01.E.1.a: "
        "settlement ZCN27 at 443.25 on 2026-12-14 "
        "2026-12-16 delisted, out of range and with no open interest, rule 10A01.E.3: "
        "open interest OZCN27 on 2026-12-15 "
        # 220 is within 50% of any price up to 440, and 30% below 447.25 is 313.075.
        "A settlement in ZCN27 from 313.125 to 440 on 2026-12-16 would list it for 2026-12-17 "
        "(the ten-cent band, rule 10A01.E.1.b). "
        "ZCN27 last settled at 447.25, on 2026-12-15. "
        "A price further out would be refused as implausible. "
        "To list it at once: strikelister request OZCN27 220"
    )


def test_on_an_earlier_day(told, refusal, saved):
    source = saved([*CORN, settle("ZCN27", "2026-12-16", 460)])
    said = told("OZCN27", 680, "--on", "2026-12-15", *source)
    assert said.startswith(
        "OZCN27 680 is not listed. A settlement in ZCN27 from 453.375 to 576.125"
    )
    assert "ZCN27 settled at 447.25 that day." in said
    assert "request" not in said
    assert "is listed until the open of 2026-12-16" in told(
        "OZCN27", 220, "--on=2026-12-15", *source
    )
    assert "is listed from 2026-12-17" in told("OZCN27", 680, *source)
    assert "from 2026-12-14 to 2026-12-17" in refusal(
        "explain", "OZCN27", 680, "--on=2027-01-04", *source
    )


def test_a_shared_strike_names_the_sale(told, saved):
    sale = event("trade", "KEH27-KEK27", "2026-12-15", -12.25)
    assert told("CK3H27", -5, *saved([*SPREADS, sale])) == (
        "CK3H27 -5 is listed from 2026-12-16. "
        "2026-12-16 listed as a shared strike, rule 14M01.E: "
        "trade KEH27-KEK27 at -12.25 on 2026-12-15"
    )


def test_flexible_series(told, saved):
    story = (
        "2026-12-15 listed on request, rule 102A31.A: 194, American exercise, last day 2027-05-27 "
        "2026-12-16 converted to the standard GFK27 194, rule 102A31.A"
    )
    assert told("GFK27-FLEX-20270527-A-194", *saved(FEEDER)).endswith(story)
    assert told("GFK27", 194, *saved(FEEDER)).endswith(story)
    assert "request --flex" in told("GFK27", 181.25, *saved(FEEDER))


def report(*held, day="2026-12-15"):
    return event("open_interest", "OZCN27", day, strikes=dict.fromkeys(held, 1))


ASKED = event("strike_request", "OZCN27", "2026-12-15", strike="900")


@pytest.mark.parametrize(
    ("rule_set", "events", "strike", "why"),
    [
        ("as-written", [CORN[-1]], 220, "no report for that day shows it free of open interest"),
        (
            "as-written",
            [report("220"), settle("ZCN27", "2026-12-15", 465)],
            220,
            "that day's report shows",
        ),
        (
            "as-written",
            [report(), settle("ZCN27", "2026-12-15", 443)],
            220,
            "rule 10A01.E.3 delists only",
        ),
        ("as-written", [ASKED, *CORN[1:]], 900, "it was requested on that same day"),
        ("as-listed", CORN[1:], 220, "these rules delist nothing"),
    ],
)
def test_why_a_strike_out_of_range_was_kept(told, saved, rule_set, events, strike, why):
    source = saved([CORN[0], *events], rule_set)
    assert f"It was kept because {why}" in told("OZCN27", strike, *source)
    assert "kept" not in told("OZCN27", 440, *source)


def test_why_a_strike_was_withdrawn_or_put_back(told, saved):
    source = saved(CORRECTED)
    assert (
        "withdrawn before it opened, as the settlement that now stands does not call for it, "
        "rule 10A01.E.3: settlement ZCN27 at 447.25 on 2026-12-15"
    ) in told("OZCN27", 800, *source)
    assert "at 543.25 on 2026-12-15, since corrected to 447.25" in told("OZCN27", 670, *source)
    said = told("OZCN27", 250, *source)
    assert said.startswith("OZCN27 250 is listed from 2026-12-15.")
    assert "2026-12-16 put back" in said
    said = told("GFK27", 200, *saved(BUSTED))
    assert "withdrawn before it opened, as the price that listed it was busted" in said
    assert "from 184 to" in said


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
        ("as-written", FRONT, "OZCH27", 670, "from 446.75 to 576.125 on 2026-12-15"),
        ("as-written", FRONT, "OZCH27", 565, "from 452 to 576.125"),
        ("as-written", FRONT, "OZCH27", 325, "from 310.375 to 433.25"),
        ("as-listed", FRONT, "OZCH27", 670, "from 445.125 to 576.125"),  # at the money 450 or more
        ("as-listed", FRONT, "OZCF27", 570, "from 457.625 to 576.125"),  # 460 or more
        # A standard month's five-cent band begins once the third month before it has expired.
        ("as-written", CORN, "OZCN27", 445, "from 357.5 to 592.375 on 2027-03-25"),
        ("as-written", CORN, "OZCU27", 440, "from 313.125 to 581.375 on 2026-12-16"),  # it waits
        ("as-written", FRONT, "ZC3F27", 440, "from 295 to 884.875 on 2026-12-18"),  # not begun
        ("as-written", FEEDER[:1], "GFK27", 194, "bid, offer or settlement in GFK27 from 178 to"),
        ("as-written", FEEDER[:1], "GFK27", 160, "to 176 on"),
        ("as-written", NEAR, "GFF27", 185, "from 179 to"),
        ("as-written", NEAR, "GFF27", 171, "to 177 on"),
        ("as-written", NEAR, "GFF27", 177.5, "from 175.5 to 179.5 on 2026-12-31"),
        ("as-written", SPOT, "GFF27", 180.5, "from 178.5 to"),
        ("as-written", ADOPTED, "GFK27", 202, "from 186 to"),
        ("as-written", LATE, "GFK27", 194, "from 178 to 212.5 on 2026-12-15"),
        ("as-written", SPREADS, "KZCH27", -5, "A trade in KEH27-KEK27 from -15 to"),
        ("as-written", SPREADS, "KZCH27", -27, "to -17 on"),
        ("as-written", SPREADS, "CK3H27", -120, "to -70 on"),
        ("as-written", SPREADS, "CK3H27", -5, "KEH27-KEK27 from -15 to"),
        ("as-written", DRIFTED, "KZCH27", -5, "from -15 to"),
        ("as-written", MEAL, "CZMH27", 7, "from 2 to"),
        ("as-written", MEAL, "CZMH27", -4, "to 1 on"),
    ],
)
def test_the_price_named_lists_the_strike_and_one_tick_beyond_does_not(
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

    def lists(type_, price):
        more = [event("close", symbol[:2], eve), event(type_, symbol, day, price)]
        try:
            ladders = ledger(events + more, rule_set).ladders(date.fromisoformat(promise["open"]))
        except Refusal:
            return False
        return parse_price(strike) in ladders[series]

    for type_ in re.split(", | or ", promise["types"]):
        for end, short in ((promise["low"], -tick), (promise["high"], tick)):
            assert lists(type_, end)
            assert not lists(type_, Decimal(end) + short)


def test_an_amendment_that_begins_at_the_next_open_counts(tmp_path):
    text = "[[amendments]]\neffective = 2026-12-17\nbands.ten-cent.reach = '60%'"
    amended = overlay(tmp_path / "amended", corn=text)
    line = explain(ledger(CORN, amended), rules(amended), "OZCN27", parse_price(800))[1]
    assert "from 500 to 581.375" in line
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


def test_only_quotes_that_can_move_the_band_that_way_are_named(told, saved, tmp_path):
    wary = overlay(tmp_path / "wary", feeder_cattle="bands.two-cent.quotes_move = 'their-way'")
    assert "A trade, bid or settlement in" in told("GFK27", 194, *saved(FEEDER[:1], wary))
    assert "A trade, offer or settlement in" in told("GFK27", 160, *saved(FEEDER[:1], wary))


@pytest.mark.parametrize(
    ("made", "asked"), [("as-listed", "as-written"), ("as-written", "as-listed")]
)
def test_listings_made_under_other_rules_get_a_warning(run, saved, made, asked):
    source = saved([*FRONT, settle("ZCH27", "2026-12-15", 447.25)], made)
    assert "Warning" in run("explain", "OZCH27", 700, "--rules", asked, *source).out
    right = run("explain", "OZCH27", 700, "--rules", made, *source)
    assert "Warning" not in right.out
    assert run("explain", "OZCH27", 700, *source) == right  # it uses the published set
    for command in ("tomorrow", "show", "report"):
        assert f"under the rules {made} (" in run(command, "OZCH27", "--rules", asked, *source).err
        assert "under the rules" not in run(command, "OZCH27", "--rules", made, *source).err


def test_a_published_set_that_has_been_edited_since_gets_a_warning(told, saved, tmp_path):
    mine = overlay(tmp_path / "mine", corn="bands.ten-cent.reach = '60%'")
    source = saved(CORN, mine)
    assert "from 500 to" in told("OZCN27", 800, *source)
    assert "Warning" not in told("OZCN27", 800, *source)
    (tmp_path / "mine/corn.toml").write_text("bands.ten-cent.reach = '61%'")
    assert "Warning" in told("OZCN27", 800, *source)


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


@pytest.mark.parametrize("finish", [False, True])
def test_a_series_that_was_removed_on_request_comes_back_only_on_request(finish):
    removal = event("delist_request", "GFK27", "2026-12-15", all=True)
    reader = Ledger()
    for record in output([FEEDER[0], removal], finish=finish):
        reader.read(record)
    *_, by_price, by_request = explain(reader, rules("as-written"), "GFK27", parse_price("200"))
    assert by_price == "No price can list it: the series was removed on request."
    assert by_request == "To list it at once: strikelister request GFK27 200"

    request = event("strike_request", "GFK27", "2026-12-16", strike="200")
    assert parse_price("200") in ledger([FEEDER[0], removal, request]).ladders()["GFK27"]


def test_a_series_whose_only_settlement_was_busted_waits_for_another():
    bust = event("bust", "GFK27", "2026-12-14", 177.1, of="settlement")
    events = [settle("GFH27", "2026-12-14", 177.1), FEEDER[0], bust]
    lines = explain(ledger(events), rules("as-written"), "GFK27", parse_price("180"))
    [offer] = filter(None, map(PROMISE.match, lines))
    # The two-cent band reaches 16 cents from the settlement.
    assert offer.group("types", "low", "high", "day") == ("settlement", "164", "196", "2026-12-15")


def test_a_removed_series_that_the_cycle_has_not_reached_comes_in_its_time():
    adoption = event("listed", "GFK28", "2026-12-15", strikes=["180"])
    events = [FEEDER[0], adoption, event("delist_request", "GFK28", "2026-12-15", all=True)]
    lines = explain(ledger(events), rules("as-written"), "GFK28", parse_price("180"))
    # GFK28 joins the eight nearest months once GFK27 has ended, on Thursday 2027-05-27.
    assert "No price can list it yet: the series begins on 2027-05-28." in lines
