"""Bytes to rows of text cells, from delimited text or an Excel workbook."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from itertools import islice
from typing import TypeAlias

from strikelister.errors import UserError
from strikelister.formats.tables.stream import Stream, decode_line

Row: TypeAlias = tuple[int, list[str]]  # line number, cells

_ALIGNED = (  # columns made of spaces: two or more apart, or else one apart
    re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'),
    re.compile(r'"[^"]*"|[A-Za-z]{3} \d\d(?!\S)|\S+(?: \d\d?:\d\d\S*)?'),
)
_INVISIBLE = re.compile(r"[\ufeff\u200b-\u200f\x1a]|\x1b\[[\d;]*m")  # also a terminal's colours
_BINARY = re.compile(rb"[\0-\x08]")


@dataclass
class Grid:
    """One way to cut a file, or one sheet of a workbook, into cells."""

    rows: Iterator[Row]
    sheet: str = ""
    aligned: bool = False  # an empty cell leaves no trace, and shifts those after it


def read_grids(stream: Stream) -> list[Grid]:
    """Every sheet of a workbook, or a text file as each likely delimiter would cut it."""
    if stream.head.startswith(b"PK\x03\x04"):
        return _sheets(stream)
    if len(_BINARY.findall(stream.head)) > 2 + len(stream.head) // 100:
        raise UserError(f"{stream.name} is not text: save it as CSV, .xlsx or JSON Lines.")
    text = "\n".join(map(decode_line, b"".join(stream).replace(b"\r\r\n", b"\n").splitlines()))
    lines = _INVISIBLE.sub("", text).split("\n")
    delimited = [Grid(_delimited(lines, delimiter)) for delimiter in ",;\t|"]
    return delimited + [Grid(_aligned(lines, cell), aligned=True) for cell in _ALIGNED]


def _delimited(lines: list[str], delimiter: str) -> Iterator[Row]:
    done = 0
    while done < len(lines):
        start = done
        rest = map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield done + 1, cells
                done = start + reader.line_num
        except csv.Error:  # a stray quote must not swallow the lines after it
            try:
                [cells] = csv.reader([lines[done]], delimiter=delimiter, skipinitialspace=True)
            except csv.Error:
                cells = [lines[done]]
            done += 1
            yield done, cells


def _aligned(lines: list[str], cell: re.Pattern[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        yield number, [text.strip('"') for text in cell.findall(line)]


def _sheets(stream: Stream) -> list[Grid]:
    import openpyxl

    data = io.BytesIO(b"".join(stream))
    grids = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other things not read
            for sheet in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # some writers understate them
                    values = islice(sheet.iter_rows(values_only=True), 1 << 20)
                    rows = [[_text(value) for value in row] for row in values]
                    grids.append(Grid(_padded(rows), sheet.title))
    except Exception:  # openpyxl lets through whatever the zip and XML libraries raise
        raise UserError(
            f"{stream.name} is a damaged workbook or a zip archive: "
            "unpack it, or save it again as .xlsx or CSV."
        ) from None
    return grids


def _padded(rows: list[list[str]]) -> Iterator[Row]:
    width = max(map(len, rows), default=0)
    return ((line, row + [""] * (width - len(row))) for line, row in enumerate(rows, 1) if row)


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)
