"""`topics backup` and `topics restore`: a deployment's data in one file, for any cluster.

The file is gzipped JSON lines: a header, the state, the listings that this state has published,
and the ticks from its trail on. The boards are left out, since the daemon makes them again.
"""

import asyncio
import contextlib
import gzip
import zlib
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from itertools import islice
from typing import BinaryIO, Literal

import orjson
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from pydantic import BaseModel, ConfigDict, NonNegativeInt, PositiveInt, ValidationError

from strikelister.admin.repair import refuse_while_running, repair_state
from strikelister.errors import UserError
from strikelister.kafka import trail
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.diagnosis import diagnose
from strikelister.kafka.peeking import peeker, records_between
from strikelister.kafka.reading import CALL_SECONDS, end_offsets, read_to_end
from strikelister.kafka.state import NO_BOOK, PROGRESS, Progress, read_state, seq_of
from strikelister.kafka.topics import check_topics, kept_offsets
from strikelister.kafka.transaction import Outgoing, fence

RESTORE_SECONDS = 400  # Its transaction may last twice this, and brokers allow 900 by default.
SENDS = 1000  # Records that are in flight at once.
_END = b'{"end":true}\n'


class _BackupHeader(BaseModel):
    strikelister_backup: Literal[1]
    partitions: PositiveInt


