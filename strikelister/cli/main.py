"""The `strikelister` command: its parts, and how it ends."""

import gc
import os
import signal
import sys
from collections.abc import Collection
from importlib import import_module
from typing import Annotated

import typer

from strikelister.cli.parsing import add_command, help_of, hide_python_types
from strikelister.errors import UserError

ORDERS = ["correct", "bust", "delist", "request"]
# A command is a function in commands/, in the module of its name or else in the one given here.
# A module with SUBCOMMANDS is a group of commands, and its docstring is the group's help.
HOMES = {"compare": "audit", "journal": "explain", **dict.fromkeys(ORDERS, "orders")}
PANELS = {
    "Without Kafka": ["replay", "simulate"],
    "On Kafka": ["run", "check", "send", "dead-letters", "mqtt-mirror", "topics"],
    "For the listing desk": [
        "tomorrow",
        "show",
        "explain",
        "reconcile",
        "audit",
        "compare",
        "report",
        "serve",
        "rules",
    ],
    "Orders": [*ORDERS, "journal"],
}
COMMANDS = {name: panel for panel, names in PANELS.items() for name in names}
# These take a spread's price or strike, which would otherwise be taken for a flag if negative.
_SIGNED = {"explain", *ORDERS}
_SERVERS = {"run", "serve", "mqtt-mirror"}


def build(names: Collection[str] = COMMANDS) -> typer.Typer:
    """Only these commands are imported, so that one starts without the others' libraries."""
    app = typer.Typer(
        help="Decide which option strikes an exchange must list tomorrow.",
        epilog="Example: strikelister simulate | strikelister replay -",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        callback=_options,
    )
    for name in names:
        word = name.replace("-", "_")
        module = import_module(f"strikelister.cli.commands.{HOMES.get(name, word)}")
        if group := getattr(module, "app", None):
            app.add_typer(group, name=name, rich_help_panel=COMMANDS[name])
        elif hasattr(module, "SUBCOMMANDS"):
            group = typer.Typer(no_args_is_help=True, **help_of(module))
            for command in module.SUBCOMMANDS:
                add_command(group, command)
            app.add_typer(group, name=name, rich_help_panel=COMMANDS[name])
        else:
            settings = {"ignore_unknown_options": name in _SIGNED}
            command = getattr(module, word)
            add_command(app, command, rich_help_panel=COMMANDS[name], context_settings=settings)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"strikelister {version('strikelister')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exits 0 if all went well, 1 for refused input or a breach, and 2 if it could not go on."""
    for stream in (sys.stdout, sys.stderr):  # A terminal that lacks ¢ gets ?, and no traceback.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    hide_python_types()
    if _SERVERS.intersection(sys.argv[1:2]):
        # Until a server has its own handler there is nothing to finish, so just leave.
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    else:
        gc.set_threshold(200_000)  # The work makes millions of small objects, and few cycles.
    try:
        build(COMMANDS.keys() & sys.argv[1:2] or COMMANDS)(prog_name="strikelister")
    except UserError as error:
        typer.echo(f"strikelister: {error}", err=True)
        sys.exit(2)
    except OSError as error:  # The disk may be full.
        typer.echo(f"strikelister: {error}.", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or the flush at exit fails too.
        sys.exit(2)
