"""Input files as one run of messages: JSON Lines as they stand, the others merged by date."""

import heapq
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import chain, groupby, islice
from operator import itemgetter
from pathlib import Path

import orjson

from strikelister.errors import Reason, Refusal, UserError
from strikelister.files.databento import records, translation
from strikelister.files.options import Input, ReadOptions
from strikelister.files.replay import Batch, Records
from strikelister.files.spool import in_order
from strikelister.files.stream import BLOCK, MIB
from strikelister.files.tables import grids, prices, roles
from strikelister.wire.feeds import Feed, Mapper
from strikelister.wire.probe import probe

_PROBED = 2000  # records of a feed's sample
_LONGEST_MESSAGE = 4 * BLOCK  # This is past any record's limit, so it is not even sent.
_ENDLESS_LINE = 16 * MIB  # Here reading stops, since the line may never end.
_JSON_LINE = re.compile(rb'\A\{|^[ \t]*\{[ \t]*"', re.M)
_DOCUMENT = re.compile(  # an array, an indented object, or one line with a table in it
    rb'\[\s*\{|\{\r?\n +"|\{.*?"\s*:\s*(\[\s*[\[{]|\{\s*"0"\s*:).*\s*\Z'
)


def read_sources(
    paths: Sequence[Path | str],
    options: ReadOptions,
    feeds: Mapping[Path, Feed] = {},
    progress: Callable[[int, int | None], None] | None = None,
) -> Iterator[tuple[str, Records]]:
    """Give (file name, records) in the order in which to apply them. A name may come again.

    Files keep their order, but those next to each other that are not logs are merged by date.
    This call itself opens every file, so a UserError comes before any record, except where a file
    turns out to be damaged further in. `feeds` says which files are samples of a feed. `progress`
    is told once a block how many bytes are done, and of how many if that is known.
    """
    files = [Input(path, options) for path in paths]
    total = sum(it.size or 0 for it in files) if all(it.size for it in files) else None
    if progress:
        for file in files:
            file.position = 0
            file.on_block = lambda: progress(sum(it.position for it in files), total)
    samples = {it: feed for it in files if (feed := feeds.get(it.path or Path("-")))}
    runs: list[Iterable[tuple[str, Records]]] = []
    for is_log, group in groupby(files, lambda it: it not in samples and _is_log(it)):
        if is_log:
            runs.append([(file.name, chain.from_iterable(_lines(file))) for file in group])
        else:
            runs.append(_by_date(list(group), samples))
    options.report_unheeded()
    options.notes.flush()
    return chain.from_iterable(runs)


def _by_date(files: list[Input], samples: dict[Input, Feed]) -> Iterator[tuple[str, Records]]:
    """Within a date, tables come last, since they usually sum the day up."""
    parts = [_sample(file, samples[file]) for file in files if file in samples]
    databento, tables = records.sort_out([it for it in files if it not in samples], roles.OF_PRICES)
    if databento:
        parts.append(translation.Translator(databento).batches())
    if tables:
        parts.append(prices.read_prices(tables))
    return map(itemgetter(1, 2), heapq.merge(*parts, key=itemgetter(0)))


def _is_log(file: Input) -> bool:
    """Is this JSON Lines of our own messages? Other JSON of ours, or one document, stops here."""
    if records.is_record_stream(file) or grids.is_workbook(file):
        return False
    head = file.head.lstrip()
    first = head.partition(b"\n")[0]
    if _DOCUMENT.match(head) and (first.startswith(b"[") or b'"type"' not in first):
        raise UserError(
            f"{file.name} is one JSON document, not JSON Lines of messages; write one message "
            "a line (jq -c '.[]' does that for an array), or take its rows and save them as CSV."
        )
    if all(b'"%s"' % key in first for key in (b"version", b"product", b"seq", b"effective_date")):
        raise UserError(
            f"{file.name} holds listings, which are this program's output, not prices; "
            f"to read them, run `strikelister show --from {file.path or '-'}`."
        )
    return ".jsonl" in file.names[1].lower() or _JSON_LINE.search(head) is not None


def _lines(file: Input) -> Iterator[Records]:
    """Give a log's lines, a block at a time, so that no Python code runs for each."""
    number = 1
    for lines in file.lines(_ENDLESS_LINE):
        if len(lines[0]) > _LONGEST_MESSAGE:  # The others are within a block.
            detail = f"the line is over {_LONGEST_MESSAGE} bytes long; write one message a line"
            yield [(number, Refusal(Reason.TOO_LARGE, detail))]
            lines[0] = b""
        yield filter(itemgetter(1), enumerate(map(bytes.strip, lines), number))
        number += len(lines)


def _sample(file: Input, feed: Feed) -> Iterator[Batch]:
    """Records that were saved from a firm's topic, as the daemon would relay them."""
    lines = enumerate(chain.from_iterable(file.lines()), 1)
    saved = ((line, record) for line, record in lines if record.strip())
    first = list(islice(saved, _PROBED))
    if faults := probe(feed, file.rules, [record for _, record in first]).faults:
        raise UserError(f"{file.name} does not fit the feed {feed.topic}. {' '.join(faults)}")
    mapper, refusals, symbols = Mapper(feed, file.rules), [], Counter[str]()

    def messages() -> Iterator[tuple[int, int, int, bytes]]:
        for line, record in chain(first, saved):
            try:
                mapped = mapper.map(record)
            except Refusal as refusal:
                refusals.append((line, refusal))
                continue
            symbols[mapped.symbol if mapped else ""] += 1
            if mapped:
                for order, message in enumerate(map(orjson.dumps, mapped.messages)):
                    trimmed = bytes(memoryview(message))  # without orjson's spare room
                    yield mapped.trade_date.toordinal(), line, order, trimmed

    dated = in_order(messages())
    skipped = symbols.pop("", 0)
    file.notes.account(file.name, f"the feed {feed.topic}", symbols, f"{skipped:,} skipped")
    batches = ((date.fromordinal(day), file.name, [(line, it)]) for day, line, _, it in dated)
    return chain([(date.min, file.name, refusals)], batches)
