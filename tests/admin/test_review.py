"""An evening at the desk: prices under review are confirmed or taken back, by the real daemon."""

import json
from unittest.mock import ANY

from tests.admin.test_corrections import chicago, order
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import event, sentence
from tests.support.kafka import wait_until

MONTHS = ("GFF16", "GFH16", "GFJ16", "GFK16", "GFQ16")
EVENING = "2015-10-29T18:00"


def settled(day, **prices):
    return [event("settlement", name, day, price=prices.get(name, "177.1")) for name in MONTHS]


def test_each_price_under_review_is_confirmed_or_taken_back(broker, topics):
    """Each month has 162..192/2, and a price calls for 16 cents of strikes on either side."""
    trade = event("trade", "GFH16", "2015-10-29", price="200")
    thursday = settled("2015-10-29", GFJ16="150", GFK16="200")
    close = event("close", "GF", "2015-10-29")
    broker.produce(topics.create().ticks, [*settled("2015-10-28"), trade, *thursday, close])
    with Daemon(topics, now=chicago(EVENING)) as daemon:
        wait_until(lambda: daemon.metric("prices_to_review") == 3, "three prices to review")

        slip = cli(
            "correct",
            "GFH16",
            "201",
            "--confirmed",
            "--of=trade",
            "--on=2015-10-29",
            env=topics.env(),
        )
        assert "nothing was sent" in sentence(slip)
        # Without --of, this would make the trade's price the day's settlement.
        no_type = cli("correct", "GFH16", "200", "--confirmed", f"--on={EVENING}", env=topics.env())
        assert "nothing was sent. Add --of trade" in sentence(no_type)
        assert order(topics, "correct GFH16 177.2", EVENING) == [
            "Accepted: GFH16 settled at 177.2 on 2015-10-29.",
            "Nothing was withdrawn or added: this price calls for the strikes that were already "
            "published.",
            ANY,
        ]
        assert order(topics, "correct GFH16 200 --confirmed --of trade", EVENING) == [
            "Accepted: the trade in GFH16 at 200 on 2015-10-29 is right.",
            "No longer under review: trade GFH16 at 200.",
        ]

        assert order(topics, "bust GFJ16 150 --of settlement --by ana --note typo", EVENING) == [
            "Accepted: any settlement in GFJ16 at 150 on 2015-10-29 is void.",
            "  GFJ16    withdrawn for 2015-10-30: 134..160/2",
            "No longer under review: settlement GFJ16 at 150.",
        ]
        records = map(json.loads, broker.values(topics.listings))
        [cause] = (record["cause"] for record in records if record.get("withdrawn"))
        assert (cause["by"], cause["note"]) == ("ana", "typo")

        *_, gone, still = order(topics, "correct GFK16 202", EVENING)
        assert gone == "No longer under review: settlement GFK16 at 200."
        assert still.startswith("Under review: settlement GFK16 at 202. GFK16 moved +14.1%")
        # By Friday afternoon `correct` would mean Friday, but this price is Thursday's.
        assert order(topics, "correct GFK16 202 --confirmed", "2015-10-30T14:00") == [
            "Accepted: the settlement in GFK16 at 202 on 2015-10-29 is right.",
            "No longer under review: settlement GFK16 at 202.",
        ]
        wait_until(lambda: daemon.metric("prices_to_review") == 0, "the gauge to clear")

        assert order(topics, "delist GFQ16 --all", "2015-10-30T14:01") == [
            "Accepted: delist all of GFQ16.",
            "  GFQ16    delisted  for 2015-11-02: 162..192/2",
            "The series has no strikes for the next open, and ends at the close.",
        ]
