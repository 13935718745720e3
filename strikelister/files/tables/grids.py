"""Text to rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, repeat
from operator import add
from typing import NamedTuple, TypeAlias

from strikelister.errors import UserError
from strikelister.files.stream import Stream

Row: TypeAlias = tuple[int, list[str]]  # a line's number, and its cells
Rows: TypeAlias = Iterator[Row]

_SEPARATORS = "\t;|,"  # A line that has several is parted by the first: a comma may be text.
_SPACED = (  # Columns made of spaces are two or more apart, or else one apart.
    re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'),
    re.compile(r'"[^"]*"|[A-Za-z]{3} \d\d(?!\S)|\S+(?: \d\d?:\d\d\S*)?'),
)


class Grid(NamedTuple):
    """A text as one separator cuts it, or one sheet of a workbook."""

    rows: Callable[[int], Rows]  # from this line on, as often as they are wanted
    sheet: str = ""
    is_spaced: bool = False  # If so, an empty cell leaves no trace, and shifts those after it.


def text_starts(stream: Stream) -> list[Iterator[tuple[Row, Grid]]]:
    """The lines that may be the header, each with its grid: as separators cut them, or spaces."""
    spaced = [Grid(partial(_spaced, stream, cell), is_spaced=True) for cell in _SPACED]
    return [_sniffed(stream), *(zip(grid.rows(1), repeat(grid)) for grid in spaced)]


def _sniffed(stream: Stream) -> Iterator[tuple[Row, Grid]]:
    """A separator is sniffed in one line alone, since titles and footers have none."""
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_SEPARATORS)
    for number, line in enumerate(stream.text(), 1):
        separator, cells = ",", [line.strip('"')]
        with suppress(csv.Error):
            separator = sniffer.sniff(line[:2000].replace('"', ""), _SEPARATORS).delimiter
            [cells] = csv.reader([line], delimiter=separator, skipinitialspace=True)
        yield (number, cells), Grid(partial(_separated, stream, separator))


def _separated(stream: Stream, separator: str, first: int) -> Rows:
    # With its end, a line that breaks a quoted cell cannot join two numbers into one.
    lines = map(add, islice(stream.text(), first - 1, None), repeat("\n"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:  # To go on would let a stray quote swallow rows.
        raise UserError(
            f"{stream.name} line {line} cannot be cut into cells ({error}); "
            "close or remove its quote."
        ) from None


def _spaced(stream: Stream, cell: re.Pattern[str], first: int) -> Rows:
    for number, line in enumerate(islice(stream.text(), first - 1, None), first):
        yield number, [text.strip('"') for text in cell.findall(line)]
