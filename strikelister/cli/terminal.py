"""What commands print for people. All of it stays text: no markup, no control characters."""

import sys
import textwrap
from collections.abc import Sequence

import typer

from strikelister.desk.text import plain
from strikelister.files.notes import some


def say(*lines: object, err: bool = False) -> None:
    for line in lines:
        typer.echo(plain(line), err=err)


def say_wrapped(text: str, lead: str = "", indent: int = 0, width: int = 100) -> None:
    """`lead` starts the first line, and the others are indented at least as far."""
    rest = " " * max(indent, len(lead))
    wrapper = textwrap.TextWrapper(width, lead, rest, break_on_hyphens=False)
    print(wrapper.fill(plain(text)))


def warn(text: str) -> None:
    say(f"warning: {text}", err=True)


def fail_if_unnamed(series: list[str]) -> None:
    """The exit status is 1 if these have no FIX messages, since their records name no symbols."""
    if series:
        why = "their rule file has no [terms.instrument], or an older release listed them"
        say(f"Left out, with no symbols: {some(series)}; {why}.", err=True)
        raise typer.Exit(1)


def print_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Whole numbers go to the right. Only a terminal makes a long cell wrap. No rows, no table."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return
    table = Table(box=None, pad_edge=False)
    for header, cell in zip(headers, rows[0], strict=True):
        is_number = type(cell) is int
        table.add_column(Text(header), justify="right" if is_number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
