"""An Excel workbook to rows of cells, held to limits on what it unpacks to."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from functools import partial
from itertools import repeat
from typing import Any
from zipfile import ZipFile

from strikelister.errors import UserError
from strikelister.files.stream import ANY_UNPACKING, MIB, MOST_UNPACKING, Stream
from strikelister.files.tables.grids import Grid, Row, Rows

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


def is_workbook(stream: Stream) -> bool:
    return stream.start.startswith(b"PK\x03\x04")


def sheet_starts(stream: Stream) -> list[Iterator[tuple[Row, Grid]]]:
    """For each visible sheet, the rows that may be its header, with its grid."""
    import openpyxl  # It is slow to load, and most files are no workbooks.

    warnings.filterwarnings("ignore", module="openpyxl")  # They are about parts that are not read.
    data = io.BytesIO()
    for block in stream:
        if data.write(block) and data.tell() > LARGEST_WORKBOOK:
            raise _too_large(stream, f"is over {LARGEST_WORKBOOK // MIB} MiB")
    with _opening(stream):
        _check_parts(stream, ZipFile(data))
        book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    grids = [Grid(partial(_rows, stream, sheet), sheet.title) for sheet in sheets]
    return [zip(grid.rows(1), repeat(grid)) for grid in grids]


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


def _rows(stream: Stream, sheet: Any, first: int) -> Rows:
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
    if value is None:
        return ""
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return str(value)[:_LONGEST_CELL].replace("\n", " ")
