from datetime import date
from functools import cache

import pytest

from strikelister.desk import names
from strikelister.desk.names import Query
from strikelister.desk.scope import scopes
from strikelister.errors import NotFound, UserError
from strikelister.market.prices import parse_price
from strikelister.wire.fold import Ledger, NeedsHistory
from tests.desk.market import flex, output, rules, settle

RULES, TODAY = rules("as-written"), date(2026, 12, 29)
PRICES = {
    "ZCH27 ZCK27 ZCN27 ZCZ27 ZWH27": 443.25,
    "GFF27 GFH27 GFK27": 177.1,
    "KEH27 KEK27 KEN27": 600,
}
FLEX = "GFK27-FLEX-20270310-E-180.25"


@cache
def listed(pruned=False):
    """Series from 2026-12-15 on. OZCF27 ended on 2026-12-24."""
    events = [settle(it, "2026-12-14", PRICES[key]) for key in PRICES for it in key.split()]
    events.append(flex("180.25", "european", "2027-03-10"))
    ledger = Ledger(pruned=pruned)
    for record in output(events):
        ledger.read(record)
    return ledger


def find(text):
    return names.find(text, listed(), RULES, TODAY)


@pytest.mark.parametrize(
    ("text", "first", "strike", "exact"),
    [
        # A desk's words
        ("corn march", "OZCH27", None, False),
        ("March corn 450 calls", "OZCH27", 450, False),
        ("corn mar 27 450", "OZCH27", 450, False),
        ("corn march 2027", "OZCH27", None, False),
        ("corn feb", "OZCG27", None, False),
        ("corn short-dated march", "OCDH27", None, True),
        ("corn dec27", "OZCZ27", None, True),
        ("feeder jan", "GFF27", None, True),
        ("cattle may 180.5", "GFK27", 180.5, False),
        ("wheat", "OZWH27", None, False),
        ("kc wheat", "KZCH27", None, False),
        ("wheat spreads", "KZCH27", None, False),
        ("kc mar-jul -5", "CK3H27", -5, True),
        ("kc march 30", "KZCH27", 30, False),
        ("kc march 10", "KZCH27", 10, False),
        # The market's symbols
        ("OZCH7 C0450", "OZCH27", 450, True),
        ("OZCH27 450", "OZCH27", 450, True),
        ("ozch2027 450p", "OZCH27", 450, True),
        ("OZCH27 450 C", "OZCH27", 450, True),
        ("OZC H27", "OZCH27", None, True),
        ("GFF7 C3485", "GFF27", 348.5, True),
        ("GFF27 C348", "GFF27", 348, True),
        ("KZCH7 P-0160", "KZCH27", -16, True),
        ("KEH7-KEK7", "KZCH27", None, True),
        ("KEH27–N27", "CK3H27", None, True),
        ("/ZCH7", "OZCH27", None, False),
        ("CH27", "OZCH27", None, False),
        ("KZC", "KZCH27", None, False),
        ("CK3", "CK3H27", None, True),
        ("GFK27", "GFK27", None, True),
        (FLEX, FLEX, None, True),
        (f"{FLEX} 180.25", FLEX, 180.25, True),
        ("GFK7-FLEX-20270310-E C180.25", FLEX, None, True),
        # An expired series is found, though never before one that trades
        ("OZCF27", "OZCF27", None, True),
        ("corn serial", "OZCG27", None, False),
    ],
)
def test_the_likeliest_series_comes_first(text, first, strike, exact):
    found = find(text)
    assert (found.series[0].name, found.exact) == (first, exact)
    assert found.strike == (strike and parse_price(strike))
    assert len({series.product for series in found.series}) == 1


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("OZCH27", "March 2027, standard"),
        ("OZCG27", "February 2027, serial"),
        ("OCDH27", "March 2027, short-dated"),
        ("ZC3Z26", "18 December 2026, weekly"),
        ("CK3H27", "March 2027 less July 2027, spread"),
        (FLEX, "10 March 2027, flexible"),
    ],
)
def test_a_series_is_named_in_words(name, words):
    assert find(name).series[0].words == words


