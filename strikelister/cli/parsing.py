"""How a function becomes a command, and where that differs from what Typer does unasked."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from datetime import date
from functools import wraps
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperArgument, TyperCommand, TyperOption

from strikelister.wire.fields import parse_date

Command = Callable[..., None]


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


def add_command(app: typer.Typer, command: Command, **options: Any) -> None:
    """A parameter whose type is a dataclass stands for that class's fields, each one a flag."""
    flags, groups = [], dict[str, Any]()
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
        else:
            flags.append(_declare(name, parameter.annotation, parameter.default))
    for group in groups.values():
        for field in fields(group):
            default = field if field.metadata else field.default
            flags.append(_declare(field.name, field.type, default, getattr(group, "PANEL", None)))

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    app.command(cls=_Command, **help_of(command), **options)(run)


def help_of(documented: object) -> dict[str, Any]:
    """The docstring is the help, and its examples go below the flags."""
    text, mark, examples = (inspect.getdoc(documented) or "").partition("Example:")
    return {"help": text, "epilog": mark + examples}


def _declare(name: str, kind: Any, default: Any, panel: str | None = None) -> inspect.Parameter:
    """Turn what `flag` or `argument` gave into Typer's own form. Anything else is left as it is."""
    if isinstance(default, Field):
        make, names, options = default.metadata["typer"]
        kinds = get_args(kind) or [kind]  # Of `date | None` or `list[Path]`, the first says most.
        options = _IMPLIED.get(kinds[0], {}) | options
        default = default.default
        if make is typer.Option and not names and default is not True:  # That has a --no- form.
            names = ["--" + name.strip("_").replace("_", "-")]
        if default is None and (kind is bool or get_origin(kind) is list):
            default = kind()
        elif default is None and NoneType not in kinds:
            default = ...
        kind = Annotated[kind, make(*names, rich_help_panel=panel, **options)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)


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


def hide_python_types() -> None:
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
        return [(name if param.required else f"[{name}]") + "..." * (param.nargs != 1)]

    TyperOption.display_type_rich = TyperArgument.display_type_rich = shown  # type: ignore[assignment]
    TyperArgument.get_usage_pieces = usage  # type: ignore[assignment]
