"""On real prices the output topic is what `replay` prints, with a crash on the way."""

import gzip

from tests.daemon.harness import QUICK, assert_output, drain, event, listings, parts
from tests.support import cli, shared
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until


def replay_file(path):
    done = cli("replay", path, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    return done.stdout.encode().splitlines()


def test_a_day_of_corn_ticks(broker, topics):
    path = shared("data/ZC-ticks-2011-01-10.jsonl.gz")
    first, second = parts(gzip.decompress(path.read_bytes()).splitlines(), 2)
    assert len(first) + len(second) > 1_037_605
    topics.create()
    with Daemon(topics, **QUICK) as daemon:
        broker.produce(topics.ticks, first, key="ZC")
        wait_until(lambda: (daemon.metric("ticks_total") or 0) > 100_000, "the daemon to get going")
    with Daemon(topics, **QUICK) as daemon:
        # The end of a file closes its last day. A topic has no end, so it takes an event.
        broker.produce(topics.ticks, [*second, event("close", "ZC", "2011-01-10")], key="ZC")
        drain(topics, daemon)
        assert daemon.events("restored")[0]["offset"] > 100_000
    assert_output(topics, replay_file(path))


def test_a_year_of_feeder_cattle_with_the_commands_alone(broker, topics, tmp_path):
    path = shared("data/GF-daily-2008-2022.csv.gz")
    header, *rows = gzip.decompress(path.read_bytes()).decode().splitlines()

    def bars(name, start, end):
        chosen = [row for row in rows if start <= row < end]
        (tmp_path / name).write_text("\n".join([header, *chosen]))
        return tmp_path / name

    def command(*args):
        done = cli(*args, env=topics.env())
        assert done.returncode == 0, done.stderr

    expected = replay_file(bars("year.csv", "2015", "2016"))
    command("topics", "create")
    command("send", bars("spring.csv", "2015", "2015-07"))
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        assert 0 < len(listings(topics)) < len(expected)
    command("send", bars("autumn.csv", "2015-07", "2016"))
    broker.produce(topics.ticks, [event("close", "GF", "2015-12-31")], key="GF")
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
    assert_output(topics, expected)
