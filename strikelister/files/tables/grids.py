"""Text to rows of cells."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, tee
from typing import TypeAlias

from strikelister.errors import UserError
from strikelister.files.foreign import foreign_format
from strikelister.files.stream import MIB, Stream

NumberedRow: TypeAlias = tuple[int, list[str]]  # line number, cells
NumberedRows: TypeAlias = Iterator[NumberedRow]

_START_ROWS = 5000  # The header is looked for among these, and advice is tried on them.
_CELL_LINES = 100  # A quoted cell can run on for this many lines.
_ALIGNED = (  # Columns made of spaces are two or more apart, or else one apart.
    re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'),
    re.compile(r'"[^"]*"|[A-Za-z]{3} \d\d(?!\S)|\S+(?: \d\d?:\d\d\S*)?'),
)
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\x1a]|\x1b\[[\d;]*m")  # also a terminal's colours
_BINARY = re.compile(rb"[\0-\x08]")


@dataclass
class Grid:
    """One way to cut a text file into cells, or one sheet of a workbook."""

    start: Callable[[], Iterable[NumberedRow]]  # the first batch, as often as it is wanted
    rows: Iterable[NumberedRow]  # all the rows, once, and from only one of a text's grids
    sheet: str = ""
    aligned: bool = False  # If so, an empty cell leaves no trace, and shifts those after it.


def next_batch(rows: NumberedRows, most: int = _START_ROWS) -> list[NumberedRow]:
    """Take as many rows as may be in memory at once."""
    batch, size = [], 0
    for row in islice(rows, most):
        batch.append(row)
        if (size := size + len(",".join(row[1]))) > MIB:
            break
    return batch


def text_grids(stream: Stream) -> list[Grid]:
    """Give the file as each likely delimiter would cut it."""
    if len(_BINARY.findall(stream.head)) > 2 + len(stream.head) // 100:
        what = foreign_format(stream.head) or "not text"
        raise UserError(f"{stream.name} is {what}: save it as CSV, .xlsx or JSON Lines.")
    uncut = enumerate(([line] for block in stream.lines() for line in _decoded(block)), 1)
    start = next_batch(uncut)
    cutters = [partial(_delimited, delimiter) for delimiter in ",;\t|"]
    cutters += [partial(_aligned, cell) for cell in _ALIGNED]
    return [
        Grid(partial(cut, start), cut(chain(start, uncut)), aligned=cut.func is _aligned)
        for cut in cutters
    ]


def _decoded(lines: list[bytes]) -> list[str]:
    text = b"\n".join(lines).decode()
    if not text.isascii() or "\x1a" in text or "\x1b" in text:
        text = _INVISIBLE.sub("", text)
    return text.split("\n")


def _delimited(delimiter: str, uncut: Iterable[NumberedRow]) -> NumberedRows:
    rest = iter(uncut)
    while row := next(rest, None):
        number, [line] = row
        if '"' in line:
            cells, rest = _with_quotes(delimiter, line, rest)
        else:
            cells = line.split(delimiter)
        yield number, cells


def _with_quotes(delimiter: str, line: str, rest: NumberedRows) -> tuple[list[str], NumberedRows]:
    """Give a row's cells, and the lines after it. A stray quote spoils only its own line."""
    cut = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    rest, ahead = tee(rest)
    following = (text for _, [text] in islice(ahead, _CELL_LINES))
    with suppress(csv.Error):
        return next(cut(chain([line], following), strict=True)), ahead
    with suppress(csv.Error):
        return next(cut([line])), rest
    return [line], rest


def _aligned(cell: re.Pattern[str], uncut: Iterable[NumberedRow]) -> NumberedRows:
    for number, [line] in uncut:
        yield number, [text.strip('"') for text in cell.findall(line)]
