"""Which rule set made the listings. Each `day_complete` has its name and a digest of its terms."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from strikelister.engine.changes import DaySummary
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.fold import Ledger


def made_under(closes: Iterable[DaySummary | None]) -> list[str]:
    """`as-written (0a1b2c3d4e5f)`, once for each set. The oldest records name none."""
    named = (f"{close.rules} ({close.rules_digest})" for close in closes if close and close.rules)
    return list(dict.fromkeys(named))


def last_closes(ledger: Ledger, on: date | None = None) -> list[DaySummary]:
    """Each product's latest close, up to a date."""
    return [
        board.closes[max(days)]
        for board in ledger.boards.values()
        if (days := [day for day in board.closes if day <= (on or date.max)])
    ]


def published_rules(ledger: Ledger, on: date | None = None) -> RuleSet:
    """The set that the latest close up to a date names, if it is to be had here, or the default."""
    close = max(last_closes(ledger, on), key=lambda close: close.trade_date, default=None)
    if close and close.rules:
        with suppress(UserError):
            return load_rules(close.rules)
    return load_rules()


def mismatch(closes: Iterable[DaySummary | None], rules: RuleSet) -> str | None:
    """A sentence, if any of these days was closed under other rules."""
    if others := made_under(day for day in closes if day and day.rules_digest != rules.digest):
        return (
            f"these listings were made under the rules {' and '.join(others)}, "
            f"not {rules.name} ({rules.digest})"
        )
    return None
