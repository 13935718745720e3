"""The desk's readers on a real broker."""

import socket
from datetime import UTC, datetime

from strikelister import Board
from strikelister.wire.outbound import decode
from tests.desk.market import CORN, output, settle
from tests.kafka.test_boards import publish
from tests.support.feeder_days import abort


def test_no_broker_points_to_a_saved_file_and_two_sources_are_one_too_many(refusal, saved):
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        nowhere = "--bootstrap", f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "--from FILE" in refusal("show", *nowhere)
        assert "not both" in refusal("show", *nowhere, *saved(CORN))


def test_the_boards_answer_as_the_file_does_and_history_is_read_only_for_the_past(
    run, refusal, saved, broker, topics, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        "strikelister.cli.source.now", lambda: datetime(2026, 12, 22, 23, tzinfo=UTC)
    )
    settings = tmp_path / "settings.toml"
    settings.write_text(f'listings_topic = "{topics.listings}"')
    live = "--bootstrap", broker.bootstrap, "--settings", settings
    events = [settle("ZCH27", f"2026-12-{day}", 400 + 2 * day) for day in (14, 17, 21, 22)]
    lines, board, file = output(events), Board(), saved(events)
    for line in lines:
        board.apply(decode(line))
    broker.create_topic(topics.listings, 1)
    assert f"no topic {topics.boards}" in refusal("show", *live)
    broker.create_topic(topics.boards, 1)
    assert "no daemon has run" in refusal("show", *live)
    publish(topics, [lines[0], b"{}", *lines[1:]], {"ZC": board.encode()})
    abort(broker, topics.listings, lines[0])
    (tmp_path / "chain.csv").write_text("series,strike\nOZCH27,900\n")
    present = [
        ["tomorrow", "--format=fix"],
        ["tomorrow", "--on=2026-12-22", f"--since=ZC:{board.seq - 2}"],
        ["show", "--format=fix-standard"],
        ["reconcile", "chain.csv", "--format=json"],
    ]
    past = [
        ["tomorrow", "--on=2026-12-18"],
        ["tomorrow", "--since=ZC:9", "--format=csv"],
        ["show", "ZC3Z26", "--on=2026-12-17"],
        ["tomorrow", f"--revision=ZC:{board.seq - 1}@2026-12-22"],
        ["explain", "ZC3Z26", 440],
    ]
    for command in present + past:
        done, expected = run(*command, *live), run(*command, *file)
        assert (done.status, done.out) == (expected.status, expected.out)
        assert done.out
        assert (command in past) == (f"{topics.listings}[0] offset 1." in done.err)
    assert "is listed any more" in run("show", "ZC3Z26", *live).err

    # With a record lost from the history, only what needs the history fails.
    other = f"{topics.listings}-damaged"
    settings.write_text(f'listings_topic = "{other}"\nboards_topic = "{topics.listings}.boards"')
    broker.create_topic(other, 1)
    broker.produce(other, lines[:2] + lines[3:], key="ZC")
    for command in present:
        assert run(*command, *live).out == run(*command, *file).out
    said = refusal(*past[0], *live)
    assert f"{other}[0] offset 2: Records of 'ZC' are missing" in said
    assert "strikelister topics repair --restate" in said
