"""Where the listings come from: a saved file, and the rule set that each close names."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from itertools import chain
from pathlib import Path

from strikelister.engine.changes import DaySummary
from strikelister.errors import UserError
from strikelister.files.stream import Stream
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.fold import Ledger, Scan


def read_saved(path: Path, warn: Callable[[str], object]) -> Ledger:
    """What `replay --format jsonl` or a console consumer printed. `-` is standard input."""
    stream, ledger = Stream(path), Ledger()
    blocks, scan = iter(stream.lines()), Scan(ledger, warn)
    first = next(blocks, [])
    if not any(b'"seq"' in line for line in first):
        raise UserError(
            f"{stream.name} holds no listings; to make them from prices, run "
            "`strikelister replay PRICES --format jsonl > listings.jsonl`."
        )
    for number, line in enumerate(chain(first, chain.from_iterable(blocks)), 1):
        if line.strip():
            # If a product's last record is damaged, no later one is there to show the gap.
            scan.feed(line, f"{stream.name} line {number}", line.startswith(b'{"version":1,'))
    scan.finish()
    if not ledger.boards:
        raise UserError(f"{stream.name} has no listing that can be read: each is one line of JSON.")
    return ledger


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
    others = " and ".join(made_under(it for it in closes if it and it.rules_digest != rules.digest))
    own = f"{rules.name} ({rules.digest})"
    return f"these listings were made under the rules {others}, not {own}" if others else None
