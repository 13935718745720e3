"""Copy the listings to MQTT at least once, and keep each series' ladder there, retained.

Starting and recovering are one path: see what the MQTT broker retains, read the listings from
their beginning, republish those past the committed offset, and correct each ladder that differs.
"""

import asyncio
import contextlib
import signal
import time
from collections.abc import Iterable
from urllib.parse import quote

import orjson
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiomqtt import Client, MqttError
from prometheus_client import disable_created_metrics

from strikelister.errors import UserError
from strikelister.market.prices import format_price
from strikelister.service.kafka import tasks
from strikelister.service.kafka.diagnosis import FAILURES, Unreachable, diagnose, explained
from strikelister.service.kafka.reading import CALL_SECONDS, committed_consumer, started
from strikelister.service.mirror import mqtt
from strikelister.service.mirror.health import Health
from strikelister.service.mirror.settings import MirrorSettings
from strikelister.service.probes import serving
from strikelister.wire.ledger import Ledger

log = structlog.get_logger()

BATCH = 200
ECHO_TRIES = 4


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
        mirror = _Mirror(settings, health, client, consumer)
        await mirror.take_stock()
        sources = [TopicPartition(topic, number) for number in range(count)]
        await tasks.first(mirror.follow(sources), _until_disconnected(client))


async def _until_disconnected(client: Client) -> None:
    """A broker that restarts while the market is quiet needs its ladders back all the same."""
    async for _ in client.messages:
        pass


class _Mirror:
    def __init__(
        self, settings: MirrorSettings, health: Health, client: Client, consumer: AIOKafkaConsumer
    ) -> None:
        self._prefix = settings.mqtt_prefix
        self._rate = settings.mqtt_rate
        self._due = 0.0  # when all that has been sent would have been, at that rate
        self._health = health
        self._client = client
        self._consumer = consumer
        self._ledger = Ledger()
        self._retained: dict[str, bytes] = {}  # by series: what the MQTT broker holds
        self._touched: set[str] = set()  # series whose ladder may differ from that

    async def take_stock(self) -> None:
        """Retained messages come before the echo of ours, which also proves our right to write.

        MQTT acknowledges a message that its ACL drops, so that nothing else would tell.
        """
        ladders, echo = f"{self._prefix}/ladders/", f"{self._prefix}/mirror"
        await self._client.subscribe([(f"{ladders}+", 0), (echo, 0)])
        for _ in range(ECHO_TRIES):
            await self._client.publish(echo, b"connected", qos=1)
            with contextlib.suppress(TimeoutError):
                while True:
                    message = await asyncio.wait_for(anext(self._client.messages), 1)
                    if message.topic.value == echo:
                        await self._client.unsubscribe([f"{ladders}+", echo])
                        self._touched.update(self._retained)
                        return
                    self._retained[message.topic.value.removeprefix(ladders)] = message.payload
        raise UserError(
            f"The MQTT broker drops the mirror's messages; let its user read and write "
            f"{self._prefix}/#."
        )

    async def follow(self, sources: list[TopicPartition]) -> None:
        consumer = self._consumer
        consumer.assign(sources)
        async with asyncio.timeout(CALL_SECONDS):
            ends = await consumer.end_offsets(sources)
            done = {source: await consumer.committed(source) or 0 for source in sources}
            await consumer.seek_to_beginning(*sources)
        in_step, self._health.trouble = False, None
        while True:
            self._health.beat()
            batches = await consumer.getmany(timeout_ms=500, max_records=BATCH)
            for source, records in batches.items():
                await self._copy(records, done[source])
            async with asyncio.timeout(CALL_SECONDS):
                reached = {source: await consumer.position(source) for source in sources}
                if fresh := {source: at for source, at in reached.items() if at > done[source]}:
                    await consumer.commit(fresh)  # only what the MQTT broker has acknowledged
                    done |= fresh
                if not batches:  # an empty poll proves nothing, but this fails if Kafka is gone
                    await consumer.end_offsets(sources)
            unread = [(consumer.last_stable_offset(it) or ends[it]) - reached[it] for it in sources]
            self._health.lag.set(max(0, sum(unread)))
            # No ladder goes out while history is being read, or it could go back in time.
            if all(reached[source] >= ends[source] for source in sources):
                await self._correct_ladders()
                if not in_step:
                    in_step = True
                    log.info("in step", ladders=len(self._retained))

    async def _copy(self, records: Iterable[ConsumerRecord], start: int) -> None:
        copies = []
        for record in records:
            change = self._ledger.read(record.value or b"")
            if series := getattr(change, "series", None):
                self._touched.add(series)
            if record.offset >= start:
                product = orjson.loads(record.value)["product"]
                copies.append((f"listings/{quote(product, safe='')}", record.value))
        await self._publish(copies, retain=False)
        self._health.records.inc(len(copies))

    async def _correct_ladders(self) -> None:
        corrections = []
        for series in sorted(self._touched):
            ladder = self._ladder(series)
            if ladder != self._retained.pop(series, b""):
                corrections.append((f"ladders/{quote(series, safe='')}", ladder))
            if ladder:
                self._retained[series] = ladder
        self._touched.clear()
        await self._publish(corrections, retain=True)
        self._health.ladders.set(len(self._retained))

    def _ladder(self, series: str) -> bytes:
        """Empty, which clears a retained message, for a series that is not listed."""
        history = self._ledger.series.get(series)
        if history is None or history.expired:
            return b""
        listing = history.listing
        return orjson.dumps(
            {
                "version": 1,
                "product": listing.product,
                "series": series,
                "underlying": listing.underlying,
                "last_trading_date": listing.last_trading_date,
                "seq": history.changes[-1].seq,
                "effective_date": max(it.effective_date for it in history.changes),
                "strikes": [format_price(strike) for strike in sorted(history.strikes)],
            }
        )

    async def _publish(self, messages: list[tuple[str, bytes]], retain: bool) -> None:
        """In order, since tasks start in order; and all acknowledged when this returns.

        A broker acknowledges at once, and drops what overflows a slow subscriber's queue. So keep
        to the rate, with no more than a second's worth at once.
        """
        for start in range(0, len(messages), self._rate):
            some, now = messages[start : start + self._rate], time.monotonic()
            self._due = max(self._due, now - 1) + len(some) / self._rate
            await asyncio.sleep(self._due - now)
            await asyncio.gather(
                *(
                    self._client.publish(f"{self._prefix}/{topic}", payload, qos=1, retain=retain)
                    for topic, payload in some
                )
            )
            self._health.beat()
