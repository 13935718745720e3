"""The desk's readers on a real broker."""

import socket

from tests.clients.market import abort
from tests.desk.market import CORN, FEEDER, output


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
