"""The real command gives the same records for a file however it was saved."""

import csv
import io
from datetime import date

import openpyxl
import pytest

from tests.files.reading import write
from tests.support import cli

CLEAN = """trade_date,symbol,high,low,settle
2027-01-04,GFH27,352.5,348.025,350.125
2027-01-04,ZWH27,1012.5,998.25,1003
2027-01-05,GFH27,,,356.3
2027-01-05,ZWH27,1041.75,1002,1040.25
2027-01-06,GFH27,361.1,355,360
2027-01-06,ZWH27,,,990.75
"""
_, *ROWS = csv.reader(io.StringIO(CLEAN))


def replay(*arguments, **options):
    result = cli("replay", *arguments, "--format=jsonl", "--quiet", **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.fixture(scope="module")
def expected():
    output = replay("-", input=CLEAN)
    assert output.count('"day_complete"') == 6
    assert '"type":"trade","symbol":"GFH27","price":"361.1"' in output
    return output


def test_european_text_newest_first(tmp_path, expected):
    lines = ["Cours du blé", "", " DATE ;Contract;Last;High Price;Low Price;Settlement"]
    for day, symbol, *prices in reversed(ROWS):
        cells = [price.replace(".", ",") or "–" for price in prices]
        lines.append(";".join([f"{date.fromisoformat(day):%d.%m.%Y}", symbol, "400", *cells]))
    path = write(tmp_path, "\r\n".join([*lines, "", "Source: la bourse"]).encode("cp1252"))
    asked = cli("replay", path)
    assert (asked.returncode, asked.stdout) == (2, "")
    assert "--date-order dmy" in asked.stderr
    assert replay(path, "--date-order", "dmy") == expected


def test_a_file_for_each_contract(tmp_path, expected):
    wheat = (
        "Date\tHigh\tLow\tClose\nJan 6, 2027\t0\tNA\t990'6\n"
        "Jan 5, 2027\t1041'6\t1002'0\t1040'2\nJan 4, 2027\t1012'4\t998'2\t1003'0\n"
    )
    book = openpyxl.Workbook()
    book.active.append(["Date", "High", "Low", "Settle"])
    for day, _, *prices in ROWS[::2]:  # in dollars a pound
        book.active.append([date.fromisoformat(day), *(p and float(p) / 100 for p in prices)])
    book.save(feeder := tmp_path / "GFH27.xlsx")
    files = write(tmp_path, wheat.encode("utf-16"), "ZWH27.txt"), feeder
    assert "--unit dollars" in cli("replay", *files).stderr
    assert replay(*files, "--unit", "dollars") == expected


def test_ticks_in_local_time(tmp_path, expected):
    lines = ["Timestamp,Symbol,Type,Price"]
    for day, symbol, *prices in ROWS:
        for type_, price in zip(["Trade", "Trade", "Settle"], prices, strict=True):
            lines += [f"{day} 1:00 PM,{symbol},{type_},{price}"] if price else []
    assert replay(write(tmp_path, "\n".join(lines)), "--timezone", "America/Chicago") == expected


def test_listings_are_named_for_what_they_are_once(tmp_path):
    settled = '{"type":"settlement","symbol":"ZCH27","price":"443","trade_date":"2026-12-21"}'
    saved = tmp_path / "listings.jsonl"
    saved.write_text(cli("replay", "-", "--format=jsonl", input=settled).stdout)
    done = cli("replay", saved)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2
    assert f"{saved} holds listings" in line
    assert "OZCH27" in cli(*line.split("`")[1].split()[1:]).stdout


def test_a_run_that_applied_no_settlement_is_warned_of():
    trade = '{"type":"trade","symbol":"ZCH27","price":"443","trade_date":"2026-12-21"}\n'
    refused = trade.replace("trade", "settlement", 1).replace("443", "4.43")
    warning = "warning: No settlement was applied"
    done = cli("replay", "-", "--strict", input=trade)
    assert (done.returncode, done.stderr[: len(warning)]) == (1, warning)
    assert warning in cli("replay", "-", input=trade + refused).stderr
    for symbol in "ZCH27", "ZCH31":  # No series is on the second yet.
        settled = refused.replace("4.43", "443").replace("ZCH27", symbol)
        done = cli("replay", "-", "--strict", input=trade + settled)
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("low", "settle", "lowest", "doubted"),
    [
        ("166", "166.5", 150, ""),  # Over 5% down in a day, but the settlement bears it out.
        ("146", "177", 162, "Doubted, so listing nothing: GFH27 trade 146 on 2027-01-05"),
    ],
)
def test_a_bars_low_is_doubted_only_far_from_both_settlements(
    run, tmp_path, low, settle, lowest, doubted
):
    rows = f"2027-01-04,GFH27,,177.1\n2027-01-05,GFH27,{low},{settle}\n"
    rows += f"2027-01-06,GFH27,,{settle}\n"
    done = run("replay", write(tmp_path, "date,symbol,low,settle\n" + rows))
    [row] = [line for line in done.lines if line.startswith("GFH27")]
    assert row.split()[3].startswith(f"{lowest}..")
    assert [line for line in done.lines if "Doubted" in line] == [doubted] * bool(doubted)
