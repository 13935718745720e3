"""Records that were saved from a firm's own topic, one a line, as a feed's settings map them."""

from collections.abc import Iterator
from datetime import date
from itertools import chain, islice

import orjson

from strikelister.errors import Refusal, UserError
from strikelister.files.notes import Notes
from strikelister.files.stream import Stream
from strikelister.files.tables.prices import Records
from strikelister.files.tables.sorter import Sorter
from strikelister.rules.ruleset import RuleSet
from strikelister.wire.feeds import Feed, Mapper
from strikelister.wire.probe import probe

_PROBED = 2000  # records


def read_sample(
    stream: Stream, feed: Feed, rules: RuleSet, notes: Notes
) -> Iterator[tuple[date, str, Records]]:
    """Give the messages by trade date, as the daemon would relay them. Refusals come first."""
    lines = enumerate(chain.from_iterable(stream.lines()), 1)
    records = ((line, record) for line, record in lines if record.strip())
    first = list(islice(records, _PROBED))
    if faults := probe(feed, rules, [record for _, record in first]).faults:
        raise UserError(f"{stream.name} does not fit the feed {feed.topic}. {' '.join(faults)}")
    mapper, sorter, refusals = Mapper(feed, rules), Sorter(), []
    symbols, skipped = dict[str, None](), 0
    for line, record in chain(first, records):
        try:
            mapped = mapper.map(record)
        except Refusal as refusal:
            refusals.append((line, refusal))
            continue
        if mapped is None:
            skipped += 1
            continue
        symbols[mapped.symbol] = None
        for order, fields in enumerate(mapped.messages):
            message = bytes(memoryview(orjson.dumps(fields)))  # without orjson's spare room
            sorter.add([(mapped.trade_date.toordinal(), line, (), 0, order, line, message)])
    notes.account(stream.name, f"the feed {feed.topic}", symbols, f"{skipped:,} skipped")
    dated = ((date.fromordinal(item[0]), stream.name, [(item[5], item[6])]) for item in sorter)
    return chain([(date.min, stream.name, refusals)], dated)
