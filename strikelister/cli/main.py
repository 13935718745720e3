"""The `strikelister` command: its parts, how each function becomes one, and how it ends."""

import gc
import inspect
import os
import signal
import sys
from collections.abc import Callable, Collection
from dataclasses import fields, is_dataclass
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperOption

from strikelister.cli.options import parameter
from strikelister.errors import UserError

PANELS = {
    "Without Kafka": "replay simulate",
    "On Kafka": "run check send dead-letters mqtt-mirror topics",
    "For the listing desk": "tomorrow show explain reconcile audit compare report serve rules",
    "Orders": "correct bust delist request journal",
}
COMMANDS = {name: panel for panel, names in PANELS.items() for name in names.split()}
ORDERS = ["correct", "bust", "delist", "request"]
# A command is a function in commands/, in the module of its name or else in the one given here.
# A module with SUBCOMMANDS is a group of commands, and its docstring is the group's help.
HOMES = {"compare": "audit", "journal": "explain", "reconcile": "tomorrow"}
HOMES |= dict.fromkeys(ORDERS, "orders")
# These take a spread's price or strike, which would otherwise be taken for a flag if negative.
_SIGNED = {"explain", *ORDERS}
_SERVERS = {"run", "serve", "mqtt-mirror"}


def build(names: Collection[str] = COMMANDS) -> typer.Typer:
    """Only these commands are imported, so that one starts without the others' libraries."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback(invoke_without_command=True, **_help(_program))(_program)
    for name in names:
        word, panel = name.replace("-", "_"), COMMANDS[name]
        module = import_module(f"strikelister.cli.commands.{HOMES.get(name, word)}")
        if hasattr(module, "SUBCOMMANDS"):
            group = typer.Typer(no_args_is_help=True, **_help(module))
            for command in module.SUBCOMMANDS:
                _add(group, command)
            app.add_typer(group, name=name, rich_help_panel=panel)
        else:
            settings = {"ignore_unknown_options": name in _SIGNED}
            _add(app, getattr(module, word), rich_help_panel=panel, context_settings=settings)
    return app


def _program(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Decide which option strikes an exchange must list tomorrow.

    Example: strikelister simulate | strikelister replay -
    """
    if version:
        from importlib import metadata

        typer.echo(f"strikelister {metadata.version('strikelister')}")
        raise typer.Exit
    if not context.invoked_subcommand:
        context.fail("Missing command.")


def _help(documented: object) -> dict[str, Any]:
    """The docstring is the help, and its examples go below the flags."""
    text, mark, examples = (inspect.getdoc(documented) or "").partition("Example:")
    return {"help": text, "epilog": mark + examples}


def _add(app: typer.Typer, command: Callable[..., None], **options: Any) -> None:
    """A parameter whose type is a dataclass stands for that class's fields, each one a flag."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {it.name: it.annotation for it in own if is_dataclass(it.annotation)}
    flags = [parameter(it.name, it.annotation, it.default) for it in own if it.name not in groups]
    for group in groups.values():
        for field in fields(group):
            default = field if field.metadata else field.default
            flags.append(parameter(field.name, field.type, default, getattr(group, "PANEL", None)))

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    app.command(cls=_Command, **_help(command), **options)(run)


class _Command(TyperCommand):
    """Lets --prices take several files, as a shell gives them for *.csv."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread: list[str] = []
        more = False  # Whether the last word was a file of prices.
        for word in args:
            if more and (word == "-" or not word.startswith("-")):
                spread.append("--prices")
            more = spread[-1:] == ["--prices"] or word.startswith("--prices=")
            spread.append(word)
        return super().parse_args(ctx, spread)


def _hide_python_types() -> None:
    """Typer's help has `<bool>` beside a flag and `<list[Path]>` beside an argument.

    Its usage line doubles a metavar's own brackets and dots.
    """

    def shown(param: Any, ctx: Any) -> str | None:
        if isinstance(param, TyperArgument) or param.is_flag:
            return None
        kind = param.display_type(ctx).strip("<>")
        return str(param.metavar or (kind if "|" in kind else param.name.upper()))

    def usage(param: Any, ctx: Any) -> list[str]:
        name = (param.metavar or param.name.upper()).strip("[].")
        dots = "" if param.nargs == 1 else "..."
        return [f"{name}{dots}" if param.required else f"[{name}]{dots}"]

    TyperOption.display_type_rich = TyperArgument.display_type_rich = shown  # type: ignore[assignment]
    TyperArgument.get_usage_pieces = usage  # type: ignore[assignment]


def main() -> None:
    """Exits 0 if all went well, 1 for refused input or a breach, and 2 if it could not go on."""
    for stream in (sys.stdout, sys.stderr):  # A terminal that lacks ¢ gets ?, and no traceback.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    _hide_python_types()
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
