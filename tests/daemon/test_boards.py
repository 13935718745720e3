"""The daemon keeps the boards equal to the listings, and works on whatever their topic is like."""

import pytest

from tests.daemon.harness import (
    PRODUCTS,
    QUICK,
    assert_boards,
    assert_equals_replay,
    boards,
    count_uncommitted_too,
    drain,
    event,
    parts,
    send,
    simulated,
    work,
)
from tests.support import ROOT, cli, release
from tests.support.daemon import Daemon
from tests.support.feeder_days import NEXT_DAY, OPENING
from tests.support.kafka import Topics, wait_until

COMPACT = {"cleanup.policy": "compact"}
OFTEN = {"kafka_timeout_seconds": 3}  # so that it looks at the topic every 9 s


def keeping(daemon):
    wait_until(lambda: daemon.metric("boards_kept") == 1, "the boards to be kept")
    return daemon


def last_release(topics):
    work(topics, command=release.python("-m", "strikelister", commit=release.SECOND))


def test_a_board_commits_with_its_listings_or_not_at_all(topics):
    send(topics.create(), OPENING)
    with Daemon(topics, rigged=True, **QUICK) as daemon:
        drain(topics, keeping(daemon))
        before, written = assert_boards(topics), count_uncommitted_too(topics, topics.boards)
        daemon.freeze_in_next_transaction()
        send(topics, NEXT_DAY)
        daemon.wait_frozen()
        assert count_uncommitted_too(topics, topics.boards) > written
        assert boards(topics) == before
    with Daemon(topics, **QUICK) as successor:
        drain(topics, keeping(successor))
        assert not successor.events("boards filled")
    assert assert_boards(topics)["GF"]["trade_date"] == "2015-10-29"


def test_an_upgrade_fills_them_and_so_does_another_after_a_rollback(topics):
    lines = simulated()
    first, second, third = parts(lines, 3)
    send(topics.create(2, boards=False), first)
    last_release(topics)
    assert f"Created {topics.boards}" in cli("topics", "create", env=topics.env()).stdout
    with Daemon(topics) as daemon:
        assert assert_boards(topics).keys() == PRODUCTS  # with no new tick
        send(topics, second)
        drain(topics, daemon)
        daemon.stop()
    send(topics, third)
    last_release(topics)
    shown = cli("show", "--format=json", env=topics.env()).stdout
    with Daemon(topics):
        assert_boards(topics)
    assert shown == cli("show", "--format=json", env=topics.env()).stdout != ""


def test_a_product_with_no_rule_file_gets_its_board_too(topics, tmp_path):
    send(topics.create(boards=False), OPENING)
    work(topics)
    (tmp_path / "corn.toml").write_text((ROOT / "config" / "corn.toml").read_text())
    topics.broker.create_topic(topics.boards, 1, COMPACT)
    with Daemon(topics, rules=tmp_path):
        assert assert_boards(topics).keys() == {"GF"}


def test_without_the_topic_it_warns_and_works_on_and_notices_when_that_is_made(broker, topics):
    lines = simulated()
    first, second = parts(lines, 2)
    send(topics.create(boards=False), first)
    with Daemon(topics, **OFTEN) as daemon:
        drain(topics, daemon.ready())
        warnings = wait_until(lambda: daemon.events("boards are not kept"))
        assert "run `strikelister topics create`" in warnings[-1]["cause"]
        assert not daemon.metric("boards_kept")
        assert topics.boards not in broker.admin().list_topics(timeout=60).topics

        broker.create_topic(topics.boards, 1, COMPACT)
        send(topics, second)
        drain(topics, keeping(daemon))
        assert_boards(topics)
    assert_equals_replay(topics, lines)


@pytest.mark.parametrize(
    ("config", "remedy"),
    [({}, "set cleanup.policy=compact"), (COMPACT | {"max.message.bytes": "9999"}, "raise its")],
)
def test_an_unfit_topic_is_left_alone(broker, topics, config, remedy):
    send(topics.create(boards=False), OPENING)
    broker.create_topic(topics.boards, 1, config)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        assert remedy in wait_until(lambda: daemon.events("boards are not kept"))[0]["cause"]
    assert count_uncommitted_too(topics, topics.boards) == 0


def test_a_board_that_outgrows_the_topic_is_deleted_and_the_others_go_on(topics):
    terms = {"exercise": "european", "expiry": "2016-03-09", "contracts": 10}
    terms["ts"] = "2015-10-29T10:00:00-05:00"
    flexible = [
        event("flex_request", "GFK16", "2015-10-29", strike=str(100 + number / 4), **terms)
        for number in range(800)
    ]
    send(topics.create(), OPENING)
    with Daemon(topics) as daemon:
        drain(topics, keeping(daemon))
        send(topics, [*flexible, event("settlement", "ZCH16", "2015-10-29", price="390")])
        drain(topics, daemon)
        assert boards(topics).keys() == {"ZC"}
        assert "raise max.message.bytes" in daemon.events("boards are not kept")[0]["cause"]
        assert (daemon.metric("boards_kept"), daemon.metric("kafka_failures_total")) == (0, 0)


def test_a_new_beginning_deletes_the_old_boards(broker, topics):
    send(topics.create(), OPENING)
    with Daemon(topics):
        wait_until(lambda: boards(topics))
    anew = Topics.unique(broker).create(boards=False)
    with Daemon(anew, boards_topic=topics.boards):
        wait_until(lambda: not boards(topics), "the old board to go")
