"""`replay`: the daemon's work, from files."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from strikelister.cli.file_options import FILES, FileFlags
from strikelister.cli.kafka_options import DaemonFlags, SettingsOption
from strikelister.cli.options import GivenRulesOption
from strikelister.cli.summary import print_summary
from strikelister.errors import UserError, quoted
from strikelister.files.replay import replay as apply_all
from strikelister.rules.files import DEFAULT
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.feeds import Feed
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode


def replay(
    files: Annotated[list[Path] | None, FILES] = None,
    rules: GivenRulesOption = None,
    format_: Annotated[
        Literal["table", "jsonl"],
        typer.Option("--format", help="A summary, or the output topic's records."),
    ] = "table",
    feed: Annotated[
        list[tuple[str, Path]] | None,
        typer.Option(
            metavar="TOPIC SAMPLE",
            help="Read saved records, one a line, as the settings map this feed. Repeatable.",
        ),
    ] = None,
    settings_file: SettingsOption = None,
    *,
    reading: FileFlags,
) -> None:
    """Apply the rules to prices in files, without Kafka.

    The last date is closed at the end. Refused rows go to stderr, and the exit status is then 1.

    Example: strikelister replay ZCZ26.csv --format jsonl > listings.jsonl

    Example: strikelister replay --settings daemon.toml --feed md.trades sample.jsonl
    """
    if not (files or feed):
        raise UserError("Name a file to replay, - for standard input, or --feed TOPIC SAMPLE.")
    if feed:
        rule_set, feeds = _feeds(DaemonFlags(settings_file=settings_file, rules=rules), feed)
    else:
        rule_set, feeds = load_rules(rules or DEFAULT), {}
    paths = [*(files or []), *(path for _, path in feed or [])]
    intake, ledger = Intake(rule_set), Ledger()
    gc.freeze()  # The collector need not go through modules and rules.
    has_bar = format_ == "table" or not sys.stdout.isatty()
    with reading.prices(paths, rule_set, feeds, has_bar) as sources:
        for change in apply_all(intake, sources, reading.refuse):
            if format_ == "jsonl":
                sys.stdout.buffer.write(encode(change) + b"\n")
            else:
                ledger.apply(change)
    if not intake.has_settled:
        reading.notes.warn(
            "No settlement was applied, and a series gets its strikes only after one."
        )
    if format_ == "table":
        print_summary(ledger, rule_set.name, intake, reading.refused)
    sys.stdout.flush()
    reading.finish()


def _feeds(flags: DaemonFlags, samples: list[tuple[str, Path]]) -> tuple[RuleSet, dict[Path, Feed]]:
    """The daemon's rules, and the feed of each sample."""
    settings, rules = flags.load()
    known = {feed.topic: feed for feed in settings.feeds}
    for topic, _ in samples:
        if topic not in known:
            raise UserError(
                f"The settings have no feed {quoted(topic)}"
                + (f", only {', '.join(known)}." if known else "; name their file with --settings.")
            )
    return rules, {path: known[topic] for topic, path in samples}
