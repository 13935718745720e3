"""`strikelister check`: names that change, feeds, and waiting."""

import json
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from strikelister.cli.commands.check import check_same_names, patiently
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import Unreachable
from tests.support import cli
from tests.support.feeder_days import sentence
from tests.support.kafka import free_port


@pytest.fixture
def compare(tmp_path):
    def compare(earlier, meant=(), **settings):
        (tmp_path / "earlier.toml").write_text(earlier)
        check_same_names(KafkaSettings(**settings), tmp_path / "earlier.toml", meant)

    return compare


@pytest.mark.parametrize(
    "key",
    ["ticks_topic", "listings_topic", "boards_topic", "dead_letters_topic", "state_topic", "group"],
)
def test_each_name_changes_only_if_that_is_meant(compare, key):
    compare(f'{key} = "old"', **{key: "old"})
    compare(f'{key} = "old"', ["new"], **{key: "new"})
    with pytest.raises(UserError, match=f"^{key} would change from old to nwe. If"):
        compare(f'{key} = "old"', ["new"], **{key: "nwe"})
    with pytest.raises(UserError, match="from old to strikelister"):
        compare(f'{key} = "old"')
    with pytest.raises(UserError, match=f"^{key} would change from strikelister"):
        compare("", **{key: "new"})


def test_writing_out_a_default_or_changing_the_login_renames_nothing(compare):
    earlier = 'security_protocol = "SASL_SSL"\nkey_of_a_later_version = 1'
    compare(earlier, group="strikelister", boards_topic="strikelister.listings.boards")


@pytest.mark.parametrize("earlier", ["group = [", "group = 7", 'group = "a b"'])
def test_damaged_earlier_settings_are_named(compare, earlier):
    with pytest.raises(UserError, match=r"earlier\.toml (does not hold|is not) valid"):
        compare(earlier)


@pytest.mark.parametrize(("fault", "tries"), [(Unreachable, 3), (UserError, 1)])
def test_only_what_may_pass_is_tried_again(fault, tries, capsys):
    faults = iter([fault("away"), fault("away"), UserError("denied")])

    async def check():
        raise next(faults)

    with pytest.raises(UserError):
        patiently(KafkaSettings(), time.monotonic() + 600, check)
    assert len(list(faults)) == 3 - tries
    assert capsys.readouterr().out == ("Waiting: away\n" if fault is Unreachable else "")


def test_an_address_that_does_not_answer_fails_when_the_wait_is_over():
    url = f"http://127.0.0.1:{free_port()}/readyz"
    done = cli("check", "--ready", url, "--wait=0.1")
    assert done.returncode == 2
    assert f"{url} does not answer" in done.stderr
    assert "not an address like" in cli("check", "--ready", url.removeprefix("http://")).stderr


@pytest.mark.parametrize(
    ("status", "code", "said"), [(200, 0, "is ready."), (503, 2, "answers 503: 'restoring'.")]
)
def test_what_an_address_answers_is_told(status, code, said):
    class Probe(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(b"restoring\n")

    with HTTPServer(("127.0.0.1", 0), Probe) as server:
        Thread(target=server.handle_request, daemon=True).start()
        done = cli("check", "--ready", f"http://127.0.0.1:{server.server_port}/readyz")
    assert (done.returncode, said in done.stdout + done.stderr) == (code, True)


def trade(symbol, price):
    return json.dumps({"sym": symbol, "px": price, "t": "2026-12-21T15:00:00Z"})


@pytest.fixture
def check_feed(topics):
    def check(*flags, command=("check",), price="px", **more):
        fields = {"symbol": "sym", "price": price, "ts": "t"}
        feed = {"topic": f"{topics.group}.trades", "type": "trade", "fields": fields} | more
        return cli(*command, *flags, env=topics.env(feeds=json.dumps([feed])))

    return check


def test_a_feeds_last_records_show_whether_its_settings_are_right(broker, topics, check_feed):
    topic = f"{topics.group}.trades"
    broker.create_topic(topic, 2)
    assert "no records yet" in check_feed().stdout
    broker.produce(topic, 300 * [trade("ZCH27", 4.1)] + [trade("ZCH27", 4.4325)])
    broker.produce(topic, [trade("CLF27", 71.2), trade("ZCH27", "soon")], partition=1)

    done = check_feed(scale=100)
    assert done.returncode == 0, done.stderr
    assert "of its last 202 records, 200 give prices, 1 are skipped and 1 refused" in done.stdout
    assert '"price":"443.25"' in done.stdout
    assert "Refused as bad_field" in done.stdout
    assert f"Feed {topic}: Every ZC price is in the wrong unit" in sentence(check_feed())
    assert "No record has last" in sentence(check_feed(scale=100, price="last"))
    assert check_feed("--no-feeds").returncode == 0


def test_a_feeds_missing_topic_is_named_and_never_created(broker, topics, check_feed):
    said = sentence(check_feed())
    assert f"no topic {topics.group}.trades" in said
    assert "topics create" not in said
    assert check_feed(command=("topics", "create")).stdout.count("Created") == 5
    assert f"{topics.group}.trades" not in broker.admin().list_topics(timeout=30).topics
