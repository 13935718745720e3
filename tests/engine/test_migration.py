"""Snapshots of each stored version go on where they stopped."""

import json

import pytest

from strikelister.engine import snapshot
from strikelister.engine.restating import restate
from strikelister.errors import UserError
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from tests.support import ROOT, release
from tests.support.market import Market, added, rule_set, strikes
from tests.support.schedule import sized

FIXTURES = ROOT / "tests/fixtures"
RELEASE = """
import json, sys
from datetime import date
from strikelister.desk.simulation import simulate
from strikelister.engine import snapshot
from strikelister.rules.ruleset import load_rules
try:
    from strikelister.wire.intake import Intake
    from strikelister.wire.outbound import encode
except ImportError:
    from strikelister.formats.intake import Intake
    from strikelister.formats.outbound import encode

rules = load_rules(sys.argv[1])
feed = simulate(rules, rules.products, date(2024, 5, 20), 8, 40, 3)
feed = [it for it in feed if b'"listed"' not in it]  # adoption's result has been corrected
intake, output, stops = Intake(rules), [], []
for done, line in enumerate(feed, 1):
    output += [encode(it).decode() for it in intake.feed(line)]
    if done % 197 == 0:
        books = {name: snapshot.dump(it).decode() for name, it in intake.books.items()}
        stops.append([done, len(output), books])
print(json.dumps([[it.decode() for it in feed], output, stops]))
"""


def opens(lines):
    ledger = Ledger()
    for line in lines:
        ledger.read(line.encode())
    closes = [it for board in ledger.boards.values() for it in board.closes.values()]
    return {(it.product, it.trade_date): it.checksum for it in closes}


@pytest.mark.parametrize(
    ("commit", "rules"),
    [(release.FIRST, "as-listed"), (release.SECOND, "as-written"), (release.LAST, "as-written")],
)
def test_wherever_a_release_stops_we_list_what_it_would_have(commit, rules):
    feed, output, stops = json.loads(release.script(RELEASE, rules, commit=commit))
    products, expected = rule_set(rules).products, opens(output)
    assert (len(stops) > 10, len(expected)) == (True, 40)
    for done, published, stored in stops[:: sized(1, quick=3)]:
        books = {name: snapshot.restore(it.encode(), products[name]) for name, it in stored.items()}
        changes = [change for book in books.values() for change in book.resume()]
        intake = Intake(rule_set(rules), books)
        changes += [change for line in feed[done:] for change in intake.feed(line.encode())]
        assert opens(output[:published] + [encode(it).decode() for it in changes]) == expected


def stored(folder):
    """A market on 2026-12-22, as a release left it. The upgrade itself publishes nothing."""
    market = Market("2026-12-22", load_rules(FIXTURES / folder / "rules"))
    for line in (FIXTURES / folder / "listings.jsonl").read_bytes().splitlines():
        market.ledger.read(line)
    for name in ("GF", "KE", "ZC"):
        data = (FIXTURES / folder / f"snapshot-{name}.json").read_bytes()
        market.intake.books[name] = snapshot.restore(data, market.rules.products[name])
    assert market.restart() == []
    return market


@pytest.mark.parametrize("folder", ["v1", "v2", "v2-1.1.0", "v3"])
def test_a_stored_book_holds_all_that_its_listings_say(folder):
    market, restated = stored(folder), Ledger()
    for book in market.intake.books.values():
        for record in restate(book).records:
            restated.apply(record)
    assert restated.ladders() == market.ledger.ladders() != {}


@pytest.mark.parametrize("state", ["null", "{}", '{"today":"soon"}', '{"last":[],"open":7}'])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_damaged_one_is_named(version, state):
    with pytest.raises(UserError, match="snapshot of ZC is damaged"):
        snapshot.restore(
            f'{{"version":{version},"state":{state}}}'.encode(), rule_set().products["ZC"]
        )


