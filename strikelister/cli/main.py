"""The `strikelister` command: its parts, and how it ends."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from strikelister.cli.commands import (
    audit,
    check,
    compare,
    corrections,
    dead_letters,
    explain,
    mqtt_mirror,
    reconcile,
    replay,
    report,
    request,
    rules,
    run,
    send,
    serve,
    show,
    simulate,
    tomorrow,
    topics,
)
from strikelister.cli.parsing import SeveralPrices, hide_python_types
from strikelister.errors import UserError

app = typer.Typer(
    help="Decide which option strikes an exchange must list tomorrow.",
    epilog="Example: strikelister simulate | strikelister replay -",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_SIGNED = {"ignore_unknown_options": True}  # Or a spread's negative strike is taken for a flag.
_FILES, _DESK, _KAFKA = "Without Kafka", "For the listing desk", "On Kafka"


def _add(command: Callable[..., None], example: str, panel: str, **options: Any) -> None:
    app.command(epilog=example, rich_help_panel=panel, **options)(command)


_add(replay.replay, replay.EXAMPLE, _FILES)
_add(simulate.simulate, simulate.EXAMPLE, _FILES)
_add(run.run, run.EXAMPLE, _KAFKA)
_add(check.check, check.EXAMPLE, _KAFKA)
_add(send.send, send.EXAMPLE, _KAFKA)
_add(dead_letters.dead_letters, dead_letters.EXAMPLE, _KAFKA)
_add(mqtt_mirror.mqtt_mirror, mqtt_mirror.EXAMPLE, _KAFKA)
app.add_typer(topics.app, name="topics", rich_help_panel=_KAFKA)
_add(tomorrow.tomorrow, tomorrow.EXAMPLE, _DESK, cls=SeveralPrices)
_add(show.show, show.EXAMPLE, _DESK)
_add(explain.explain, explain.EXAMPLE, _DESK, context_settings=_SIGNED)
_add(corrections.correct, corrections.CORRECT_EXAMPLE, _DESK, context_settings=_SIGNED)
_add(corrections.bust, corrections.BUST_EXAMPLE, _DESK, context_settings=_SIGNED)
_add(corrections.delist, corrections.DELIST_EXAMPLE, _DESK, context_settings=_SIGNED)
_add(request.request, request.EXAMPLE, _DESK, context_settings=_SIGNED)
_add(reconcile.reconcile, reconcile.EXAMPLE, _DESK)
_add(audit.audit, audit.EXAMPLE, _DESK, cls=SeveralPrices)
_add(compare.compare, compare.EXAMPLE, _DESK)
_add(report.report, report.EXAMPLE, _DESK)
_add(serve.serve, serve.EXAMPLE, _DESK)
app.add_typer(rules.app, name="rules", rich_help_panel=_DESK)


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
    for stream in (sys.stdout, sys.stderr):  # A terminal that lacks ¢ gets ?, and no traceback.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    hide_python_types()
    gc.set_threshold(200_000)  # The work makes millions of small objects, and next to no cycles.
    try:
        app(prog_name="strikelister")
    except UserError as error:
        typer.echo(f"strikelister: {error}", err=True)
        sys.exit(2)
    except OSError as error:  # The disk may be full.
        typer.echo(f"strikelister: {error}.", err=True)
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or the flush at exit fails too.
        sys.exit(2)
