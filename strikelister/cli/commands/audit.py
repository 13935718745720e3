"""`audit` and `compare`: rules tried on files of prices, against a chain or against other rules."""

from collections import Counter, defaultdict
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Literal

from strikelister.cli.file_options import FileFlags
from strikelister.cli.options import FormatOption, RulesOption, argument, flag
from strikelister.cli.terminal import print_table, say, say_wrapped
from strikelister.desk.audit import Finding, hold
from strikelister.desk.compare import Comparison, Figures, run_both
from strikelister.desk.text import csv_text, json_text, plain
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import load_rules

TITLES = {
    "missing": "Breach: required but missing",
    "off_step": "Breach: off every step",
    "delistable": "Could be delisted",
    "doubted": "Not demanded, unless the price is confirmed",
}
NEAREST = 3  # The table names this many days near an edge. JSON has them all.


def audit(
    reading: FileFlags,
    chain: Path = argument("Columns: series, strike, open_interest.", "CHAIN.csv"),
    prices: list[Path] = flag("Futures prices, up to the business day before.", "FILE...", ...),
    on: date = flag("The trade date at whose open the chain stood."),
    rules: RulesOption = "as-written",
    format_: FormatOption = "table",
) -> None:
    """Hold an exchange's option chain against the rules.

    The exit status is 1 for a strike that is missing or off every step, or a refused price.
    With --strict it is also 1 if some series could not be checked, or a price is doubted.

    Example: strikelister audit chain.csv --prices corn.csv wheat.csv --on 2026-12-21
    """
    rule_set = load_rules(rules)
    warn = reading.notes.warn
    strikes = reading.chain(chain, rule_set, on, prices)
    with reading.prices(prices, rule_set) as replay:
        findings, partial = hold(strikes, rule_set, on, replay)
    kinds = [each.finding for each in findings]
    total = len(strikes)
    if format_ == "json":
        print(json_text(findings, Finding), end="")
    elif format_ == "csv":
        rows = [
            [each.finding, each.series, Decimal(strike) if strike else None, each.rule, each.reason]
            for each in findings
            for strike in [*map(format_price, each.strikes)] or [""]
        ]
        print(csv_text(["finding", "series", "strike", "rule", "reason"], rows), end="")
    else:
        say(f"{chain} at the open of {on}, under the rules {rules}")
        _show_audit(findings, partial, total, reading.refused)
    if unchecked := kinds.count("unchecked"):
        warn(f"The audit is incomplete: {unchecked:,} of {total:,} series were not checked.")
    if "doubted" in kinds:
        warn("The audit is incomplete: some strikes wait on a doubted price.")
    reading.finish("missing" in kinds or "off_step" in kinds)


def _show_audit(findings: list[Finding], partial: list[str], total: int, refused: int) -> None:
    counts, notes = Counter[str](), defaultdict(list)
    rows: dict[str, list[list[str]]] = defaultdict(list)
    for it in findings:
        counts[it.finding] += len(it.strikes)
        rows[it.finding].append([it.series, format_ladder(it.strikes), it.rule or "", it.reason])
        if it.finding == "absent":
            notes["Not in the chain at all, which is no breach"].append(it.series)
        elif it.finding == "unchecked":
            notes[f"Not checked, as {it.reason}"].append(it.series)
    if partial:
        notes["Older than the prices, so earlier ones may require more"] = partial
    for kind, title in TITLES.items():
        if rows[kind]:
            say("", title)
            print_table(["Series", "Strikes", "Rule", "Why"], rows[kind])
    for note, names in notes.items():
        print()
        say_wrapped(f"{note}: {' '.join(names)}")
    verdict = "Incomplete" if refused or rows["doubted"] or rows["unchecked"] else "No breach"
    if rows["missing"] or rows["off_step"]:
        verdict = "BREACH"
    print(
        f"\n{verdict}: {counts['missing']:,} missing, {counts['off_step']:,} off every step, "
        f"{counts['delistable']:,} could be delisted; "
        f"{total - len(rows['unchecked']):,} of {total:,} series checked."
    )
    if refused:
        print(f"{refused:,} row(s) of prices were refused, and may hide a breach.")


def compare(
    reading: FileFlags,
    files: list[Path] = argument(
        "JSON Lines, tables or Databento's; - is standard input.", "FILE...", ...
    ),
    against: str = flag("The other rules: a built-in set or a directory.", "SET"),
    rules: RulesOption = "as-written",
    near: int = flag("A price is near an edge with N or fewer strikes beyond it.", "N", 5, min=0),
    format_: Literal["table", "json"] = flag("json names every day near an edge.", default="table"),
) -> None:
    """Replay history under two rule sets, and set the results side by side.

    Refused rows go to stderr, and the exit status is then 1.

    Example: strikelister compare history.csv --rules as-written --against proposal/
    """
    sets = [load_rules(rules), load_rules(against)]
    widest = max(sets, key=lambda rule_set: len(rule_set.products))
    with reading.prices(files, widest) as replay:
        found = run_both(sets, replay, near)
    if format_ == "json":
        print(json_text(found, Comparison), end="")
    else:
        for index, comparison in enumerate(found):
            if index:
                print()
            _show_comparison(comparison, [plain(rules), plain(against)], near)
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


def _show_comparison(comparison: Comparison, names: list[str], near: int) -> None:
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
