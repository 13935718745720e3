"""Bad records become dead letters, exactly once, and change nothing else."""

import base64
import json
from datetime import datetime

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from confluent_kafka import Producer

from tests.daemon.harness import (
    QUICK,
    assert_equals_replay,
    changes,
    count_uncommitted_too,
    drain,
    event,
    parts,
    send,
    simulated,
)
from tests.support import cli
from tests.support.daemon import Daemon
from tests.support.kafka import wait_until

DAY = "2024-05-23"
ROOMY = {"message_max_bytes": 8 << 20}


def letters(topics, at_least=0):
    return list(map(json.loads, topics.broker.values(topics.dead_letters, at_least)))


def test_dead_letters_share_the_transaction_of_the_listings(broker, topics):
    lines = simulated()
    start = next(n for n, line in enumerate(lines) if f"{DAY}T15" in line)
    before, after = lines[:start], lines[start:]
    bad = [
        ("tombstone", None),
        ("malformed", b"{\xff"),
        ("malformed", b""),
        ("too_large", event("trade", "GFQ24", DAY, price="250", pad="x" * 900_000)),
        ("bad_field", event("trade", "GFQ24", DAY, price="1e999")),
        ("reversed_spread", event("trade", "KEU24-KEN24", DAY, price="5")),
        ("implausible_price", event("settlement", "GFQ24", "2024-05-28", price="25000")),
        ("too_old", event("trade", "GFQ24", "2024-05-01", price="250")),
        ("too_far_ahead", event("trade", "GFQ24", "2024-07-15", price="250")),
    ]
    send(topics.create(), before)
    with Daemon(topics, rigged=True, **QUICK) as daemon:
        drain(topics, daemon)
        daemon.freeze_in_next_transaction()
        # One batch, so that the bad records and the next listing meet in a transaction.
        request = event("strike_request", "GFQ24", DAY, strike="400")
        records = [request, *(value for _, value in bad)]
        broker.produce(topics.ticks, records, key="GF", linger_ms=5000)
        daemon.wait_frozen()
        assert count_uncommitted_too(topics, topics.dead_letters) == len(bad)
        assert letters(topics) == []
    send(topics, after)
    with Daemon(topics, **QUICK) as daemon:
        drain(topics, daemon)
        wait_until(lambda: daemon.metric("refusals_total") == len(bad), "the count of refusals")
        assert daemon.metric("refusals_total", reason="malformed") == 2

    assert_equals_replay(topics, [*before, request, *after], dead_letters=len(bad))
    found = letters(topics)
    assert [each["reason"] for each in found] == [reason for reason, _ in bad]
    assert [each["offset"] for each in found] == list(range(start + 1, start + 1 + len(bad)))
    assert {(each["topic"], each["partition"]) for each in found} == {(topics.ticks, 0)}
    assert (found[0]["value"], base64.urlsafe_b64decode(found[1]["value"])) == (None, b"{\xff")
    assert found[3]["truncated"]
    assert found[3]["size"] == len(bad[3][1])


def test_the_wrong_partition(broker, topics):
    """librdkafka's default partitioner differs from Java's."""
    lines = simulated()
    settlements = [line for line in lines if '"settlement"' in line][:60]
    send(topics.create(partitions=3), settlements, partitioner="consistent_random")
    with Daemon(topics) as daemon:
        drain(topics, daemon)
    found = letters(topics, 1)
    assert {each["reason"] for each in found} == {"wrong_partition"}
    assert all("partitioner=murmur2_random" in each["detail"] for each in found)
    refused = {base64.urlsafe_b64decode(each["value"]).decode() for each in found}
    accepted = {each["product"] for each in changes(topics, "strikes_added")}
    assert not accepted & {base64.urlsafe_b64decode(each["key"]).decode() for each in found}
    assert refused <= set(settlements)


def test_a_future_date_and_its_setting(topics):
    noon = datetime.fromisoformat("2026-12-21T12:00-06:00")
    today = event("settlement", "GFF27", "2026-12-21", price="350")
    tomorrow = event("settlement", "GFF27", "2026-12-22", price="353")
    foreign = event("trade", "CLF27", "2026-12-21", price="60")
    send(topics.create(), [today, tomorrow, foreign])
    with Daemon(topics, now=noon) as daemon:
        drain(topics, daemon)
        wait_until(lambda: daemon.metric("skipped_ticks_total") == 1, "the count of skipped ticks")
        daemon.stop()
    [letter] = letters(topics, 1)
    assert letter["reason"] == "future_date"
    assert "--allow-future-dates" in letter["detail"]
    assert not changes(topics, "day_complete")

    send(topics, [tomorrow, event("close", "GF", "2026-12-22")])
    with Daemon(topics, "--allow-future-dates", now=noon) as daemon:
        drain(topics, daemon)
    assert_equals_replay(topics, [today, tomorrow], dead_letters=1)


