"""Read a rule set, or check one.

Example: strikelister rules show ZC
"""

from datetime import UTC, date, datetime

import typer

from strikelister.cli.options import RulesOption, argument, flag
from strikelister.cli.terminal import print_table, say, say_wrapped
from strikelister.desk.names import Query
from strikelister.desk.rules import about, amendments, misnamed, paragraphs, slips
from strikelister.rules.product import Product
from strikelister.rules.ruleset import load_rules


def show(
    product: str | None = argument("Only this one, such as ZC or corn.", "[PRODUCT]"),
    rules: RulesOption = "as-written",
    on: date | None = flag("The day. By default, today."),
) -> None:
    """Print the rules in force, in the chapter's words and under its rule numbers.

    Example: strikelister rules show ZC --rules as-listed
    """
    rule_set = load_rules(rules)
    day = on or rule_set.calendar.trade_date(datetime.now(UTC))
    names = [Query(product, rule_set, day).one_product()] if product else list(rule_set.products)
    say(f"The rules {rules}, as in force on {day}", *about(rule_set))
    for name in names:
        shown = rule_set.products[name]
        chapter = shown.on(day)
        say("", f"{name}: Chapter {chapter.chapter}, {chapter.title}")
        if amended := _amended(shown):
            say(f"Amended from {amended}; --on shows the text of another day.", *amendments(shown))
        for rule, text in paragraphs(chapter):
            say_wrapped(f"  {rule:<12} {text}", indent=15)


def check(
    directory: str = argument("A directory of rule files, or a built-in set.", "DIR"),
) -> None:
    """Validate a rule set as the daemon does at its start, then try its cycles over a year.

    The exit status is 2 if the daemon would refuse it, and 1 for a likely slip, such as a band
    that applies to no series or a rule file whose name does not end in .toml.

    Example: strikelister rules check proposal/
    """
    rule_set = load_rules(directory)
    today = rule_set.calendar.trade_date(datetime.now(UTC))
    rows, amended, found = [], list[str](), list[str]()
    for name, product in rule_set.products.items():
        chapter, series = product.on(today), len(product.cycles(today).on(today))
        rows.append([name, chapter.chapter, series, ", ".join(chapter.bands), _amended(product)])
        amended += amendments(product)
        found += slips(product, today)
    found += misnamed(directory)
    print_table(["Product", "Chapter", "Series", "Bands", "Amended from"], rows)
    say(*about(rule_set), *amended, *(found or [f"{directory} is a valid rule set."]))
    raise typer.Exit(1 if found else 0)


def _amended(product: Product) -> str:
    return ", ".join(str(day) for day in product.versions if day > date.min)


SUBCOMMANDS = show, check
