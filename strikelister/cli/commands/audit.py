"""`audit`: an exchange's chain against the rules."""

import textwrap
from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from strikelister.cli.file_options import FileFlags
from strikelister.cli.options import FormatOption, RulesOption, date_option
from strikelister.cli.terminal import print_table, say
from strikelister.desk.audit import BREACHES, Audit, Finding, FindingKind
from strikelister.desk.audit import audit as hold
from strikelister.desk.text import csv_text, json_text, plain
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import load_rules

TITLES: dict[FindingKind, str] = {
    "missing": "Breach: required but missing",
    "off_step": "Breach: off every step",
    "delistable": "Could be delisted",
    "doubted": "Not demanded, unless the price is confirmed",
}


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
    format_: FormatOption = "table",
    *,
    reading: FileFlags,
) -> None:
    """Hold an exchange's option chain against the rules.

    The exit status is 1 for a strike that is missing or off every step, or a refused price.
    With --strict it is also 1 if some series could not be checked, or a price is doubted.

    Example: strikelister audit chain.csv --prices corn.csv wheat.csv --on 2026-12-21
    """
    rule_set = load_rules(rules)
    strikes = reading.chain(chain, rule_set, on, prices)
    with reading.prices(prices, rule_set) as sources:
        result = hold(strikes, rule_set, on, sources, reading.refuse)
    if format_ == "json":
        print(json_text(result.findings, Finding), end="")
    elif format_ == "csv":
        rows = [
            [each.finding, each.series, Decimal(strike) if strike else None, each.rule, each.reason]
            for each in result.findings
            for strike in [*map(format_price, each.strikes)] or [""]
        ]
        print(csv_text(["finding", "series", "strike", "rule", "reason"], rows), end="")
    else:
        say(f"{chain} at the open of {on}, under the rules {rules}")
        _show(result, len(strikes), reading.refused)
    if unchecked := len(strikes) - result.checked:
        reading.notes.warn(
            f"The audit is incomplete: {unchecked:,} of {len(strikes):,} series were not checked."
        )
    if any(each.finding == "doubted" for each in result.findings):
        reading.notes.warn("The audit is incomplete: some strikes wait on a doubted price.")
    reading.finish(any(each.finding in BREACHES for each in result.findings))


def _show(result: Audit, total: int, refused: int) -> None:
    counts, rows, notes = Counter[str](), defaultdict(list), defaultdict(list)
    for each in result.findings:
        counts[each.finding] += len(each.strikes)
        rows[each.finding].append(
            [each.series, format_ladder(each.strikes), each.rule or "", each.reason]
        )
        if each.finding == "absent":
            notes["Not in the chain at all, which is no breach"].append(each.series)
        elif each.finding == "unchecked":
            notes[f"Not checked, as {each.reason}"].append(each.series)
    for kind, title in TITLES.items():
        if rows[kind]:
            print(f"\n{title}")
            print_table(["Series", "Strikes", "Rule", "Why"], rows[kind])
    if result.partial:
        notes["Older than the prices, so earlier ones may require more"] = result.partial
    for note, names in notes.items():
        print("\n" + textwrap.fill(plain(f"{note}: {' '.join(names)}"), 100))
    verdict = "No breach"
    if counts["missing"] or counts["off_step"]:
        verdict = "BREACH"
    elif refused or counts["doubted"] or result.checked < total:
        verdict = "Incomplete"
    print(
        f"\n{verdict}: {counts['missing']:,} missing, {counts['off_step']:,} off every step, "
        f"{counts['delistable']:,} could be delisted; "
        f"{result.checked:,} of {total:,} series checked."
    )
    if refused:
        print(f"{refused:,} row(s) of prices were refused, and may hide a breach.")
