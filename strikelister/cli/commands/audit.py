"""`audit`: an exchange's chain against the rules."""

import textwrap
from datetime import date
from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.export import print_csv, print_json
from strikelister.cli.file_options import ReadOptions, reads_files
from strikelister.cli.options import RulesOption, date_option
from strikelister.cli.reading_files import Reading
from strikelister.cli.terminal import plain, print_table

if TYPE_CHECKING:
    from strikelister.desk.audit import Audit

EXAMPLE = "Example: strikelister audit chain.csv --prices corn.csv wheat.csv --on 2026-12-21"
TITLES = {
    "missing": "Breach: required but missing",
    "off_step": "Breach: off every step",
    "delistable": "Could be delisted: outside every band, with no open interest",
}


class AuditFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


@reads_files
def audit(
    chain: Annotated[
        Path, typer.Argument(metavar="CHAIN.csv", help="Columns: series, strike, open_interest.")
    ],
    prices: Annotated[
        list[Path],
        typer.Option(metavar="FILE...", help="Futures prices, up to the business day before."),
    ],
    on: Annotated[date, date_option("--on", "The trade date at whose open the chain stood.")],
    rules: RulesOption = "as-written",
    format_: Annotated[
        AuditFormat, typer.Option("--format", help="csv has a row for each strike.")
    ] = AuditFormat.TABLE,
    *,
    options: ReadOptions,
) -> None:
    """Hold an exchange's option chain against the rules.

    The exit status is 1 for a strike that is missing or off every step, or a refused price.
    With --strict it is also 1 if the audit is incomplete: some series could not be checked.
    """
    from strikelister.desk.audit import BREACHES, Finding, audit
    from strikelister.files.chain import read_chain
    from strikelister.files.sources import check_stdin_once, read_sources
    from strikelister.market.prices import format_price
    from strikelister.rules.ruleset import load_rules

    rule_set = load_rules(rules)
    check_stdin_once([chain, *prices])
    strikes = read_chain(chain, rule_set, on, options)
    with Reading() as reading:
        sources = read_sources(prices, rule_set, options, reading.progress)
        result = audit(strikes, rule_set, on, sources, reading.refuse)
    options.notes.flush()
    if format_ is AuditFormat.JSON:
        print_json(result.findings, Finding)
    elif format_ is AuditFormat.CSV:
        rows = [
            [
                finding.finding,
                finding.series,
                Decimal(strike) if strike else None,
                finding.rule,
                finding.reason,
            ]
            for finding in result.findings
            for strike in [*map(format_price, finding.strikes)] or [""]
        ]
        print_csv(["finding", "series", "strike", "rule", "reason"], rows)
    else:
        print(plain(f"{chain} at the open of {on}, under the rules {rules}"))
        _show(result, len(strikes), reading.refused)
    if unchecked := len(strikes) - len(result.checked):
        options.notes.warn(
            f"The audit is incomplete: {unchecked:,} of {len(strikes):,} series were not checked."
        )
    breach = any(finding.finding in BREACHES for finding in result.findings)
    raise typer.Exit(1 if breach or reading.refused else 0)


def _show(result: "Audit", total: int, refused: int) -> None:
    from strikelister.market.prices import format_ladder

    counts = {}
    for kind, title in TITLES.items():
        found = [finding for finding in result.findings if finding.finding == kind]
        counts[kind] = sum(len(finding.strikes) for finding in found)
        if found:
            print(f"\n{title}")
            width = 3 if kind == "delistable" else 4
            rows = [
                [finding.series, format_ladder(finding.strikes), finding.rule, finding.reason]
                for finding in found
            ]
            print_table(["Series", "Strikes", "Rule", "Why"][:width], [row[:width] for row in rows])
    notes: dict[str, list[str]] = {}
    for finding in result.findings:
        if finding.finding == "absent":
            notes.setdefault("Not in the chain at all, which is no breach", []).append(
                finding.series
            )
        elif finding.finding == "unchecked":
            notes.setdefault(f"Not checked, as {finding.reason}", []).append(finding.series)
    if result.partial:
        notes["Older than the prices, so earlier ones may require more"] = result.partial
    for note, names in notes.items():
        print("\n" + textwrap.fill(plain(f"{note}: {' '.join(names)}"), 100))
    if counts["missing"] or counts["off_step"]:
        verdict = "BREACH"
    else:
        verdict = "Incomplete" if refused or len(result.checked) < total else "No breach"
    caveat = (
        f" {refused:,} row(s) of prices were refused, and may hide a breach." if refused else ""
    )
    print(
        f"\n{verdict}: {counts['missing']:,} missing, {counts['off_step']:,} off every step, "
        f"{counts['delistable']:,} could be delisted; "
        f"{len(result.checked):,} of {total:,} series checked.{caveat}"
    )
