from datetime import date

import pytest

from strikelister.desk.explain import explain
from strikelister.market.prices import parse_price
from tests.desk.market import (
    CORN,
    FEEDER,
    SPREADS,
    event,
    ledger,
    overlay,
    rules,
    settle,
)

FRONT = [settle("ZCH27", "2026-12-14", 443.25)]
LAST_DAY = [settle("ZCH27", "2026-12-17", 443.25)]
SALE = event("trade", "KEH27-KEK27", "2026-12-15", -12.25)
BUSTED = [FEEDER[0], *(event(it, "GFK27", "2026-12-15", 184) for it in ("trade", "bust"))]
ASKED = event("strike_request", "OZCN27", "2026-12-15", strike="900", by="desk-1")
REMOVED = [FEEDER[0], event("delist_request", "GFK27", "2026-12-15", all=True, confirmed=True)]
# 474.25 adds 670..710 and, at the close, delists 220 and 230. The correction leaves what CORN does.
CORRECTED = [
    *CORN[:2],
    settle("ZCN27", "2026-12-15", 474.25),
    event("close", "ZC", "2026-12-15"),
    CORN[2],
]
# July moves 23% and May stands still, so 544.75 is doubted. It would add 670..810.
SLIP = [
    CORN[0],
    settle("ZCK27", "2026-12-14", 440),
    settle("ZCK27", "2026-12-15", 441),
    settle("ZCN27", "2026-12-15", 544.75),
]


def is_listed(found):
    return " is listed from " in found.headline


def answer(events, text, rule_set="as-written", on=None):
    return explain(ledger(events, rule_set), rules(rule_set), text, on=on)


def story(events, text):
    return [f"{day} {step}" for day, step in answer(events, text).steps]


def report(*held):
    return event("open_interest", "OZCN27", "2026-12-15", strikes=dict.fromkeys(held, 1))


def test_the_command_leads_with_the_plain_reason_and_fits_80_columns(run, saved):
    done = run("explain", "corn", "july", "220", *saved(CORN))
    assert (done.status, done.err) == (0, "")
    assert max(map(len, done.out.splitlines())) <= 80
    assert done.text == (
        "OZCN27 220 is not listed. It was delisted, being out of range and held by nobody. "
        "Strikes reach 50% either side of 447.25, down to 230. "
        "2026-12-15 listed by the ten-cent band, rule 10A01.E.1.a: "
        "settlement ZCN27 at 443.25 on 2026-12-14 "
        "2026-12-16 delisted, rule 10A01.E.3: no open interest in OZCN27 on 2026-12-15 "
        # 220 is within 50% of any price up to 440, and 30% below 447.25 is 313.075.
        "A settlement in ZCN27 from 313.125 to 440 on 2026-12-16 would list it for 2026-12-17 "
        "(the ten-cent band, rule 10A01.E.1.b). "
        "A price far from the market counts only once others bear it out, or it is confirmed. "
        "To list it at once: strikelister request OZCN27 220"
    )


@pytest.mark.parametrize(
    ("events", "text", "reason"),
    [
        (CORN, "OZCN27 670", "Strikes reach 50% either side of 447.25, from 230 to 670."),
        (FRONT, "OZCH7 C0660", "Strikes reach 50% either side of 440, from 220 to 660."),
        (FEEDER, "GFK27 190", "16 either side of every price of GFK27 so far, from 162 to 194."),
        ([*SPREADS, SALE], "CK3H27 -5", "It is shared: a trade in KEH27-KEK27 added it to"),
        ([CORN[0], ASKED], "OZCN27 900", "It was listed on request, by desk-1."),
        ([CORN[0], report("900")], "OZCN27 900", "A report shows open interest in it."),
    ],
)
def test_why_a_strike_is_listed(events, text, reason):
    found = answer(events, text)
    assert (is_listed(found), found.command) == (True, None)
    assert reason in found.reason


