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
_OTHER_ROOTS = b"CL ES NQ GC SI ZN ZB ZS LE".split()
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


def corn(days: int, ticks: int | None = None) -> Iterator[bytes]:
    """The real corn day, again on each following business day, with times in nanoseconds.

    With `ticks`, a day has only its last so many. Without that file, they are all simulated.
    """
    if not CORN_DAY.exists():
        yield from simulate(load_rules(), ["ZC"], START, days, ticks or 10**6, seed=1)
        return
    text, calendar = gzip.decompress(CORN_DAY.read_bytes()), load_rules().calendar
    friday, sunday, day = b"2011-01-07", b"2011-01-09", date(2011, 1, 10)
    lines = text.splitlines()
    yield from (line for line in lines if friday in line)
    mondays = [line for line in lines if friday not in line][-(ticks or len(lines)) :]
    template = b"\n".join(_in_nanoseconds(mondays))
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
    """A long session of corn and wheat, where every so many ticks a cattle trade lists a strike.

    The cattle move by steps and within their limit, so no price is doubted.
    """
    rules, day = load_rules(), START + timedelta(days=1)
    months = [f"GF{code}08" for code in "JKQUVX"]

    def grains(on: date, count: int) -> Iterator[bytes]:
        for message in simulate(rules, ["ZC", "ZW"], on, 1, count // 2, seed=1):
            yield message.replace(b',"synthetic":true', b"")

    def cattle(type_: str, symbol: str, price: int, on: date) -> bytes:
        return orjson.dumps({"type": type_, "symbol": symbol, "price": price, "trade_date": on})

    yield from grains(START, 100)
    yield from (cattle("settlement", month, 570, START) for month in months)
    prices = (570 + way * step for step in range(2, 114, 2) for way in (1, -1))
    trades = (cattle("trade", month, price, day) for price in prices for month in months)
    for number, message in enumerate(filter(_TICK.search, grains(day, ticks))):
        yield message
        if number % every == 0:
            yield next(trades)
    yield from (close(product, day) for product in ("GF", "ZC", "ZW"))


def among_others(messages: Iterable[bytes]) -> Iterator[bytes]:
    """Before each message come the like for nine products that have no rule file."""
    for message in messages:
        head, key, rest = message.partition(b'"symbol":"')
        yield from (head + key + root + rest[2:] for root in _OTHER_ROOTS)
        yield message


def nested(messages: Iterable[bytes]) -> Iterator[bytes]:
    """Each message with a field of its sender's own, which holds an object."""
    for number, message in enumerate(messages):
        yield b'%s,"source":{"venue":"XCBT","seq":%d}}' % (message[:-1], number)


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
