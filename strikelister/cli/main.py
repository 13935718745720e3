"""The `strikelister` command: its parts, and how it ends."""

import os
import sys
from typing import Annotated

import typer

from strikelister.cli import clients_commands, daemon_commands, desk_commands, replay, simulate
from strikelister.errors import UserError

app = typer.Typer(
    help="Decide which option strikes an exchange must list tomorrow.",
    epilog="Example: strikelister simulate | strikelister replay -",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for part in (replay, simulate, daemon_commands, clients_commands, desk_commands):
    app.add_typer(part.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"strikelister {version('strikelister')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exits 0 if all went well, 1 for refused input or a breach, and 2 if it could not go on."""
    for stream in (sys.stdout, sys.stderr):  # a terminal that lacks ¢ gets ?, not a traceback
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="strikelister")
    except UserError as error:
        typer.echo(f"strikelister: {error}", err=True)
        sys.exit(2)
    except OSError as error:  # a full disk, say
        typer.echo(f"strikelister: {error}.", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or the flush at exit fails too
        sys.exit(2)
