"""Put messages on the ticks topic: each keyed by its product, on its partition, in order."""

import asyncio
import contextlib
import signal
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from concurrent import futures
from itertools import chain, repeat
from queue import SimpleQueue

from aiokafka import TopicPartition

from strikelister.errors import Refusal, UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import count_partitions
from strikelister.kafka.tasks import once
from strikelister.kafka.writer import Outgoing, sending
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.inbound import parse
from strikelister.wire.symbols import identify

_ROUND = 10_000  # messages between two waits for the broker


class Publisher:
    """A message that is for no book goes to partition 0 with no key, for the daemon to judge."""

    def __init__(self, settings: KafkaSettings, rules: RuleSet) -> None:
        self.delivered: Counter[str | None] = Counter()  # by product
        self._settings = settings
        self._rules = rules
        self._routes: dict[str | None, tuple[bytes | None, int]] = {None: (None, 0)}

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator["Publisher"]:
        settings = self._settings
        count = (await count_partitions(settings, settings.ticks_topic))[settings.ticks_topic]
        for name in self._rules.products:
            self._routes[name] = name.encode(), settings.partition_of(name, count)
        async with sending(settings) as self._sender:
            yield self

    async def deliver(self, messages: Sequence[bytes]) -> list[tuple[TopicPartition, int]]:
        """Return where each message is, once Kafka has them all."""
        topic, products = self._settings.ticks_topic, list(map(self._product, messages))
        routes = [self._routes[product] for product in products]
        ranges = await self._sender.send(
            Outgoing(topic, key, message, partition)
            for message, (key, partition) in zip(messages, routes, strict=True)
        )
        self.delivered.update(products)
        places = {
            target.partition: zip(repeat(target), chain(*ranges[target])) for target in ranges
        }
        return [next(places[partition]) for _, partition in routes]

    def _product(self, message: bytes) -> str | None:
        try:
            found = identify(self._rules, parse(message).get("symbol"))
        except Refusal:
            return None
        return found[0].name if found else None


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
        with futures.ThreadPoolExecutor(1) as thread:
            work = thread.submit(once, settings, serve())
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
