"""`correct`, `bust` and `delist`, answered by the real daemon."""

import json
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

import pytest

from strikelister.admin.corrections import BustOrder, Correction, Delisting
from strikelister.admin.orders import Outcome
from strikelister.admin.recent import recent_ledger
from strikelister.admin.requests import Request
from strikelister.market.prices import parse_price
from strikelister.wire.board import Board
from strikelister.wire.intake import Intake
from tests.desk import market as desk
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENED, OPENING, event, sentence, two_days
from tests.support.kafka import Topics, wait_until
from tests.support.market import rule_set
from tests.support.mosquitto import Mirror, Mosquitto


def chicago(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/Chicago"))


@pytest.fixture(scope="module")
def live(broker):
    """Feeder cattle on the morning of Thursday 2015-10-29. Its tests follow on from each other."""
    topics = Topics.unique(broker).create()
    broker.produce(topics.ticks, OPENING)
    with Daemon(topics, now=chicago("2015-10-29T10:00")) as daemon:
        yield topics, daemon.ready()


def order(topics, words, on, status=0):
    done = cli(*words.split(), f"--on={on}", env=topics.env())
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout.splitlines()


def test_a_day_of_mistakes(live, tmp_path):
    """GFK16 has 162..192/2, and each price calls for 16 cents of strikes on either side."""
    topics, daemon = live
    thursday, evening, friday = "2015-10-29T10:00", "2015-10-29T18:00", "2015-10-30T09:00"

    def feed(*lines):
        topics.broker.produce(topics.ticks, lines)

    def mirrored(*more):
        def strikes():
            return mosquitto.retained().get("strikelister/ladders/GFK16", {}).get("strikes")

        wait_until(lambda: strikes() == [*OPENED, *more], f"the ladder to end in {more}")

    with (
        Mosquitto(tmp_path) as mosquitto,
        Mirror(tmp_path, topics.env(mqtt_broker=f"127.0.0.1:{mosquitto.port}")),
    ):
        feed(*(event("trade", "GFK16", "2015-10-29", price=it) for it in ("178", "178.5", "184")))
        mirrored("194", "196", "198", "200")
        assert order(topics, "bust gfk6 184.0", thursday) == [
            "Accepted: any trade in GFK16 at 184 on 2015-10-29 is void.",
            "  GFK16    withdrawn for 2015-10-30: 196..200/2",
        ]
        mirrored("194")
    assert "had already been taken back" in order(topics, "bust GFK16 184", thursday)[1]
    assert "other prices reach" in order(topics, "bust GFK16 178", thursday)[1]
    assert (
        "no strike was listed by such a bid" in order(topics, "bust GFK16 -1 --of bid", thursday)[1]
    )

    # The day closes on a wrong settlement, which is corrected before the open.
    stamp = {"ts": "2015-10-29T13:05:00-05:00"}
    feed(event("settlement", "GFK16", "2015-10-29", price="188", **stamp))
    feed(event("close", "GF", "2015-10-29"))
    wait_until(lambda: daemon.metric("ticks_total", type="close") == 2)
    assert "a later `ts` stands" in order(topics, "correct GFK16 182", "2015-10-29T13:00")[1]
    assert order(topics, "correct GFK16 182", evening) == [
        "Accepted: GFK16 settled at 182 on 2015-10-29.",
        "  GFK16    withdrawn for 2015-10-30: 200..204/2",
    ]
    assert daemon.metric("strikes_withdrawn_total", product="GF") == 6
    assert daemon.metric("strikes_withdrawn_after_open_total") == 0
    assert daemon.metric("strikes_delisted_total") == 0

    # After an outage, the daemon gets to an evening's correction when Friday has begun to trade.
    daemon.set_clock(chicago(friday))
    assert order(topics, "correct GFK16 180", "2015-10-29T18:01")[1].endswith(": 198")
    assert daemon.metric("strikes_withdrawn_after_open_total", product="GF") == 1
    [alarm] = daemon.events("withdrawn after the open")
    assert (alarm["series"], alarm["strikes"], alarm["opened"]) == ("GFK16", "198", "2015-10-30")

    # One that is made on Friday comes too late for Friday, and `delist` is the way.
    late = order(topics, "correct GFK16 178", friday)
    assert late[0].endswith("178 on 2015-10-29.")
    assert late[-1].startswith("Trading for 2015-10-30 has begun, so nothing is withdrawn")
    assert order(topics, "delist GFK16 194..196/2", friday, 1)[0].startswith("Refused (delist_ref")
    assert order(topics, "delist GFK16 196, 210..214/2", friday) == [
        "Accepted: delist GFK16 196, 210..214/2.",
        "  GFK16    delisted  for 2015-11-02: 196",
        "210..214/2 was not listed for the next open anyway.",
    ]
    assert order(topics, "request GFK16 196", friday) == [
        "Accepted: GFK16 196 is listed from 2015-10-30."
    ]


def test_an_implausible_correction_must_be_confirmed(live):
    topics, _ = live
    [refusal] = order(topics, "correct GFQ16 17.7", "2015-10-29", 1)
    assert refusal.startswith("Refused (implausible_price")
    assert refusal.endswith("resend it with --confirmed")


def test_a_refused_order_alerts_nobody_but_a_feeds_refusal_does(live):
    topics, daemon = live
    order(topics, "request GFK16 201", "2015-10-30", 1)
    unattended = event("strike_request", "GFK16", "2015-10-30", strike="201", attended="yes")
    topics.broker.produce(topics.ticks, [unattended])
    wait_until(lambda: daemon.metric("refusals_total"))
    assert daemon.metric("refusals_total") == 1
    assert daemon.metric("refused_orders_total") == len(topics.broker.read(topics.dead_letters)) - 1


def test_a_foreign_listing_is_stepped_over_with_a_warning(live):
    topics, _ = live
    topics.broker.produce(topics.listings, [b"hello"])
    offset = topics.broker.read(topics.listings)[-1].offset()
    done = cli("request", "GFK16", "210", "--on=2015-10-30", env=topics.env())
    assert (done.returncode, done.stdout) == (0, "Accepted: GFK16 210 is listed from 2015-10-30.\n")
    [warning] = done.stderr.splitlines()
    assert warning.startswith(f"warning: Stepped over {topics.listings}[0] offset {offset}.")


def test_damaged_listings_stop_an_order_with_one_sentence(broker, topics):
    broker.produce(topics.create().listings, two_days()[0][1:])
    done = cli("bust", "GFK16", "178", "--on=2015-10-29", env=topics.env())
    assert "seq 2 came where 1 was due" in sentence(done)
    assert len(done.stderr.splitlines()) == 1
    assert broker.values(topics.ticks) == []


def test_a_product_with_no_listings_is_not_called_corrected(live):
    topics, _ = live
    assert order(topics, "bust KEZ15-KEH16 -12", "2015-10-29", 1)[0].startswith("Not listed")


def answer(correction, earlier):
    """What the operator is told of a correction for 2026-12-15, after these events."""
    intake, board, day = Intake(rule_set()), Board(), date(2026, 12, 15)
    for line in earlier:
        for change in intake.feed(line):
            board.apply(change)
    for change in (news := intake.feed(correction.message(None, day))):
        board.apply(change)
    outcome = Outcome(rule_set().products["ZC"], day, None, recent_ledger(board), news)
    return correction.answer(outcome)[1].splitlines()[1:]


def test_a_busted_settlement_comes_back_only_if_confirmed_and_all_that_it_does_is_told():
    bust = desk.event("bust", "ZCN27", "2026-12-15", 447.25, of="settlement")
    earlier = [*desk.CORN, bust, desk.event("close", "ZC", "2026-12-15")]
    again = partial(Correction, "ZCN27", "ZCN27", parse_price("447.25"))
    assert answer(again(confirmed=False), earlier) == [
        "Nothing was withdrawn or added: ZCN27 is still stale. "
        "If this price was busted, add --confirmed."
    ]
    assert [line for line in answer(again(confirmed=True), earlier) if "OZCN27" in line] == [
        "  OZCN27   added     for 2026-12-16: 670",
        "  OZCN27   delisted  for 2026-12-16: 220 (open interest OZCN27 on 2026-12-15)",
    ]


ORDERS = {
    "correct": Correction("ZCH27", "ZCH27", 1, False),
    "bust": BustOrder("ZCH27", "ZCH27", 1, "trade"),
    "delist": Delisting("OZCH27", "OZCH27", frozenset([1])),
    "request": Request("OZCH27", "OZCH27", 1, None, False),
}


@pytest.mark.parametrize(
    ("product", "now", "days"),  # the days of correct, bust, delist and request in December 2026
    [
        (
            "ZC",
            "21T09:00",
            (18, 21, 21, 21),
        ),  # Monday morning, when the last settlement is Friday's
        ("ZC", "21T14:00", (21, 21, 21, 21)),
        ("ZC", "21T17:00", (21, 21, 21, 22)),  # between the close and the evening open
        ("ZC", "21T19:00", (21, 22, 22, 22)),
        ("GF", "22T08:00", (21, 21, 21, 22)),  # cattle do not trade at night
        ("GF", "22T08:30", (21, 22, 22, 22)),
        ("ZC", "26T12:00", (24, 24, 24, 28)),  # the Saturday after Christmas
    ],
)
def test_the_date_that_an_operator_means(product, now, days):
    moment, rules = chicago(f"2026-12-{now}"), rule_set().products[product]
    dated = [each.dated(rules, None, moment) for each in ORDERS.values()]
    assert dated == [(date(2026, 12, day), moment) for day in days]


def test_a_settlement_is_busted_for_the_date_that_it_would_be_corrected_for():
    bust, corn = BustOrder("ZCH27", "ZCH27", 1, "settlement"), rule_set().products["ZC"]
    assert bust.dated(corn, None, chicago("2026-12-21T09:00"))[0] == date(2026, 12, 18)


@pytest.mark.parametrize(("day", "stamped"), [(18, False), (21, True), (22, True), (23, False)])
def test_only_an_order_for_the_present_is_stamped_with_the_clock(day, stamped):
    now, on = chicago("2026-12-22T09:00"), date(2026, 12, day)
    day, moment = ORDERS["correct"].dated(rule_set().products["ZC"], on, now)
    message = json.loads(ORDERS["correct"].message(moment, day))
    assert message["trade_date"] == str(on)
    assert message.get("ts") == ("2026-12-22T09:00:00-06:00" if stamped else None)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("correct OZCH27 443", "'OZCH27' is not a future"),
        ("bust ZCH27 cheap", "'cheap' is not a price"),
        ("correct GFH27 305 --of trade", "Void a wrong trade with `strikelister bust`"),
        (f"bust GFH27 305 --note {'x' * 201}", "--note takes 200 characters at most"),
        ("delist OZCH27", "either some strikes, or --all"),
        ("delist OZCH27 400 --all", "either some strikes, or --all"),
        ("delist OZCH27 400..500", "is not a range"),
        ("delist OZCH27 400..500/0", "is not a range"),
        ("delist OZCH27 0..900000/0.01", "is not a range"),
    ],
)
def test_a_wrong_order_is_not_sent(topics, words, complaint):
    assert complaint in sentence(cli(*words.split(), env=topics.env()))