@pytest.mark.parametrize(
    ("text", "why", "suggestions"),
    [
        ("OZCZ26", "OZCZ26 (December 2026, standard) expired on 2026-11-20.", ()),
        ("OZCH29", "is not listed yet", ()),
        ("OZCN72", "No series of ZC", ("OZCN27",)),
        ("feeder april", "GFJ27 (April 2027, standard) is not listed yet", ()),
        ("meal", "Nothing is listed for ZM (Soybean Meal", ()),
        ("feeder july", "No series of GF (Feeder Cattle) fits", ("GFF27", "GFH27", "GFK27")),
        ("KEK7-KEH7", "No series of KE", ("KZCH27", "CK3H27", "KZCK27")),
        ("ZOCH27", "--rules", ("OZCH27",)),
        ("cron march", "--rules", ("corn march",)),
        ("OZSH27", "--rules", ()),
        ("live cattle", "--rules", ()),
        ("ZCH27-ZWH27", "--rules", ()),
        ("", "--rules", ()),
    ],
)
def test_a_miss_says_why_and_suggests_no_other_commodity(text, why, suggestions):
    with pytest.raises(NotFound) as miss:
        find(text)
    assert why in miss.value.why
    assert miss.value.suggestions == suggestions


def test_wheat_is_not_kc_wheat_even_if_only_that_is_listed():
    with pytest.raises(NotFound, match="Nothing is listed for ZW"):
        names.find("wheat", Ledger({"KE": listed().boards["KE"]}), RULES, TODAY)


def test_boards_ask_for_history_only_if_the_month_may_have_ended():
    for text, error in [("OZCZ26", NeedsHistory), ("corn nov", NeedsHistory), ("OZCH29", NotFound)]:
        with pytest.raises(error):
            names.find(text, listed(pruned=True), RULES, TODAY)


def test_a_product_is_named_whole_only_by_its_root_or_its_title():
    texts = ["zw", "feeder", "OZC", "corn march", "corn weekly", "KZC", "ZCH27"]
    assert {it.series[0].product for it in map(find, texts) if it.whole} == {"ZW", "GF"}


def test_names_select_series_by_product_underlying_or_name():
    chosen = {it.name for text in ("ZCK27", "GFK27", "KEN27") for it in find(text).series}
    assert chosen == {"OZCK27", "GFK27", FLEX, "CK3H27", "KZCK27"}
    with pytest.raises(UserError, match="has a strike"):
        scopes(listed(), RULES, ["OZCH27 450"], TODAY)


@pytest.mark.parametrize(
    ("finder", "text", "name"),
    [
        (Query.one_series, "ozch7 C0450", ("OZCH27", parse_price(450))),
        (Query.one_series, "feeder march", ("GFH27", None)),
        (Query.one_series, "GFK28", ("GFK28", None)),
        (Query.one_series, "corn march", None),
        (Query.one_series, "ZCH27", None),
        (Query.one_series, "ZCU27", None),
        (Query.one_series, "GFK1927", None),
        (Query.one_underlying, "ZCH2127", None),
        (Query.one_underlying, "zch7", "ZCH27"),
        (Query.one_underlying, "corn march", "ZCH27"),
        (Query.one_underlying, "KEH7-KEK7", "KEH27-KEK27"),
        (Query.one_underlying, "meal july-july", "ZMN27-ZMN28"),
        (Query.one_underlying, "OZCH27", None),
        (Query.one_underlying, "corn", None),
        (Query.one_product, "kc wheat", "KE"),
        (Query.one_product, "OZWH27", "ZW"),
        (Query.one_product, "ZS", None),
    ],
)
def test_an_order_is_never_guessed_at(finder, text, name):
    if name:
        assert finder(Query(text, RULES, TODAY)) == name
    else:
        with pytest.raises(NotFound):
            finder(Query(text, RULES, TODAY))
