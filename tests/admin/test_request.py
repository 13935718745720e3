"""`request`, answered by the real daemon."""

import json
import subprocess
from datetime import UTC, datetime

import pytest

from tests.support import COMMAND, ROOT, cli
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENING, event, sentence
from tests.support.kafka import Topics

FLEX = ["--flex", "--exercise=european", "--expiry=2016-03-09", "--contracts=10"]


@pytest.fixture(scope="module")
def live(broker):
    """A daemon on three partitions, at the open of 2015-10-29."""
    topics = Topics.unique(broker).create(3)
    assert cli("send", "-", input="\n".join(OPENING), env=topics.env()).returncode == 0
    with Daemon(topics) as daemon:
        daemon.ready()
        yield topics


def request(topics, *args, on="2015-10-29T10:00"):
    return cli("request", *args, f"--on={on}", env=topics.env())


def published(topics, type_):
    records = map(json.loads, topics.broker.values(topics.listings))
    return [record for record in records if record["type"] == type_]


def test_a_strike_is_listed_once_and_for_the_open_date(live):
    assert request(live, "gfk6", "200.0").stdout.splitlines() == [
        "Accepted: list GFK16 200 for 2015-10-29. It added 1 strike.",
        "  GFK16    added     for 2015-10-29: 200",
    ]
    again = request(live, "GFK16", "200")
    assert (again.returncode, again.stdout[:9]) == (1, "Not done:")
    run = request(live, "feeder may", "198..200/2")
    assert (run.returncode, run.stdout.count("Accepted"), run.stdout.count("Not done")) == (0, 1, 1)
    added = [it for it in published(live, "strikes_added") if it["series"] == "GFK16"]
    assert [it["effective_date"] for it in added if "200" in it["strikes"]] == ["2015-10-29"]


def test_a_negative_strike_is_no_flag(live):
    assert "Accepted: list KZCZ15 -12" in request(live, "KZCZ15", "-12", on="2015-10-29").stdout


def test_a_refusal_gives_the_daemons_reason(live):
    off_step = request(live, "GFK16", "201")
    assert off_step.returncode == 1
    assert off_step.stdout.startswith("Refused (bad_strike")
    assert request(live, "GFK1916", "204").returncode != 0
    assert request(live, "GFK16", "900").returncode == 1
    assert request(live, "GFK16", "900", "--confirmed").returncode == 0


def test_it_is_dated_now_unless_that_would_close_days(live):
    assert "add --on 2015-10-29" in sentence(cli("request", "GFK16", "202", env=live.env()))
    december = f"OZCZ{datetime.now(UTC).year + 1}"
    assert cli("request", december, "900", env=live.env()).stdout.startswith("Accepted")


def test_a_flexible_option_is_accepted_or_refused_by_its_rule(live):
    done = request(live, "GFK16", "177.25", *FLEX)
    assert done.returncode == 0, done.stdout + done.stderr
    [listed] = published(live, "flex_listed")
    assert (listed["strike"], listed["exercise_style"]) == ("177.25", "european")
    assert listed["series"] in done.stdout
    assert "already listed" in request(live, "GFK16", "177.25", *FLEX).stdout

    small = request(live, "GFK16", "177.5", *FLEX, "--contracts=9")
    early = request(live, "GFK16", "177.5", *FLEX, on="2015-10-29T08:35")
    assert (small.returncode, early.returncode) == (1, 1)
    assert "102A31.B" in small.stdout
    assert "102A34" in early.stdout
    assert len(published(live, "flex_listed")) == 1


def test_anothers_refusal_is_not_taken_for_ours_and_silence_is_no_answer(broker, topics):
    topics.create()
    said = sentence(request(topics, "GFK16", "200", "--wait=0.2"))
    assert "Sent, but" in said
    assert "No daemon" in said
    command = [*COMMAND, "request", "GFK16", "202", "--on=2015-10-29", "--wait=90"]
    with subprocess.Popen(command, env=topics.env(), stdout=subprocess.PIPE, text=True) as waiting:
        broker.values(topics.ticks, at_least=2)
        broker.produce(topics.ticks, [event("strike_request", "GFK16", "2015-10-29", strike="3")])
        with Daemon(topics):
            assert waiting.stdout.read().startswith("Accepted: list GFK16 202 ")
    assert len(broker.values(topics.dead_letters)) == 1


def test_a_product_that_the_daemon_skips_is_not_called_accepted(live, tmp_path):
    feeder = (ROOT / "config" / "feeder-cattle.toml").read_text()
    (tmp_path / "other.toml").write_text(feeder.replace("GF", "XY"))
    done = request(live, "XYK16", "200", f"--rules={tmp_path}")
    assert done.returncode == 1
    assert done.stdout.startswith("Not done")
