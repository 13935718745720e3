"""`simulate`: a synthetic feed."""

import sys
import time
from datetime import UTC, date, datetime
from typing import Annotated

import typer

from strikelister.cli.options import RulesOption, date_option
from strikelister.desk.names import one_product
from strikelister.desk.simulation import simulate as feed
from strikelister.errors import UserError
from strikelister.market.calendar import YEARS
from strikelister.rules.ruleset import load_rules


def simulate(
    days: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="Business days.")] = 10,
    start: Annotated[
        date | None,
        date_option("--start", "The first day. By default, the last is the one before today."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same feed.")] = 1,
    ticks: Annotated[
        int, typer.Option(min=0, max=10**7, metavar="N", help="Ticks a day, for each product.")
    ] = 200,
    product: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this one. May be repeated.", show_default="all"),
    ] = None,
    rate: Annotated[
        float | None, typer.Option(min=0.01, metavar="N", help="At most N messages a second.")
    ] = None,
    rules: RulesOption = "as-written",
) -> None:
    """Print a synthetic feed as JSON Lines. The prices are not real.

    It has ticks, settlements, open interest and requests. On the second day and every fifth
    after it, a wrong preliminary settlement comes first, and the final one corrects it.

    Example: strikelister simulate --days 60 --seed 7 | strikelister replay -
    """
    rule_set = load_rules(rules)
    calendar = rule_set.calendar
    if start is None:
        start = datetime.now(UTC).astimezone(calendar.zone).date()
        for _ in range(days):
            start = calendar.previous(start)
    if start.year + days // 250 + 1 not in YEARS or start.year - 1 not in YEARS:
        raise UserError(f"The days must fall well within {YEARS[0]} to {YEARS[-1]}.")
    products = dict.fromkeys(
        one_product(name, rule_set, start) for name in product or rule_set.products
    )
    began, out = time.monotonic(), sys.stdout.buffer
    for count, message in enumerate(feed(rule_set, products, start, days, ticks, seed)):
        if rate and (early := began + count / rate - time.monotonic()) > 0:
            out.flush()
            time.sleep(early)
        out.write(message + b"\n")
    out.flush()
