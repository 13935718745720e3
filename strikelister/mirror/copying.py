"""Copy the listings to MQTT at least once, and keep each series' ladder there, retained.

Starting and recovering are one path: see what the MQTT broker retains, read the listings from
their beginning, republish those past the committed offset, and correct each ladder that differs.
"""

import time
from collections.abc import Iterator
from contextlib import nullcontext
from datetime import date
from urllib.parse import quote

import orjson
import structlog

from strikelister.engine.changes import Record
from strikelister.errors import UserError
from strikelister.kafka import tasks
from strikelister.kafka.listings import TopicScan
from strikelister.kafka.reader import Batch, Reader, reading
from strikelister.market.prices import format_price
from strikelister.mirror import mqtt
from strikelister.mirror.settings import MirrorSettings
from strikelister.probes import Registry, serving
from strikelister.wire.fold import Ledger, starting_over
from strikelister.wire.series import SeriesRecord

log = structlog.get_logger()

STUCK_SECONDS = 300  # every wait has a deadline, and all of one round's come to less than this


def run(settings: MirrorSettings) -> None:
    """Work until SIGTERM or SIGINT. Raises UserError for what waiting would not cure."""
    tasks.run(tasks.until_signalled(Mirror(settings).work()))
    log.info("stopped")


class RetainedLadders(Ledger):
    """Give it each committed record in turn. It holds the boards, and no history."""

    def __init__(self, retained: dict[str, bytes]) -> None:
        super().__init__(pruned=True)
        self.retained = retained  # by series: what the MQTT broker holds
        self._latest: dict[str, tuple[str, int, date]] = {}  # by series: product, seq, date
        self._touched = set(retained)  # series whose ladder may differ from what is retained

    def apply(self, record: Record) -> None:
        before = self.boards.get(record.product)
        story = starting_over(record, before.seq if before else 0)
        super().apply(record)
        if story is not None:
            self._touched.update(self.retained)  # some may have ended in the records that were lost
        for change in story or [record]:
            if isinstance(change, SeriesRecord):
                *_, day = self._latest.get(change.series, (date.min,))
                latest = change.product, change.seq, max(day, change.effective_date)
                self._latest[change.series] = latest
                self._touched.add(change.series)

    def take_corrections(self) -> dict[str, bytes]:
        """By series, what to publish so that MQTT is up to date. It is taken to be published."""
        corrections = {}
        for series in sorted(self._touched):
            message = self._message(series)
            if message != self.retained.pop(series, b""):
                corrections[series] = message
            if message:
                self.retained[series] = message
        self._touched.clear()
        return corrections

    def _message(self, name: str) -> bytes:
        """Empty, which clears a retained message, for a series that is not listed."""
        if name not in self._latest:
            return b""
        product, seq, effective_date = self._latest[name]
        series = self.boards[product].series.get(name)
        if series is None or series.expired or series.flexible:
            return b""
        return orjson.dumps(
            {
                "version": 1,
                "product": product,
                "series": name,
                "underlying": series.listing.underlying,
                "last_trading_date": series.listing.last_trading_date,
                "seq": seq,
                "effective_date": effective_date,
                "strikes": [format_price(strike) for strike in sorted(series.strikes)],
            }
        )


class Mirror:
    def __init__(self, settings: MirrorSettings) -> None:
        self._settings = settings
        self._trouble: str | None = "connecting"  # why it is not ready
        self._beat()
        self._registry = Registry("strikelister_mirror")
        counter, gauge = self._registry.counter, self._registry.gauge
        self._records = counter("records", "Listing records that MQTT has acknowledged.")
        self._failures = counter("failures", "Times that Kafka or MQTT failed or timed out.")
        self._lag = gauge("lag_records", "Offsets of the listings topic not yet read.")
        self._ladders = gauge("ladders", "Ladders that the MQTT broker retains.")
        gauge("ready", "1 while /readyz answers 200.").set_function(lambda: self._trouble is None)

    async def work(self) -> None:
        settings, port = self._settings, self._settings.mirror_http_port
        checks = self._registry, self._not_alive, lambda: self._trouble
        probes = nullcontext() if port is None else serving(settings.http_host, port, *checks)
        async with probes as port:
            log.info("started", mqtt_broker=settings.mqtt_broker, http_port=port)
            await tasks.supervise(settings, self._connect, self._failed)

    def _beat(self) -> None:
        self._stuck_at = time.monotonic() + STUCK_SECONDS

    def _not_alive(self) -> str | None:
        return "the mirror is stuck" if time.monotonic() > self._stuck_at else None

    def _failed(self, problem: UserError) -> None:
        self._trouble = str(problem)
        self._failures.inc()
        log.warning("starting over", cause=self._trouble)

    async def _connect(self) -> None:
        self._beat()
        settings, topic = self._settings, self._settings.listings_topic
        async with reading(settings, topic) as reader, mqtt.connected(settings) as client:
            outlet = mqtt.Outlet(settings, client, self._beat)
            await tasks.first(outlet.listen(), self._copy(reader, outlet))

    async def _copy(self, reader: Reader, outlet: mqtt.Outlet) -> None:
        ladders = RetainedLadders(await outlet.take_stock())
        scan = TopicScan(ladders, lambda text: log.warning("not a listing", cause=text))
        group = f"{self._settings.group}-mqtt-mirror"
        sources = await reader.partitions(self._settings.listings_topic)
        stored, ends = await reader.group_offsets(group, sources), await reader.ends(sources)
        # An offset beyond the end belongs to an earlier topic of this name.
        copied = {source: at if at <= ends[source] else 0 for source, at in stored.items()}
        in_step = False
        async with reader.follow(await reader.starts(sources)) as follower:
            while True:
                self._beat()
                self._lag.set(follower.lag)
                self._trouble = None
                if batch := await follower.poll():
                    # 1. Copy the records that MQTT has not had.
                    copies = list(_copies(scan, batch, copied[batch.source]))
                    await outlet.publish(copies, retain=False)
                    self._records.inc(len(copies))
                    # 2. Only now commit them.
                    if (position := follower.positions[batch.source]) > copied[batch.source]:
                        copied[batch.source] = position
                        await reader.store_group_offsets(group, copied)
                # 3. Correct the ladders. Not in mid-history, or they would go back in time.
                if follower.lag:
                    continue
                scan.finish()
                corrections = ladders.take_corrections().items()
                messages = [(_topic("ladders", series), ladder) for series, ladder in corrections]
                await outlet.publish(messages, retain=True)
                self._ladders.set(len(ladders.retained))
                if not in_step:
                    in_step = True
                    self._lag.set(0)
                    log.info("in step", ladders=len(ladders.retained))


def _copies(scan: TopicScan, batch: Batch, first_new: int) -> Iterator[mqtt.Message]:
    """Take the records in, and give a message for each listing that is new."""
    for record in batch.records:
        listing = scan.take(batch.source, record)
        if listing and record.value and record.offset >= first_new:
            yield _topic("listings", listing.product), record.value


def _topic(branch: str, name: str) -> str:
    return f"{branch}/{quote(name, safe='')}"
