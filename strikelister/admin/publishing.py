"""Put messages on the ticks topic: each keyed by its product, on its partition, in order."""

import asyncio
import contextlib
import functools
import signal
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from concurrent import futures
from queue import SimpleQueue
from typing import Any

import orjson

from strikelister.errors import UserError
from strikelister.kafka.clients import Producer
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import diagnose, explained
from strikelister.kafka.reading import CALL_SECONDS, started
from strikelister.kafka.tasks import run
from strikelister.rules.ruleset import RuleSet

_BATCH_BYTES = 256 << 10
_ROUND = 10_000  # messages between two waits for the broker

PartitionOffset = tuple[int, int]


class Publisher:
    """A message of no known product goes to partition 0 with no key, for the daemon to judge."""

    def __init__(self, settings: KafkaSettings, rules: RuleSet) -> None:
        self.delivered: Counter[str | None] = Counter()  # by product
        self._settings = settings
        self._rules = rules
        self._routes: dict[str | None, tuple[bytes | None, int]] = {None: (None, 0)}
        self._product_of = functools.lru_cache(4096)(
            lambda symbol: symbol if symbol in rules.products else rules.product_of(symbol)
        )

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        settings = self._settings
        count = (await diagnose(settings, settings.ticks_topic))[settings.ticks_topic]
        for name in self._rules.products:
            self._routes[name] = name.encode(), settings.partition_of(name, count)
        self._producer = Producer(
            **settings.client_options(), enable_idempotence=True, max_batch_size=_BATCH_BYTES
        )
        async with started(self._producer):
            yield

    async def deliver(self, messages: Sequence[bytes]) -> list[PartitionOffset]:
        """Return where each message is, once Kafka has them all."""
        products = list(map(self._product, messages))
        routes = [self._routes[product] for product in products]
        # Whole batches, since `producer.send` costs several times as much a message.
        batches: dict[int, list[Any]] = {}
        for message, (key, partition) in zip(messages, routes, strict=True):
            filling = batches.get(partition) or batches.setdefault(partition, [])
            while not (filling and filling[-1].append(timestamp=None, key=key, value=message)):
                filling.append(self._producer.create_batch())
        offsets = {number: iter(await self._send(number, each)) for number, each in batches.items()}
        self.delivered.update(products)
        return [(partition, next(offsets[partition])) for _, partition in routes]

    async def _send(self, partition: int, batches: list[Any]) -> list[int]:
        """One batch at a time, so that none can land behind one that failed."""
        offsets: list[int] = []
        topic = self._settings.ticks_topic
        for batch in batches:
            async with asyncio.timeout(CALL_SECONDS):
                first = await (await self._producer.send_batch(batch, topic, partition=partition))
            offsets += range(first.offset, first.offset + batch.record_count())
        return offsets

    def _product(self, message: bytes) -> str | None:
        try:
            symbol = orjson.loads(message)["symbol"]
        except (ValueError, TypeError, KeyError):
            return None
        return self._product_of(symbol) if isinstance(symbol, str) else None


class _WorkEnded(BaseException):
    """Like an interrupt, it passes through the handlers of whatever is reading."""


@contextlib.contextmanager
def _interrupted_at_end(work: futures.Future[None]) -> Iterator[None]:
    """Raise _WorkEnded in the block when `work` ends, even while the block waits on a pipe.

    A feed can be quiet for hours after a settlement, and a failure to send that must not wait for
    the next message. Only a signal ends such a read, and SIGURG is ignored if it comes too late.
    """
    reader = threading.current_thread()
    if reader is not threading.main_thread() or not hasattr(signal, "SIGURG"):
        yield
        return

    def interrupt(*_: object) -> None:
        if is_reading and work.done():
            raise _WorkEnded

    def insist(_: object) -> None:
        """A signal that comes just before a read begins does not end it, so more follow."""
        while is_reading:
            signal.pthread_kill(reader.ident or 0, signal.SIGURG)
            time.sleep(0.1)

    is_reading, previous = True, signal.signal(signal.SIGURG, interrupt)
    try:
        work.add_done_callback(insist)
        yield
    finally:
        is_reading = False
        signal.signal(signal.SIGURG, previous)


def publish(
    settings: KafkaSettings, rules: RuleSet, messages: Iterable[bytes]
) -> Counter[str | None]:
    """Send them all, and count them by product. If Kafka fails, say how many it had by then.

    A thread serves Kafka, so that what has come goes out while `messages` waits on a pipe.
    """
    publisher = Publisher(settings, rules)
    waiting: SimpleQueue[bytes | None] = SimpleQueue()  # None ends it

    async def serve() -> None:
        async with publisher.connected():
            while True:
                taken = [await asyncio.to_thread(waiting.get)]
                taken += [waiting.get() for _ in range(min(waiting.qsize(), _ROUND))]
                await publisher.deliver([message for message in taken if message is not None])
                if taken[-1] is None:
                    return

    try:
        with explained(settings), futures.ThreadPoolExecutor(1) as thread:
            work = thread.submit(run, serve())
            try:
                with contextlib.suppress(_WorkEnded), _interrupted_at_end(work):
                    for message in messages:
                        waiting.put(message)
                        while waiting.qsize() > 2 * _ROUND and not work.done():
                            futures.wait([work], timeout=0.005)
                        if work.done():
                            break
            finally:
                waiting.put(None)
            work.result()
    except UserError as error:
        if count := publisher.delivered.total():
            raise UserError(f"{error} At least the first {count:,} messages were sent.") from None
        raise
    return publisher.delivered
