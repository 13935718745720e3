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
        if line.strip():
            # If a product's last record is damaged, no later one is there to show the gap.
            scan.feed(line, f"{stream.name} line {number}", line.startswith(b'{"version":1,'))
    scan.finish()
    if not ledger.boards:
        raise UserError(f"{stream.name} has no listing that can be read: each is one line of JSON.")
    return ledger
