"""How a command declares its options, and those that several commands share."""

from dataclasses import Field, field
from datetime import date
from inspect import Parameter
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from strikelister.wire.fields import parse_date


def flag(help: str, spelled: str = "", default: Any = None, **options: Any) -> Any:
    """An option, as the default of a command's parameter or of a field in a group of flags.

    `spelled` is what its name and type do not imply, as in "SET", "--all" or "--from FILE".
    If it is left out it is None, False or [], by its type. Any other type needs a `default`,
    or else it is required, as it is with a default of `...`. The `options` are Typer's.
    """
    names = [word for word in spelled.split() if word.startswith("-")]
    if metavar := " ".join(spelled.split()[len(names) :]):
        options["metavar"] = metavar
    return field(default=default, metadata={"help": help, "names": names, **options})


def argument(help: str, metavar: str, default: Any = None) -> Any:
    """The same for a word that has no flag before it."""
    return field(default=default, metadata={"help": help, "metavar": metavar})


def parameter(name: str, kind: Any, default: Any, panel: str | None = None) -> Parameter:
    """Put what `flag` or `argument` gave into Typer's own form. Anything else is left as it is."""
    if isinstance(default, Field):
        kinds = get_args(kind) or [kind]  # Of `date | None` or `list[Path]`, the first says most.
        options = {"rich_help_panel": panel, **_IMPLIED.get(kinds[0], {}), **default.metadata}
        default = default.default
        if default is None and NoneType not in kinds:
            default = kind() if kind is bool or get_origin(kind) is list else ...
        if "names" in options:
            word = name.strip("_").replace("_", "-")
            usual = f"--{word}/--no-{word}" if default is True else f"--{word}"
            kind = Annotated[kind, typer.Option(*options.pop("names") or [usual], **options)]
        else:
            kind = Annotated[kind, typer.Argument(**options)]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=kind)


def _date(text: str) -> date:
    try:
        return parse_date(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


_IMPLIED: dict[type, dict[str, Any]] = {
    date: {"metavar": "DATE", "parser": _date},
    Path: {"metavar": "FILE"},
    int: {"metavar": "N"},
}

NAMES = argument("Series, products or underlyings. By default, all.", "NAME")
FormatOption = Annotated[
    Literal["table", "json", "csv"], typer.Option("--format", help="For people, or programs.")
]
ListFormatOption = Annotated[
    Literal["table", "json", "csv", "fix", "fix-standard"],
    typer.Option(
        "--format",
        metavar="FORMAT",
        help="table, json, csv (a row for each strike), or fix or fix-standard (a message for each "
        "put and call, in CME's dialect or the standard's).",
    ),
]
_RULES = typer.Option(
    "--rules",
    metavar="SET",
    help="as-written, as-listed or a directory of rule files.",
    envvar="STRIKELISTER_RULES",
)
RulesOption = Annotated[str, _RULES]
GivenRulesOption = Annotated[str | None, _RULES]  # Where the settings or the listings may name one.
