"""The desk's results for programs and spreadsheets."""

import sys
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Annotated

import typer

from strikelister.desk.text import csv_text, json_text, plain
from strikelister.files.notes import some


class ListFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    FIX = "fix"
    FIX_STANDARD = "fix-standard"

    @property
    def is_fix(self) -> bool:
        return self in (ListFormat.FIX, ListFormat.FIX_STANDARD)


ListFormatOption = Annotated[
    ListFormat,
    typer.Option(
        "--format",
        metavar="FORMAT",
        help="table, json, csv (a row for each strike), or fix or fix-standard (a message for each "
        "put and call, in CME's dialect or the standard's).",
    ),
]


def print_json(rows: Sequence[object], kind: type) -> None:
    sys.stdout.write(json_text(rows, kind))


def print_csv(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    sys.stdout.write(csv_text(headers, rows))


def fail_if_unnamed(series: list[str]) -> None:
    """The exit status is 1 if these have no FIX messages, since their records name no symbols."""
    if series:
        why = "their rule file has no [terms.instrument], or an older release listed them"
        typer.echo(plain(f"Left out, with no symbols: {some(series)}; {why}."), err=True)
        raise typer.Exit(1)