class _Line(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    topic: Literal["state", "listings", "ticks"]
    partition: NonNegativeInt = 0
    key: bytes | None
    value: bytes | None


async def back_up(settings: KafkaSettings, file: BinaryIO) -> list[str]:
    """The daemon may be running: the file is as of one of its commits, in each partition."""
    topics = settings.ticks_topic, settings.state_topic, settings.listings_topic
    count = (await diagnose(settings, *topics))[settings.ticks_topic]
    written = Counter[str]()
    with gzip.GzipFile("", "wb", 6, file) as packed:
        header = _BackupHeader(strikelister_backup=1, partitions=count)
        packed.write(header.model_dump_json().encode() + b"\n")
        async for line in _lines(settings, count):
            packed.write(line.model_dump_json().encode() + b"\n")
            written[line.topic] += 1
        # Closing the file makes it look whole to gzip, even after a failure.
        packed.write(_END)
    return [f"Backed up {_amounts(written)}, of {count} partition(s)."]


async def _lines(settings: KafkaSettings, count: int) -> AsyncIterator[_Line]:
    seqs: dict[bytes | None, int] = {}
    states = [TopicPartition(settings.state_topic, partition) for partition in range(count)]
    ends = await end_offsets(settings, states, "read_committed")  # These lie between transactions.
    async with peeker(settings) as consumer:
        for partition, state in enumerate(states):
            stored = await read_state(settings, partition, CALL_SECONDS, ends[state])
            for name, value in stored.products.items():
                seq = 0 if value == NO_BOOK else seq_of(name, value)
                if seq is not None:
                    seqs[name.encode()] = max(seq, seqs.get(name.encode(), 0))
                yield _Line(topic="state", partition=partition, key=name.encode(), value=value)
            source = TopicPartition(settings.ticks_topic, partition)
            async for line in _progress_and_ticks(consumer, source, stored.progress):
                yield line
    async for record in read_to_end(settings, settings.listings_topic):
        if record.key not in seqs or _seq(record.value) <= seqs[record.key]:
            yield _Line(topic="listings", key=record.key, value=record.value)


async def _progress_and_ticks(
    consumer: AIOKafkaConsumer, source: TopicPartition, progress: Progress | None
) -> AsyncIterator[_Line]:
    kept = await kept_offsets(consumer, source)
    start = kept.start
    if progress:
        if progress.offset in kept:
            steps = progress.trail or await trail.trail_before(
                consumer, source, progress.offset, kept
            )
            steps = tuple(step for step in steps if step[0] in kept)
            progress = progress.model_copy(update={"trail": steps})
            start = steps[0][0] if steps else progress.offset
        value = progress.model_dump_json().encode()
        yield _Line(topic="state", partition=source.partition, key=PROGRESS.encode(), value=value)
    async for record in records_between(consumer, source, start, kept[-1]):
        yield _Line(topic="ticks", partition=source.partition, key=record.key, value=record.value)


def _seq(listing: bytes | None) -> int:
    try:
        return int(orjson.loads(listing or b"")["seq"])
    except (ValueError, TypeError, KeyError):  # It is not a listing.
        return 0


async def restore_backup(settings: KafkaSettings, file: BinaryIO) -> list[str]:
    """Fill empty topics, all or not at all. A ticks topic that has records is left as it is."""
    count = await check_topics(settings)
    await refuse_while_running(settings)
    async with fence(settings, 0, RESTORE_SECONDS) as producer:
        for topic in (settings.state_topic, settings.listings_topic):
            if await _has_records(settings, topic):
                raise UserError(
                    f"{topic} is not empty, so nothing was restored; give state_topic and "
                    "listings_topic new names, and run `strikelister topics create`."
                )
        keeps_ticks = await _has_records(settings, settings.ticks_topic)
        async with peeker(settings) as consumer:
            sources = [TopicPartition(settings.ticks_topic, number) for number in range(count)]
            starts = [(await kept_offsets(consumer, source)).start for source in sources]
        written = Counter[str]()

        def records() -> Iterator[Outgoing]:
            for line in _read(file, count):
                if not (keeps_ticks and line.topic == "ticks"):
                    written[line.topic] += 1
                    yield _outgoing(settings, line, starts[line.partition])

        await _write_all(producer, records())
    report = [f"Restored {_amounts(written)}."]
    if keeps_ticks:
        report.append(f"{settings.ticks_topic} has records already, so it was left as it is.")
    try:
        return report + await repair_state(settings, skip_lost_ticks=False)
    except UserError as error:
        raise UserError(f"{' '.join(report)} One step is left. {error}") from None


async def _has_records(settings: KafkaSettings, topic: str) -> bool:
    async with contextlib.aclosing(read_to_end(settings, topic)) as records:
        return await anext(records, None) is not None


def _read(file: BinaryIO, count: int) -> Iterator[_Line]:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as packed:
            header = _BackupHeader.model_validate_json(packed.readline())
            if header.partitions != count:
                raise UserError(
                    f"The backup is of {header.partitions} partition(s), and the ticks topic has "
                    f"{count}; run `strikelister topics create --partitions {header.partitions}` "
                    "on new topics."
                )
            while (text := packed.readline()) != _END:
                yield _Line.model_validate_json(text)
            packed.read()  # This checks the file's checksum.
    except (gzip.BadGzipFile, EOFError, zlib.error, ValidationError):
        raise UserError(
            "This is not a whole backup from `strikelister topics backup`, so nothing was restored."
        ) from None


def _outgoing(settings: KafkaSettings, line: _Line, oldest_tick: int) -> Outgoing:
    if line.topic == "state" and line.key == PROGRESS.encode():
        old = Progress.model_validate_json(line.value or b"")
        # With no trail, no tick that had been read was left, so all that are there are unread.
        offset = old.offset if old.trail else oldest_tick
        new = {"topic": settings.ticks_topic, "offset": offset, "group": None, "rules": None}
        return old.model_copy(update=new).record(settings, line.partition)
    return Outgoing(getattr(settings, f"{line.topic}_topic"), line.key, line.value, line.partition)


async def _write_all(producer: AIOKafkaProducer, records: Iterator[Outgoing]) -> None:
    """As `transaction.commit`, but for more records than memory should hold."""
    async with asyncio.timeout(2 * RESTORE_SECONDS):
        await producer.begin_transaction()
        try:
            while some := list(islice(records, SENDS)):
                sends = [
                    await producer.send(each.topic, each.value, each.key, each.partition)
                    for each in some
                ]
                for send in sends:
                    await send
        except UserError:
            await producer.abort_transaction()
            raise
        await producer.commit_transaction()


def _amounts(written: Counter[str]) -> str:
    return (
        f"{written['listings']} listings, {written['state']} records of state "
        f"and {written['ticks']} ticks"
    )
