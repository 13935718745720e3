"""`dead-letters`, on what the real daemon refused."""

import json
from datetime import UTC, datetime

import pytest

from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENING, event, sentence, side_by_side
from tests.support.kafka import Topics

CRASH = event("trade", "GFK16", "2015-10-29", price="80")
MISPLACED = event("trade", "GFK16", "2015-10-29", price="178")
BAD = [CRASH, None, b"x" * 600_000, *(b"\x1b[2J\xff[bold]\n%d" % n for n in range(5))]


@pytest.fixture(scope="module")
def live(broker):
    topics = Topics.unique(broker).create(2)
    with Daemon(topics, partition_pins='{"GF":1}'):
        broker.produce(topics.ticks, [*OPENING, *BAD], partition=1)
        broker.values(topics.dead_letters, len(BAD))
        broker.produce(topics.ticks, [MISPLACED], partition=0)
        broker.values(topics.dead_letters, len(BAD) + 1)
        yield topics


def letters(topics, *args):
    return cli("dead-letters", *args, env=topics.env(partition_pins='{"GF":1}'))


def numbers(topics, reason):
    records = topics.broker.read(topics.dead_letters)
    return [it.offset() for it in records if json.loads(it.value())["reason"] == reason]


def strikes(topics):
    records = map(json.loads, topics.broker.values(topics.listings))
    return {k for it in records if it.get("series") == "GFK16" for k in it.get("strikes", ())}


def test_lists_by_reason_and_keeps_a_records_text_harmless(live):
    text = letters(live).stdout
    assert text.startswith("malformed: 5 (the latest 3; --reason malformed shows all)\n")
    for heading in ("tombstone: 1", "too_large: 1", "wrong_partition: 1", "implausible_price: "):
        assert f"\n{heading}" in text
    assert CRASH in text
    assert "(600,000 bytes)" in text
    assert text.count(r"\x1b[2J\xff[bold]\n") >= 3
    assert "\x1b" not in text

    chosen = letters(live, "--reason=malformed", "--format=jsonl").stdout.splitlines()
    assert [json.loads(line)["number"] for line in chosen] == numbers(live, "malformed")
    first, *_, last = numbers(live, "malformed")
    assert letters(live, f"{first}-{last}").stdout.startswith("malformed: 5\n")


def test_a_real_crash_is_refused_again_until_it_is_confirmed(live):
    [number], began = numbers(live, "implausible_price"), datetime.now(UTC)
    again = letters(live, number, "--resend")
    assert again.returncode == 1
    assert f"{number} was refused again, as {numbers(live, 'implausible_price')[1]}" in again.stdout
    assert "64" not in strikes(live)

    done = letters(live, number, "--resend", "--confirmed")
    assert (done.returncode, done.stdout) == (0, "Resent 1: 1 accepted, 0 refused.\n")
    assert {str(strike) for strike in range(64, 162, 2)} <= strikes(live)  # 16¢ below 80
    [entry] = json.loads(cli("journal", "--format=json", env=live.env()).stdout)
    assert entry["trade_date"] == "2015-10-29"
    assert datetime.fromisoformat(entry["ts"]) > began


def test_a_misplaced_record_is_resent_to_its_own_partition(live):
    assert "194" not in strikes(live)
    assert letters(live, "--reason=wrong_partition", "--resend").returncode == 0
    assert "194" in strikes(live)


def test_a_choice_that_cannot_be_resent_whole_sends_nothing(live):
    before = len(live.broker.values(live.ticks))
    crash, malformed = numbers(live, "implausible_price")[0], numbers(live, "malformed")[0]
    cases = [
        ([], "needs a choice"),
        (["--reason=implausible_price", "--confirmed"], "the numbers"),
        ([crash, 9999], "no letter 9999"),
        (["5-2"], "not a letter's number"),
        (["--reason=too_old"], "nothing was resent"),
        ([crash, *numbers(live, "tombstone")], "has no value"),
        (["--reason=too_large"], "only the start"),
        ([crash, malformed, "--confirmed"], "not JSON"),
    ]

    def check(args, complaint):
        assert complaint in sentence(letters(live, *args, "--resend"))

    side_by_side(check, cases)
    assert len(live.broker.values(live.ticks)) == before


def test_a_feeds_record_is_resent_through_its_mended_mapping(broker, topics):
    source = f"{topics.group}.trades"
    fields = {"type": "kind", "symbol": "sym", "price": "px", "trade_date": "day"}
    feed = {"topic": source, "fields": fields, "scale": 100}
    broker.create_topic(source)
    broker.produce(topics.create().ticks, OPENING)
    broker.produce(source, ['{"kind":"T","sym":"GFK16","px":1.78,"day":"2015-10-29"}'])

    def resend(feed):
        env = topics.env(feeds=json.dumps([feed]))
        return cli("dead-letters", "--reason=bad_field", "--resend", env=env)

    with Daemon(topics, feeds=json.dumps([feed])):
        broker.values(topics.dead_letters, 1)
        assert "add it to `types`" in sentence(resend(feed))
        assert resend(feed | {"types": {"T": "trade"}}).returncode == 0
    assert "194" in strikes(topics)


def test_an_empty_topic_and_a_foreign_one(broker, topics):
    broker.create_topic(topics.dead_letters)
    assert letters(topics).stdout == "No dead letters.\n"
    broker.produce(topics.dead_letters, ['{"reason":7}'])
    assert "not a dead letter" in sentence(letters(topics))
