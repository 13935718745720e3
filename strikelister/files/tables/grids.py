"""Text, or an Excel workbook, to rows of cells. A workbook is held to limits on its size."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, time
from functools import partial
from itertools import islice, repeat
from operator import add
from typing import Any, NamedTuple, TypeAlias
from zipfile import ZipFile

from strikelister.errors import UserError
from strikelister.files.stream import ANY_UNPACKING, MIB, MOST_UNPACKING, Stream, printable

Row: TypeAlias = tuple[int, list[str]]  # a line's number, and its cells
Rows: TypeAlias = Iterator[Row]

_SEPARATORS = "\t;|,"  # A line that has several is parted by the first: a comma may be text.
_SPACED = (  # Columns made of spaces are two or more apart, or else one apart.
    re.compile(r'"[^"]*"|\S+(?: [^\s"]+)*'),
    re.compile(r'"[^"]*"|[A-Za-z]{3} \d\d(?!\S)|\S+(?: \d\d?:\d\d\S*)?'),
)
LARGEST_WORKBOOK = 100 * MIB  # as stored
LARGEST_PARTS = {  # unpacked, by the part's name. Only sheets are streamed
    r"media|embeddings|drawings|charts|pivotCache|calcChain|externalLinks|model": None,  # not read
    r"worksheets/": 1024 * MIB,
    r"sharedStrings": 64 * MIB,
    r"": 8 * MIB,
}
LONGEST_ROW = 8 * MIB
MOST_CELLS = 50_000_000  # in a sheet, counting the empty ones before a row's last
_LONGEST_CELL = 200  # characters that are read: no name or value is longer
_ROW = re.compile(rb"[<:]row[ >]")


class Grid(NamedTuple):
    """A text as one separator cuts it, or one sheet of a workbook."""

    name: str
    rows: Callable[[int], Rows]  # from this line on, as often as they are wanted
    separator: str = ""  # With a space, an empty cell leaves no trace, and shifts those after it.
    sheet: str = ""


def is_workbook(stream: Stream) -> bool:
    return stream.start.startswith(b"PK\x03\x04")


def starts(stream: Stream) -> list[Iterator[tuple[Row, Grid]]]:
    """The rows that may be a header, each with its grid: for each sheet, or way to cut a text."""
    if is_workbook(stream):
        return [zip(grid.rows(1), repeat(grid)) for grid in _sheets(stream)]
    spaced = [Grid(stream.name, partial(_spaced, stream, cell), " ") for cell in _SPACED]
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
        yield (number, cells), Grid(stream.name, partial(_separated, stream, separator), separator)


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


def _sheets(stream: Stream) -> Iterator[Grid]:
    import openpyxl  # It is slow to load, and most files are no workbooks.

    warnings.filterwarnings("ignore", module="openpyxl")  # They are about parts that are not read.
    data = io.BytesIO()
    for block in stream:
        data.write(block)
        if data.tell() > LARGEST_WORKBOOK:
            raise _too_large(stream, f"is over {LARGEST_WORKBOOK // MIB} MiB")
    with _opening(stream):
        _check_parts(stream, ZipFile(data))
        book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    for sheet in sheets:
        name = f"{stream.name}[{printable(sheet.title)}]" if sheets[1:] else stream.name
        yield Grid(name, partial(_sheet_rows, stream, sheet), sheet=sheet.title)


@contextmanager
def _opening(stream: Stream) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception:  # openpyxl lets through whatever the zip and XML libraries raise
        raise UserError(
            f"{stream.name} is a damaged workbook or a zip archive: "
            "unpack it, or save it again as .xlsx or CSV."
        ) from None


def _too_large(stream: Stream, what: str) -> UserError:
    return UserError(f"{stream.name} {what}, which is the limit for a workbook; save it as CSV.")


def _check_parts(stream: Stream, archive: ZipFile) -> None:
    """The zip library gives no more of a part than the size that is declared for it."""
    for part in archive.infolist():
        most = next(size for name, size in LARGEST_PARTS.items() if re.search(name, part.filename))
        if most is None:
            continue
        if part.file_size > max(ANY_UNPACKING, MOST_UNPACKING * part.compress_size):
            raise _too_large(stream, f"unpacks to over {MOST_UNPACKING} times its size")
        if part.file_size > most:
            raise _too_large(stream, f"has a part that unpacks to over {most // MIB} MiB")
        if "worksheets/" in part.filename:
            with archive.open(part) as sheet:
                row = b""
                while piece := sheet.read(MIB):
                    first, *others = _ROW.split(row + piece)
                    if len(first) > LONGEST_ROW:  # The others are shorter than a piece.
                        raise _too_large(stream, f"has a row of over {LONGEST_ROW // MIB} MiB")
                    row = others[-1] if others else first


def _sheet_rows(stream: Stream, sheet: Any, first: int) -> Rows:
    sheet.reset_dimensions()  # Some writers understate them.
    cells = 0
    with _opening(stream):
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells += len(values) or 50  # A missing row takes time too.
            if cells > MOST_CELLS:
                raise _too_large(stream, f"has a sheet of over {MOST_CELLS:,} cells")
            if line >= first and values.count(None) < len(values):
                yield line, list(map(_text, values))


def _text(value: object) -> str:
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)[:_LONGEST_CELL].replace("\n", " ")
