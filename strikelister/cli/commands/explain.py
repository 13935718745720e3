"""`explain`: why a strike is listed, or what would list it."""

from typing import Annotated

import typer

from strikelister.cli.kafka_options import (
    BootstrapOption,
    DaemonRulesOption,
    SettingsOption,
    settings_and_rules,
)
from strikelister.cli.listings_source import FromOption, load_ledger
from strikelister.cli.terminal import plain
from strikelister.errors import UserError, quoted

EXAMPLE = "Example: strikelister explain OZCH27 670 --from listings.jsonl"


def explain(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="An option series: OZCH27.")],
    strike: Annotated[
        str | None, typer.Argument(metavar="STRIKE", help="A flexible series needs none.")
    ] = None,
    saved: FromOption = None,
    rules: DaemonRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Say when and why a strike was listed or delisted, or what price would list it."""
    from strikelister.desk.explanation import explain
    from strikelister.market.prices import parse_price

    for word in (series, strike or ""):
        if word.startswith("--"):
            raise UserError(f"explain has no option {quoted(word)}; see --help.")
    try:
        price = None if strike is None else parse_price(strike)
    except ValueError as error:
        raise UserError(f"The strike {error}.") from None
    _, rule_set = settings_and_rules(settings_file, bootstrap, rules)
    for line in explain(load_ledger(saved, bootstrap, settings_file), rule_set, series, price):
        print(plain(line))
