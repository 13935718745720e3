"""`replay`: the daemon's work, from files."""

import gc
import sys
from pathlib import Path
from typing import Literal

from strikelister.cli.file_options import INPUTS, FileFlags
from strikelister.cli.kafka_options import SETTINGS_FILE, DaemonFlags
from strikelister.cli.options import GivenRulesOption, flag
from strikelister.cli.terminal import print_table
from strikelister.engine.changes import DaySummary
from strikelister.errors import UserError, quoted
from strikelister.files.notes import some
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.files import DEFAULT
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode
from strikelister.wire.series import totals

_Format = Literal["table", "jsonl"]


def replay(
    reading: FileFlags,
    files: list[Path] = INPUTS,
    rules: GivenRulesOption = None,
    format_: _Format = flag("A summary, or the output topic's records.", default="table"),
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
    paths = [*files, *(path for _, path in feed)]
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
        _print_summary(ledger, rule_set.name, intake, reading.refused)
    sys.stdout.flush()
    reading.finish()


def _print_summary(ledger: Ledger, rules: str, intake: Intake, refused: int) -> None:
    """The ladders at the last open, and totals by product."""
    counts, rows = intake.take_counts(), []
    for name, board in sorted(ledger.boards.items()):
        if not board.summary:
            continue
        _print_open(board, board.summary)
        net = totals(change for series in board.series.values() for change in series.changes())
        events = sum(count for (product, _), count in counts.items() if product == name)
        strikes = net["add"] - net["delist"] - net["expire"]
        span = [min(board.closes), max(board.closes), len(board.closes)]
        rows.append([name, *span, events, net["add"], net["delist"], strikes])
    print_table(["Product", "From", "To", "Days", "Events", "Added", "Delisted", "Listed"], rows)
    print(
        f"Rules {rules}: {counts.total():,} events applied, {refused:,} refused, "
        f"{intake.skipped:,} skipped as not of these products."
    )


def _print_open(board: Board, close: DaySummary) -> None:
    print(f"{close.product} at the open of {close.effective_date}")
    rows = []
    for name, strikes in board.ladders().items():
        terms = board.series[name].listing
        rows.append([name, terms.underlying, terms.last_trading_date, format_ladder(strikes)])
    rows.sort(key=lambda row: str(row[2]))
    print_table(["Series", "Underlying", "Last day", "Strikes"], rows)
    if close.stale:
        print(f"No settlement on {close.trade_date}: {' '.join(close.stale)}")
    if close.waiting:
        print(f"Waiting for a first settlement: {' '.join(close.waiting)}")
    doubts = [
        f"{each.symbol} {each.type} {format_price(each.price)} on {day}"
        for day, summary in board.closes.items()
        for each in summary.review
        if each.doubted
    ]
    if doubts:
        print(f"Doubted, so listing nothing: {some(doubts)}")
    print()
