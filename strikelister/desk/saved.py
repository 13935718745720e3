"""Listings in a file, as `replay --format jsonl` or a console consumer printed them."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path

from strikelister.errors import UserError
from strikelister.files.stream import Stream
from strikelister.wire.checking import Scan
from strikelister.wire.fold import Ledger


def read_saved(path: Path, warn: Callable[[str], object]) -> Ledger:
    """`-` is standard input."""
    stream, ledger = Stream(path), Ledger()
    blocks, scan = iter(stream.lines()), Scan(ledger, warn)
    first = next(blocks, [])
    if not any(b'"seq"' in line for line in first):
        raise UserError(
            f"{stream.name} holds no listings; to make them from prices, run "
            "`strikelister replay PRICES --format jsonl > listings.jsonl`."
        )
    for number, line in enumerate(chain(first, chain.from_iterable(blocks)), 1):
        # If a file ends in the middle of a record, no later one is there to show the gap.
        if line.startswith(b'{"version":1,') and not line.rstrip().endswith(b"}"):
            raise UserError(
                f"{stream.name} line {number}: This is not a version 1 listing record, but the "
                "start of one. Save the file anew."
            )
        if line.strip():
            scan.feed(line, f"{stream.name} line {number}")
    scan.finish()
    return ledger
