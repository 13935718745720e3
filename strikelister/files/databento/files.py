"""Databento's files, in any encoding, as one run of records in the order of time."""

import heapq
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias

from strikelister.errors import Refusal, UserError, quoted
from strikelister.files.databento import records
from strikelister.files.databento.dbn import read_dbn
from strikelister.files.databento.exports import EXPORT, read_export
from strikelister.files.databento.instruments import Instruments, SymbolKind
from strikelister.files.databento.records import DAY, NO_TIME, Item
from strikelister.files.databento.translation import Translator
from strikelister.files.notes import Notes, some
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
_REPORT_EVERY = 4096  # records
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


def read_feed(
    sources: Sequence[Source], rules: RuleSet, options: ReadOptions, report: Callable[[int], None]
) -> Iterator[_Batch]:
    """Give the messages of each record that has any. This call itself opens every file."""
    streams, names = list(map(stream_of, sources)), [source.name for source in sources]
    pipes = [stream for stream in streams if stream.size is None]
    for pipe in pipes:  # It cannot be searched first, so it gets the benefit of the doubt.
        options.of(pipe).heed("timezone")
    stand_ins = [""] * len(sources) if pipes else _stand_ins(sources, rules, options)
    notes, merged = options.notes, _merged(sources, options)
    translator = Translator(rules, notes)

    def translate() -> Iterator[_Batch]:
        today = 0
        try:
            for time, _, file, (number, record, own) in merged:
                found: Sequence[bytes | Refusal]
                try:
                    if isinstance(record, Refusal):
                        raise record
                    found = translator.messages(record, own, stand_ins[file])
                except Refusal as refusal:
                    found = [refusal]
                if found:
                    numbered = [(number, message) for message in found]
                    yield translator.trade_date(time), names[file], numbered
                if number % _REPORT_EVERY == 0:
                    report(sum(stream.position for stream in streams))
                if pipes and time // DAY > today:  # There may be no end to wait for.
                    today = time // DAY
                    translator.interest.warn(notes)
                    notes.flush()
        finally:
            translator.account(names)
            notes.flush()

    return translate()


def _unheard(options: ReadOptions) -> ReadOptions:
    """For a look ahead, whose warnings the real reading will give."""
    return replace(options, notes=Notes())


def _stand_ins(sources: Sequence[Source], rules: RuleSet, options: ReadOptions) -> list[str]:
    """For each file, the contract that `--symbol` gives to its unnamed instrument, or ""."""
    own = [options.of(stream_of(source)) for source in sources]
    symbols = [tidy(each.symbol or "") for each in own]
    symbols = [symbol if rules.product_of(symbol) else "" for symbol in symbols]
    unnamed: dict[str, dict[str, None]] = defaultdict(dict)  # by the symbol that would name them
    for file, instrument in _unnamed(sources, rules, options) if any(symbols) else []:
        if symbols[file]:
            unnamed[symbols[file]][instrument] = None
            own[file].heed("symbol")
    for symbol, instruments in unnamed.items():
        if len(instruments) > 1:
            raise UserError(
                f"--symbol {quoted(symbol)} names one contract, but the instruments "
                f"{some(instruments)} have no symbol; leave it out, and give Databento's "
                "definitions of the same days too."
            )
    return symbols


def _unnamed(
    sources: Sequence[Source], rules: RuleSet, options: ReadOptions
) -> Iterator[tuple[int, str]]:
    """The file and the instrument's number, for each record whose contract nothing names."""
    instruments = Instruments(rules)
    for _, _, file, (_, record, own) in _merged(sources, _unheard(options)):
        if isinstance(record, Refusal):
            continue
        with suppress(Refusal):
            if record.rtype == records.DEFINITION:
                instruments.define(record)
            elif record.rtype == records.MAPPING:
                instruments.map(record)
            elif record.instrument_id and instruments.of(record, own).kind is SymbolKind.UNNAMED:
                yield file, str(record.instrument_id)


def _merged(sources: Sequence[Source], options: ReadOptions) -> Iterator[_Queued]:
    """A file stays closed until its first record is due, since there may be one for each day."""

    def when_due(file: int, source: Source, first: _Queued | None) -> Iterator[_Queued]:
        timed = _timed(file, source, options)
        if first is not None:
            yield first
            next(timed)  # the same record again, now with its warnings
        yield from timed

    runs = []
    for file, source in enumerate(sources):
        is_file = stream_of(source).size
        first = next(_timed(file, source, _unheard(options)), None) if is_file else None
        runs.append(when_due(file, source, first))
    return heapq.merge(*runs)


def _timed(file: int, source: Source, options: ReadOptions) -> Iterator[_Queued]:
    """Databento orders records by the time at which it received them."""
    time = 0
    for item in items(source, options):
        record: Any = item[1]
        if isinstance(record, Refusal):
            yield time, True, file, item
            continue
        rtype = int(record.rtype)
        if rtype not in records.FROM_GATEWAY and 0 < record.ts_index < NO_TIME:
            time = record.ts_index
        yield time, rtype != records.DEFINITION, file, item
