"""Where the command line differs from what Typer does unasked."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperOption

Command = Callable[..., None]


def add_command(app: typer.Typer, command: Command, **options: Any) -> None:
    """The docstring is the help, and its examples go below the flags."""
    text, mark, examples = (inspect.getdoc(command) or "").partition("Example:")
    app.command(help=text, epilog=mark + examples, cls=_Command, **options)(_with_groups(command))


def _with_groups(command: Command) -> Command:
    """A parameter whose type is a dataclass stands for that class's fields, each one a flag."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {name: parameter.annotation for name, parameter in own.items()}
    groups = {name: kinds[name] for name in own if is_dataclass(kinds[name])}
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flags = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, parameter in own.items()
        for flag in (fields[name].values() if name in groups else [parameter])
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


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
