"""`compare`: what a change of rules would have done."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import print_json
from strikelister.cli.file_options import FilesArgument, ReadOptions, reads_files
from strikelister.cli.options import RulesOption
from strikelister.cli.reading_files import Reading
from strikelister.cli.terminal import plain, print_table

if TYPE_CHECKING:
    from strikelister.desk.compare import Comparison, Outcome

EXAMPLE = "Example: strikelister compare history.csv --rules as-written --against proposal/"
NEAREST = 3  # days that the table names; JSON has them all


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"


@reads_files
def compare(
    files: FilesArgument,
    against: Annotated[
        str, typer.Option(metavar="SET", help="The other rules: a built-in set or a directory.")
    ],
    rules: RulesOption = "as-written",
    near: Annotated[
        int,
        typer.Option(
            min=0, metavar="N", help="A price is near an edge with N or fewer strikes beyond it."
        ),
    ] = 5,
    format_: Annotated[
        Format, typer.Option("--format", help="json names every day near an edge.")
    ] = Format.TABLE,
    *,
    options: ReadOptions,
) -> None:
    """Replay history under two rule sets, and set the results side by side.

    Refused rows go to stderr, and the exit status is then 1.
    """
    from strikelister.desk.compare import Comparison, compare
    from strikelister.files.sources import read_sources
    from strikelister.rules.ruleset import load_rules

    sets = load_rules(rules), load_rules(against)
    with Reading() as reading:
        widest = max(sets, key=lambda it: len(it.products))
        sources = read_sources(files, widest, options, reading.progress)
        found = compare(sets, sources, reading.refuse, near, options.notes)
    if format_ is Format.JSON:
        print_json(found, Comparison)
    else:
        for index, comparison in enumerate(found):
            print(end="\n" * bool(index))
            _show(comparison, [plain(rules), plain(against)], near)
    raise typer.Exit(1 if reading.refused else 0)


def _figures(it: "Outcome", near: int) -> dict[str, int]:
    return {
        "Series": it.series,
        "Strikes listed, daily mean": it.mean_listed,
        "Strikes listed, most": it.most_listed,
        "Added": it.added,
        "Delisted": it.delisted,
        "Delisted and added again": it.relisted,
        "Churn: added and delisted": it.added + it.delisted,
        f"Days with {near} or fewer strikes beyond a price": len(it.near_edge),
        "Days with none beyond it": sum(day.strikes_left == 0 for day in it.near_edge),
    }


def _show(it: "Comparison", names: list[str], near: int) -> None:
    print(f"{it.product}, {it.first_day} to {it.last_day}: ", end="")
    if it.first_difference:
        print(f"{it.opens_that_differ:,} of {it.days:,} opens differ, from {it.first_difference}")
    else:
        print(f"the same strikes at all {it.days:,} opens")
    one, other = _figures(it.rules, near), _figures(it.against, near)
    rows = [[label, one[label], other[label], other[label] - one[label]] for label in one]
    print_table(["", *names, "Change"], rows)
    outcomes = dict(zip(names, (it.rules, it.against), strict=True))
    if it.rules.near_edge == it.against.near_edge:
        outcomes = {"both": it.rules}
    for name, outcome in outcomes.items():
        if days := sorted(outcome.near_edge, key=lambda day: day.strikes_left)[:NEAREST]:
            named = (f"{day.trade_date} {day.series} ({day.strikes_left})" for day in days)
            print(f"Nearest an edge under {name}: {', '.join(named)}")
    if it.lacks_open_interest:
        print("The files have no open interest, and without it nothing is delisted.")
