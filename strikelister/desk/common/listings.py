"""The output as the desk meets it: in a saved file, and asked about by loose names."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from difflib import get_close_matches
from itertools import chain
from pathlib import Path
from typing import TypeVar, overload

from strikelister.desk.common.products import Listings, by_product
from strikelister.desk.common.provenance import published_rules
from strikelister.desk.rules.wording import either
from strikelister.engine.changes import Change, DayComplete, FlexListed, SeriesListed
from strikelister.errors import UserError, quoted
from strikelister.files.stream import Stream
from strikelister.files.tables.symbols import tidy
from strikelister.market.symbols import parse_symbol
from strikelister.wire.board import Board
from strikelister.wire.board_series import SeriesTerms
from strikelister.wire.checking import Reader, Scan
from strikelister.wire.ledger import Keep, Ledger

AnyReader = TypeVar("AnyReader", bound=Reader)

_WARN = logging.getLogger(__name__).warning
_NEXT_OPEN_WITHIN = timedelta(days=10)  # No run of holidays and closures is longer.
_ENDS_BEFORE_ITS_MONTH = timedelta(days=62)  # At the most.


@overload
def read_saved(path: Path, *, warn: Callable[[str], object] = ...) -> Ledger: ...
@overload
def read_saved(path: Path, reader: AnyReader, warn: Callable[[str], object] = ...) -> AnyReader: ...
def read_saved(
    path: Path, reader: Reader | None = None, warn: Callable[[str], object] = _WARN
) -> Reader:
    """What `replay --format jsonl` or a console consumer printed. `-` is standard input."""
    stream, reader = Stream(path), Ledger() if reader is None else reader
    if b'"seq"' not in stream.head:
        raise UserError(
            f"{stream.name} holds no listings; to make them from prices, run "
            "`strikelister replay PRICES --format jsonl > listings.jsonl`."
        )
    _scan(chain.from_iterable(stream.lines()), f"{stream.name} line", reader, warn)
    return reader


def read_records(records: Iterable[bytes], where: str) -> Ledger:
    _scan(records, where, ledger := Ledger(), _WARN)
    return ledger


def _scan(
    lines: Iterable[bytes], where: str, reader: Reader, warn: Callable[[str], object]
) -> None:
    scan = Scan(reader, warn)
    for number, line in enumerate(lines, 1):
        # If a file ends in the middle of a record, no later one is there to show the gap.
        if line.startswith(b'{"version":1,') and not line.rstrip().endswith(b"}"):
            raise UserError(
                f"{where} {number}: This is not a version 1 listing record, but the start of one. "
                "Save the file anew."
            )
        if line.strip():
            scan.feed(line, f"{where} {number}")
    scan.finish()


def needed(names: Sequence[str], on: date | None = None) -> Keep:
    """For a Ledger: keep the ended series that are named, or trade on a day or at the next open."""
    spellings = [tidy(name) for name in names]

    def keep(first: SeriesTerms, end: date) -> bool:
        if on and first.effective_date - _NEXT_OPEN_WITHIN <= on < end:
            return True
        own = first.series, first.underlying
        return any(spelled(name, first.last_trading_date) in own for name in spellings)

    return keep


def boards_suffice(
    boards: Mapping[str, Board], names: Sequence[str], on: date | None, since: Mapping[str, int]
) -> bool:
    """False if a question reaches back before the last close, or names a series that may have."""
    products = by_product(boards)
    if any(since.get(name, one.seq) < one.earliest_seq for name, one in products.items()):
        return False
    if on and any(on < min(one.closes, default=date.min) for one in products.values()):
        return False
    today = max(product.latest for product in products.values())
    known = {
        name
        for product in products.values()
        for series in product.series.values()
        for name in (series.listing.series, series.listing.underlying)
    }
    return all(spelled(name, today) in known or not _may_have_ended(name, today) for name in names)


def _may_have_ended(name: str, today: date) -> bool:
    symbol = parse_symbol(tidy(name).partition("-")[0], today)
    soon = today + _ENDS_BEFORE_ITS_MONTH
    return "FLEX" in tidy(name) or (symbol is not None and symbol[1].first_day < soon)


def latest_days(ledger: Listings) -> dict[str, date]:
    """For each product, the latest trade date that has closed or caused a change."""
    return {name: product.latest for name, product in by_product(ledger).items()}


def known_days(ledger: Listings) -> dict[str, list[date]]:
    """For each product, the business days that the listings speak of, in order."""
    return {name: product.days for name, product in by_product(ledger).items()}


def spelled(text: str, on: date) -> str:
    """A name as the output has it: `ozch7` and `OZCH2027` are OZCH27."""
    parsed = parse_symbol(tidy(text), on)
    return parsed[0] + parsed[1].code if parsed else tidy(text)


def select(ledger: Listings, text: str | None, on: date | None = None) -> list[str]:
    """Every series, or those with this name, product or underlying. Flexible ones come last."""
    return select_all(ledger, [] if text is None else [text], on)


def select_all(ledger: Listings, wanted: Sequence[str], on: date | None = None) -> list[str]:
    """The series that any of these names selects, or every one if there is no name."""
    products, chosen = by_product(ledger), set()
    every = [series.listing for one in products.values() for series in one.series.values()]
    every.sort(key=_place)
    for text in wanted:
        names = {name: spelled(text, on or one.latest) for name, one in products.items()}
        found = {
            terms.series
            for terms in every
            if names[terms.product] in (terms.series, terms.product, terms.underlying)
        }
        if not found:
            hint = _hint(ledger, every, text)
            raise UserError(f"These listings have no series {quoted(text)}; {hint}")
        chosen |= found
    return [terms.series for terms in every if terms.series in chosen or not wanted]


def listing(ledger: Ledger, name: str) -> SeriesListed | FlexListed:
    """The latest terms of a series, flexible or not."""
    return (ledger.series.get(name) or ledger.flex[name]).listing


def records(ledger: Ledger, names: Iterable[str]) -> Iterator[Change]:
    """All that was published about these series."""
    for name in names:
        yield from (ledger.series.get(name) or ledger.flex[name]).changes


def close_of(ledger: Ledger, product: str, day: date | None = None) -> DayComplete | None:
    """The end of that trade date, or by default of the latest one."""
    closes = reversed(ledger.days.get(product, []))
    return next((close for close in closes if day in (None, close.trade_date)), None)


def _place(terms: SeriesTerms) -> tuple[date, str]:
    return date.max if isinstance(terms, FlexListed) else terms.last_trading_date, terms.series


def _hint(listings: Listings, every: list[SeriesTerms], text: str) -> str:
    """A word like `corn` is looked for in the chapters' titles, and a slip among the names."""
    listed = dict.fromkeys(terms.product for terms in every)
    products, word = published_rules(listings).products, text.strip().lower()
    titles = {
        name: title
        for name, product in products.items()
        if len(word) >= 3 and f" {word}" in (title := product.on(date.max).title).lower()
    }
    if titles and listed.keys().isdisjoint(titles):
        return f"nothing is listed for {either(titles)}."
    names = [*(terms.series for terms in every), *listed]
    close = [f"{quoted(name)} ({title})" for name, title in titles.items() if name in listed] or [
        quoted(name) for name in get_close_matches(tidy(text), names, 3, 0.7)
    ]
    return f"did you mean {either(close)}?" if close else "`show` names them all."
