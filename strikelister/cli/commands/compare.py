"""`compare`: what a change of rules would have done."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from strikelister.cli.file_options import FILES, FileFlags
from strikelister.cli.options import RulesOption
from strikelister.cli.terminal import print_table
from strikelister.desk.compare import Comparison, Figures
from strikelister.desk.compare import compare as run_both
from strikelister.desk.text import json_text, plain
from strikelister.rules.ruleset import load_rules

NEAREST = 3  # The table names this many days near an edge. JSON has them all.


def compare(
    files: Annotated[list[Path], FILES],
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
        Literal["table", "json"],
        typer.Option("--format", help="json names every day near an edge."),
    ] = "table",
    *,
    reading: FileFlags,
) -> None:
    """Replay history under two rule sets, and set the results side by side.

    Refused rows go to stderr, and the exit status is then 1.

    Example: strikelister compare history.csv --rules as-written --against proposal/
    """
    sets = load_rules(rules), load_rules(against)
    widest = max(sets, key=lambda rule_set: len(rule_set.products))
    with reading.prices(files, widest) as sources:
        found = run_both(sets, sources, reading.refuse, near)
    if format_ == "json":
        print(json_text(found, Comparison), end="")
    else:
        for index, comparison in enumerate(found):
            if index:
                print()
            _show(comparison, [plain(rules), plain(against)], near)
    reading.finish()


def _labelled(figures: Figures, near: int) -> dict[str, int]:
    return {
        "Series": figures.series,
        "Strikes listed, daily mean": figures.mean_listed,
        "Strikes listed, most": figures.most_listed,
        "Added": figures.added,
        "Delisted": figures.delisted,
        "Delisted and added again": figures.relisted,
        "Churn: added and delisted": figures.added + figures.delisted,
        f"Days with {near} or fewer strikes beyond a price": len(figures.near_edge),
        "Days with none beyond it": sum(day.strikes_left == 0 for day in figures.near_edge),
    }


def _show(comparison: Comparison, names: list[str], near: int) -> None:
    print(f"{comparison.product}, {comparison.first_day} to {comparison.last_day}: ", end="")
    if comparison.first_difference:
        share = f"{comparison.opens_that_differ:,} of {comparison.days:,}"
        print(f"{share} opens differ, from {comparison.first_difference}")
    else:
        print(f"the same strikes at all {comparison.days:,} opens")
    one, other = _labelled(comparison.rules, near), _labelled(comparison.against, near)
    rows = [[label, one[label], other[label], other[label] - one[label]] for label in one]
    print_table(["", *names, "Change"], rows)
    sides = dict(zip(names, (comparison.rules, comparison.against), strict=True))
    if comparison.rules.near_edge == comparison.against.near_edge:
        sides = {"both": comparison.rules}
    for name, figures in sides.items():
        if days := sorted(figures.near_edge, key=lambda day: day.strikes_left)[:NEAREST]:
            named = (f"{day.trade_date} {day.series} ({day.strikes_left})" for day in days)
            print(f"Nearest an edge under {name}: {', '.join(named)}")
    if comparison.lacks_open_interest:
        print("The files have no open interest, and without it nothing is delisted.")
