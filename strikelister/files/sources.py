"""Input files as one run of messages: JSON Lines as they stand, the others merged by date."""

import heapq
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.databento.files import is_record_stream, read_feed, sort_out
from strikelister.files.samples import read_sample
from strikelister.files.stream import BLOCK, MIB, Stream
from strikelister.files.stream import check_stdin_once as check_stdin_once
from strikelister.files.tables.options import ReadOptions as ReadOptions
from strikelister.files.tables.prices import read_prices
from strikelister.files.tables.roles import PRICE_TABLE
from strikelister.files.tables.workbook import is_workbook
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed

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
    a file turns out to be damaged further in. `progress` is called once a block.
    """
    options.check(rules)
    check_stdin_once(paths)
    streams = [Stream(path) for path in paths]
    total = sum(s.size or 0 for s in streams) if all(s.size for s in streams) else None

    def report() -> None:
        if progress:
            progress(sum(stream.position for stream in streams), total)

    for stream in streams:
        stream.position, stream.on_block = 0, report
    feeds = {it: feed for it in streams if (feed := options.feeds.get(it.path or Path("-")))}
    runs: list[Iterable[tuple[str, Iterable[SourceRecord]]]] = []
    for is_log, group in groupby(streams, lambda it: it not in feeds and _is_log(it)):
        if is_log:
            runs.append([(stream.name, chain.from_iterable(_lines(stream))) for stream in group])
        else:
            runs.append(_by_date(list(group), feeds, rules, options))
    options.report_unheeded()
    options.notes.flush()
    return chain.from_iterable(runs)


def _by_date(
    streams: list[Stream], feeds: dict[Stream, Feed], rules: RuleSet, options: ReadOptions
) -> Iterator[tuple[str, Iterable[SourceRecord]]]:
    """Within a date, tables come last, since they usually sum the day up."""
    parts = [read_sample(it, feeds[it], rules, options.notes) for it in streams if it in feeds]
    others = [stream for stream in streams if stream not in feeds]
    databento, tables = sort_out(others, PRICE_TABLE, rules, options)
    if databento:
        parts.append(read_feed(databento, rules, options))
    if tables:
        parts.append(read_prices(tables))
    return map(itemgetter(1, 2), heapq.merge(*parts, key=itemgetter(0)))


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


def _lines(stream: Stream) -> Iterator[Iterable[SourceRecord]]:
    """Give a log's lines, a block at a time, so that no Python code runs for each."""
    number = 1
    for lines in stream.lines(_ENDLESS_LINE):
        if len(lines[0]) > _LONGEST_MESSAGE:  # The others are within a block.
            detail = f"the line is over {_LONGEST_MESSAGE} bytes long; write one message a line"
            yield [(number, Refusal(Reason.TOO_LARGE, detail))]
            lines[0] = b""
        yield filter(itemgetter(1), enumerate(map(bytes.strip, lines), number))
        number += len(lines)