@pytest.mark.parametrize(
    ("events", "text", "reason"),
    [
        (CORN, "OZCN27 680", "Strikes reach 50% either side of 447.25, up to 670."),
        (FRONT, "OZCH27 565", "Strikes in steps of 5 reach 25% either side of 445, up to 555."),
        (FEEDER, "GFK27 160", "16 either side of every price of GFK27 so far, down to 162."),
        (SPREADS, "KZCH27 -5", "10 steps either side of the opening price and every trade of"),
        (CORRECTED, "OZCN27 700", "The settlement that listed it no longer counts."),
        (BUSTED, "GFK27 200", "The price that listed it was busted."),
        (CORN, "OZCN27 443", "Strikes are multiples of 5 or 10."),
        (SPREADS, "CK3H27 -4", "Strikes are multiples of 5."),
        (CORN, "OZCN27 0", "Only a spread has strikes of zero or less."),
        # April's option ends on 2027-03-25, the day before Good Friday.
        (CORN, "OZCN27 445", "Strikes go in steps of 10 until 2027-03-29."),
        (CORN, "OZCU27 440", "It waits for a settlement of ZCU27."),
        # GFK28 joins the eight nearest months once GFK27 has ended, on Thursday 2027-05-27.
        (FEEDER, "GFK28 180", "The series begins on 2027-05-28."),
        (REMOVED, "GFK27 200", "The series was removed on request."),
        (CORN, "OZCN26 440", "The series expired on 2026-06-26."),
        (LAST_DAY, "ZC3Z26 900", "The series expires on 2026-12-18."),
        (FEEDER, "GFK27-FLEX-20270527-A-194", "It has become the standard GFK27 194."),
    ],
)
def test_why_a_strike_is_not_listed(events, text, reason):
    found = answer(events, text)
    assert (is_listed(found), found.meant) == (False, None)
    assert reason in found.reason


@pytest.mark.parametrize(
    ("events", "text", "meant"),
    [
        (CORN, "OZCN27 4.50", 450),
        (CORN, "OZCN27 7.00", 700),
        (CORN, "OZCN27 45", 450),
        (FEEDER, "GFK27 1700", 170),
        (FEEDER, "GFK27 1.70", 170),
        (SPREADS, "KZCH27 -0.16", -16),
        (SPREADS, "KZCH27 -100", None),
        (SPREADS, "CK3H27 -7.5", None),
        (CORN, "OZCN27 1200", None),
    ],
)
def test_a_strike_in_another_unit_gets_what_was_probably_meant(events, text, meant):
    found = answer(events, text)
    assert found.meant == (meant and parse_price(meant))
    assert (f"a slip for {meant}" in found.headline) == bool(meant)
    assert not (meant and found.command)


@pytest.mark.parametrize(
    ("rule_set", "events", "strike", "why"),
    [
        ("as-written", [CORN[-1]], 220, "no report for that day shows it free of open interest"),
        ("as-written", [report("220"), settle("ZCN27", "2026-12-15", 465)], 220, "a report shows"),
        ("as-written", [report(), settle("ZCN27", "2026-12-15", 443)], 220, "rule 10A01.E.3 del"),
        ("as-written", [ASKED, *CORN[1:]], 900, "it was requested on that same day"),
        ("as-listed", CORN[1:], 220, "these rules delist nothing"),
    ],
)
def test_why_a_strike_out_of_range_was_kept(rule_set, events, strike, why):
    events = [CORN[0], *events]
    assert (
        f"kept on 2026-12-15 because {why}" in answer(events, f"OZCN27 {strike}", rule_set).reason
    )
    assert "kept" not in answer(events, "OZCN27 440", rule_set).reason


def test_the_steps_tell_what_was_withdrawn_or_put_back():
    added, withdrawn = story(CORRECTED, "OZCN27 700")
    assert added.endswith("at 474.25 on 2026-12-15, since corrected to 447.25")
    assert withdrawn.startswith("2026-12-16 withdrawn before it opened, rule 10A01.E.3")
    assert story(CORRECTED, "OZCN27 230")[-1].startswith("2026-12-16 put back")
    assert answer(CORRECTED, "OZCN27 230").headline == "OZCN27 230 is listed from 2026-12-15."


def test_a_strike_waits_on_a_doubted_price(run, saved):
    found = answer(SLIP, "OZCN27 700")
    assert found.reason.startswith("It waits on a doubted price: settlement ZCN27 at 544.75.")
    assert [doubt.price for _, doubt in found.doubts] == [parse_price(544.75)]
    assert (
        "correct ZCN27 544.75 --confirmed --on 2026-12-15"
        in run("explain", "OZCN27", 700, *saved(SLIP)).out
    )
    assert not answer(SLIP, "OZCN27 820").doubts


