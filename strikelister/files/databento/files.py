"""Databento's files, in any encoding, as one run of records in the order of time."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias

from strikelister.errors import Refusal, UserError, quoted
from strikelister.files.databento import exports, records
from strikelister.files.databento.instruments import Instruments, SymbolKind
from strikelister.files.databento.records import DAY, NO_TIME, Item
from strikelister.files.databento.translation import Translator
from strikelister.files.notes import Notes, some
from strikelister.files.stream import DBN, Stream
from strikelister.files.tables.options import ReadOptions
from strikelister.files.tables.symbols import tidy
from strikelister.rules.ruleset import RuleSet

# The trade date on which a record came, its file's name, and its messages, each with its number.
_Batch: TypeAlias = tuple[date, str, list[tuple[int, bytes | Refusal]]]
# Records sort by their time, then with definitions (False) first, then by their file's place.
_Queued: TypeAlias = tuple[int, bool, int, Item]
_REPORT_EVERY = 4096  # records


def is_databento(stream: Stream) -> bool:
    head = stream.head
    return bool(DBN.match(head)) or exports.is_json(head) or exports.is_csv(head)


def items(stream: Stream, options: ReadOptions) -> Iterator[Item]:
    if DBN.match(stream.head):
        from strikelister.files.databento.dbn import read_dbn

        return read_dbn(stream, options.notes)
    read = exports.read_json if exports.is_json(stream.head) else exports.read_csv
    return read(stream, options.of(stream))


def read_feed(
    streams: Sequence[Stream], rules: RuleSet, options: ReadOptions, report: Callable[[int], None]
) -> Iterator[_Batch]:
    """Give the messages of each record that has any. This call itself opens every file."""
    notes, stand_ins = options.notes, _stand_ins(streams, rules, options)
    translator, merged = Translator(rules, notes), _merged(streams, options)
    for stream in streams:
        _try_timezone(stream, options)
    names = [stream.name for stream in streams]
    live = any(stream.size is None for stream in streams)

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
                if live and time // DAY > today:  # there may be no end to wait for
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


def _try_timezone(stream: Stream, options: ReadOptions) -> None:
    """Whether `--timezone` has any effect is reported before the records are read, so find out."""
    own = options.of(stream)
    if not own.timezone or DBN.match(stream.head):
        return
    trial = replace(_unheard(options), heeded=set())
    # A pipe cannot be searched first, so it gets the benefit of the doubt.
    if stream.size is None or any(trial.heeded for _ in items(stream, trial)):
        own.heed("timezone")


def _stand_ins(streams: Sequence[Stream], rules: RuleSet, options: ReadOptions) -> list[str]:
    """For each file, the contract that `--symbol` gives to its unnamed instrument, or ""."""
    symbols = [tidy(options.of(stream).symbol or "") for stream in streams]
    symbols = [symbol if rules.product_of(symbol) else "" for symbol in symbols]
    if not any(symbols) or any(stream.size is None for stream in streams):
        return [""] * len(streams)  # a pipe cannot be searched first
    unnamed: dict[str, dict[str, None]] = defaultdict(dict)  # by the symbol that would name them
    for file, instrument in _unnamed(streams, rules, options):
        if symbols[file] and instrument not in unnamed[symbols[file]]:
            unnamed[symbols[file]][instrument] = None
            options.of(streams[file]).heed("symbol")
    for symbol, instruments in unnamed.items():
        if len(instruments) > 1:
            raise UserError(
                f"--symbol {quoted(symbol)} names one contract, but the instruments "
                f"{some(instruments)} have no symbol; leave it out, and give Databento's "
                "definitions of the same days too."
            )
    return symbols


def _unnamed(
    streams: Sequence[Stream], rules: RuleSet, options: ReadOptions
) -> Iterator[tuple[int, str]]:
    """The file and the instrument's number, for each record whose contract nothing names."""
    instruments = Instruments(rules)
    for _, _, file, (_, record, own) in _merged(streams, _unheard(options)):
        if isinstance(record, Refusal):
            continue
        with suppress(Refusal):
            if record.rtype == records.DEFINITION:
                instruments.define(record)
            elif record.rtype == records.MAPPING:
                instruments.map(record)
            elif record.instrument_id and instruments.of(record, own).kind is SymbolKind.UNNAMED:
                yield file, str(record.instrument_id)


def _merged(streams: Sequence[Stream], options: ReadOptions) -> Iterator[_Queued]:
    """A file stays closed until its first record is due, since there may be one for each day."""

    def when_due(file: int, stream: Stream, first: _Queued | None) -> Iterator[_Queued]:
        timed = _timed(file, stream, options)
        if first is not None:
            yield first
            next(timed)  # the same record again, now with its warnings
        yield from timed

    runs = []
    for file, stream in enumerate(streams):
        first = next(_timed(file, stream, _unheard(options)), None) if stream.size else None
        runs.append(when_due(file, stream, first))
    return heapq.merge(*runs)


def _timed(file: int, stream: Stream, options: ReadOptions) -> Iterator[_Queued]:
    """Databento orders records by the time at which it received them."""
    time = 0
    for item in items(stream, options):
        record: Any = item[1]
        if isinstance(record, Refusal):
            yield time, True, file, item
            continue
        rtype = int(record.rtype)
        if rtype not in records.FROM_GATEWAY and 0 < record.ts_index < NO_TIME:
            time = record.ts_index
        yield time, rtype != records.DEFINITION, file, item
