"""Tomorrow's list, in each format."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal

from strikelister.cli.export import ListFormat, print_csv, print_fix, print_json
from strikelister.cli.terminal import plain, print_table
from strikelister.desk.common.listings import listing
from strikelister.desk.common.provenance import made_under
from strikelister.desk.tomorrow import Handover
from strikelister.engine.instruments import symbols
from strikelister.files import fix
from strikelister.market.prices import format_ladder, format_price
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.ledger import Ledger
from strikelister.wire.opens import Action, totals


@dataclass(frozen=True)
class Row:
    """One strike. The fields are the CSV's columns, and JSON's: add, but never rename."""

    effective_date: date
    product: str
    series: str
    strike: Decimal
    action: Action
    rule: str
    cause: str
    call_symbol: str
    put_symbol: str


@dataclass(frozen=True)
class Entry:
    """One product, in JSON."""

    product: str
    trade_date: date
    effective_date: date | None
    complete: bool
    stale: list[str]
    missing: list[str]
    rules: str | None
    rules_digest: str | None
    changes: list[Row]


def print_definitions(ledger: Ledger, found: list[Handover], rules: RuleSet) -> None:
    messages: list[str] = []
    unnamed: list[str] = []
    for it in found:
        if day := it.effective_date:
            messages += fix.changed(ledger, rules, it.series, it.trade_date, day)
            changed = dict.fromkeys(net.record.series for net in it.changes)
            unnamed += [name for name in changed if not listing(ledger, name).instrument]
    print_fix(messages, unnamed)


def print_list(ledger: Ledger, found: list[Handover], format_: ListFormat) -> None:
    if format_ is ListFormat.JSON:
        print_json([_entry(ledger, it) for it in found], Entry)
    elif format_ is ListFormat.CSV:
        rows = (vars(row).values() for it in found for row in _rows(ledger, it))
        print_csv([it.name for it in fields(Row)], rows)
    else:
        for it in found:
            _table(it)
        if rules := made_under(it.close for it in found):
            print(plain(f"Rules: {', '.join(rules)}"))


def _table(it: Handover) -> None:
    when = f"the open of {it.effective_date}" if it.effective_date else "the next open"
    print(plain(f"{it.product} at {when} ({it.status})"))
    print_table(
        ["Series", "Action", "Strikes", "Rule", "Cause"],
        [
            [
                net.record.series,
                net.action,
                format_ladder(net.strikes),
                net.record.rule,
                it.prices.why(net),
            ]
            for net in it.changes
        ],
    )
    net = totals(it.changes)
    print(f"{net['add']:,} to add, {net['delist']:,} to delist, {net['expire']:,} to expire.")
    for gap in it.gaps:
        print(textwrap.fill(plain(gap), 100, subsequent_indent="  ", break_on_hyphens=False))
    print()


def _entry(ledger: Ledger, it: Handover) -> Entry:
    return Entry(
        product=it.product,
        trade_date=it.trade_date,
        effective_date=it.effective_date,
        complete=it.close is not None,
        stale=it.stale,
        missing=it.missing,
        rules=it.close.rules if it.close else None,
        rules_digest=it.close.rules_digest if it.close else None,
        changes=list(_rows(ledger, it)),
    )


def _rows(ledger: Ledger, it: Handover) -> Iterator[Row]:
    for net in it.changes:
        terms, about = (
            listing(ledger, net.record.series),
            (net.action, net.record.rule, it.prices.why(net)),
        )
        for strike in net.strikes:
            price = Decimal(format_price(strike))
            yield Row(net.day, it.product, terms.series, price, *about, *symbols(terms, strike))
