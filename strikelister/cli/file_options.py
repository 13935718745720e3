"""What every command that reads price or chain files shares: flags, progress and exit status."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from strikelister.cli.options import date_option
from strikelister.errors import Refusal
from strikelister.files.notes import Notes
from strikelister.files.replay import Replay
from strikelister.files.tables.options import DateOrder, DecimalMark, Flag, ReadOptions, Unit
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed

if TYPE_CHECKING:  # The readers take a while to load, and a list from Kafka has no use for them.
    from strikelister.files.chain import Chain
    from strikelister.files.sources import OnProgress

_PANEL = "Reading files"

FILES = typer.Argument(
    metavar="FILE...", help="JSON Lines, tables or Databento's; - is standard input."
)


def _flag(name: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel=_PANEL)


@dataclass(kw_only=True)
class FileFlags:
    symbol: Annotated[
        str | None,
        _flag("--symbol", "The contract (ZCH27) or product (ZC) that a table omits.", "SYMBOL"),
    ] = None
    columns: Annotated[
        list[str] | None,
        _flag(
            "--column", "What a column holds, as in Final=settle. Repeatable.", "[FILE:]NAME=ROLE"
        ),
    ] = None
    date_order: Annotated[
        DateOrder | None, _flag("--date-order", "Whether 9/4/2015 is month first or day first.")
    ] = None
    unit: Annotated[
        Unit | None, _flag("--unit", "What a table's prices are in, if not the chapter's unit.")
    ] = None
    decimal: Annotated[
        DecimalMark | None,
        _flag("--decimal", "The decimal mark, where 1,012 could be read two ways."),
    ] = None
    timezone: Annotated[
        str | None,
        _flag("--timezone", "The zone of times with no offset, such as America/Chicago.", "ZONE"),
    ] = None
    trade_date: Annotated[
        date | None,
        date_option("--trade-date", "The day of a table that has no dates.", _PANEL),
    ] = None
    scoped: Annotated[
        list[str] | None,
        _flag("--for", "A flag above for one file, as in a.csv:unit=dollars.", "FILE:FLAG=VALUE"),
    ] = None
    quiet: Annotated[bool, _flag("--quiet", "Do not say how each file was read.")] = False
    strict: Annotated[bool, _flag("--strict", "Exit with 1 after any warning.")] = False

    def __post_init__(self) -> None:
        self.notes = Notes(lambda line: print(line, file=sys.stderr), self.quiet)
        self.refused = 0
        self._last_refused: tuple[str, int] | None = None

    @cached_property
    def _options(self) -> ReadOptions:
        shared = self.symbol, self.date_order, self.unit, self.decimal, self.timezone
        own = list(map(Flag.parse, self.scoped or ()))
        return ReadOptions(*shared, self.columns or (), self.trade_date, own, self.notes)

    def chain(self, path: Path, rules: RuleSet, on: date, prices: Sequence[Path] = ()) -> "Chain":
        """A flag that the chain has no use for may be meant for the `prices`, which follow."""
        from strikelister.files.chain import read_chain
        from strikelister.files.sources import check_stdin_once

        check_stdin_once([path, *prices])
        self._options = replace(self._options, files=list(map(str, [path, *prices])))
        return read_chain(path, rules, on, self._options)

    @contextmanager
    def prices(
        self,
        paths: Sequence[Path],
        rules: RuleSet,
        feeds: Mapping[Path, Feed] | None = None,
        has_bar: bool = True,
    ) -> Iterator[Replay]:
        """The files' records. A terminal shows a progress bar meanwhile."""
        from strikelister.files.sources import read_sources

        files = self._options.files or list(map(str, paths))
        options = replace(self._options, files=files, feeds=feeds or {})
        with _progress_bar() if has_bar and sys.stderr.isatty() else nullcontext() as progress:
            yield Replay(read_sources(paths, rules, options, progress), self.refuse)
        self.notes.flush()

    def refuse(self, file: str, line: int, refusal: Refusal) -> None:
        if (file, line) != self._last_refused:  # A row of a table gives several messages.
            self._last_refused = file, line
            self.refused += 1
            print(f"{file} line {line}: {refusal.reason}: {refusal.detail}", file=sys.stderr)

    def finish(self, failed: bool = False) -> NoReturn:
        """A refused row fails the command too, and with --strict so does a warning."""
        self.notes.flush()
        raise typer.Exit(int(failed or bool(self.refused or (self.strict and self.notes.warnings))))


@contextmanager
def _progress_bar() -> Iterator["OnProgress"]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Reading", total=None)

    def show(done: int, total: int | None) -> None:
        bar.start()  # Not sooner, or it would draw over what a person types as input.
        bar.update(task, completed=done, total=total)

    try:
        yield show
    finally:
        bar.stop()
