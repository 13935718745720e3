"""Days for the page to show. Corn's strikes reach 50% either side of a settlement, in tens."""

from datetime import date, timedelta

from tests.desk.market import event, rules, settle
from tests.desk.states import MONDAY, TUESDAY

MONTHS = ("ZCH27", "ZCK27", "ZCN27")


def closed(day, price, months=MONTHS, **others):
    prices = dict.fromkeys(months, price) | others
    settled = [settle(month, day, each) for month, each in prices.items() if each is not None]
    return [*settled, event("close", "ZC", day)]


def order(type_, symbol, price, at="16:50", **more):
    """What the desk sends on Tuesday afternoon."""
    signed = {"attended": True, "by": "desk-1", "ts": f"{TUESDAY}T{at}:00-06:00"}
    return event(type_, symbol, TUESDAY, price, **signed | more)


EVE = closed(MONDAY, 443.25)
# OZCN27 opens with 220..660/10. 447.25 adds 670, and 455.5 adds 680 too.
PLAIN = [*EVE, *closed(TUESDAY, 447.25, ZCN27=455.5)]
# 550 would add 670..820.
SLIP = [*EVE, *closed(TUESDAY, 445, ZCN27=550)]

# OZCZ26 ends on 2026-11-20. OZCN27 gets 670 for 2026-11-19.
_DAYS = [date(2026, 11, 16) + timedelta(days) for days in range(30)]
AUTUMN = [
    message
    for day in filter(rules().calendar.is_open, _DAYS)
    for message in closed(
        day, 443.25 if day < date(2026, 11, 18) else 447.25, ("ZCZ26", *MONTHS, "ZCZ27")
    )
]
