"""`send` with Databento's data, on real Kafka."""

import json
import signal
import subprocess

import databento_dbn as db
import pytest

from tests.files.databento.feed import (
    ACTUAL,
    DAY,
    book,
    header,
    interest,
    mapping,
    ns,
    options,
    settlement,
    trade,
)
from tests.files.reading import zstd
from tests.support import COMMAND, cli


@pytest.mark.parametrize("packed", [False, True], ids=["plain", "zstd"])
def test_each_record_of_a_live_stream_goes_out_as_it_comes(broker, topics, dbn, packed):
    broker.create_topic(topics.ticks)
    packer = zstd.ZstdCompressor()
    steps = [
        ([header(), mapping(1, "ZCH7"), trade(1, 443)], "trade", "443"),
        ([db.SystemMsg(ns("15:01"), "Heartbeat"), book(1, 442.75, None)], "bid", "442.75"),
        ([settlement(1, 443.5, flags=ACTUAL)], "settlement", "443.5"),
        ([interest(4400, 5), interest(4401, 7)], "open_interest", {"440": 12}),
    ]
    command = [*COMMAND, "send", dbn(options("OZCH7", [440])), "-"]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, env=topics.env(), **pipes) as send:
        try:
            for count, (records, type_, value) in enumerate(steps, 1):
                data = b"".join(map(bytes, records))
                data = packer.compress(data, packer.FLUSH_BLOCK) if packed else data
                for byte in data:  # a pipe may cut it anywhere
                    send.stdin.write(bytes([byte]))
                last = json.loads(broker.values(topics.ticks, count)[-1])
                assert (last["type"], last.get("price") or last["strikes"]) == (type_, value)
            if packed:
                send.stdin.write(packer.flush())
                send.stdin.close()
            else:
                send.send_signal(signal.SIGINT)
            assert send.wait(60) == (0 if packed else 130)
        finally:
            send.kill()
        assert b"open interest of ZCH27 and OZCH27" in send.stderr.read()
    assert [record.key() for record in broker.read(topics.ticks)] == [b"ZC"] * 4


def test_what_came_before_a_break_is_sent_and_definitions_are_adopted(broker, topics, dbn):
    broker.create_topic(topics.ticks)
    cut = dbn.save(header({"ZCH7": 1}) + (bytes(trade(1, 443)) * 3)[:-5])
    done = cli("send", cut, env=topics.env())
    assert done.returncode == 2
    assert "cut short or damaged after record 2" in done.stderr
    assert "the first 2 messages were sent" in done.stderr
    chain = dbn(options("OZCH7", [440, 450]))
    done = cli("send", "--chain", chain, "--on", DAY, "--list-missing", env=topics.env())
    assert done.returncode == 0, done.stderr
    assert json.loads(broker.values(topics.ticks, 3)[2]) == {
        "type": "listed",
        "symbol": "OZCH27",
        "strikes": ["440", "450"],
        "trade_date": DAY,
    }
