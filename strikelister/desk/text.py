"""The desk's results as text for programs and spreadsheets."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from decimal import Decimal

from strikelister.adapters import adapter


def plain(value: object) -> str:
    """Text with no control characters, and a whole number with its thousands marked."""
    text = f"{value:,}" if type(value) is int else str(value)
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def json_text(rows: Sequence[object], kind: type) -> str:
    """An array of dataclasses, with prices as on the output topic. All of it is ASCII."""
    lines = [json.dumps(adapter(kind).dump_python(row, mode="json")) for row in rows]
    return "[\n" + ",\n".join(lines) + "\n]\n"


def csv_text(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """Give a number as a Decimal. Any other cell is text, which no spreadsheet will run."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(headers)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None or isinstance(value, Decimal):
        return "" if value is None else f"{value:f}"
    # Where the list separator is a semicolon, a spreadsheet begins a new cell after each.
    parts = plain(value).split(";")
    return ";".join(
        "'" * part.lstrip(' "').startswith(("=", "+", "-", "@")) + part for part in parts
    )
