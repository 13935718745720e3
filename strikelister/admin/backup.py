"""`topics backup` and `topics restore`: a deployment's data in one file, for any cluster.

The file holds the state, the listings that this state has published, and the ticks from its trail
on. The boards are left out, since the daemon makes them again. It is gzipped JSON lines: a
header, one line for each record, and a last line.
"""

import asyncio
import gzip
import time
import zlib
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from typing import BinaryIO, Literal

from aiokafka import TopicPartition
from pydantic import BaseModel, NonNegativeInt, PositiveInt, ValidationError

from strikelister.admin.repair import refuse_while_running, repair_state
from strikelister.errors import UserError
from strikelister.kafka import trail
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.records import FIRST_WRITTEN, Record, first_written
from strikelister.kafka.state import NO_BOOK, PROGRESS, Progress, Stored, peek, seq_of, stored_state
from strikelister.kafka.topics import require_topics
from strikelister.kafka.writer import Outgoing, fence

SETTLE_SECONDS = 90  # By then Kafka has aborted what a dead replica left open.
RESTORE_SECONDS = 400  # Its transaction may last twice this, and brokers allow 900 by default.
_END = b'{"end":true}\n'


class Header(BaseModel):
    strikelister_backup: Literal[1]
    partitions: PositiveInt


class Line(BaseModel, ser_json_bytes="base64", val_json_bytes="base64"):
    topic: Literal["state", "listings", "ticks"]
    partition: NonNegativeInt = 0
    key: bytes | None
    value: bytes | None
    # Only ticks have these, and none in a backup by release 1.1.0.
    timestamp: int | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()


async def back_up(reader: Reader, file: BinaryIO) -> list[str]:
    """The daemon may be running: the file is as of one of its commits, in each partition."""
    count = len(await reader.partitions(reader.settings.ticks_topic))
    header, written = Header(strikelister_backup=1, partitions=count), Counter[str]()
    with gzip.GzipFile("", "wb", 6, file) as packed:
        packed.write(header.model_dump_json().encode() + b"\n")
        async for line in _lines(reader, count):
            packed.write(line.model_dump_json(exclude_defaults=True).encode() + b"\n")
            written[line.topic] += 1
        packed.write(_END)  # Closing the file makes it look whole to gzip, even after a failure.
    return [f"Backed up {_amounts(written)}, of {count} partition(s)."]


async def _lines(reader: Reader, count: int) -> AsyncIterator[Line]:
    """The state's ends are taken first, so all that it counts as written is in the file too."""
    settings = reader.settings
    seqs: dict[bytes | None, int] = {}
    states = (await reader.partitions(settings.state_topic))[:count]
    ends = {state: await _end_between_transactions(reader, state) for state in states}
    for state, end in ends.items():
        stored = await stored_state(reader, state.partition, end)
        for name, value in stored.products.items():
            if (seq := 0 if value == NO_BOOK else seq_of(name, value)) is not None:
                seqs[name.encode()] = max(seq, seqs.get(name.encode(), 0))
        async for line in _state_and_ticks(reader, state.partition, stored):
            yield line
    async for record in _records(reader, settings.listings_topic):
        if record.key not in seqs or peek(record.value)[0] <= seqs[record.key]:
            yield Line(topic="listings", key=record.key, value=record.value)


async def _end_between_transactions(reader: Reader, state: TopicPartition) -> int:
    """The relay writes there too, so its open transaction may begin in the middle of a worker's."""
    deadline = time.monotonic() + SETTLE_SECONDS
    while (end := await reader.end(state, stable=True)) != await reader.end(state):
        if time.monotonic() > deadline:
            raise UserError(
                f"{state.topic} had a transaction open for {SETTLE_SECONDS} s on end, so nothing "
                "was backed up; try again once the daemon has caught up."
            )
        await asyncio.sleep(0.01)
    return end


