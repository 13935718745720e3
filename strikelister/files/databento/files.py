"""Databento's files, in any encoding, as one run of records in the order of time."""

import heapq
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain, islice
from typing import TypeAlias

from strikelister.errors import Refusal, UserError, quoted
from strikelister.files.databento.dbn import read_dbn
from strikelister.files.databento.exports import EXPORT, read_export
from strikelister.files.databento.instruments import Instruments, Kind
from strikelister.files.databento.records import DAY, DEFINITION, FROM_GATEWAY, NO_TIME, Item
from strikelister.files.databento.translation import PRICED, Translator
from strikelister.files.notes import some
from strikelister.files.stream import DBN, Stream
from strikelister.files.tables.header import find_tables
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.roles import TableKind
from strikelister.files.tables.symbols import tidy
from strikelister.files.tables.table import Table
from strikelister.rules.ruleset import RuleSet

Source: TypeAlias = Stream | Table  # DBN or JSON Lines, or else a table
# The trade date on which a record came, its file's name, and its messages, each with its number.
_Batch: TypeAlias = tuple[date, str, list[tuple[int, bytes | Refusal]]]
# Records sort by their time, then with definitions (False) first, then by their file's place.
_Queued: TypeAlias = tuple[int, bool, int, Item]
_JSON = re.compile(rb'^[ \t]*\{(?!.*"type").*"(?:hd"\s*:\s*\{|rtype"\s*:)', re.M)


def is_record_stream(stream: Stream) -> bool:
    return bool(DBN.match(stream.start) or _JSON.search(stream.head))


def sort_out(
    streams: Sequence[Stream], kind: TableKind, rules: RuleSet, options: ReadOptions
) -> tuple[list[Source], list[Table]]:
    """What is Databento's in these files, and their other tables, which must be of this kind."""
    found: list[Source] = []
    for stream in streams:
        is_whole = is_record_stream(stream)
        found += [stream] if is_whole else find_tables(stream, [EXPORT, kind], rules, options)
    tables = [each for each in found if isinstance(each, Table) and each.kind is kind]
    return [each for each in found if isinstance(each, Stream) or each.kind is EXPORT], tables


def stream_of(source: Source) -> Stream:
    return source if isinstance(source, Stream) else source.stream


def items(source: Source, options: ReadOptions) -> Iterator[Item]:
    if isinstance(source, Stream) and DBN.match(source.start):
        return read_dbn(source, options.notes)
    return read_export(source, options.of(stream_of(source)))


def read_feed(sources: Sequence[Source], rules: RuleSet, options: ReadOptions) -> Iterator[_Batch]:
    """Give the messages of each record that has any. This call itself opens every file."""
    translator, stand_ins = Translator(rules, options.notes), _stand_ins(sources, rules, options)
    runs = [_when_due(file, source, options) for file, source in enumerate(sources)]

    def translate() -> Iterator[_Batch]:
        try:
            for time, _, file, (number, record, symbol) in heapq.merge(*runs):
                if found := translator.messages(record, symbol, stand_ins[file]):
                    numbered = [(number, message) for message in found]
                    yield translator.trade_date(time), sources[file].name, numbered
        finally:
            translator.account([source.name for source in sources])

    return translate()


def _stand_ins(sources: Sequence[Source], rules: RuleSet, options: ReadOptions) -> list[str]:
    """For each file, the contract that `--symbol` gives to its one unnamed instrument, or ""."""
    found, named = [], Instruments(rules).named
    unnamed: dict[str, set[int]] = defaultdict(set)  # By the symbol that would name them.
    for source in sources:
        own = options.of(stream := stream_of(source))
        symbol = tidy(own.symbol or "")
        found.append(symbol if stream.size and rules.product_of(symbol) else "")
        for _, record, text in items(source, options) if found[-1] else ():
            is_price = not isinstance(record, Refusal) and int(record.rtype) in PRICED
            if is_price and named(text, record.ts_index // DAY).kind is Kind.UNNAMED:
                own.heed("symbol")
                unnamed[symbol].add(record.instrument_id)
        if len(unnamed[symbol]) > 1:
            raise UserError(
                f"--symbol {quoted(symbol)} names one contract, but the instruments "
                f"{some(map(str, sorted(unnamed[symbol])))} have no symbol; leave it out, and "
                "give Databento's definitions of the same days too."
            )
    return found


def _when_due(file: int, source: Source, options: ReadOptions) -> Iterator[_Queued]:
    """A file stays closed until its first record is due, since there may be one for each day."""
    timed = _timed(file, source, options)
    if not stream_of(source).size:  # A pipe cannot be looked into first.
        options.of(stream_of(source)).heed("timezone")
        return timed
    return chain(list(islice(_timed(file, source, options), 1)), islice(timed, 1, None))


def _timed(file: int, source: Source, options: ReadOptions) -> Iterator[_Queued]:
    """Databento orders records by the time at which it received them."""
    time = 0
    for item in items(source, options):
        record = item[1]
        rtype = None if isinstance(record, Refusal) else int(record.rtype)
        if rtype is not None and rtype not in FROM_GATEWAY and 0 < record.ts_index < NO_TIME:
            time = record.ts_index
        yield time, rtype != DEFINITION, file, item
