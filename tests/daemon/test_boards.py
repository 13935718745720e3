"""The daemon keeps the boards equal to the listings, and no board or book stops the listing."""

import json

import pytest

from tests.daemon.disasters import COMPACT, configure, recreate
from tests.daemon.harness import (
    PRODUCTS,
    QUICK,
    assert_boards,
    assert_equals_replay,
    boards,
    changes,
    count_uncommitted_too,
    drain,
    event,
    parts,
    send,
    simulated,
    state,
    tuned,
    work,
)
from tests.support import ROOT, release
from tests.support.daemon import Daemon
from tests.support.feeder_days import NEXT_DAY, OPENING
from tests.support.kafka import Topics, wait_until

CORN = event("settlement", "ZCH16", "2015-10-29", price="390")


def flexible(count):
    terms = {"exercise": "european", "contracts": 10, "ts": "2015-10-29T10:00:00-05:00"}
    return [
        event(
            "flex_request",
            "GFK16",
            "2015-10-29",
            strike=str(100 + number // 4 / 4),
            expiry=f"2016-03-{7 + number % 4:02}",
            **terms,
        )
        for number in range(count)
    ]


def made_by_the_last_release(topics):
    release.cli("topics", "create", env=topics.env(), commit=release.LAST)
    return topics


def test_a_board_commits_with_its_listings_or_not_at_all(topics):
    send(topics.create(), OPENING)
    with Daemon(topics, rigged=True, **QUICK) as daemon:
        drain(topics, daemon)
        before, written = assert_boards(topics), count_uncommitted_too(topics, topics.boards)
        daemon.freeze_in_next_transaction()
        send(topics, NEXT_DAY)
        daemon.wait_frozen()
        assert count_uncommitted_too(topics, topics.boards) > written
        assert boards(topics) == before
    with Daemon(topics, **QUICK) as successor:
        drain(topics, successor)
        assert not successor.events("boards filled")
    assert assert_boards(topics)["GF"]["trade_date"] == "2015-10-29"


def test_a_board_that_is_not_at_its_books_seq_is_folded_again(broker, topics, tmp_path):
    before, after = parts(simulated(), 2)
    send(topics.create(2), before)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        early = boards(topics)
        send(topics, after)
        drain(topics, daemon)
        daemon.stop()
    right = assert_boards(topics)
    wrong = {
        "GF": json.dumps(early["GF"]),  # This one will have no rule file.
        "KE": json.dumps(right["KE"] | {"seq": 10**6}),
        "ZC": None,
        "ZM": "no board",
    }
    broker.produce(topics.boards, list(wrong.items()), partition=0)
    for name in "corn", "kc-wheat-spreads", "soybean-meal-spreads", "wheat":
        (tmp_path / f"{name}.toml").write_text((ROOT / "config" / f"{name}.toml").read_text())
    with Daemon(topics, rules=tmp_path) as daemon:
        daemon.ready()
        filled = [name for each in daemon.events("boards filled") for name in each["products"]]
        assert sorted(filled) == sorted(wrong)
        assert boards(topics) == right
    assert all(it.timestamp()[1] > 0 for it in broker.read(topics.boards))  # for Kafka Streams


def test_a_boards_topic_that_is_made_anew_is_filled(broker, topics):
    send(topics.create(), simulated(days=2))
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        daemon.stop()
    with Daemon(topics, **QUICK) as daemon:
        pulses = count_uncommitted_too(topics, topics.boards)
        wait_until(lambda: count_uncommitted_too(topics, topics.boards) > pulses, "its pulse")
        recreate(broker, topics.boards, COMPACT)
        assert assert_boards(topics).keys() == PRODUCTS


def test_a_new_beginning_deletes_the_old_boards(broker, topics):
    send(topics.create(), OPENING)
    work(topics)
    assert boards(topics)
    with Daemon(Topics.unique(broker).create(), boards_topic=topics.boards):
        wait_until(lambda: not boards(topics), "the old board to go")


@pytest.mark.parametrize(
    ("config", "remedy"), [(None, "strikelister topics create"), ({}, "set cleanup.policy=compact")]
)
def test_the_boards_topic_is_required(broker, topics, config, remedy):
    name = f"{topics.group}.other-boards"
    if config is not None:
        broker.create_topic(name, 1, config)
    with Daemon(topics.create(), boards_topic=name) as daemon:
        assert remedy in daemon.refusal()
    assert (name in broker.admin().list_topics(timeout=60).topics) == (config is not None)


def test_a_board_over_the_segment_size_of_the_last_release_is_deleted(topics):
    """Its max.message.bytes is 8 MiB, and its segment.bytes only 4."""
    lines = [*OPENING, *flexible(3500)]
    send(made_by_the_last_release(topics), lines)
    work(topics)
    send(topics, [CORN])
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        [warning] = daemon.events("boards are not kept")
        assert 4 << 20 < int(warning["cause"].split()[3]) < 8 << 20
        assert "segment.bytes" in warning["cause"]
        assert (daemon.metric("boards_kept"), daemon.metric("kafka_failures_total")) == (0, 0)
    assert boards(topics).keys() == {"ZC"}
    assert len(changes(topics, "flex_listed")) == 3500


def test_a_limit_that_is_lowered_under_the_daemon_costs_only_boards(broker, topics):
    """The listings go on at once, and not after the pause of a parked partition."""
    send(topics.create(), OPENING)
    later = [*NEXT_DAY, CORN, event("close", "ZC", "2015-10-29")]
    with Daemon(topics, command=tuned("worker.PARKED_SECONDS = 3600")) as daemon:
        drain(topics, daemon)
        configure(broker, topics.boards, "max.message.bytes", "2000")
        wait_until(lambda: not takes(broker, topics.boards, 3000), "the new limit")
        send(topics, later)
        drain(topics, daemon)
        assert daemon.ready().metric("boards_kept") == 0
    assert boards(topics) == {}
    assert_equals_replay(topics, [*OPENING, *later])


def takes(broker, topic, size):
    try:
        broker.produce(topic, [None], key="@" * size)
    except AssertionError:
        return False
    return True


def test_a_thousand_prices_in_each_of_950_spreads_leave_the_book_small(topics):
    day = "2024-05-21"
    months = [f"ZM{code}{year}" for year in range(25, 31) for code in "FHKNQUVZ"]
    spreads = [f"{near}-{far}" for at, near in enumerate(months) for far in months[at + 1 :]][:950]
    prices = (
        event("trade", spread, day, price=f"{(n * 7919 + at * 104_729) % 40_000 / 1000 - 20:.3f}")
        for at, spread in enumerate(spreads)
        for n in range(1000)
    )
    send(made_by_the_last_release(topics), [event("settlement", "ZMN24", "2024-05-20", price=370)])
    topics.broker.produce(topics.ticks, prices, key="ZM")
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        assert daemon.metric("kafka_failures_total") == 0
        assert len(state(topics)[b"ZM"]) < 1 << 20
        send(topics, [event("close", "ZM", day)])
        drain(topics, daemon)
    assert changes(topics, "day_complete")[-1]["trade_date"] == day