def test_release_1_1_0_keeps_its_prices_and_all_that_was_ordered():
    market = stored("v2-1.1.0")

    # GFH27 traded at 390 and at 320, which would now be doubted. 404 and 406 were delisted, a
    # flexible series became 368, and of the settlements 353 and 352 the second was busted.
    assert market.ladder("GFH27") == strikes("304..402/2, 315..395/2")
    assert "flexible" in market.refusal("delist_request", "GFH27", strikes=[368]).detail
    assert market.send("bid", "GFH27", 290)[0]["review"][0]["doubted"]
    market.send("bust", "GFH27", 320)
    assert market.close("GF")[-1]["settlements"] == {"GFH27": "353"}
    assert (market.ladder("GFH27")[0], market.ladder("GFK27")) == (334, [])

    # Corn closed the 21st on 543.25, and delisted up to 270 but for 230, which was held.
    assert market.ladder("OZCN27") == strikes("230, 280..810/10, 900")
    [*_, revised] = market.settle("ZCN27", 445, trade_date="2026-12-21")
    assert [it["symbol"] for it in revised["review"]] == ["ZCU27"]  # It is preliminary.
    assert market.ladder("OZCN27") == strikes("220..660/10, 900")

    # The 21st closed with no settlement for this spread, so it takes its prices for days to come.
    market.send("close", "KE", trade_date="2026-12-23")
    market.send("trade", "KEH27-KEK27", -13, trade_date="2026-12-21")
    assert market.ladder("KZCK27") == strikes("-40..-20/1, -5..-3/1")


def test_version_2_keeps_what_a_correction_needs():
    market = stored("v2")

    # GFK27 traded at 182 on the 21st. Today 196 and 198 were delisted, it traded at 176 and 174,
    # and a bid at 170 was busted before it came.
    assert market.ladder("GFK27") == strikes("158..194/2")
    assert market.send("bid", "GFK27", "170") == []
    assert added(market.send("bust", "GFK27", "174"), "GFK27", "strikes_delisted") == [158]

    # Corn closed the 21st on 543.25 at 13:20, in place of the day before's 443.25.
    corn = {"trade_date": "2026-12-21", "price": "443.25"}
    [revised] = market.send("settlement", "ZCN27", **corn, ts="2026-12-21T13:19:00-06:00")
    assert revised["settlements"] == {"ZCN27": "543.25"}  # That release kept no review.
    market.send("settlement", "ZCN27", **corn, ts="2026-12-21T18:00:00-06:00")
    assert market.ladder("OZCN27") == strikes("220..660/10")

    # A sale at -12.25 was shared with an adopted series.
    assert market.ladder("KZCK27") == strikes("-24..-3/1")
    market.send("bust", "KEH27-KEK27", "-12.25", trade_date="2026-12-21")
    assert market.ladder("KZCK27") == strikes("-24..-4/1")


def test_version_3_keeps_a_doubted_trade_to_be_confirmed():
    market = stored("v3")  # GFH27 settled at 350, and has traded at 354 and at 390.
    assert market.ladder("GFH27")[-1] == 370
    market.send("trade", "GFH27", 390, confirmed=True)
    assert market.ladder("GFH27")[-1] == 406


def test_version_3_keeps_a_doubted_settlement_of_the_date_before():
    market = stored("v3")  # ZCN27 settled at 443.25, and then at 543.25. Somebody holds 230.
    assert market.ladder("OZCN27") == strikes("220..660/10, 900")
    market.settle("ZCN27", "543.25", trade_date="2026-12-21", confirmed=True)
    assert market.ladder("OZCN27") == strikes("230, 280..810/10, 900")


def test_version_3_keeps_the_dates_that_still_take_prices():
    market = stored("v3")  # The spread settled at -16 on the 17th, and not since.
    market.send("trade", "KEH27-KEK27", -15, trade_date="2026-12-18")
    assert market.ladder("KZCH27") == strikes("-26..-5/1")
