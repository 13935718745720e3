"""Small markets whose ladders are known from the chapters, and ways to make listings of them."""

import json
from functools import cache

from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode

rules = cache(load_rules)


def event(type_, symbol, day, price=None, **more):
    more |= {} if price is None else {"price": str(price)}
    return json.dumps({"type": type_, "symbol": symbol, "trade_date": str(day), **more}).encode()


def settle(symbol, day, price):
    return event("settlement", symbol, day, price)


def flex(strike, exercise, expiry):
    terms = {"strike": strike, "exercise": exercise, "expiry": expiry, "contracts": 10}
    return event("flex_request", "GFK27", "2026-12-15", ts="2026-12-15T16:00:00Z", **terms)


# OZCN27 has the ten-cent band alone. It opens with 220..660/10; 447.25 adds 670, and 220 goes.
CORN = [
    settle("ZCN27", "2026-12-14", 443.25),
    event("open_interest", "OZCN27", "2026-12-15", strikes={"440": 5}),
    settle("ZCN27", "2026-12-15", 447.25),
]
# GFK27 has the two-cent band alone, and ends on 2027-05-27. It opens with 162..192/2; 178 adds 194.
FEEDER = [
    settle("GFK27", "2026-12-14", 177.1),
    flex("194", "american", "2027-05-27"),
    flex("180.25", "european", "2026-12-16"),
    event("trade", "GFK27", "2026-12-15", 178),
]
# Confirmed in error, 543.25 adds 670..810 and, at the close, delists 220..270.
# The correction leaves what CORN does.
CORRECTED = [
    *CORN[:2],
    event("settlement", "ZCN27", "2026-12-15", 543.25, confirmed=True),
    event("close", "ZC", "2026-12-15"),
    CORN[2],
]
# 185 adds 194..200, and its bust leaves 194, which the sale at 178 needs.
BUSTED = [
    FEEDER[0],
    event("trade", "GFK27", "2026-12-15", 185),
    FEEDER[-1],
    event("bust", "GFK27", "2026-12-15", 185),
]
# KZCH27 opens with -26..-6/1, and CK3H27 with -115..-15/5.
SPREADS = [
    settle("KEH27-KEK27", "2026-12-14", -16.25),
    settle("KEH27-KEN27", "2026-12-14", -65.75),
]


def output(events, rule_set="as-written", finish=True):
    intake = Intake(rules(rule_set))
    changes = [change for it in events for change in intake.feed(it)]
    return [encode(change) for change in [*changes, *(intake.finish() if finish else [])]]


def ledger(events, rule_set="as-written"):
    reader = Ledger()
    for record in output(events, rule_set):
        reader.read(record)
    return reader


def write(path, lines):
    path.write_bytes(b"".join(line + b"\n" for line in lines))
    return path


def overlay(folder, **files):
    """A rule set that differs from as-written by these files."""
    folder.mkdir()
    (folder / "ruleset.toml").write_text('based_on = "as-written"')
    for name, text in files.items():
        (folder / f"{name.replace('_', '-')}.toml").write_text(text)
    return str(folder)
