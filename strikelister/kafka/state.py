"""The state topic. Partition N holds all that is known about partition N of the input:

key          value
`@progress`  JSON: the next input offset, the log that it belongs to, and the group and the rules
             that reached it
a product    its book's snapshot, gzipped; or empty, if it is known to have published nothing yet
`@…`         whatever else is stored, such as the place in each feed
"""

import gzip
import zlib
from typing import Literal, NamedTuple

import orjson
from aiokafka import TopicPartition
from pydantic import BaseModel, NonNegativeInt, ValidationError

from strikelister.engine.book import Book
from strikelister.engine.snapshot import head, tail
from strikelister.errors import UserError
from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.reader import Reader
from strikelister.kafka.trail import Trail
from strikelister.kafka.writer import Outgoing

PROGRESS = "@progress"
NO_BOOK = b""


class Deployment(BaseModel, frozen=True):
    """A rule set's digest, and when the newest replica to use it was started (in Unix time)."""

    digest: str
    started: float


class Progress(BaseModel, frozen=True):
    version: Literal[1] = 1
    topic: str
    partitions: int
    offset: NonNegativeInt
    rules: Deployment | None = None
    trail: Trail = ()
    group: str | None = None
    restate: bool = False  # A repair asks the next worker to restate its books.

    def record(self, settings: KafkaSettings, partition: int) -> Outgoing:
        return state_record(settings, partition, PROGRESS, self.model_dump_json().encode())


class Stored(NamedTuple):
    """The last committed value of each key in one partition."""

    progress: Progress | None
    products: dict[str, bytes]
    others: dict[str, bytes]  # under keys that begin with @


def state_record(settings: KafkaSettings, number: int, key: str, value: bytes | None) -> Outgoing:
    return Outgoing(settings.state_topic, key.encode(), value, number)


def pack(snapshot: bytes) -> bytes:
    return gzip.compress(snapshot, compresslevel=1, mtime=0)


class Packer:
    """Packs books for one commit after another, and keeps the part that ticks do not change."""

    def __init__(self) -> None:
        self._heads: dict[Book, tuple[tuple[int, int], bytes]] = {}

    def pack(self, book: Book) -> bytes:
        """Two gzip members, which unpack as one."""
        edition, packed = self._heads.get(book, (None, b""))
        if edition != book.edition:
            packed = pack(head(book))
            self._heads[book] = book.edition, packed
        return packed + pack(tail(book))


def unpack(product: str, value: bytes) -> bytes:
    try:
        return gzip.decompress(value)
    except (OSError, EOFError, zlib.error):
        raise unreadable(f"The stored book of {product}") from None


def seq_of(key: str, value: bytes) -> int | None:
    """How many listings a stored book has published, or None if this is not that product's book.

    Every version of the snapshot has these two fields.
    """
    try:
        state = orjson.loads(unpack(key, value))["state"]
        return int(state["seq"]) if state["product"] == key else None
    except (UserError, ValueError, TypeError, KeyError):
        return None


def peek(listing: bytes | None) -> tuple[int, str | None]:
    """A listing's `seq` and type, to hold a book against. What is no listing has `seq` 0."""
    try:
        fields = orjson.loads(listing or b"")
        return int(fields["seq"]), fields.get("type")
    except (ValueError, TypeError, KeyError):
        return 0, None


async def stored_values(reader: Reader, partition: int, end: int | None = None) -> dict[str, bytes]:
    """The last value of each key that has not been deleted, up to `end` or an open transaction."""
    source = TopicPartition(reader.settings.state_topic, partition)
    last = {record.key or b"": record.value async for record in reader.read(source, stop=end)}
    return {key.decode(errors="replace"): value for key, value in last.items() if value is not None}


async def stored_state(reader: Reader, partition: int, end: int | None = None) -> Stored:
    """Fence first and give the `end` that the writer locates, or this may be out of date."""
    values = await stored_values(reader, partition, end)
    text = values.pop(PROGRESS, None)
    others = {key: values.pop(key) for key in list(values) if key.startswith("@")}
    try:
        return Stored(None if text is None else Progress.model_validate_json(text), values, others)
    except ValidationError:
        topic = reader.settings.state_topic
        raise unreadable(f"The offset in partition {partition} of {topic}") from None


def unreadable(what: str) -> UserError:
    return UserError(
        f"{what} is not in a form that this version reads; run the newer strikelister that "
        "wrote it, or check that state_topic names the right topic."
    )
