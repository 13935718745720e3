"""The desk's results for programs and spreadsheets."""

import csv
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from enum import StrEnum

import typer

from strikelister.cli.terminal import plain
from strikelister.files.notes import some


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


class ListFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    FIX = "fix"


def print_json(rows: Sequence[object], kind: type) -> None:
    """An array of dataclasses, with prices as on the output topic. All of it is ASCII."""
    import json

    from pydantic import TypeAdapter

    adapter: TypeAdapter[object] = TypeAdapter(kind)
    lines = [json.dumps(adapter.dump_python(row, mode="json")) for row in rows]
    print("[\n" + ",\n".join(lines) + "\n]")


def print_csv(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Give a number as a Decimal. Any other cell is text, which no spreadsheet will run."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(headers)
    writer.writerows(map(_cell, row) for row in rows)


def print_fix(messages: Iterable[str], unnamed: list[str]) -> None:
    """The exit status is 1 if some series have no messages, since their records name no symbols."""
    sys.stdout.writelines(f"{message}\n" for message in messages)
    if unnamed:
        why = "their rule file has no [terms.instrument], or an older release listed them"
        typer.echo(plain(f"Left out, with no symbols: {some(unnamed)}; {why}."), err=True)
        raise typer.Exit(1)


def _cell(value: object) -> str:
    if value is None or isinstance(value, Decimal):
        return "" if value is None else f"{value:f}"
    # Where the list separator is a semicolon, a spreadsheet begins a new cell after each.
    parts = plain(value).split(";")
    return ";".join("'" * it.lstrip(' "').startswith(("=", "+", "-", "@")) + it for it in parts)
