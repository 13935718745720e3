"""Copy the listings to MQTT at least once, and keep each series' ladder there, retained.

Starting and recovering are one path: see what the MQTT broker retains, read the listings from
their beginning, republish those past the committed offset, and correct each ladder that differs.
"""

import contextlib
from functools import partial
from urllib.parse import quote

import structlog

from strikelister.errors import UserError
from strikelister.kafka import tasks
from strikelister.kafka.reader import Batch, Reader, reading
from strikelister.kafka.supervising import supervise
from strikelister.mirror import mqtt
from strikelister.mirror.health import Health
from strikelister.mirror.ladders import RetainedLadders
from strikelister.mirror.outlet import Message, Outlet
from strikelister.mirror.settings import MirrorSettings
from strikelister.probes import serving
from strikelister.wire.checking import Scan

log = structlog.get_logger()


def run(settings: MirrorSettings) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError for what waiting would not cure."""
    tasks.run(tasks.until_signalled(_serve(settings, Health())))
    log.info("stopped")


async def _serve(settings: MirrorSettings, health: Health) -> None:
    def failed(problem: UserError) -> None:
        health.trouble = str(problem)
        health.failures.inc()
        log.warning("starting over", cause=health.trouble)

    async with contextlib.AsyncExitStack() as stack:
        if (port := settings.mirror_http_port) is not None:
            checks = health.registry, health.not_alive, lambda: health.trouble
            port = await stack.enter_async_context(serving(settings.http_host, port, *checks))
        log.info("started", mqtt_broker=settings.mqtt_broker, http_port=port)
        await supervise(settings, partial(_session, settings, health), failed)


async def _session(settings: MirrorSettings, health: Health) -> None:
    health.beat()
    async with (
        reading(settings, settings.listings_topic) as reader,
        mqtt.connected(settings) as client,
    ):
        outlet = Outlet(settings, client, health.beat)
        await tasks.first(outlet.listen(), _copy(reader, outlet, health))


async def _copy(reader: Reader, outlet: Outlet, health: Health) -> None:
    ladders = RetainedLadders(await outlet.take_stock())
    scan = Scan(ladders, lambda text: log.warning("not a listing", cause=text))
    group = f"{reader.settings.group}-mqtt-mirror"
    sources = await reader.partitions(reader.settings.listings_topic)
    stored, ends = await reader.group_offsets(group, sources), await reader.ends(sources)
    # An offset beyond the end belongs to an earlier topic of this name.
    copied = {source: at if at <= ends[source] else 0 for source, at in stored.items()}
    in_step = False
    async with reader.follow(await reader.starts(sources)) as follower:
        while True:
            health.beat()
            health.lag.set(follower.lag)
            health.trouble = None
            if batch := await follower.poll():
                # 1. Copy the records that MQTT has not had.
                copies = _copies(scan, batch, copied[batch.source])
                await outlet.publish(copies, retain=False)
                health.records.inc(len(copies))
                # 2. Only now commit them.
                if (position := follower.positions[batch.source]) > copied[batch.source]:
                    copied[batch.source] = position
                    await reader.store_group_offsets(group, copied)
            # 3. Correct the ladders. Not in the middle of history, or they would go back in time.
            if follower.lag:
                continue
            scan.finish()
            corrections = ladders.take_corrections().items()
            messages = [(_topic("ladders", series), ladder) for series, ladder in corrections]
            await outlet.publish(messages, retain=True)
            health.ladders.set(len(ladders.retained))
            if not in_step:
                in_step = True
                health.lag.set(0)
                log.info("in step", ladders=len(ladders.retained))


def _copies(scan: Scan, batch: Batch, first_new: int) -> list[Message]:
    """Take the records in, and return a message for each listing that is new."""
    copies = []
    for record in batch.records:
        where = f"{batch.source.topic}[{batch.source.partition}] offset {record.offset}"
        listing = scan.feed(record.value, where)
        if listing and record.value and record.offset >= first_new:
            copies.append((_topic("listings", listing.product), record.value))
    return copies


def _topic(branch: str, name: str) -> str:
    return f"{branch}/{quote(name, safe='')}"
