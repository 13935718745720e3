"""What every command that reads price or chain files shares: flags, progress and exit status."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from strikelister.cli.options import argument, flag
from strikelister.errors import Refusal
from strikelister.files.notes import Notes
from strikelister.files.options import FLAGS, DateOrder, DecimalMark, Flag, ReadOptions, Unit
from strikelister.files.replay import Replay
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed

if TYPE_CHECKING:  # The readers take a while to load, and a list from Kafka has no use for them.
    from strikelister.files.chain import Chain

INPUTS = argument("JSON Lines, tables or Databento's; - is standard input.", "FILE...")


@dataclass(kw_only=True)
class FileFlags:
    PANEL = "Reading files"

    symbol: str | None = flag("The contract (ZCH27) or product (ZC) that a table omits.", "SYMBOL")
    column: list[str] = flag(
        "What a column holds, as in Final=settle. Repeatable.", "[FILE:]NAME=ROLE"
    )
    date_order: DateOrder | None = flag("Whether 9/4/15 is month, day or year first.")
    unit: Unit | None = flag("What a table's prices are in, if not the chapter's unit.")
    decimal: DecimalMark | None = flag("The decimal mark, where 1,012 could be read two ways.")
    timezone: str | None = flag(
        "The zone of times with no offset, such as America/Chicago.", "ZONE"
    )
    trade_date: date | None = flag("The day of a table that has no dates.")
    for_: list[str] = flag(
        "A flag above for one file, as in a.csv:unit=dollars.", "FILE:FLAG=VALUE"
    )
    quiet: bool = flag("Do not say how each file was read.")
    strict: bool = flag("Exit with 1 after any warning.")

    def __post_init__(self) -> None:
        self.notes = Notes(lambda line: print(line, file=sys.stderr), self.quiet)
        self.refused = 0
        self._last_refused: tuple[str, int] | None = None
        self._shared: ReadOptions | None = None  # by a chain and its prices

    def _options(self, rules: RuleSet, files: Sequence[Path]) -> ReadOptions:
        flags = [Flag(name, str(value)) for name in FLAGS if (value := getattr(self, name))]
        flags += [*(Flag("column", text) for text in self.column), *map(Flag.parse, self.for_)]
        self._shared = self._shared or ReadOptions(rules, flags, files, self.notes)
        return self._shared

    def chain(self, path: Path, rules: RuleSet, on: date, prices: Sequence[Path] = ()) -> "Chain":
        """A flag that the chain has no use for may be meant for the `prices`, which follow."""
        from strikelister.files.chain import read_chain

        return read_chain(path, on, self._options(rules, [path, *prices]))

    @contextmanager
    def prices(
        self,
        paths: Sequence[Path],
        rules: RuleSet,
        feeds: Mapping[Path, Feed] = {},
        has_bar: bool = True,
    ) -> Iterator[Replay]:
        """The files' messages. A terminal shows a progress bar meanwhile."""
        from strikelister.files.sources import read_sources

        options = self._options(rules, paths)
        with _progress_bar() if has_bar and sys.stderr.isatty() else nullcontext() as progress:
            yield Replay(read_sources(paths, options, feeds, progress), self.refuse)
        self.notes.flush()

    def refuse(self, file: str, line: int, refusal: Refusal) -> None:
        if (file, line) != self._last_refused:  # A row of a table gives several messages.
            self._last_refused = file, line
            self.refused += 1
            print(f"{file} line {line}: {refusal.reason}: {refusal.detail}", file=sys.stderr)

    def finish(self, failed: bool = False) -> NoReturn:
        """A refused row fails the command too, and with --strict so does a warning."""
        self.notes.flush()
        is_warned = self.strict and self.notes.warnings
        raise typer.Exit(1 if failed or self.refused or is_warned else 0)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int | None], None]]:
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
