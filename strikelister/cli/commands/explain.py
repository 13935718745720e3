"""`explain`: why a strike is listed, or what would list it."""

import re
import textwrap
from datetime import date
from typing import Annotated

import typer

from strikelister.cli.kafka_options import BootstrapOption, SettingsOption
from strikelister.cli.listings_source import FromOption, GivenRulesOption, given_rules, load_ledger
from strikelister.cli.options import date_option
from strikelister.cli.ordering import price_of
from strikelister.cli.terminal import plain
from strikelister.errors import UserError, quoted

EXAMPLE = "Example: strikelister explain OZCH27 670 --from listings.jsonl"
WIDTH = 80
_LEAD = re.compile(r"  (\d{4}-\d\d-\d\d  )?")  # A wrapped line goes on beyond its indent and date.


def explain(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="An option series: OZCH27.")],
    strike: Annotated[
        str | None, typer.Argument(metavar="STRIKE", help="A flexible series needs none.")
    ] = None,
    on: Annotated[
        date | None, date_option("--on", "A trade date. By default, the one that is open.")
    ] = None,
    saved: FromOption = None,
    rules: GivenRulesOption = None,
    bootstrap: BootstrapOption = None,
    settings_file: SettingsOption = None,
) -> None:
    """Say why a strike was listed, kept, delisted or withdrawn, or what price would list it.

    It goes by the rule set that the listings name, unless --rules gives another.
    """
    from strikelister.desk.common.listings import needed
    from strikelister.desk.common.provenance import published_rules
    from strikelister.desk.explain import explain

    for word in (series, strike or ""):
        if word.startswith("--"):
            raise UserError(f"explain has no option {quoted(word)}; see --help.")
    price = None if strike is None else price_of(strike, "strike")
    given = given_rules(rules, settings_file)
    ledger = load_ledger(saved, bootstrap, settings_file, needed([series], on))
    for line in explain(ledger, given or published_rules(ledger, on), series, price, on):
        lead = _LEAD.match(line)
        hanging = " " * (lead.end() if lead else 0)
        print(textwrap.fill(plain(line), WIDTH, subsequent_indent=hanging, break_on_hyphens=False))
