"""Tables for people. What is put in one stays text: no markup, no control characters."""

import sys
from collections.abc import Sequence

from strikelister.desk.text import plain


def print_table(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Whole numbers go to the right. Only a terminal makes a long cell wrap. No rows, no table."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return
    table = Table(box=None, pad_edge=False)
    for header, cell in zip(headers, rows[0], strict=True):
        table.add_column(
            Text(header), justify="right" if type(cell) is int else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))
