"""`fix-standard`, judged by QuickFIX/J, and held to say what CME's dialect says."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise, product

import pytest

from strikelister.files import fix
from tests.files import quickfix
from tests.files.test_fix import parsed
from tests.support.market import Market, rule_set

CME, STANDARD = fix.Dialect.CME, fix.Dialect.STANDARD
STRIKE = 350_000_000
SERIES = ["OZCH27", "ZC2F27", "GFH27", "KZCH27", "CZMH27", "flex"]
MEASURES = "BU LBS TON MTON TRYOZ BBL BCF GAL MMBTU MWH USD Alw tn IPNT"


@pytest.fixture(scope="module")
def series():
    """Outrights, spreads and a flexible series, as they trade on their first day."""
    market = Market("2026-12-21")
    terms = {"strike": "352.25", "expiry": "2027-03-10", "exercise": "european", "contracts": 10}
    market.send("flex_request", "GFH27", ts="2026-12-21T10:00:00-06:00", **terms)
    prices = {"ZCH27": "443.25", "GFH27": "350", "KEH27-KEK27": "-16.25", "ZMH27-ZMK27": "-1.5"}
    for symbol, price in prices.items():
        market.settle(symbol, price)
    ledger, first_day = market.ledger, date(2026, 12, 22)
    found = {
        name: (ledger.series[name].listing, dict.fromkeys(strikes, first_day))
        for name, strikes in ledger.ladders().items()
    }
    [flex] = (series.listing for series in ledger.series.values() if series.flexible)
    return found | {"flex": (flex, {flex.strike: flex.effective_date})}


def life(traded, dialect):
    """A series is added, has its last day moved, and is deleted."""
    listing, strikes = traded
    moved = replace(listing, last_trading_date=listing.last_trading_date + timedelta(1))
    steps = pairwise([None, traded, (moved, strikes), None])
    return [line for step in steps for line in fix.messages(rule_set(), *step, dialect)]


def call(traded, dialect, **changes):
    listing = replace(traded[0], instrument=replace(traded[0].instrument, **changes))
    return next(fix.messages(rule_set(), None, (listing, {STRIKE: None}), dialect))


def test_quickfixj_accepts_every_message_and_none_of_cmes_dialect(series):
    lives = {name: life(series[name], STANDARD) for name in SERIES}
    kinds = {
        (name, (fields[35], fields.get(980)))
        for name, lines in lives.items()
        for fields in map(dict, map(parsed, lines))
    }
    assert kinds == set(product(SERIES, [("d", None), ("BP", "M"), ("BP", "D")]))
    standard = [line for lines in lives.values() for line in lines]
    standard += [call(series["OZCH27"], STANDARD, measure=measure) for measure in MEASURES.split()]
    dialect = life(series["flex"], CME)

    verdicts = quickfix.verdicts(standard + dialect)

    assert verdicts[: len(standard)] == ["ok"] * len(standard)
    assert [verdict == "ok" for verdict in verdicts[len(standard) :]] == [False] * 6


@pytest.mark.parametrize("name", SERIES)
def test_the_dialects_differ_only_in_the_type_the_measure_and_cmes_own_tags(series, name):
    def rest(line, tags):
        return [pair for pair in parsed(line) if pair[0] not in {9, 10, 35, 980, 996, *tags}]

    ours = [rest(line, ()) for line in life(series[name], STANDARD)]
    assert ours == [rest(line, (462, 6937, 9787)) for line in life(series[name], CME)]


@pytest.mark.parametrize(
    ("name", "exchange", "root", "cfi", "measures"),
    [
        ("OZCH27", "XCBT", "OZC", "OCAFPS", ("BU", "Bu")),
        ("ZC2F27", "XCBT", "ZC2", "OCAFPS", ("BU", "Bu")),
        ("GFH27", "XCME", "GF", "OCAFPS", ("LBS", "lbs")),
        ("CZMH27", "XCBT", "CZM", "OCEFPS", ("TON", "tn")),
        ("flex", "XCME", "GF", "OCEFPN", ("LBS", "lbs")),
    ],
)
def test_the_tags_that_classify_an_option(series, name, exchange, root, cfi, measures):
    cme, standard = (dict(parsed(call(series[name], dialect))) for dialect in (CME, STANDARD))
    assert (cme[207], cme[6937], cme[461], cme[462]) == (exchange, root, cfi, "2")
    assert (cme[996], standard[996]) == measures


def test_a_measure_that_the_standard_lacks_is_left_out(series):
    fields = dict(parsed(call(series["OZCH27"], STANDARD, measure="IPNT")))
    assert (996 in fields, fields[1147]) == (False, "5000")
