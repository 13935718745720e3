"""Read files, and show what came of them as short lines."""

import json
import sys

from strikelister.errors import Refusal
from strikelister.files import chain
from strikelister.files.notes import Notes
from strikelister.files.options import Flag, ReadOptions
from strikelister.files.sources import read_sources
from strikelister.rules.ruleset import load_rules

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

RULES = load_rules("as-written")


def write(folder, content, name="prices.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def given(*paths, rules=RULES, notes=None, columns=(), scoped=(), **shared):
    """The options of a command that has these flags."""
    flags = [Flag(name, value) for name, value in shared.items() if value]
    flags += [*(Flag("column", text) for text in columns), *scoped]
    return ReadOptions(rules, flags, paths, notes or Notes())


def read_chain(path, on, **options):
    return chain.read_chain(path, on, given(path, **options))


def records(*paths, **options):
    sources = read_sources(paths, given(*paths, **options))
    return [(name, line, record) for name, part in sources for line, record in part]


def read(*paths, **options):
    """`2015-09-04 ZCZ15 trade 364.75` for a message, `line 3: bad_field` for a refusal."""
    return [
        f"line {line}: {record.reason}"
        if isinstance(record, Refusal)
        else "{trade_date} {symbol} {type} {price}".format(**json.loads(record))
        for _, line, record in records(*paths, **options)
    ]
