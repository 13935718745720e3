"""`replay`: the daemon's work, from files."""

import gc
import sys
from pathlib import Path
from typing import Annotated, Literal

from strikelister.cli.file_options import FILES, FileFlags
from strikelister.cli.kafka_options import SETTINGS_FILE, DaemonFlags
from strikelister.cli.options import GivenRulesOption, flag
from strikelister.cli.summary import print_summary
from strikelister.errors import UserError, quoted
from strikelister.rules.files import DEFAULT
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode


def replay(
    reading: FileFlags,
    files: Annotated[list[Path] | None, FILES] = None,
    rules: GivenRulesOption = None,
    format_: Literal["table", "jsonl"] = flag(
        "A summary, or the output topic's records.", "", "table"
    ),
    feed: list[tuple[str, Path]] = flag(
        "Read saved records, one a line, as the settings map this feed. Repeatable.", "TOPIC SAMPLE"
    ),
    settings_file: Path | None = SETTINGS_FILE,
) -> None:
    """Apply the rules to prices in files, without Kafka.

    The last date is closed at the end. Refused rows go to stderr, and the exit status is then 1.

    Example: strikelister replay ZCZ26.csv --format jsonl > listings.jsonl

    Example: strikelister replay --settings daemon.toml --feed md.trades sample.jsonl
    """
    if not (files or feed):
        raise UserError("Name a file to replay, - for standard input, or --feed TOPIC SAMPLE.")
    if feed:
        settings, rule_set = DaemonFlags(settings_file=settings_file, rules=rules).load()
        known = {each.topic: each for each in settings.feeds}
    else:
        rule_set, known = load_rules(rules or DEFAULT), {}
    if unknown := [topic for topic, _ in feed if topic not in known]:
        advice = f", only {', '.join(known)}" if known else "; name their file with --settings"
        raise UserError(f"The settings have no feed {quoted(unknown[0])}{advice}.")
    feeds = {path: known[topic] for topic, path in feed}
    paths = [*(files or []), *(path for _, path in feed)]
    intake, ledger = Intake(rule_set), Ledger()
    gc.freeze()  # The collector need not go through modules and rules.
    has_bar = format_ == "table" or not sys.stdout.isatty()
    with reading.prices(paths, rule_set, feeds, has_bar) as prices:
        for change in prices.into(intake):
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
