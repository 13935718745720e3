"""`simulate`: a synthetic feed."""

import sys
import time
from datetime import UTC, date, datetime

from strikelister.cli.options import RulesOption, flag
from strikelister.desk.names import Query
from strikelister.desk.simulation import simulate as feed
from strikelister.errors import UserError
from strikelister.market.calendar import YEARS
from strikelister.rules.ruleset import load_rules


def simulate(
    days: int = flag("Business days.", default=10, min=1, max=10_000),
    start: date | None = flag("The first day. By default, the last is the one before today."),
    seed: int = flag("The same seed gives the same feed.", default=1),
    ticks: int = flag("Ticks a day, for each product.", default=200, min=0, max=10**7),
    product: list[str] = flag("Only this one. May be repeated.", "NAME", show_default="all"),
    rate: float | None = flag("At most N messages a second.", "N", min=0.01),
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
    names = product or rule_set.products
    products = dict.fromkeys(Query(name, rule_set, start).one_product() for name in names)
    began, out = time.monotonic(), sys.stdout.buffer
    for count, message in enumerate(feed(rule_set, products, start, days, ticks, seed)):
        if rate and (early := began + count / rate - time.monotonic()) > 0:
            out.flush()
            time.sleep(early)
        out.write(message + b"\n")
    out.flush()
