"""The desk's readers on a real broker."""

import socket

from strikelister import Board
from tests.desk.market import CORN, FEEDER, output, settle
from tests.support.feeder_days import abort


def test_the_topic_reads_as_the_saved_file_does(run, refusal, saved, broker, topics, tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text(f'listings_topic = "{topics.listings}"')
    live = "--bootstrap", broker.bootstrap, "--settings", settings
    broker.create_topic(topics.listings, 2)
    assert "Nothing is listed yet" in refusal("show", *live)

    broker.produce(topics.listings, output(FEEDER), key="GF")
    abort(broker, topics.listings, output(FEEDER)[0])
    broker.produce(topics.listings, output(CORN), key="ZC", partition=1)
    file = saved(CORN + FEEDER)
    for command in (["show"], ["tomorrow"], ["explain", "OZCN27", 680]):
        done = run(*command, *live)
        assert "OZCN27" in done.out
        assert done == run(*command, *file)
    run("report", "GFK27", "-o", "live.html", *live)
    run("report", "GFK27", "-o", "file.html", *file)
    assert (tmp_path / "live.html").read_text() == (tmp_path / "file.html").read_text()


def test_no_broker_points_to_a_saved_file_and_two_sources_are_one_too_many(refusal, saved):
    with socket.socket() as deaf:  # ours, and not listening
        deaf.bind(("127.0.0.1", 0))
        nowhere = "--bootstrap", f"127.0.0.1:{deaf.getsockname()[1]}"
        assert "--from FILE" in refusal("show", *nowhere)
        assert "not both" in refusal("show", *nowhere, *saved(CORN))


def test_the_boards_answer_as_the_file_does_and_history_is_read_only_for_the_past(
    run, refusal, saved, broker, topics, tmp_path
):
    settings = tmp_path / "settings.toml"
    settings.write_text(f'listings_topic = "{topics.listings}"')
    live = "--bootstrap", broker.bootstrap, "--settings", settings
    events = [settle("ZCH27", f"2026-12-{day}", 340 + 7 * day) for day in (14, 17, 21, 22)]
    lines, board, file = output(events), Board(), saved(events)
    for line in lines:
        board.read(line)
    broker.create_topic(topics.listings, 1)
    broker.create_topic(f"{topics.listings}.boards", 1)
    broker.produce(topics.listings, [lines[0], b"hello", *lines[1:]], key="ZC")
    broker.produce(f"{topics.listings}.boards", [board.encode()], key="ZC")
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
        ["explain", "ZC3Z26", 440],
    ]
    for command in present + past:
        done, expected = run(*command, *live), run(*command, *file)
        assert (done.status, done.out) == (expected.status, expected.out)
        assert done.out
        assert command in present or f"{topics.listings}[0] offset 1." in done.err
    assert "Nothing is listed for 'ZC3Z26' any more" in run("show", "ZC3Z26", *live).err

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