def peak_memory(daemon):
    with open(f"/proc/{daemon.process.pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) << 10 for line in status if line.startswith("VmHWM"))


def test_a_flood_fills_neither_the_log_nor_memory(broker, topics):
    def flood(numbers):
        for n in numbers:  # no two alike, so that any cache would grow
            yield f"not json {n}"
            yield event("trade", "GFQ24", DAY, price=f"{n}x")
            yield event("trade", "KEU24-KEN24", DAY, price=f"0.{n}")
            yield event("trade", "GFQ24", DAY, price=f"{n + 1000}.5")

    lines = simulated()
    with Daemon(topics.create()) as daemon:
        broker.produce(topics.ticks, flood(range(8_000)))
        drain(topics, daemon)
        warm = peak_memory(daemon)
        broker.produce(topics.ticks, flood(range(8_000, 24_000)))
        # Each of these is a few hundred bytes on the wire, so one fetch brings them all.
        huge = (b" " * 900_000 for _ in range(200))
        broker.produce(topics.ticks, huge, compression_type="zstd", **ROOMY)
        send(topics, lines)
        drain(topics, daemon)
        assert peak_memory(daemon) < warm + (25 << 20)
        of_listings = daemon.events("day complete") + daemon.events("withdrawn after the open")
        assert len(daemon.log().splitlines()) - len(of_listings) < 30
    assert_equals_replay(topics, lines, dead_letters=96_200)


def test_compressed_input(topics):
    lines, codecs = simulated(), ["gzip", "snappy", "lz4", "zstd"]
    topics.create()
    for codec, part in zip(codecs, parts(lines, 4), strict=True):
        send(topics, part, compression_type=codec)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
    assert_equals_replay(topics, lines)


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_a_batch_that_unpacks_to_150_mb(broker, topics, codec):
    lines = simulated()
    before, after = parts(lines, 2)
    broker.create_topic(topics.ticks, config={"max.message.bytes": 16 << 20})
    assert cli("topics", "create", env=topics.env()).returncode == 0
    send(topics, before)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        warm = peak_memory(daemon)
        as_one = {"batch_size": 200 << 20, "message_max_bytes": 200 << 20, "linger_ms": 60_000}
        broker.produce(topics.ticks, [b" " * 500_000] * 300, compression_type=codec, **as_one)
        send(topics, after, compression_type=codec)
        drain(topics, daemon)
        assert peak_memory(daemon) < warm + (60 << 20)
    assert_equals_replay(topics, lines, dead_letters=1)
    [letter] = letters(topics)
    assert (letter["reason"], letter["offset"]) == ("too_large", len(before))
    assert (
        f"offsets {len(before)} to {len(before) + 299} unpacks to more than 16 MiB"
        in letter["detail"]
    )


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


@pytest.mark.parametrize("codec", [None, "gzip"])
async def test_a_header_whose_name_is_not_utf8(broker, topics, monkeypatch, codec):
    """Of the clients here, only aiokafka's writer in pure Python can be made to send one."""
    for module in ("producer", "message_accumulator"):
        name = f"aiokafka.producer.{module}.DefaultRecordBatchBuilder"
        monkeypatch.setattr(name, _DefaultRecordBatchBuilderPy)
    lines = simulated()
    topics.create()
    options = {"bootstrap_servers": broker.bootstrap, "compression_type": codec}
    async with AIOKafkaProducer(**options) as producer:
        for number, value in enumerate([*map(str.encode, lines), None]):
            headers = [(Latin1("café"), b"noir")] if number % 1000 == 700 else []
            await producer.send(topics.ticks, value, key=b"any", headers=headers)
    with Daemon(topics) as daemon:
        drain(topics, daemon)
        wait_until(lambda: daemon.metric("ticks_total") == len(lines), "each tick to count once")
    assert_equals_replay(topics, lines, dead_letters=1)
    assert letters(topics)[0]["offset"] == len(lines)


def test_ticks_of_an_aborted_transaction_are_not_read(broker, topics):
    lines = simulated()
    topics.create()
    producer = Producer(broker.config(transactional_id=topics.group))
    producer.init_transactions(60)
    for part in parts(lines, 3):
        for values, end in [
            (["not JSON", *part], producer.abort_transaction),
            (part, producer.commit_transaction),
        ]:
            producer.begin_transaction()
            for value in values:
                producer.produce(topics.ticks, value)
            producer.flush(60)
            end(60)
    with Daemon(topics) as daemon:
        wait_until(lambda: daemon.metric("ticks_total") == len(lines), "each tick to count once")
    assert_equals_replay(topics, lines)
