"""What the daemon is compared with. Each runs in a process of its own, and prints its seconds.

The clock starts at the first record, so connecting and the first fetch are free.
"""

import asyncio
import os
import sys
import tempfile
import time
import uuid
import warnings
from typing import Any


def stock(bootstrap: str, topic: str, count: int) -> float:
    """aiokafka as it comes."""
    from aiokafka import AIOKafkaConsumer

    def consumer() -> Any:
        return AIOKafkaConsumer(bootstrap_servers=bootstrap, isolation_level="read_committed")

    return asyncio.run(_read(consumer, topic, count, None))


async def _read(new_consumer: Any, topic: str, count: int, batch: int | None) -> float:
    """Take each record's value, and do not even parse it."""
    from aiokafka import TopicPartition

    source, began = TopicPartition(topic, 0), 0.0
    async with new_consumer() as consumer:
        consumer.assign([source])
        consumer.seek(source, 0)
        while count > 0:
            records = (await consumer.getmany(timeout_ms=100, max_records=batch)).get(source, ())
            if records and not began:
                began = time.perf_counter()
            for record in records:
                _ = record.value
            count -= len(records)
        return time.perf_counter() - began


def quix(bootstrap: str, topic: str, count: int) -> float:
    """Each symbol's high and low, the cheapest way: in a dict, at least once, with no output."""
    for name in [it for it in os.environ if it.lower().startswith("quix")]:
        del os.environ[name]  # with a token, it would call Quix Cloud
    with warnings.catch_warnings(record=True):  # of deprecations among its dependencies
        from quixstreams import Application

    ranges: dict[str, tuple[float, float]] = {}
    times: list[float] = []
    seen = 0

    def track(tick: dict[str, Any]) -> None:
        nonlocal seen
        if "price" in tick:
            price = float(tick["price"])
            low, high = ranges.get(tick["symbol"], (price, price))
            ranges[tick["symbol"]] = min(low, price), max(high, price)
        seen += 1
        if seen == 1 or seen == count:
            times.append(time.perf_counter())
            if seen == count:
                app.stop()

    with tempfile.TemporaryDirectory() as state:
        no_telemetry = {"enable.metrics.push": False}
        app = Application(
            bootstrap,
            consumer_group=f"quix-{uuid.uuid4().hex}",
            auto_offset_reset="earliest",
            auto_create_topics=False,
            # By default librdkafka rests for a second whenever its queue has filled.
            consumer_extra_config=no_telemetry | {"fetch.queue.backoff.ms": 10},
            producer_extra_config=no_telemetry,
            state_dir=state,
            loglevel="ERROR",
        )
        app.dataframe(app.topic(topic)).update(track)
        app.run()
    return times[1] - times[0]


if __name__ == "__main__":
    name, bootstrap, topic, count = sys.argv[1:]
    print({"stock": stock, "quix": quix}[name](bootstrap, topic, int(count)))
