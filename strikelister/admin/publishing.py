"""Put messages on the ticks topic: each keyed by its product, on its partition, in order."""

import asyncio
import contextlib
import signal
import threading
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from itertools import chain, repeat
from queue import SimpleQueue

from aiokafka import TopicPartition

from strikelister.errors import Refusal, UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import reading
from strikelister.kafka.tasks import once
from strikelister.kafka.writer import Outgoing, sending
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.inbound import parse
from strikelister.wire.symbols import identify

_ROUND = 10_000  # messages between two waits for the broker


@dataclass
class Publisher:
    settings: KafkaSettings
    rules: RuleSet
    delivered: Counter[str | None] = field(default_factory=Counter)  # by product

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator["Publisher"]:
        async with reading(self.settings) as reader:
            count = len(await reader.partitions(self.settings.ticks_topic))
        self._homes = {it: self.settings.partition_of(it, count) for it in self.rules.products}
        async with sending(self.settings) as self._writer:
            yield self

    async def deliver(self, messages: Iterable[bytes]) -> list[tuple[TopicPartition, int]]:
        """Return where each message is, once Kafka has them all."""
        written = await self._writer.send(records := list(map(self._routed, messages)))
        self.delivered.update(record.key.decode() if record.key else None for record in records)
        places = {it.partition: zip(repeat(it), chain(*written[it])) for it in written}
        return [next(places[record.partition]) for record in records]

    def _routed(self, message: bytes) -> Outgoing:
        """One that is for no book goes to partition 0 with no key, for the daemon to judge."""
        topic = self.settings.ticks_topic
        with contextlib.suppress(Refusal):
            if found := identify(self.rules, parse(message).get("symbol")):
                name = found[0].name
                return Outgoing(topic, name.encode(), message, self._homes[name])
        return Outgoing(topic, None, message)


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
                await publisher.deliver(message for message in taken if message is not None)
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
