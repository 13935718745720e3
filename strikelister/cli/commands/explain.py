"""`explain` and `journal`: how a strike, or an order, came to be in the listings."""

from datetime import date

from strikelister.cli.options import NAMES, FormatOption, argument, flag
from strikelister.cli.source import Source
from strikelister.cli.terminal import print_table, say, say_wrapped, warn
from strikelister.desk.explain import explain as story
from strikelister.desk.journal import effect, orders_about, what
from strikelister.desk.text import csv_text, json_text
from strikelister.engine.changes import Order
from strikelister.errors import UserError, quoted
from strikelister.market.prices import format_price

COLUMNS = "ts by note product seq trade_date symbol what took_effect effect"


def explain(
    source: Source,
    words: list[str] = argument("OZCH27 450, OZCH7 C0450 or corn march 450.", "SERIES STRIKE", ...),
    on: date | None = flag("A trade date. By default, the one that is open."),
) -> None:
    """Say why a strike was listed, kept, delisted or withdrawn, or what price would list it.

    It goes by the rule set that the listings name, unless --rules gives another.

    Example: strikelister explain OZCH27 670 --from listings.jsonl
    """
    for word in words:
        if word.startswith("--"):
            raise UserError(f"explain has no option {quoted(word)}; see --help.")
    listings = source.load(on)
    answer = story(listings.ledger, listings.rules, " ".join(words), on=on)
    listings.check_rules(on, needed=True, warn=warn)
    say_wrapped(answer.headline, width=80)
    say_wrapped(answer.reason, width=80)
    for day, step in answer.steps:
        say_wrapped(step, lead=f"  {day}  ", width=80)
    for note in answer.notes:
        say_wrapped(note, width=80)
    for day, doubt in answer.doubts:
        of = "" if doubt.type == "settlement" else f" --of {doubt.type}"
        price = f"{doubt.symbol} {format_price(doubt.price)}{of}"
        say(f"If it is right: strikelister correct {price} --confirmed --on {day}")
    if answer.command:
        say(f"To list it at once: strikelister {' '.join(answer.command)}")


def journal(
    source: Source,
    names: list[str] = NAMES,
    on: date | None = flag("A trade date. By default, the last closed and later."),
    format_: FormatOption = "table",
) -> None:
    """Show the orders that people gave, each with its time, name, note and effect.

    Example: strikelister journal corn --on 2026-12-22
    """
    listings, found = source.ask(lambda of: orders_about(of.ledger, of.rules, names, on), on, names)
    columns, zone = COLUMNS.split(), listings.rules.calendar.zone
    if format_ == "json":
        print(json_text([dict(zip(columns, _row(it), strict=True)) for it in found], dict), end="")
    elif format_ == "csv":
        print(csv_text(columns, map(_row, found)), end="")
    elif not found:
        say(f"No orders for trade date {on}." if on else "No orders for the last close or since.")
    else:
        rows = []
        for order in found:
            time = f"{order.ts.astimezone(zone):%Y-%m-%d %H:%M %Z}" if order.ts else ""
            result = effect(order) if order.done else f"not done: {effect(order)}"
            day, asked = order.event.trade_date, what(order.event)
            rows.append([time, order.by or "", day, asked, result, order.note or ""])
        print_table(["Time", "By", "For", "Order", "Effect", "Note"], rows)


def _row(order: Order) -> tuple[object, ...]:
    about = order.product, order.seq, order.event.trade_date, order.event.symbol
    return order.ts, order.by, order.note, *about, what(order.event), order.done, effect(order)
