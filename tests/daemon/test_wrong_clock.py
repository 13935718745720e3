"""A host whose clock is days ahead. libfaketime shifts it for the whole process."""

import subprocess
import time
from datetime import UTC, datetime, timedelta

import pytest

from strikelister.rules.ruleset import load_rules
from tests.daemon.disasters import configure
from tests.daemon.harness import assert_equals_replay, changes, drain, event, send
from tests.support import COMMAND, tool
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

DAY = 86_400


def faked(offset_file):
    """The command of a daemon whose clock is ahead by what the file says, at any moment."""
    reading = [f"FAKETIME_TIMESTAMP_FILE={offset_file}", "FAKETIME_NO_CACHE=1"]
    asked = [tool("faketime"), "-m", "-f", "+0", tool("printenv"), "LD_PRELOAD"]
    library = subprocess.run(asked, capture_output=True, text=True, check=True).stdout.strip()
    return [tool("env"), f"LD_PRELOAD={library}", "DONT_FAKE_MONOTONIC=1", *reading, *COMMAND]


@pytest.mark.parametrize("takes_future_stamps", [True, False], ids=["as Kafka 3", "as Kafka 4"])
def test_nothing_closes_and_listing_goes_on(broker, topics, tmp_path, takes_future_stamps):
    calendar = load_rules("as-written").calendar
    now = datetime.now(UTC)
    today = calendar.trade_date(now + timedelta(minutes=4))  # It cannot end during the test.
    eve = calendar.previous(today)
    symbol = f"GFH{(today.year + 1) % 100}" if today.month > 6 else f"GFV{today.year % 100}"
    lines = [event("settlement", symbol, str(eve), price="350"), event("close", "GF", str(eve))]
    ahead = int((calendar.at(calendar.next(today), calendar.day_ends) - now).total_seconds()) + 60
    topics.create()
    if takes_future_stamps:
        for topic in (topics.listings, topics.state, topics.dead_letters):
            configure(broker, topic, "message.timestamp.after.max.ms", str(2**63 - 1))
    offset = tmp_path / "offset"

    def set_ahead(seconds):
        (tmp_path / "next").write_text(f"+{seconds}")
        (tmp_path / "next").replace(offset)

    # The one host is wrong from its start, and the other's clock jumps while it works.
    set_ahead(0 if takes_future_stamps else ahead)
    send(topics, lines)
    with Daemon(topics, command=faked(offset)) as daemon:
        drain(topics, daemon)
        set_ahead(ahead)
        [said] = wait_until(lambda: daemon.events("the clock is wrong"), "the complaint")
        assert said["seconds_ahead_of_broker"] == pytest.approx(ahead, abs=60)
        assert daemon.metric("clock_error_seconds") == pytest.approx(ahead, abs=60)
        future = event("trade", symbol, str(calendar.next(today)), price="351")
        send(topics, [future])
        drain(topics, daemon)
        time.sleep(6)  # A timer that is late waits for five quiet seconds.
        assert [each["trade_date"] for each in changes(topics, "day_complete")] == [str(eve)]

        set_ahead(0)
        wait_until(lambda: daemon.metric("clock_error_seconds") == 0, "the alert to clear")
        assert daemon.metric("kafka_failures_total") == 0
    assert_equals_replay(topics, lines, dead_letters=1)
