"""Which rule set made the listings. Each `day_complete` has its name and a digest of its terms."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from strikelister.engine.changes import DayComplete
from strikelister.errors import UserError
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.ledger import Ledger


def made_under(closes: Iterable[DayComplete | None]) -> list[str]:
    """`as-written (0a1b2c3d4e5f)`, once for each set. Records of release 1.0 name none."""
    named = (f"{it.rules} ({it.rules_digest})" for it in closes if it and it.rules)
    return list(dict.fromkeys(named))


def published_rules(ledger: Ledger, on: date | None = None) -> RuleSet:
    """The set that the latest close up to a date names, if it is to be had here, or the default."""
    closes = (
        it for days in ledger.days.values() for it in days if it.trade_date <= (on or date.max)
    )
    if (close := max(closes, key=lambda it: it.trade_date, default=None)) and close.rules:
        with suppress(UserError):
            return load_rules(close.rules)
    return load_rules()


def mismatch(closes: Iterable[DayComplete | None], rules: RuleSet) -> str | None:
    """A sentence, if any of these days was closed under other rules."""
    if others := made_under(it for it in closes if it and it.rules_digest != rules.digest):
        return (
            f"these listings were made under the rules {' and '.join(others)}, "
            f"not {rules.name} ({rules.digest})"
        )
    return None
