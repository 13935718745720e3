"""The benchmark's inputs, each with the output that it must give."""

import gzip
import re
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path
from random import Random

import orjson

from bench.report import expect
from strikelister.desk.simulation import simulate
from strikelister.rules.files import CALENDAR, DEFAULT, built_in
from strikelister.rules.ruleset import load_rules
from tests.support import COMMAND, ROOT

DATA: Path = ROOT.parent / "shared/data"
CORN_DAY = DATA / "ZC-ticks-2011-01-10.jsonl.gz"
START = date(2008, 1, 2)  # so far back that the daemon's timer closes nothing

_TICK = re.compile(rb'"type":"(trade|bid|offer)"')
_BEFORE_ROOT = re.compile(r'^(product = "|aliases = \["|\[series\.|(?=[A-Z0-9]+ = \{))', re.M)


@dataclass(frozen=True)
class Feed:
    path: Path
    rules: str
    count: int
    expected: list[bytes]  # what `replay` prints for it

    def __iter__(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            yield from map(bytes.rstrip, file)


def record(path: Path, messages: Iterable[bytes], rules: str = DEFAULT) -> Feed:
    """Write the messages to a file, and replay them meanwhile."""
    command = [*COMMAND, "replay", "-", "--format=jsonl", f"--rules={rules}"]
    output, count = path.with_suffix(".expected"), 0
    with (
        path.open("wb") as file,
        output.open("wb") as printed,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=printed, bufsize=1 << 16) as replay,
    ):
        assert replay.stdin is not None
        for message in messages:
            file.write(line := message + b"\n")
            replay.stdin.write(line)
            count += 1
    expect(replay.returncode == 0, f"`replay` refused some of {path.name}")
    return Feed(path, rules, count, output.read_bytes().splitlines())


def corn(days: int) -> Iterator[bytes]:
    """The real corn day, again on each following business day, with times in nanoseconds."""
    text, calendar = gzip.decompress(CORN_DAY.read_bytes()), load_rules().calendar
    friday, sunday, day = b"2011-01-07", b"2011-01-09", date(2011, 1, 10)
    lines = text.splitlines()
    yield from (line for line in lines if friday in line)
    template = b"\n".join(_in_nanoseconds(line for line in lines if friday not in line))
    template = template.replace(sunday, b"<eve>").replace(b"2011-01-10", b"<day>")
    for _ in range(days):
        dated = template.replace(b"<eve>", str(day - timedelta(days=1)).encode())
        yield from dated.replace(b"<day>", str(day).encode()).splitlines()
        yield close("ZC", day)
        day = calendar.next(day)


def _in_nanoseconds(lines: Iterable[bytes]) -> Iterator[bytes]:
    """The file's times are whole seconds. Give each tick a moment of its own in its second."""
    random = Random(1)
    for second, group in groupby(lines, lambda line: line.partition(b'"ts":"')[2][:19]):
        ticks = list(group)
        for line, part in zip(ticks, sorted(random.sample(range(10**9), len(ticks))), strict=True):
            yield line.replace(second, b"%s.%09d" % (second, part)) if second else line


def close(product: str, day: date) -> bytes:
    return orjson.dumps({"type": "close", "symbol": product, "trade_date": day})


def simulated(days: int, ticks: int, start: date = START) -> Iterator[bytes]:
    """All five products, with so many ticks each a day."""
    rules = load_rules()
    return simulate(rules, rules.products, start, days, ticks, seed=1)


def rally(ticks: int, every: int) -> Iterator[bytes]:
    """One long session of all five products, in which every so many ticks one lists a strike."""
    yield from simulated(1, 100)
    day = START + timedelta(days=1)
    rising = {"type": "trade", "symbol": "GFQ08", "trade_date": day, "confirmed": True}
    session = (it for it in simulated(1, ticks // 5, day) if _TICK.search(it))
    for number, message in enumerate(session):
        yield message
        if number % every == 0:
            yield orjson.dumps(rising | {"price": 200 + 2 * number // every})
    yield from (close(product, day) for product in load_rules().products)


def copied_rules(folder: Path, copies: int) -> str:
    """A rule set with each product many times over: ZC as A00ZC, A01ZC and so on."""
    folder.mkdir(exist_ok=True)
    for path in built_in()[DEFAULT].glob("*.toml"):
        for prefix in _prefixes(copies) if path.name != CALENDAR else ():
            text = _BEFORE_ROOT.sub(rf"\g<0>{prefix}", path.read_text())
            (folder / f"{prefix}-{path.name}").write_text(text)
    return str(folder)


def copied(messages: Iterable[bytes], copies: int) -> Iterator[bytes]:
    """Each message once for each copy of its product in `copied_rules`."""
    for fields in map(orjson.loads, messages):
        legs = fields["symbol"].split("-")
        for prefix in _prefixes(copies):
            yield orjson.dumps(fields | {"symbol": "-".join(prefix + leg for leg in legs)})


def _prefixes(copies: int) -> list[str]:
    return [f"{chr(ord('A') + n // 100)}{n % 100:02}" for n in range(copies)]
