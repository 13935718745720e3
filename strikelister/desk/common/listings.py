"""The output as the desk meets it: saved or from the topic, and asked about by loose names."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from difflib import get_close_matches
from itertools import chain
from pathlib import Path

from strikelister.desk.common.provenance import published_rules
from strikelister.desk.rules.wording import either
from strikelister.engine.changes import Change, DayComplete, FlexListed, SeriesListed
from strikelister.errors import UserError, quoted
from strikelister.files.stream import Stream
from strikelister.files.tables.symbols import tidy
from strikelister.market.calendar import YEARS
from strikelister.market.symbols import parse_symbol
from strikelister.wire.ledger import Ledger, SeriesChange


def read_saved(path: Path) -> Ledger:
    """What `replay --format jsonl` or a console consumer printed. `-` is standard input."""
    stream = Stream(path)
    if b'"seq"' not in stream.head:
        raise UserError(
            f"{stream.name} holds no listings; to make them from prices, run "
            "`strikelister replay PRICES --format jsonl > listings.jsonl`."
        )
    return read_records(chain.from_iterable(stream.lines()), f"{stream.name} line")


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
    name = {product: spelled(text, on or day) for product, day in days.items()}
    if found := [
        it for it in listings if name[it.product] in (it.series, it.product, it.underlying)
    ]:
        return [it.series for it in found]
    raise UserError(f"These listings have no series {quoted(text)}; {_hint(ledger, text)}")


def select_all(ledger: Ledger, wanted: Sequence[str], on: date | None = None) -> list[str]:
    """The series that any of these names selects, or every one if there is no name."""
    chosen = {name for text in wanted for name in select(ledger, text, on)}
    return [name for name in select(ledger, None) if name in chosen or not wanted]


def listing(ledger: Ledger, name: str) -> SeriesListed | FlexListed:
    """The latest terms of a series, flexible or not."""
    return (ledger.series.get(name) or ledger.flex[name]).listing


def records(ledger: Ledger, names: Iterable[str]) -> Iterator[Change]:
    """All that was published about these series."""
    for name in names:
        if history := ledger.series.get(name):
            yield from history.changes
        else:
            yield from filter(None, (ledger.flex[name].listing, ledger.flex[name].end))


def close_of(ledger: Ledger, product: str, day: date | None = None) -> DayComplete | None:
    """The end of that trade date, or by default of the latest one."""
    closes = reversed(ledger.days.get(product, []))
    return next((it for it in closes if day in (None, it.trade_date)), None)


def _hint(ledger: Ledger, text: str) -> str:
    """A word like `corn` is looked for in the chapters' titles, and a slip among the names."""
    listed = dict.fromkeys(it.listing.product for it in ledger.series.values())
    products, word = published_rules(ledger).products, f" {text.strip().lower()}"
    titles = {name: it.on(date.max).title for name, it in products.items()}
    titles = {name: title for name, title in titles.items() if word[3:] and word in title.lower()}
    if titles and listed.keys().isdisjoint(titles):
        return f"nothing is listed for {either(titles)}."
    close = [f"{quoted(name)} ({title})" for name, title in titles.items() if name in listed] or [
        quoted(name)
        for name in get_close_matches(tidy(text), [*ledger.series, *ledger.flex, *listed], 3, 0.7)
    ]
    return f"did you mean {either(close)}?" if close else "`show` names them all."


def _changes(ledger: Ledger) -> Iterator[SeriesChange | FlexListed]:
    for history in ledger.series.values():
        yield from history.changes
    for flex in ledger.flex.values():
        yield flex.listing
