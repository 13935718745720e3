"""`rules show` and `rules check`."""

import textwrap
from datetime import UTC, date, datetime
from typing import Annotated

import typer

from strikelister.cli.options import RulesOption, date_option
from strikelister.cli.parsing import add_command
from strikelister.cli.terminal import print_table, say
from strikelister.desk.names import one_product
from strikelister.desk.rules.slips import misnamed, slips
from strikelister.desk.rules.wording import amendments, paragraphs, unusual_days
from strikelister.desk.text import plain
from strikelister.rules.files import passed_over
from strikelister.rules.product import Product
from strikelister.rules.ruleset import RuleSet, load_rules

app = typer.Typer(
    help="Read a rule set, or check one.",
    epilog="Example: strikelister rules show ZC",
    no_args_is_help=True,
)


def show(
    product: Annotated[
        str | None, typer.Argument(metavar="[PRODUCT]", help="Only this one, such as ZC or corn.")
    ] = None,
    rules: RulesOption = "as-written",
    on: Annotated[date | None, date_option("--on", "The day. By default, today.")] = None,
) -> None:
    """Print the rules in force, in the chapter's words and under its rule numbers.

    Example: strikelister rules show ZC --rules as-listed
    """
    rule_set = load_rules(rules)
    day = on or rule_set.calendar.trade_date(datetime.now(UTC))
    names = [one_product(product, rule_set, day)] if product else list(rule_set.products)
    say(f"The rules {rules}, as in force on {day}", *_about(rule_set))
    for name in names:
        shown = rule_set.products[name]
        chapter = shown.on(day)
        say("", f"{name}: Chapter {chapter.chapter}, {chapter.title}")
        if amended := _amended(shown):
            say(f"Amended from {amended}; --on shows the text of another day.", *amendments(shown))
        for rule, text in paragraphs(chapter):
            print(textwrap.fill(plain(f"  {rule:<12} {text}"), 100, subsequent_indent=" " * 15))


def check(
    directory: Annotated[
        str, typer.Argument(metavar="DIR", help="A directory of rule files, or a built-in set.")
    ],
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
    for path in filter(misnamed, passed_over(directory)):
        found.append(f"Rename {path} if it is a rule file.")
    print_table(["Product", "Chapter", "Series", "Bands", "Amended from"], rows)
    say(*_about(rule_set), *amended, *(found or [f"{directory} is a valid rule set."]))
    raise typer.Exit(1 if found else 0)


add_command(app, show)
add_command(app, check)


def _about(rules: RuleSet) -> list[str]:
    unread = [
        f"{path} is not read: a rule file's name is like corn.toml."
        for path in passed_over(rules.name)
    ]
    return [f"Digest: {rules.digest}", *unusual_days(rules.calendar), *unread]


def _amended(product: Product) -> str:
    return ", ".join(str(day) for day in product.versions if day > date.min)
