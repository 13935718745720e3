"""`correct`, `bust` and `delist`, answered by the real daemon."""

import csv
import getpass
import json
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from strikelister import Board
from strikelister.admin.orders import trade_date
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENING, event
from tests.support.kafka import Topics, free_port, wait_until
from tests.support.market import rule_set

THURSDAY, EVENING, FRIDAY = "2015-10-29T10:00", "2015-10-29T18:00", "2015-10-30T09:00"


def chicago(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/Chicago"))


@pytest.fixture(scope="module")
def live(broker):
    """Feeder cattle on the morning of Thursday 2015-10-29. Its tests follow on from each other."""
    topics = Topics.unique(broker).create()
    broker.produce(topics.ticks, OPENING)
    with Daemon(topics, now=chicago(THURSDAY)) as daemon:
        yield topics, daemon.ready()


def order(topics, words, on, status=0):
    done = cli(*words.split(), f"--on={on}", env=topics.env())
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout.splitlines()


def not_done(topics, words, on):
    first = order(topics, words, on, 1)[0]
    assert first.startswith("Not done: ")
    return first


def test_a_day_of_mistakes(live):
    """GFK16 has 162..192/2, and each price calls for 16 cents of strikes on either side."""
    topics, daemon = live

    def feed(*lines):
        topics.broker.produce(topics.ticks, lines)

    feed(*(event("trade", "GFK16", "2015-10-29", price=it) for it in ("178", "178.5", "184")))
    assert order(topics, "bust gfk6 184.0 --by desk-1 --note cancelled", THURSDAY) == [
        "Accepted: bust the trade in GFK16 at 184 for 2015-10-29. It removed 3 strikes.",
        "  GFK16    withdrawn for 2015-10-30: 196..200/2",
    ]
    assert not_done(topics, "bust GFK16 184", THURSDAY).endswith("it was already void.")
    assert "no such trade" in not_done(topics, "bust GFK16 187", THURSDAY)
    assert order(topics, "bust GFK16 178", THURSDAY)[0].endswith("It changed no strike.")

    # The day closes on a wrong settlement, which is corrected before the open.
    stamp = {"ts": "2015-10-29T13:05:00-05:00"}
    feed(event("settlement", "GFK16", "2015-10-29", price="184.1", **stamp))
    feed(event("close", "GF", "2015-10-29"))
    assert not_done(topics, "bust GFK16 184.1", EVENING).endswith("takes --of settlement.")
    assert "stands, at 184.1" in not_done(topics, "correct GFK16 182", "2015-10-29T13:00")
    assert order(topics, "correct GFK16 182.1", EVENING) == [
        "Accepted: correct GFK16 to 182.1 for 2015-10-29. It removed 1 strike.",
        "  GFK16    withdrawn for 2015-10-30: 200",
    ]
    assert daemon.metric("strikes_withdrawn_total", product="GF") == 4
    assert daemon.metric("strikes_withdrawn_after_open_total") == 0
    assert daemon.metric("strikes_delisted_total") == 0

    # After an outage, the daemon gets to an evening's correction when Friday has begun to trade.
    daemon.set_clock(chicago(FRIDAY))
    assert order(topics, "correct GFK16 180", "2015-10-29T18:01")[1].endswith(": 198")
    assert daemon.metric("strikes_withdrawn_after_open_total", product="GF") == 1
    [alarm] = daemon.events("withdrawn after the open")
    assert (alarm["series"], alarm["strikes"], alarm["opened"]) == ("GFK16", "198", "2015-10-30")

    # One that is made on Friday comes too late for Friday, and `delist` is the way.
    assert "only `delist` can remove" in order(topics, "correct GFK16 178", FRIDAY)[-1]
    assert order(topics, "delist GFK16 194..196/2", FRIDAY, 1)[0].startswith("Refused (delist_ref")
    assert order(topics, "delist GFK16 196, 210..214/2", FRIDAY) == [
        "Accepted: delist GFK16 196, 210..214/2 for 2015-10-30. It removed 1 strike.",
        "  GFK16    delisted  for 2015-11-02: 196",
    ]
    assert "already" in not_done(topics, "delist GFK16 210", FRIDAY)


def test_the_journal_has_each_order_with_its_time_name_and_effect(live):
    topics, _ = live
    printed = cli("journal", "GFK16", "--on=2015-10-29", "--format=csv", env=topics.env()).stdout
    first, second, *_ = rows = list(csv.DictReader(printed.splitlines()))
    assert datetime.fromisoformat(first["ts"]) == chicago(THURSDAY)
    assert (first["by"], first["note"], first["effect"]) == (
        "desk-1",
        "cancelled",
        "removed 3 strikes",
    )
    assert (second["by"], second["took_effect"]) == (getpass.getuser(), "False")
    assert len(rows) == 9
    table = " ".join(cli("journal", "feeder", env=topics.env()).stdout.split())
    assert "2015-10-29 10:00 CDT desk-1 2015-10-29 bust the trade in GFK16 at 184 removed" in table
    assert "delist GFK16 210 not done: it was already" in table
    assert cli("journal", "--on=2015-10-28", "--format=json", env=topics.env()).stdout.split() == [
        "[",
        "]",
    ]


def test_a_refused_order_alerts_nobody_but_a_feeds_refusal_does(live):
    topics, daemon = live
    order(topics, "request GFK16 201", "2015-10-30", 1)
    unattended = event("strike_request", "GFK16", "2015-10-30", strike="201")
    topics.broker.produce(topics.ticks, [unattended])
    wait_until(lambda: daemon.metric("refusals_total"))
    assert daemon.metric("refusals_total") == 1
    assert daemon.metric("refused_orders_total") == len(topics.broker.read(topics.dead_letters)) - 1


def settled(day, **prices):
    months = "GFF16", "GFH16", "GFJ16", "GFK16", "GFQ16"
    return [event("settlement", name, day, price=prices.get(name, "177.1")) for name in months]


def test_each_doubted_price_is_confirmed_or_taken_back(broker, topics):
    """Each month has 162..192/2, and a price calls for 16 cents of strikes on either side."""
    trade = event("trade", "GFH16", "2015-10-29", price="200")
    thursday = settled("2015-10-29", GFJ16="150", GFK16="200")
    close = event("close", "GF", "2015-10-29")
    broker.produce(topics.create().ticks, [*settled("2015-10-28"), trade, *thursday, close])
    with Daemon(topics, now=chicago(EVENING)) as daemon:
        wait_until(lambda: daemon.metric("prices_to_review") == 3, "three prices to review")

        # None is sent, since no bust could void it.
        assert "no trade" in not_done(topics, "correct GFH16 201 --confirmed --of trade", EVENING)
        assert "is 200" in not_done(topics, "correct GFK16 220 --confirmed", EVENING)
        assert "no bid" in not_done(topics, "correct GFH16 201 --confirmed --of bid", EVENING)
        assert "takes --of trade" in not_done(topics, "correct GFH16 200 --confirmed", EVENING)
        assert len(broker.values(topics.ticks)) == 12

        assert order(topics, "correct GFH16 200 --confirmed --of trade", EVENING) == [
            "Accepted: confirm the trade in GFH16 at 200 for 2015-10-29. It added 12 strikes.",
            "  GFH16    added     for 2015-10-30: 194..216/2",
            "No longer under review: trade GFH16 at 200.",
        ]
        assert order(topics, "bust GFJ16 150 --of settlement", EVENING) == [
            "Accepted: bust the settlement in GFJ16 at 150 for 2015-10-29. It changed no strike.",
            "No longer under review: settlement GFJ16 at 150.",
        ]
        assert "was busted" in not_done(topics, "correct GFJ16 150", EVENING)

        first, still = order(topics, "correct GFK16 202", EVENING, 1)
        assert first.endswith("lists nothing without --confirmed.")
        assert still.startswith("Under review: settlement GFK16 at 202.")
        # By Friday afternoon `correct` would mean Friday, but this price is Thursday's.
        assert order(topics, "correct GFK16 202 --confirmed", "2015-10-30T14:00")[:2] == [
            "Accepted: confirm the settlement in GFK16 at 202 for 2015-10-29. It added 13 strikes.",
            "  GFK16    added     for 2015-10-30: 194..218/2",
        ]
        wait_until(lambda: daemon.metric("prices_to_review") == 0, "the gauge to clear")

        assert order(topics, "delist GFQ16 --all", "2015-10-30T14:01", 1)[0].startswith("Refused")
        assert order(topics, "delist GFQ16 --all --confirmed", "2015-10-30T14:01") == [
            "Accepted: delist all of GFQ16 for 2015-10-30. It removed 16 strikes.",
            "  GFQ16    delisted  for 2015-11-02: 162..192/2",
        ]
    assert json.loads(broker.values(topics.listings)[-1])["type"] == "order"


@pytest.mark.parametrize(
    ("product", "now", "days"),  # the days of correct, bust, delist and request in December 2026
    [
        ("ZC", "21T09:00", (18, 21, 21, 21)),  # Monday morning: the last settlement is Friday's
        ("ZC", "21T14:00", (21, 21, 21, 21)),
        ("ZC", "21T17:00", (21, 21, 21, 22)),  # between the close and the evening open
        ("ZC", "21T19:00", (21, 22, 22, 22)),
        ("GF", "22T08:00", (21, 21, 21, 22)),  # cattle do not trade at night
        ("GF", "22T08:30", (21, 22, 22, 22)),
        ("ZC", "26T12:00", (24, 24, 24, 28)),  # the Saturday after Christmas
    ],
)
def test_the_date_that_an_operator_means(product, now, days):
    def meant(**message):
        return trade_date(
            message, rule_set().products[product], Board(), None, chicago(f"2026-12-{now}")
        )

    types = "settlement", "bust", "delist_request", "strike_request"
    assert [meant(type=type_) for type_ in types] == [date(2026, 12, day) for day in days]
    assert meant(type="bust", of="settlement") == date(2026, 12, days[0])


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("correct OZCH27 443", "'OZCH27' is not a future"),
        ("correct ZSH27 1050", "--rules"),
        ("bust ZCH27 cheap", "'cheap' is not a price"),
        ("correct GFH27 305 --of trade", "Void a wrong trade with `strikelister bust`"),
        (f"bust GFH27 305 --note {'x' * 201}", "--note takes 200 characters at most"),
        ("delist OZCH27", "either some strikes, or --all"),
        ("delist OZCH27 400 --all", "either some strikes, or --all"),
        ("delist OZCH27 400..500", "is not a range"),
        ("delist OZCH27 400..500/0", "is not a range"),
        ("delist OZCH27 0..900000/0.01", "is not a range"),
        ("request KZCH27 -12,5", "is not a price"),
        ("request OZCH27", "Give the strikes"),
        ("request CLK27 200", "--rules"),
        ("request GFK27 200 --flex --contracts=10", "needs --exercise and --expiry"),
        ("request GFK27 200 --contracts=10", "with --flex"),
        ("request GFK27 200 --on=0001-01-01", "--on '0001-01-01'"),
        ("request GFK27 200 --on=2026-12-25", "not a business day"),
    ],
)
def test_a_wrong_order_is_not_sent(refusal, words, complaint):
    command, *rest = words.split()
    nobody = f"--bootstrap=127.0.0.1:{free_port()}"
    assert complaint in refusal(command, nobody, "--on=2026-12-21", *rest)