@pytest.mark.parametrize("later", [[], [event("trade", "ZCN27", "2026-12-16", 545)]])
def test_a_confirmation_is_shown_with_who_gave_it(later):
    who = {"by": "desk-1", "note": "checked", "ts": "2026-12-15T22:20:00Z"}
    vouched = event("settlement", "ZCN27", "2026-12-15", 544.75, confirmed=True, **who)
    events = [*SLIP, event("close", "ZC", "2026-12-15"), *later, vouched]
    assert is_listed(answer(events, "OZCN27 700"))
    assert story(events, "OZCN27 700")[-1] == (
        '2026-12-16 ZCN27 at 544.75 was confirmed on 2026-12-15 at 16:20, by desk-1 ("checked")'
    )


def test_an_adopted_strike_was_not_listed_by_a_band():
    events = [CORN[0], event("listed", "OZCN27", "2026-12-15", strikes=[*range(200, 701, 10)])]
    found = answer(events, "OZCN27 400")
    assert found.headline == "OZCN27 400 is listed."
    assert found.reason == "It was already trading when the exchange's chain was adopted."
    assert [step.split(",")[0] for _, step in found.steps] == ["adopted"]


def test_on_an_earlier_day(refusal, saved):
    events, day = [*CORN, settle("ZCN27", "2026-12-16", 460)], date(2026, 12, 15)
    then = answer(events, "OZCN27 680", on=day)
    assert (then.reason, then.command) == (answer(CORN, "OZCN27 680").reason, None)
    assert "from 453.375 to 576.125 on 2026-12-15" in then.notes[0]
    assert "until the open of 2026-12-16" in answer(events, "OZCN27 220", on=day).headline
    assert "is listed from 2026-12-17" in answer(events, "OZCN27 680").headline
    said = refusal("explain", "OZCN27", 680, "--on=2027-01-04", *saved(events))
    assert "from 2026-12-14 to 2026-12-17" in said


def test_a_strike_that_expired_with_its_series_is_told_from_one_that_it_never_had():
    events = [*LAST_DAY, event("close", "ZC", "2026-12-18")]
    assert answer(events, "ZC3Z26 450").headline == "ZC3Z26 450 is no longer listed."
    assert answer(events, "ZC3Z26 700").headline == "ZC3Z26 700 is not listed."


def test_flexible_series():
    assert story(FEEDER, "GFK27-FLEX-20270527-A-194") == [
        "2026-12-15 listed, rule 102A31.A: flex request GFK27 on 2026-12-15",
        "2026-12-16 ended, rule 102A31.A: converted to GFK27 194",
    ]


def test_a_removed_series_comes_back_only_on_request():
    found = answer(REMOVED, "GFK27 200")
    assert (found.notes, found.command) == ([], ("request", "GFK27", "200"))
    request = event("strike_request", "GFK27", "2026-12-16", strike="200")
    assert is_listed(answer([*REMOVED, request], "GFK27 200"))


def test_words_that_fit_several_series_say_which_was_taken():
    assert answer(FRONT, "ZCH27 450").notes[-1].startswith("OZCH27 is March 2027, standard.")


def test_listings_made_under_other_rules_get_a_warning(run, saved, tmp_path):
    mine = overlay(tmp_path / "mine", corn="bands.ten-cent.reach = '60%'")
    source = saved(CORN, mine)
    done = run("explain", "OZCN27", 800, *source)  # It uses the published set.
    assert ("60% either side" in done.out, done.err) == (True, "")
    for command in (["explain", "OZCN27", 800], ["tomorrow"], ["show"], ["report"]):
        assert "under the rules mine (" in run(*command, "--rules", "as-written", *source).err
    (tmp_path / "mine/corn.toml").write_text("bands.ten-cent.reach = '61%'")
    assert "under the rules mine (" in run("explain", "OZCN27", 800, *source).err


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["OZWN27", 440], "OZWN27 (July 2027, standard) is not listed yet"),
        (["OZSN27", 440], "--rules"),
        (["OZCN27"], "Give a strike"),
        (["OZCN27", "4,40"], "is not a price"),
        (["OZCN27", "--json"], "no option '--json'"),
    ],
)
def test_slips_get_a_sentence(refusal, saved, args, said):
    assert said in refusal("explain", *args, *saved(CORN))
