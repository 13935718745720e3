"""Where the command line differs from what Typer does unasked."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperOption


class SeveralPrices(TyperCommand):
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
