"""Copy the listings to MQTT at least once, and keep each series' ladder there, retained.

Starting and recovering are one path: see what the MQTT broker retains, read the listings from
their beginning, republish those past the committed offset, and correct each ladder that differs.
"""

import asyncio
import contextlib
import signal
import time
from urllib.parse import quote

import structlog
from aiokafka import ConsumerRecord, TopicPartition, errors
from aiomqtt import MqttError
from prometheus_client import disable_created_metrics

from strikelister.kafka import tasks
from strikelister.kafka.clients import Consumer
from strikelister.kafka.diagnosis import FAILURES, Unreachable, diagnose, explained
from strikelister.kafka.reading import CALL_SECONDS, committed_consumer, started
from strikelister.mirror import mqtt
from strikelister.mirror.health import Health
from strikelister.mirror.ladders import RetainedLadders
from strikelister.mirror.outlet import BATCH, Outlet
from strikelister.mirror.settings import MirrorSettings
from strikelister.probes import serving
from strikelister.wire.checking import Scan

log = structlog.get_logger()


def run(settings: MirrorSettings) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError for what waiting would not cure."""

    async def until_signalled() -> None:
        stopping = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
        health = Health()
        async with contextlib.AsyncExitStack() as stack:
            if (port := settings.mirror_http_port) is not None:
                checks = health.registry, health.not_alive, lambda: health.trouble
                port = await stack.enter_async_context(serving(settings.http_host, port, *checks))
            log.info("started", mqtt_broker=settings.mqtt_broker, http_port=port)
            await tasks.first(_persist(settings, health), stopping.wait())

    disable_created_metrics()  # type: ignore[no-untyped-call]
    tasks.run(until_signalled())
    log.info("stopped")


async def _persist(settings: MirrorSettings, health: Health) -> None:
    pause = 0.25
    while True:
        began = time.monotonic()
        health.beat()
        try:
            with explained(settings):
                await _session(settings, health)
        except (Unreachable, MqttError, *FAILURES) as error:
            pause = 0.25 if time.monotonic() - began > 60 else min(5, 2 * pause)
            health.trouble = str(error) or repr(error)
            health.failures.inc()
            log.warning("starting over", cause=health.trouble, wait=pause)
        await tasks.abandon_strays()
        await asyncio.sleep(pause)


async def _session(settings: MirrorSettings, health: Health) -> None:
    topic = settings.listings_topic
    count = (await diagnose(settings, topic))[topic]
    group = f"{settings.group}-mqtt-mirror"
    consumer = committed_consumer(settings, group_id=group, auto_offset_reset="earliest")
    async with mqtt.connected(settings) as client, started(consumer):
        outlet = Outlet(settings, client, health.beat)
        sources = [TopicPartition(topic, number) for number in range(count)]
        await tasks.first(outlet.listen(), _follow(consumer, sources, outlet, health))


async def _follow(
    consumer: Consumer, sources: list[TopicPartition], outlet: Outlet, health: Health
) -> None:
    ladders = RetainedLadders(await outlet.take_stock())
    scan = Scan(ladders, lambda text: log.warning("not a listing", cause=text))
    consumer.assign(sources)
    async with asyncio.timeout(CALL_SECONDS):
        ends = await consumer.end_offsets(sources)
        copied = {source: await consumer.committed(source) or 0 for source in sources}
        await consumer.seek_to_beginning(*sources)
    # An offset beyond the end belongs to an earlier topic of this name.
    copied = {source: offset if offset <= ends[source] else 0 for source, offset in copied.items()}
    reached, in_step = dict.fromkeys(sources, 0), False
    while True:
        health.beat()
        # 1. Read on, and copy the records that MQTT has not had.
        batches = await consumer.getmany(timeout_ms=500, max_records=BATCH)
        for source, records in batches.items():
            copies = _read(scan, records, copied[source])
            await outlet.publish(copies, retain=False)
            health.records.inc(len(copies))
        # 2. Only now commit them.
        async with asyncio.timeout(CALL_SECONDS):
            for source in sources:
                before, reached[source] = reached[source], await consumer.position(source)
                if reached[source] < before:
                    raise errors.KafkaError(f"{source.topic} has begun anew")
            if fresh := {source: at for source, at in reached.items() if at > copied[source]}:
                await consumer.commit(fresh)
                copied |= fresh
            if not batches:  # an empty poll proves nothing, but this fails if Kafka is gone
                await consumer.end_offsets(sources)
        # 3. Correct the ladders. Not while history is being read, or they could go back in time.
        if all(reached[source] >= ends[source] for source in sources):
            scan.finish()
            corrections = ladders.take_corrections().items()
            messages = [(_topic("ladders", series), ladder) for series, ladder in corrections]
            await outlet.publish(messages, retain=True)
            health.ladders.set(len(ladders.retained))
            if not in_step:
                in_step = True
                log.info("in step", ladders=len(ladders.retained))
        unread = (
            (consumer.last_stable_offset(source) or ends[source]) - reached[source]
            for source in sources
        )
        health.lag.set(max(0, sum(unread)))
        health.trouble = None


def _read(scan: Scan, records: list[ConsumerRecord], first_new: int) -> list[tuple[str, bytes]]:
    """Take the records in, and return the topic and message of each listing that is new."""
    copies = []
    for record in records:
        where = f"{record.topic}[{record.partition}] offset {record.offset}"
        listing = scan.feed(record.value, where)
        if listing and record.offset >= first_new:
            copies.append((_topic("listings", listing.product), record.value))
    return copies


def _topic(branch: str, name: str) -> str:
    return f"{branch}/{quote(name, safe='')}"
