"""What the front page says as the afternoon goes on. Corn opens at 19:00 for the next day."""

import html
import re
import time
from datetime import datetime
from types import SimpleNamespace

import orjson
import pytest

from strikelister.web import pages
from strikelister.web.settings import WebSettings
from strikelister.web.sources import LiveHistory
from strikelister.web.view import Moment, Site, View
from strikelister.wire.board import Boards
from strikelister.wire.checking import read_record
from tests.desk.market import CORN, FEEDER, event, output, settle

MONTHS = ("ZCH27", "ZCK27", "ZCN27")
SLIP = [
    *(settle(month, "2026-12-14", 440) for month in MONTHS),
    *(settle(month, "2026-12-15", 550 if month == "ZCN27" else 442.25) for month in MONTHS),
]
FRONT_SLIP = [settle("ZCH27", "2026-12-14", 440), settle("ZCH27", "2026-12-15", 550)]


def reviewed(records, **entry):
    """The last close gets this entry, whatever the engine's thresholds are."""
    *earlier, close = records
    return [*earlier, orjson.dumps(orjson.loads(close) | {"review": [entry | {"detail": "Odd."}]})]


def front_page(records, at, flags=()):
    boards = Boards()
    for record in records:
        boards.apply(read_record(record))
    source = SimpleNamespace(boards=boards, loaded=True, heard=time.time(), problem=None)
    ahead = datetime.fromisoformat(f"2026-12-{at}:01-06:00").timestamp() - time.time()
    site = Site(WebSettings(), source, LiveHistory(), flags=flags, clock_ahead=ahead)
    page = pages.home(View(site, Moment.of(site), boards), None).body.decode()
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


@pytest.mark.parametrize(
    ("events", "closed", "at", "phrases"),
    [
        (CORN, False, "15T13:00", ["The day is still open", "Still open Due by Tue 17:00"]),
        (CORN, False, "15T17:25", ["ZC is late", "Due by 17:00, 25 min ago", "not closed for ZC"]),
        (CORN, True, "15T16:55", ["Tomorrow is ready", "Ready Tue 15 Dec Tue 19:00 in 2 h 05 min"]),
        (CORN, True, "15T19:00", ["Still open Due by Wed 17:00", "16 Dec, which has come"]),
        (CORN, True, "30T12:00", ["ZC is late", "13 days ago"]),
        (
            FEEDER,
            True,
            "15T17:00",
            ["missing in GF", "correct GFK27 PRICE --on 2026-12-15", "None for GFK27"],
        ),
        ([], True, "15T17:00", ["Nothing is listed yet", "strikelister send PRICES"]),
    ],
)
def test_each_state_is_said_in_words(events, closed, at, phrases):
    page = front_page(output(events, finish=closed), at)
    assert [phrase for phrase in phrases if phrase not in page] == [], page


def test_a_settlement_to_review_has_its_neighbours_strikes_and_commands():
    records = reviewed(output(SLIP), type="settlement", symbol="ZCN27", price="550", previous="440")
    page = front_page(records, "15T17:00", flags=("--bootstrap", "kafka:9092"))
    assert "Tomorrow is not ready: 1 price to review" in page
    assert "ZCH27 440 442.25 +0.5% ZCK27 440 442.25 +0.5% ZCN27 440 550 +25.0%" in page
    assert "It listed 16 strikes: OZCN27 670..820/10" in page  # up to 150% of 550
    assert "strikelister correct ZCN27 PRICE --on 2026-12-15 --bootstrap kafka:9092" in page
    assert "correct ZCN27 550 --confirmed --on 2026-12-15 --bootstrap kafka:9092" in page
    assert "A correction now only adds" not in page
    assert "at 550 on 2026-12-15 ▲ to review" in page
    evening = front_page(records, "15T19:30")
    assert "The day is still open, with 1 price to review" in evening
    assert "A correction now only adds" in evening


def test_a_series_is_named_once_though_a_price_moved_two_of_its_bands():
    records = reviewed(output(FRONT_SLIP), type="settlement", symbol="ZCH27", price="550")
    listed = front_page(records, "15T17:00").partition("It listed")[2].partition("If it is")[0]
    assert listed.count("OZCF27") == 1
    assert re.search(r"OZCF27 \S*/10, \S*/5, \S*/10", listed), listed


def test_a_trade_to_review_is_busted():
    events = [
        FEEDER[0],
        event("trade", "GFK27", "2026-12-15", 190),
        settle("GFK27", "2026-12-15", 177),
    ]
    records = reviewed(output(events), type="trade", symbol="GFK27", price="190", previous="177.1")
    page = front_page(records, "15T17:00")
    assert "It listed 7 strikes: GFK27 194..206/2" in page
    assert "strikelister bust GFK27 190 --of trade --on 2026-12-15" in page
    assert "strikelister correct GFK27 190 --of trade --confirmed --on 2026-12-15" in page
