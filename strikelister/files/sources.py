"""Input files as one run of messages: JSON Lines as they stand, the others merged by date."""

import heapq
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.databento.files import is_record_stream, read_feed, sort_out
from strikelister.files.samples import read_sample
from strikelister.files.stream import BLOCK, MIB, Stream
from strikelister.files.tables.options import ReadOptions as ReadOptions
from strikelister.files.tables.prices import read_prices
from strikelister.files.tables.roles import PRICE_TABLE
from strikelister.files.tables.workbook import is_workbook
from strikelister.rules.ruleset import RuleSet

SourceRecord: TypeAlias = tuple[int, bytes | Refusal]  # a line, and its message or why it has none
OnProgress: TypeAlias = Callable[[int, int | None], None]  # bytes done, of how many if known

_LONGEST_MESSAGE = 4 * BLOCK  # This is past any record's limit, so it is not even sent.
_ENDLESS_LINE = 16 * MIB  # Here reading stops, since the line may never end.
_JSON_LINE = re.compile(rb'\A\{|^[ \t]*\{[ \t]*"', re.M)
_DOCUMENT = re.compile(  # an array, an indented object, or one line with a table in it
    rb'\[\s*\{|\{\r?\n +"|\{.*?"\s*:\s*(\[\s*[\[{]|\{\s*"0"\s*:).*\s*\Z'
)


def read_sources(
    paths: Sequence[Path | str],
    rules: RuleSet,
    options: ReadOptions,
    progress: OnProgress | None = None,
) -> Iterator[tuple[str, Iterable[SourceRecord]]]:
    """Give (file name, records) in the order in which to apply them. A name may come again.

    Files keep their order, but tables and Databento's files next to each other are merged by
    date. This call itself opens every file, so a UserError comes before any record, except where
    a file turns out to be damaged further in. `progress` is called once a block, and with no
    total while the tables are being read.
    """
    options.check(rules)
    check_stdin_once(paths)
    streams = [Stream(path) for path in paths]
    total = sum(s.size or 0 for s in streams) if all(s.size for s in streams) else None

    def reporter(start: int) -> Callable[[int], None]:
        return lambda done: progress(start + done, total) if progress else None

    def pulse() -> None:
        if progress:
            progress(0, None)

    runs: list[Iterable[tuple[str, Iterable[SourceRecord]]]] = []
    start = 0
    for is_log, grouped in groupby(
        streams, lambda it: _path(it) not in options.feeds and _is_log(it)
    ):
        group = list(grouped)
        if is_log:
            for stream in group:
                runs.append([(stream.name, chain.from_iterable(_lines(stream, reporter(start))))])
                start += stream.size or 0
        else:
            runs.append(_by_date(group, rules, options, reporter(start), pulse))
            start += sum(stream.size or 0 for stream in group)
    options.report_unheeded()
    options.notes.flush()
    return chain.from_iterable(runs)


def _by_date(
    streams: list[Stream],
    rules: RuleSet,
    options: ReadOptions,
    report: Callable[[int], None],
    pulse: Callable[[], None],
) -> Iterator[tuple[str, Iterable[SourceRecord]]]:
    """Within a date, tables come last, since they usually sum the day up."""
    samples = {it: options.feeds[_path(it)] for it in streams if _path(it) in options.feeds}
    others = [stream for stream in streams if stream not in samples]
    databento, tables = sort_out(others, PRICE_TABLE, rules, options)
    done = {"databento": 0, "tables": 0}

    def advance(part: str, size: int) -> None:
        done[part] = size
        report(sum(done.values()))

    parts = [read_sample(stream, feed, rules, options.notes) for stream, feed in samples.items()]
    if databento:
        parts.append(read_feed(databento, rules, options))
    if tables:
        parts.append(read_prices(tables, partial(advance, "tables"), pulse))
    return map(itemgetter(1, 2), heapq.merge(*parts, key=itemgetter(0)))


def _path(stream: Stream) -> Path:
    return stream.path or Path("-")


def _is_log(stream: Stream) -> bool:
    """Is this JSON Lines of our own messages? Other JSON of ours, or one document, stops here."""
    if is_record_stream(stream) or is_workbook(stream):
        return False
    head = stream.head.lstrip()
    first = head.partition(b"\n")[0]
    if _DOCUMENT.match(head) and (first.startswith(b"[") or b'"type"' not in first):
        raise UserError(
            f"{stream.name} is one JSON document, not JSON Lines of messages; write one message "
            "a line (jq -c '.[]' does that for an array), or take its rows and save them as CSV."
        )
    if all(b'"%s"' % key in first for key in (b"version", b"product", b"seq", b"effective_date")):
        raise UserError(
            f"{stream.name} holds listings, which are this program's output, not prices; "
            f"to read them, run `strikelister show --from {stream.path or '-'}`."
        )
    return ".jsonl" in stream.names[1].lower() or _JSON_LINE.search(head) is not None


def _lines(stream: Stream, report: Callable[[int], None]) -> Iterator[Iterable[SourceRecord]]:
    """Give a log's lines, a block at a time, so that no Python code runs for each."""
    number = 1
    for lines in stream.lines(_ENDLESS_LINE):
        if len(lines[0]) > _LONGEST_MESSAGE:  # The others are within a block.
            detail = f"the line is over {_LONGEST_MESSAGE} bytes long; write one message a line"
            yield [(number, Refusal(Reason.TOO_LARGE, detail))]
            lines[0] = b""
        yield filter(itemgetter(1), enumerate(map(bytes.strip, lines), number))
        number += len(lines)
        report(stream.position)


def check_stdin_once(paths: Iterable[Path | str | None]) -> None:
    if sum(str(path) == "-" for path in paths) > 1:
        raise UserError("Standard input can be read only once: give - once.")
