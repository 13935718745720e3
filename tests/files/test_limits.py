"""Input that would take gigabytes is refused in a sentence, by a process that cannot have them."""

import gzip
import os
import random
import resource
import subprocess
import zlib
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest

from strikelister.errors import UserError
from strikelister.files.stream import Stream
from strikelister.small_files import read_toml
from tests.files.reading import read, write, zstd
from tests.support import COMMAND, cli

MIB = 1 << 20
CAP = 300 * MIB  # of data; an idle command needs a third of it
TICK = b'{"type":"trade","symbol":"ZCH27","price":"443.25","trade_date":"2026-12-21"}\n'
LISTING = b'{"version":1,"type":"later","product":"ZC","seq":1,"effective_date":"2026-12-22"}\n'
SOUND = b"".join(
    TICK.replace(b"}", b',"id":"%s"}' % random.Random(n).randbytes(40).hex().encode())
    for n in range(2000)
)
BAR = b"ts_event,rtype,instrument_id,high,low,close,volume,symbol\n"


def cap():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))


def sentence(*args, **options):
    done = cli(*args, preexec_fn=cap, **options)
    assert done.returncode == 2, done.stderr[-2000:]
    [line] = done.stderr.splitlines()
    return line


def bomb(pack, start, filler):
    """Four gigabytes, as packed pieces joined end to end."""
    return pack(start) + pack(filler * (8 * MIB // len(filler))) * 512


@pytest.mark.parametrize(
    ("command", "pack", "start", "filler"),
    [
        (["replay"], gzip.compress, TICK, b"x\n"),
        (["replay"], zstd.compress, TICK + SOUND, TICK),
        (["replay"], zstd.compress, BAR, b" " * 999 + b"\n"),
        (["replay"], gzip.compress, b"date,symbol,settle\n", b" " * 999 + b"\n"),
        (["show", "--from"], zstd.compress, LISTING, b" " * 999 + b"\n"),
    ],
    ids=["log", "log with a sound start", "databento", "table", "listings"],
)
def test_a_small_file_that_unpacks_to_gigabytes(tmp_path, command, pack, start, filler):
    path = write(tmp_path, bomb(pack, start, filler), "small")
    assert "small unpacks to over 250 times its size" in sentence(*command, path)


@pytest.mark.parametrize("part", ["xl/worksheets/sheet1.xml", "xl/styles.xml"])
def test_a_small_workbook_that_unpacks_past_the_cap(tmp_path, part):
    book, path = openpyxl.Workbook(), tmp_path / "small.xlsx"
    book.active.append(["date", "symbol", "settle"])
    book.save(sound := tmp_path / "sound.xlsx")
    with ZipFile(sound) as source, ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name in source.namelist():
            with archive.open(name, "w") as file:
                file.writelines([source.read(name), *[b" " * MIB] * 400 * (name == part)])
    assert "small.xlsx unpacks to over 250 times its size" in sentence("replay", path)


@pytest.mark.parametrize("rows_before", [1, 3000])
@pytest.mark.parametrize(("size", "reads"), [(7 * MIB, True), (8 * MIB + 1000, False)])
def test_a_workbooks_row_is_held_to_its_limit_wherever_it_starts(
    tmp_path, rows_before, size, reads
):
    book, path = openpyxl.Workbook(), tmp_path / "long.xlsx"
    book.active.append(["date", "symbol", "settle", "note"])
    for note in [*[None] * rows_before, 123456789]:
        book.active.append(["2026-12-21", "ZCH27", 440, note])
    book.save(sound := tmp_path / "sound.xlsx")
    with ZipFile(sound) as source, ZipFile(path, "w") as archive:
        for name in source.namelist():
            padded = source.read(name).replace(b"<v>123456789", b" " * size + b"<v>1")
            archive.writestr(name, padded)
    if reads:
        assert len(read(path)) == rows_before + 1
    else:
        with pytest.raises(UserError, match="has a row of over 8 MiB"):
            read(path)


def test_the_limit_on_columns_is_named(tmp_path):
    def table(width):
        names = ["date", "symbol", "settle", *(f"note {n}" for n in range(width - 3))]
        return write(tmp_path, ",".join(names) + "\n2026-12-21,ZCH27,440\n")

    assert read(table(2000)) == ["2026-12-21 ZCH27 settlement 440"]
    with pytest.raises(UserError, match="has over 2,000 columns"):
        read(table(2001))


def test_a_table_too_large_to_sort_in_memory_comes_out_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("strikelister.files.spool._HELD", 3000)
    rows = [f"{1797865200 + n},ZCH27,trade,{400 + n / 1000:g}" for n in range(20_000)]
    mixed = random.Random(1).sample(rows, len(rows))
    found = read(write(tmp_path, "\n".join(["time,symbol,type,price", *mixed])))
    assert [text.split()[-1] for text in found] == [text.split(",")[-1] for text in rows]


@pytest.mark.parametrize(
    ("command", "start", "limit"),
    [(["replay", "-"], TICK, 16), (["replay", "-"], BAR, 1), (["show", "--from=-"], LISTING, 1)],
    ids=["log", "databento", "listings"],
)
def test_an_endless_line(command, start, limit):
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([*COMMAND, *command], preexec_fn=cap, **pipes) as process:
        with pytest.raises(BrokenPipeError):
            for block in [start] + [b"x" * MIB] * 1024:
                process.stdin.write(block)
        said = process.stderr.read().decode()
    assert process.returncode == 2
    assert f"stdin line 2 is over {limit} MiB long, which is the limit for one line.\n" in said


SETTINGS = ["tomorrow", "--from=absent.jsonl", "--settings"]
DEEP = {
    "lists": "a = " + "[" * 50_000 + "]" * 50_000,
    "tables": "a = " + "{a=" * 30_000 + "1" + "}" * 30_000,
    "a dotted key": "a" + ".a" * 100_000 + " = 1",
    "a quoted header": "[a" + " . 'a.b'" * 10_000 + "]",
    "just too deep": "a = " + "[" * 20 + "]" * 20,
}


@pytest.mark.parametrize("kind", DEEP)
def test_deeply_nested_settings_and_rule_files(tmp_path, kind):
    path = write(tmp_path, DEEP[kind], "corn.toml")
    expected = f" file {path} nests tables or lists over 20 deep, the limit."
    assert (
        sentence("replay", "-", "--rules", tmp_path, input="")
        == f"strikelister: The rule{expected}"
    )
    if kind in ("lists", "a dotted key"):
        assert sentence(*SETTINGS, path) == f"strikelister: The settings{expected}"


def test_endless_or_deeply_nested_settings_of_other_kinds():
    assert "over 256 KiB" in sentence(*SETTINGS, "/dev/zero")
    env = os.environ | {"STRIKELISTER_PARTITION_PINS": "[" * 50_000}
    assert "nested too deeply" in sentence(*SETTINGS, os.devnull, env=env)


@pytest.mark.parametrize("depth", [1000, 30_000])
def test_deeply_nested_json(tmp_path, depth):
    deep = b"[" * depth + b"]" * depth
    log = write(tmp_path, TICK + TICK.replace(b'"443.25"', deep), "log.jsonl")
    feed = write(tmp_path, b'{"hd":{"rtype":%s}}' % deep, "feed.json")
    done = cli("replay", log, feed, "--quiet", preexec_fn=cap)
    assert done.returncode == 1
    assert [line.split(": ")[0] for line in done.stderr.splitlines()] == [
        f"{log} line 2",
        f"{feed} line 1",
        "warning",
    ]
    saved = write(tmp_path, LISTING.replace(b'"ZC"', deep), "listings.jsonl")
    done = cli("show", "--from", saved, preexec_fn=cap)
    assert (done.returncode, done.stderr.count("\n"), "line 1" in done.stderr) == (2, 1, True)


def test_a_packed_log_larger_than_the_cap_still_streams(tmp_path):
    """Long lines make it large with few rows. The benchmark has the millions of rows."""
    noise, packer = random.Random(1), zlib.compressobj(1, wbits=31)
    with (path := tmp_path / "large.jsonl.gz").open("wb") as file:
        for _ in range(40_000):
            note = b',"note":"%s"}' % noise.randbytes(50).hex().encode().ljust(10_000)
            file.write(packer.compress(TICK.replace(b"}", note)))
        file.write(packer.flush())
    done = cli("replay", path, preexec_fn=cap)
    assert done.returncode == 0, done.stderr
    assert "40,000 events applied" in done.stdout


@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress])
def test_packed_pieces_join_but_a_piece_that_is_cut_short_is_noticed(tmp_path, pack):
    packed = pack(TICK) + pack(LISTING)
    assert b"".join(Stream(write(tmp_path, packed))) == TICK + LISTING
    for size in range(len(pack(TICK)) + 2, len(packed)):
        with pytest.raises(UserError, match="cut short"):
            b"".join(Stream(write(tmp_path, packed[:size])))


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_lines_do_not_depend_on_where_blocks_end(tmp_path, end):
    for size in range((1 << 16) - 4, (1 << 16) + 2):
        lines = [b"a" * size, "é".encode() * 40_000, b"", b"c"]
        for text in end.join(lines), end.join(lines) + end:
            found = Stream(write(tmp_path, text)).lines()
            assert [line for block in found for line in block] == lines


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_as_windows_saves_them(tmp_path, encoding):
    path = write(tmp_path, 'a = "é"\r\nb = 1\r\n'.encode(encoding))
    assert read_toml(path, "settings") == {"a": "é", "b": 1}
