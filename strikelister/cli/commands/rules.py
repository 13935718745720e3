"""`rules show` and `rules check`."""

import textwrap
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from strikelister.cli.options import RulesOption, date_option
from strikelister.cli.terminal import plain, print_table
from strikelister.errors import UserError, quoted

if TYPE_CHECKING:
    from strikelister.rules.product import Product
    from strikelister.rules.ruleset import RuleSet

app = typer.Typer(
    help="Read a rule set, or check one.",
    epilog="Example: strikelister rules show ZC",
    no_args_is_help=True,
)


@app.command(epilog="Example: strikelister rules show ZC --rules as-listed")
def show(
    product: Annotated[
        str | None, typer.Argument(metavar="[PRODUCT]", help="Only this product, such as ZC.")
    ] = None,
    rules: RulesOption = "as-written",
    on: Annotated[date | None, date_option("--on", "The day. By default, today.")] = None,
) -> None:
    """Print the rules in force, in the chapter's words and under its rule numbers."""
    from strikelister.desk.rules.wording import amendments, paragraphs
    from strikelister.rules.ruleset import load_rules

    rule_set = load_rules(rules)
    day, wanted = on or _today(rule_set), (product or "").upper()
    owner = rule_set.owner(wanted) or rule_set.product_of(wanted)
    if product and not owner:
        raise UserError(
            f"{quoted(product)} is not one of the products {', '.join(rule_set.products)}; "
            "another rule set goes after --rules."
        )
    print(plain(f"The rules {rules}, as in force on {day}"))
    _print_set(rule_set)
    for shown in [rule_set.products[owner]] if owner else rule_set.products.values():
        chapter = shown.on(day)
        print("\n" + plain(f"{shown.name}: Chapter {chapter.chapter}, {chapter.title}"))
        if amended := _amended(shown):
            print(f"Amended from {amended}; --on shows the text of another day.")
            print(*map(plain, amendments(shown)), sep="\n")
        for rule, text in paragraphs(chapter):
            number = f"  {plain(rule):<12} "
            print(
                textwrap.fill(plain(text), 100, initial_indent=number, subsequent_indent=" " * 15)
            )


@app.command(epilog="Example: strikelister rules check proposal/")
def check(
    directory: Annotated[
        str, typer.Argument(metavar="DIR", help="A directory of rule files, or a built-in set.")
    ],
) -> None:
    """Validate a rule set as the daemon does at its start, then try its cycles over a year.

    The exit status is 2 if the daemon would refuse it, and 1 for a likely slip, such as a band
    that applies to no series or a rule file whose name does not end in .toml.
    """
    from strikelister.desk.rules.slips import misnamed, slips
    from strikelister.desk.rules.wording import amendments
    from strikelister.rules.files import passed_over
    from strikelister.rules.ruleset import load_rules

    rule_set = load_rules(directory)
    today, rows = _today(rule_set), []
    for product in rule_set.products.values():
        chapter, series = product.on(today), len(product.cycles(today).on(today))
        rows.append(
            [product.name, chapter.chapter, series, ", ".join(chapter.bands), _amended(product)]
        )
    print_table(["Product", "Chapter", "Series", "Bands", "Amended from"], rows)
    _print_set(rule_set)
    for line in (line for product in rule_set.products.values() for line in amendments(product)):
        print(plain(line))
    found = [slip for product in rule_set.products.values() for slip in slips(product, today)]
    found += [
        f"Rename {path} if it is a rule file." for path in filter(misnamed, passed_over(directory))
    ]
    for line in found or [f"{directory} is a valid rule set."]:
        print(plain(line))
    raise typer.Exit(1 if found else 0)


def _print_set(rules: "RuleSet") -> None:
    from strikelister.desk.rules.wording import unusual_days
    from strikelister.rules.files import passed_over

    print(f"Digest: {rules.digest}", *unusual_days(rules.calendar), sep="\n")
    for path in passed_over(rules.name):
        print(plain(f"{path} is not read: a rule file's name is like corn.toml."))


def _today(rules: "RuleSet") -> date:
    return rules.calendar.trade_date(datetime.now(UTC))


def _amended(product: "Product") -> str:
    return ", ".join(str(day) for day in product.versions if day > date.min)