async def _state_and_ticks(reader: Reader, partition: int, stored: Stored) -> AsyncIterator[Line]:
    source = TopicPartition(reader.settings.ticks_topic, partition)
    kept = await reader.kept(source)
    start, values = kept.start, stored.products | stored.others
    if progress := stored.progress:
        if progress.offset in kept:
            steps = progress.trail or await trail.before(reader, source, progress.offset)
            steps = tuple(step for step in steps if step[0] in kept)
            progress = progress.model_copy(update={"trail": steps})
            start = steps[0][0] if steps else progress.offset
        values[PROGRESS] = progress.model_dump_json().encode()
    for key, value in values.items():
        yield Line(topic="state", partition=partition, key=key.encode(), value=value)
    async for record in reader.read(source, start, kept[-1]):
        yield Line(
            topic="ticks",
            partition=partition,
            key=record.key,
            value=record.value,
            timestamp=first_written(record),
            headers=tuple(header for header in record.headers if header[0] != FIRST_WRITTEN),
        )


async def restore_backup(reader: Reader, file: BinaryIO) -> list[str]:
    """Fill empty topics, all or not at all. A ticks topic that has records is left as it is."""
    settings, count = reader.settings, await require_topics(reader)
    await refuse_while_running(reader)
    written = Counter[str]()
    async with fence(settings, 0, RESTORE_SECONDS) as writer:
        for topic in (settings.state_topic, settings.listings_topic):
            if await anext(_records(reader, topic), None):
                raise UserError(
                    f"{topic} is not empty, so nothing was restored; give state_topic and "
                    "listings_topic new names, and run `strikelister topics create`."
                )
        keeps_ticks = await anext(_records(reader, settings.ticks_topic), None) is not None
        oldest = list((await reader.starts(await reader.partitions(settings.ticks_topic))).values())

        def records() -> Iterator[Outgoing]:
            for line in _read(file, count):
                if not (keeps_ticks and line.topic == "ticks"):
                    written[line.topic] += 1
                    yield _outgoing(settings, line, oldest[line.partition])

        await writer.commit(records())
    report = [f"Restored {_amounts(written)}."]
    if keeps_ticks:
        report.append(f"{settings.ticks_topic} has records already, so it was left as it is.")
    try:
        return report + await repair_state(reader)
    except UserError as error:
        raise UserError(f"{' '.join(report)} One step is left. {error}") from None


def _read(file: BinaryIO, count: int) -> Iterator[Line]:
    """Only a caller that comes to the end knows that the file is whole."""
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as packed:
            if (needed := Header.model_validate_json(packed.readline()).partitions) != count:
                raise UserError(
                    f"The backup is of {needed} partition(s), and the ticks topic has {count}; "
                    f"run `strikelister topics create --partitions {needed}` on new topics."
                )
            while (text := packed.readline()) != _END:
                yield Line.model_validate_json(text)
            packed.read()  # This checks the file's checksum.
    except (gzip.BadGzipFile, EOFError, zlib.error, ValidationError):
        raise UserError(
            "This is not a whole backup from `strikelister topics backup`, so nothing was restored."
        ) from None


async def _records(reader: Reader, topic: str) -> AsyncIterator[Record]:
    """All of them. It waits for any transaction that is open."""
    for source in await reader.partitions(topic):
        async for record in reader.read(source, stop=await reader.end(source)):
            yield record


def _outgoing(settings: KafkaSettings, line: Line, oldest_tick: int) -> Outgoing:
    if line.topic == "state" and line.key == PROGRESS.encode():
        old = Progress.model_validate_json(line.value or b"")
        # With no trail, no tick that had been read was left, so all that are there are unread.
        offset = old.offset if old.trail else oldest_tick
        new = {"topic": settings.ticks_topic, "offset": offset, "group": None, "rules": None}
        return old.model_copy(update=new).record(settings, line.partition)
    headers = line.headers
    if line.timestamp is not None:
        headers += ((FIRST_WRITTEN, b"%d" % line.timestamp),)
    topic = getattr(settings, f"{line.topic}_topic")
    return Outgoing(topic, line.key, line.value, line.partition, headers)


def _amounts(written: Counter[str]) -> str:
    listings, state, ticks = written["listings"], written["state"], written["ticks"]
    return f"{listings} listings, {state} records of state and {ticks} ticks"
