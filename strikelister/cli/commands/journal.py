"""`journal`: who ordered what, when, and what came of it."""

from dataclasses import astuple, fields
from datetime import date
from typing import Annotated

import typer

from strikelister.cli.options import FormatOption, NamesArgument, date_option
from strikelister.cli.source import Source
from strikelister.cli.terminal import print_table
from strikelister.desk import journal as orders
from strikelister.desk.text import csv_text, json_text


def journal(
    names: NamesArgument = None,
    on: Annotated[
        date | None, date_option("--on", "A trade date. By default, the last closed and later.")
    ] = None,
    format_: FormatOption = "table",
    *,
    source: Source,
) -> None:
    """Show the orders that people gave, each with its time, name, note and effect.

    Example: strikelister journal corn --on 2026-12-22
    """
    asked = names or []
    listings, found = source.ask(
        lambda of: orders.journal(of.ledger, of.rules, asked, on), on, asked
    )
    zone = listings.rules.calendar.zone
    if format_ == "json":
        print(json_text(found, orders.Entry), end="")
    elif format_ == "csv":
        print(csv_text([field.name for field in fields(orders.Entry)], map(astuple, found)), end="")
    elif not found:
        typer.echo(
            f"No orders for trade date {on}." if on else "No orders for the last close or since."
        )
    else:
        rows = [
            (
                f"{entry.ts.astimezone(zone):%Y-%m-%d %H:%M %Z}" if entry.ts else "",
                entry.by or "",
                entry.trade_date,
                entry.what,
                entry.effect if entry.took_effect else f"not done: {entry.effect}",
                entry.note or "",
            )
            for entry in found
        ]
        print_table(["Time", "By", "For", "Order", "Effect", "Note"], rows)
