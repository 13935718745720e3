"""Read the whole listings topic into a reader, a record at a time, so that memory stays small."""

from collections.abc import Callable
from contextlib import aclosing

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import explained
from strikelister.kafka.reading import read_to_end
from strikelister.kafka.tasks import run
from strikelister.wire.checking import Reader, Scan


def read_history(settings: KafkaSettings, reader: Reader, warn: Callable[[str], None]) -> None:
    """For code with no event loop. Raises UserError."""
    scan, topic = Scan(reader, warn), settings.listings_topic

    async def read() -> None:
        async with aclosing(read_to_end(settings, topic, await_open=False)) as records:
            async for record in records:
                scan.feed(record.value, f"{topic}[{record.partition}] offset {record.offset}")

    with explained(settings):
        run(read())
    scan.finish()
