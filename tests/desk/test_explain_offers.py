"""Whatever price `explain` offers lists the strike, and one tick beyond it does not."""

import re
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from strikelister.desk.explain import explain
from strikelister.errors import Refusal
from tests.desk.market import CORN, FEEDER, SPREADS, event, ledger, overlay, rules, settle
from tests.support.history import bars

OFFER = re.compile(
    r"An? (?P<types>.+) in (?P<symbol>\S+) from (?P<low>\S+) to (?P<high>\S+) "
    r"on (?P<day>\S+) would list it for (?P<open>\S+) "
)
TICKS = {"ZC": "0.125", "ZW": "0.125", "KE": "0.125", "GF": "0.025", "ZM": "0.05"}


def offers(events, rule_set, series, strike):
    """The answer's notes, once each offer among them has been tried on the books."""
    answer = explain(ledger(events, rule_set), rules(rule_set), f"{series} {strike}")

    def lists(offer, type_, price):
        """It must not be refused as it stands. It may be doubted, so it is then confirmed."""
        symbol, day = offer["symbol"], date.fromisoformat(offer["day"])
        more = [
            event("close", symbol[:2], rules(rule_set).calendar.previous(day)),
            event(type_, symbol, day, price),
            event(type_, symbol, day, price, confirmed=True),
        ]
        try:
            ladders = ledger(events + more, rule_set).ladders(date.fromisoformat(offer["open"]))
        except Refusal:
            return False
        return answer.strike in ladders[series]

    for offer in filter(None, map(OFFER.match, answer.notes)):
        tick = Decimal(TICKS[offer["symbol"][:2]])
        for type_ in re.split(", | or ", offer["types"]):
            for end, beyond in ((offer["low"], -tick), (offer["high"], tick)):
                assert lists(offer, type_, end), answer
                assert not lists(offer, type_, Decimal(end) + beyond), answer
    return " ".join(answer.notes)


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
        ("as-written", CORN, "OZCU27", 440, "from 313.125 to 581.375 on 2026-12-16"),  # it waits
        ("as-written", FEEDER[:1], "GFK27", 194, "bid, offer or settlement in GFK27 from 178 to"),
        ("as-written", FEEDER[:1], "GFK27", 160, "to 176 on"),
        ("as-written", NEAR, "GFF27", 185, "from 179 to"),
        ("as-written", NEAR, "GFF27", 171, "to 177 on"),
        ("as-written", SPOT, "GFF27", 180.5, "from 178.5 to"),
        ("as-written", ADOPTED, "GFK27", 202, "from 186 to"),
        ("as-written", LATE, "GFK27", 194, "from 178 to 212.5 on 2026-12-15"),
        ("as-written", SPREADS, "KZCH27", -5, "A trade in KEH27-KEK27 from -15 to"),
        ("as-written", SPREADS, "KZCH27", -27, "to -17 on"),
        ("as-written", SPREADS, "CK3H27", -120, "to -70 on"),
        ("as-written", SPREADS, "CK3H27", -5, "KEH27-KEN27 from -55 to"),
        ("as-written", DRIFTED, "KZCH27", -5, "from -15 to"),
        ("as-written", MEAL, "CZMH27", 7, "from 2 to"),
        ("as-written", MEAL, "CZMH27", -4, "to 1 on"),
    ],
)
def test_the_prices_that_the_chapter_gives(rule_set, events, series, strike, said):
    assert said in offers(events, rule_set, series, strike)


def test_an_amendment_that_begins_at_the_next_open_counts(tmp_path):
    text = "[[amendments]]\neffective = 2026-12-17\nbands.ten-cent.reach = '60%'"
    assert "from 500 to 581.375" in offers(
        CORN, overlay(tmp_path / "new", corn=text), "OZCN27", 800
    )


def test_only_quotes_that_can_move_the_band_that_way_are_named(tmp_path):
    wary = overlay(tmp_path / "wary", feeder_cattle="bands.two-cent.quotes_move = 'their-way'")
    assert "A trade, bid or settlement in" in offers(FEEDER[:1], wary, "GFK27", 194)
    assert "A trade, offer or settlement in" in offers(FEEDER[:1], wary, "GFK27", 160)


def test_a_series_whose_only_settlement_was_busted_waits_for_another():
    bust = event("bust", "GFK27", "2026-12-14", 177.1, of="settlement")
    said = offers(
        [settle("GFH27", "2026-12-14", 177.1), FEEDER[0], bust], "as-written", "GFK27", 180
    )
    assert "A settlement in GFK27 from 164 to 196 on 2026-12-15" in said  # 16 cents either side


def test_a_price_that_would_be_refused_is_not_offered():
    assert offers(CORN, "as-written", "OZCN27", 900) == ""  # 600 is over 30% up


@pytest.mark.parametrize("product", ["ZC", "ZW", "GF", "ZM"])
@pytest.mark.parametrize("last", ["2012-07-10", "2021-12-03"])
def test_on_real_settlements_of_which_some_are_missing(product, last):
    random, days = Random(last), [day for day in bars(product) if day <= last][-6:]
    events = [
        settle(symbol, day, price)
        for day in days
        for symbol, (_, _, price) in bars(product)[day].items()
        if random.random() < 0.8
    ]
    ladders, said = ledger(events).ladders(), ""
    for name in random.sample(sorted(ladders), 3):
        *_, before, top = ladders[name]
        said += offers(events, "as-written", name, Decimal(2 * top - before) / 10**6)
    assert OFFER.search(said)
