"""`send`, read back by another client."""

import csv
import gzip
import json
import re
import subprocess
from collections import defaultdict
from itertools import islice

from tests.support import COMMAND, cli, shared
from tests.support.daemon import Daemon
from tests.support.feeder_days import OPENING, event, sentence
from tests.support.kafka import free_port, wait_until

DAY = "2026-12-21"


def test_each_product_goes_in_order_where_javas_partitioner_puts_it(broker, topics):
    broker.create_topic(topics.ticks, 4)
    broker.create_topic(topics.state, 4)
    symbols = {"/CH27": "ZC", "OZWH7": "ZW", "GF": "GF", "KEH27-KEK27": "KE", "CZMH2027": "ZM"}
    lines = [event("trade", symbol, DAY, price=n) for n in range(6000) for symbol in symbols]
    strays = ["{not json", event("trade", "CLH27", DAY), "[1]", '{"symbol":["ZC"]}']

    done = cli("send", "-", input="\n".join(lines + strays), env=topics.env())

    assert done.returncode == 0, done.stderr
    assert "Sent 30,004" in done.stdout
    assert "ZC 6,000" in done.stdout
    assert "4 of no product" in done.stdout
    keys = [(product, "") for product in symbols.values()]
    broker.produce(topics.state, keys, partition=-1, partitioner="murmur2")
    homes = {record.key(): record.partition() for record in broker.read(topics.state, 5)}
    arrived = defaultdict(list)
    for record in broker.read(topics.ticks):
        arrived[record.key(), record.partition()].append(record.value().decode())
    assert arrived == {(None, 0): strays} | {
        (product.encode(), homes[product.encode()]): lines[n::5]
        for n, product in enumerate(symbols.values())
    }


def test_a_real_gzipped_log_arrives_unchanged_on_its_pinned_partition(broker, topics, tmp_path):
    broker.create_topic(topics.ticks, 3)
    with gzip.open(shared("data/ZC-ticks-2011-01-10.jsonl.gz")) as ticks:
        text = b"".join(islice(ticks, 50_000))
    (tmp_path / "ticks.jsonl.gz").write_bytes(gzip.compress(text, 1))
    done = cli("send", tmp_path / "ticks.jsonl.gz", env=topics.env(partition_pins='{"ZC":2}'))
    assert done.returncode == 0, done.stderr
    records = broker.read(topics.ticks)
    assert [record.value() for record in records] == text.splitlines()
    assert {record.partition() for record in records} == {2}


def test_a_table_is_sent_by_date_with_its_flags_and_without_its_bad_row(broker, topics, tmp_path):
    broker.create_topic(topics.ticks)
    table = tmp_path / "prices.csv"
    table.write_text("Date;Settle\n3/2/2027;4,4725\n2/2/2027;oops\n1/2/2027;4,4325\n")
    flags = ["--symbol=ZCH27", "--date-order=dmy", "--decimal=comma"]

    assert "--unit" in sentence(cli("send", table, *flags, env=topics.env()))
    done = cli("send", table, *flags, "--unit=dollars", env=topics.env())

    assert done.returncode == 1
    assert "prices.csv line 3" in done.stderr
    assert [json.loads(value) for value in broker.values(topics.ticks)] == [
        {"type": "settlement", "symbol": "ZCH27", "price": "443.25", "trade_date": "2027-02-01"},
        {"type": "settlement", "symbol": "ZCH27", "price": "447.25", "trade_date": "2027-02-03"},
    ]


def test_a_pipes_lines_go_out_as_they_come(broker, topics):
    broker.create_topic(topics.ticks)
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, "send", "-"], env=topics.env(), **pipes) as send:
        for count, line in enumerate(OPENING, 1):
            print(line, file=send.stdin, flush=True)
            assert broker.values(topics.ticks, count)[-1] == line.encode()
        send.stdin.close()
        assert send.wait(60) == 0


def test_what_stops_a_send_is_named_before_anything_goes(broker, topics, tmp_path):
    (good := tmp_path / "good.jsonl").write_text("\n".join(OPENING))

    def said(*args):
        return sentence(cli("send", *args, env=topics.env()))

    assert "topics create" in said(good)
    broker.create_topic(topics.ticks)
    assert "connection refused" in said(good, f"--bootstrap=127.0.0.1:{free_port()}")
    assert "absent.csv does not exist" in said(good, tmp_path / "absent.csv")
    assert "Name a file" in said()
    assert "--chain and --on go together" in said(good, "--chain", good)
    assert "not a business day" in said(good, "--chain", good, "--on=2026-12-25")
    assert broker.values(topics.ticks) == []


def test_going_live_adopts_the_real_chain(broker, topics):
    path = shared("data/chain-2015-10-29.csv")
    chain = defaultdict(set)
    for row in csv.DictReader(path.read_text().splitlines()):
        chain[row["series"]].add(float(row["strike"]))
    topics.create()
    with Daemon(topics, rules="as-listed") as daemon:
        command = "send", "--chain", path, "--on=2015-10-29"
        said = sentence(cli(*command, env=topics.env()))
        lacked = re.findall(r"\w+[FGHJKMNQUVXZ]\d\d", re.search("lacks(.*?), which", said)[1])
        assert len(lacked) == 7 and chain.keys().isdisjoint(lacked)
        assert ".declined = [" in said
        assert broker.values(topics.ticks) == []
        done = cli(*command, "--list-missing", env=topics.env())
        assert done.returncode == 0, done.stderr
        sent = len(broker.values(topics.ticks))
        wait_until(lambda: daemon.ready().metric("ticks_total") == sent, "all to be accepted")
    listed = defaultdict(set)
    for record in map(json.loads, broker.values(topics.listings)):
        if record["type"] == "strikes_added":
            assert record["effective_date"] == "2015-10-29"
            listed[record["series"]].update(map(float, record["strikes"]))
    assert listed == chain
    reports = [it for it in map(json.loads, broker.values(topics.ticks)) if it["type"] != "listed"]
    assert {(it["type"], it["trade_date"]) for it in reports} == {("open_interest", "2015-10-28")}
    assert len(reports) == len(chain)
