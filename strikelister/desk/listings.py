"""The output as the desk meets it: saved or from the topic, and asked about by loose names."""

import codecs
from collections.abc import Iterable, Iterator
from datetime import date
from difflib import get_close_matches
from pathlib import Path

from strikelister.desk.wording import either
from strikelister.engine.changes import FlexListed, SeriesListed
from strikelister.errors import UserError, quoted
from strikelister.formats.ledger import Ledger, SeriesChange
from strikelister.formats.tables.contracts import tidy
from strikelister.formats.tables.stream import Stream
from strikelister.market.calendar import YEARS
from strikelister.market.symbols import parse_symbol


def read_saved(path: Path) -> Ledger:
    """What `replay --format jsonl` or a console consumer printed. `-` is standard input."""
    stream = Stream(path)
    lines = [line.removeprefix(codecs.BOM_UTF8) for line in b"".join(stream).splitlines()]
    if not any(b'"seq"' in line for line in lines):
        raise UserError(
            f"{stream.name} holds no listings; to make them from prices, run "
            "`strikelister replay PRICES --format jsonl > listings.jsonl`."
        )
    return read_records(lines, f"{stream.name} line")


def read_records(records: Iterable[bytes], where: str) -> Ledger:
    ledger = Ledger()
    for number, record in enumerate(records, 1):
        try:
            change = ledger.read(record) if record.strip() else None
            if change and not YEARS[0] - 1 <= change.effective_date.year <= YEARS[-1] + 1:
                raise UserError(f"{change.effective_date} cannot be a trade date.")
        except UserError as error:
            raise UserError(f"{where} {number}: {error}") from None
    return ledger


def latest_days(ledger: Ledger) -> dict[str, date]:
    """For each product, the latest trade date that has closed or caused a change."""
    latest = {product: days[-1].trade_date for product, days in ledger.days.items()}
    for change in _changes(ledger):
        latest[change.product] = max(latest.get(change.product, date.min), change.cause.trade_date)
    return dict(sorted(latest.items()))


def known_days(ledger: Ledger) -> dict[str, list[date]]:
    """For each product, the business days that the listings speak of, in order."""
    known = {product: {day} for product, day in latest_days(ledger).items()}
    for change in _changes(ledger):
        known[change.product].add(change.effective_date)
    for product, days in ledger.days.items():
        known[product].update(*((it.trade_date, it.effective_date) for it in days))
    return {product: sorted(days) for product, days in known.items()}


def spelled(text: str, on: date) -> str:
    """A name as the output has it: `ozch7` and `OZCH2027` are OZCH27."""
    parsed = parse_symbol(tidy(text), on)
    return parsed[0] + parsed[1].code if parsed else tidy(text)


def select(ledger: Ledger, text: str | None, on: date | None = None) -> list[str]:
    """Every series, or those with this name, product or underlying. Flexible ones come last."""
    listings: list[SeriesListed | FlexListed] = [it.listing for it in ledger.series.values()]
    listings.sort(key=lambda it: (it.last_trading_date, it.series))
    listings += sorted((it.listing for it in ledger.flex.values()), key=lambda it: it.series)
    if text is None:
        return [it.series for it in listings]
    days = latest_days(ledger)
    names = [
        it.series
        for it in listings
        if spelled(text, on or days[it.product]) in (it.series, it.product, it.underlying)
    ]
    if names:
        return names
    close = get_close_matches(tidy(text), [*ledger.series, *ledger.flex, *ledger.days], n=3)
    hint = f"did you mean {either(map(quoted, close))}?" if close else "`show` names them all."
    raise UserError(f"These listings have no series {quoted(text)}; {hint}")


def _changes(ledger: Ledger) -> Iterator[SeriesChange | FlexListed]:
    for history in ledger.series.values():
        yield from history.changes
    for flex in ledger.flex.values():
        yield flex.listing
