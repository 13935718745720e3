"""`replay` and `simulate`, as a user runs them."""

import gzip
import json
import os
import pty
import subprocess

import pytest
from typer.main import get_command

from strikelister.cli.main import build
from tests.support import COMMAND, cli
from tests.support.market import added, strikes

BARS = """trade_date,symbol,high,low,settle
2026-12-18,GFK27,190,170,177.1
2026-12-21,GFK27,178,176,177
"""
SETTLEMENT = '{"type":"settlement","symbol":"GFK27","price":"177.1","trade_date":"2026-12-18"}\n'
FEED = ["simulate", "--start", "2026-12-14", "--days", "8", "--ticks", "20"]


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_bars_are_trades_and_a_settlement(tmp_path):
    (tmp_path / "bars.csv.gz").write_bytes(gzip.compress(BARS.encode()))
    result = cli("replay", tmp_path / "bars.csv.gz", "--format", "jsonl", "--quiet")
    assert (result.returncode, result.stderr) == (0, "")
    assert added(records(result), "GFK27") == strikes("160..194/2")
    assert records(result)[-1].items() >= {"type": "day_complete", "count": 18}.items()


def test_the_summary_shows_ladders_and_totals():
    lines = [" ".join(line.split()) for line in cli("replay", "-", input=BARS).stdout.splitlines()]
    assert "GF at the open of 2026-12-22" in lines
    assert "GFK27 GFK27 2027-05-27 160..194/2" in lines
    assert "GF 2026-12-18 2026-12-21 2 6 18 0 18" in lines


def test_refused_rows_go_to_stderr_and_change_nothing():
    bad = "{oops\n" + SETTLEMENT.replace("177.1", "1.771").replace("-18", "-22")
    result = cli("replay", "-", "--format", "jsonl", input=SETTLEMENT + bad)
    assert result.returncode == 1
    assert result.stdout == cli("replay", "-", "--format", "jsonl", input=SETTLEMENT).stdout
    first, second = result.stderr.splitlines()
    assert first.startswith("stdin line 2: malformed: ")
    assert second.startswith("stdin line 3: implausible_price: GFK27 at 1.771")


def test_a_date_that_the_input_closed_is_not_followed_by_an_empty_one():
    close = '{"type":"close","symbol":"GF","trade_date":"2026-12-18"}\n'
    closed, left_open = (
        cli("replay", "-", "--format", "jsonl", input=it) for it in (SETTLEMENT + close, SETTLEMENT)
    )
    assert closed.stdout == left_open.stdout != ""


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["replay", "absent.csv"], "absent.csv does not exist."),
        (["replay", "-", "--rules", "mine"], "'mine' is not a rule set"),
        (["simulate", "--product", "ZS"], "'ZS' is of no product here"),
    ],
)
def test_an_error_is_one_sentence(args, said):
    result = cli(*args, input="")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert said in result.stderr


def test_a_reader_that_leaves_early_is_no_error():
    with subprocess.Popen([*COMMAND, "simulate"], stdout=-1, stderr=-1) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""


def test_long_input_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        [*COMMAND, "replay", "-"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        os.set_blocking(screen, False)
        shown = b""
        with os.fdopen(screen, "rb") as reader, os.fdopen(terminal, "wb"):
            for _ in range(2000):
                process.stdin.write(SETTLEMENT.encode() * 100)
                if b"Reading" in (shown := shown + (reader.read() or b"")):
                    break
            process.kill()
            process.stdin.raw.close()
    assert b"Reading" in shown


def test_the_simulation_is_seeded_labelled_and_whole():
    feed = cli(*FEED)
    assert feed.stdout == cli(*FEED).stdout != cli(*FEED, "--seed", "2").stdout
    assert all(it["synthetic"] is True for it in records(feed))
    assert {it["type"] for it in records(feed)} == {
        *["trade", "bid", "offer", "settlement", "open_interest"],
        *["strike_request", "flex_request", "listed", "close"],
    }
    result = cli("replay", "-", "--format", "jsonl", input=feed.stdout)
    assert (result.returncode, result.stderr) == (0, "")
    assert any(it.get("withdrawn") for it in records(result))
    assert {it["product"] for it in records(result)} == {"ZC", "ZW", "GF", "KE", "ZM"}


def commands(group, path=()):
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))
    yield path, group


def test_every_commands_help_shows_an_example():
    found = dict(commands(get_command(build())))
    assert {("replay",), ("topics", "create"), ("rules", "check")} <= found.keys()
    for path, command in found.items():
        assert f"strikelister {' '.join(path)}".strip() in (command.epilog or ""), path
