"""Text to rows of cells, a block at a time."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

from strikelister.errors import UserError
from strikelister.files.foreign import foreign_format
from strikelister.files.stream import MIB, Stream

NumberedRow: TypeAlias = tuple[int, list[str]]  # line number, cells
Block: TypeAlias = tuple[Sequence[int], list[list[str]]]  # line numbers, rows

START_LINES = 5000  # The header is looked for among these, and advice is tried on them.
_CELL_LINES = 100  # the most that a quoted cell can run on for, across the end of a block
_ALIGNED = (  # columns made of spaces: two or more apart, or else one apart
    re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'),
    re.compile(r'"[^"]*"|[A-Za-z]{3} \d\d(?!\S)|\S+(?: \d\d?:\d\d\S*)?'),
)
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\x1a]|\x1b\[[\d;]*m")  # also a terminal's colours
_BINARY = re.compile(rb"[\0-\x08]")


@dataclass
class Grid:
    """One way to cut a text file into cells, or one sheet of a workbook."""

    start: Callable[[], Iterable[Block]]  # the first rows, as often as they are wanted
    blocks: Iterable[Block]  # all the rows, once, and from only one of a text's grids
    sheet: str = ""
    aligned: bool = False  # If so, an empty cell leaves no trace, and shifts those after it.


def text_grids(stream: Stream) -> list[Grid]:
    """The file as each likely delimiter would cut it."""
    if len(_BINARY.findall(stream.head)) > 2 + len(stream.head) // 100:
        what = foreign_format(stream.head) or "not text"
        raise UserError(f"{stream.name} is {what}: save it as CSV, .xlsx or JSON Lines.")
    rest = map(_decoded, stream.lines())
    start: list[list[str]] = []
    count = size = 0
    while count < START_LINES and size < MIB and (lines := next(rest, None)):
        start.append(lines)
        count, size = count + len(lines), size + sum(map(len, lines))
    cutters: list[Callable[[Iterable[list[str]]], Iterator[Block]]] = [
        *(partial(_delimited, delimiter) for delimiter in ",;\t|"),
        *(partial(_aligned, cell) for cell in _ALIGNED),
    ]
    return [
        Grid(partial(cut, start), cut(chain(start, rest)), aligned=index >= 4)
        for index, cut in enumerate(cutters)
    ]


def _decoded(lines: list[bytes]) -> list[str]:
    text = b"\n".join(lines).decode()
    if not text.isascii() or "\x1a" in text or "\x1b" in text:
        text = _INVISIBLE.sub("", text)
    return text.split("\n")


def _delimited(delimiter: str, blocks: Iterable[list[str]]) -> Iterator[Block]:
    cut = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    first = 1
    held: list[str] = []
    for block in chain(blocks, [None]):
        lines = held + (block or [])
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows = list(cut(lines, strict=True))
        numbers: Sequence[int] = range(first, first + len(lines))
        done = len(lines)
        if len(rows) != len(lines):
            found, done = _with_quotes(cut, lines, more=block is not None)
            numbers, rows = [first + index for index in found], list(found.values())
        yield numbers, rows
        first, held = first + done, lines[done:]


def _with_quotes(
    cut: Callable[..., Any], lines: list[str], more: bool
) -> tuple[dict[int, list[str]], int]:
    """Rows by their first line, and how many lines they took. A stray quote spoils only its own."""
    rows: dict[int, list[str]] = {}
    done = 0
    while done < len(lines):
        start = done
        reader = cut(map(lines.__getitem__, range(start, len(lines))), strict=True)
        try:
            for cells in reader:
                rows[done], done = cells, start + reader.line_num
        except csv.Error:
            if more and start + reader.line_num == len(lines) < done + _CELL_LINES:
                break  # The next block may close the quote.
            try:
                [rows[done]] = cut([lines[done]])
            except csv.Error:
                rows[done] = [lines[done]]
            done += 1
    return rows, done


def _aligned(cell: re.Pattern[str], blocks: Iterable[list[str]]) -> Iterator[Block]:
    first = 1
    for lines in blocks:
        rows = [[text.strip('"') for text in cell.findall(line)] for line in lines]
        yield range(first, first + len(lines)), rows
        first += len(lines)
