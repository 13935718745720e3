"""A backup is gzipped JSON lines: a header, one line for each record, and a last line."""

import gzip
import zlib
from collections import Counter
from collections.abc import AsyncIterable, Iterator
from typing import BinaryIO, Literal

from pydantic import BaseModel, ConfigDict, NonNegativeInt, PositiveInt, ValidationError

from strikelister.errors import UserError

_END = b'{"end":true}\n'


class _Header(BaseModel):
    strikelister_backup: Literal[1]
    partitions: PositiveInt


class Line(BaseModel):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    topic: Literal["state", "listings", "ticks"]
    partition: NonNegativeInt = 0
    key: bytes | None
    value: bytes | None
    # Only ticks have these, and none in a backup by release 1.1.0.
    timestamp: int | None = None
    headers: tuple[tuple[str, bytes | None], ...] = ()


async def write_lines(file: BinaryIO, partitions: int, lines: AsyncIterable[Line]) -> Counter[str]:
    """Return how many there were of each topic."""
    written = Counter[str]()
    with gzip.GzipFile("", "wb", 6, file) as packed:
        header = _Header(strikelister_backup=1, partitions=partitions)
        packed.write(header.model_dump_json().encode() + b"\n")
        async for line in lines:
            packed.write(line.model_dump_json(exclude_defaults=True).encode() + b"\n")
            written[line.topic] += 1
        # Closing the file makes it look whole to gzip, even after a failure.
        packed.write(_END)
    return written


def read_lines(file: BinaryIO, partitions: int) -> Iterator[Line]:
    """Only a caller that comes to the end knows that the file is whole."""
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as packed:
            header = _Header.model_validate_json(packed.readline())
            if header.partitions != partitions:
                raise UserError(
                    f"The backup is of {header.partitions} partition(s), and the ticks topic has "
                    f"{partitions}; run `strikelister topics create --partitions "
                    f"{header.partitions}` on new topics."
                )
            while (text := packed.readline()) != _END:
                yield Line.model_validate_json(text)
            packed.read()  # This checks the file's checksum.
    except (gzip.BadGzipFile, EOFError, zlib.error, ValidationError):
        raise UserError(
            "This is not a whole backup from `strikelister topics backup`, so nothing was restored."
        ) from None
