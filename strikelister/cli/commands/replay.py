"""`replay`: the daemon's work, from files."""

import gc
import sys
from enum import StrEnum
from typing import Annotated

import typer

from strikelister.cli.file_options import FilesArgument, ReadOptions, reads_files
from strikelister.cli.options import RulesOption
from strikelister.cli.reading_files import Reading

EXAMPLE = "Example: strikelister replay ZCZ26.csv --format jsonl > listings.jsonl"


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


@reads_files
def replay(
    files: FilesArgument,
    rules: RulesOption = "as-written",
    format_: Annotated[
        Format, typer.Option("--format", help="A summary, or the output topic's records.")
    ] = Format.TABLE,
    *,
    options: ReadOptions,
) -> None:
    """Apply the rules to prices in files, without Kafka.

    The last date is closed at the end. Refused rows go to stderr, and the exit status is then 1.
    """
    from strikelister.cli.summary import Summary
    from strikelister.files.replay import replay
    from strikelister.files.sources import read_sources
    from strikelister.rules.ruleset import load_rules
    from strikelister.wire.intake import Intake
    from strikelister.wire.outbound import encode

    rule_set = load_rules(rules)
    intake, summary = Intake(rule_set), Summary()
    gc.freeze()  # The collector need not go through modules and rules.
    with Reading(show_progress=format_ is Format.TABLE or not sys.stdout.isatty()) as reading:
        sources = read_sources(files, rule_set, options, reading.progress)
        for change in replay(intake, sources, reading.refuse, options.notes):
            if format_ is Format.JSONL:
                sys.stdout.buffer.write(encode(change) + b"\n")
            else:
                summary.add(change)
    if format_ is Format.TABLE:
        summary.show(rules, intake, reading.refused)
    sys.stdout.flush()
    raise typer.Exit(1 if reading.refused else 0)
