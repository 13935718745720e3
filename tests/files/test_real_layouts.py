"""Vendors' real files, held against the daily files where they overlap."""

import csv
import gzip
import re
from datetime import date
from decimal import Decimal

import pytest

from tests.files.reading import read, read_chain, write
from tests.support import cli, shared


def settlements(messages):
    words = map(str.split, messages)
    return {(day, symbol): Decimal(p) for day, symbol, type_, p in words if type_ == "settlement"}


@pytest.mark.parametrize(
    ("name", "rows", "overlap"),
    [
        ("GFF16-barchart-utc-midnight.csv", 252, 252),
        ("ZCZ12-barchart-api.csv", 891, 266),
        ("ZCZ15-quandl.csv", 38, 38),
        ("ZCZ15-quandl-saved-by-r.csv", 1008, 264),
        ("ZC-cme-settlement-table.txt", 17, 5),
    ],
)
def test_settlements_agree_with_the_daily_file(name, rows, overlap):
    messages = read(shared(f"data/layouts/{name}"))
    assert not [message for message in messages if message.startswith("line")]
    ours = settlements(messages)
    with gzip.open(shared(f"data/{name[:2]}-daily-2008-2022.csv.gz"), "rt") as file:
        daily = {(row[0], row[1]): row[4] for row in csv.reader(file)}
    both = ours.keys() & daily.keys()
    assert len(ours) == rows
    assert len(both) == overlap
    assert {key: ours[key] for key in both} == {key: Decimal(daily[key]) for key in both}


def test_the_cme_table_tells_quotes_from_trades():
    messages = read(shared("data/layouts/ZC-cme-settlement-table.txt"), symbol="ZC")
    assert [message for message in messages if "ZCN12" in message or "ZCH13" in message] == [
        "2011-01-04 ZCN12 bid 572",
        "2011-01-04 ZCN12 offer 555.5",
        "2011-01-04 ZCN12 settlement 564",
        "2011-01-04 ZCH13 settlement 518.5",
    ]


def test_the_books_refuse_nothing_in_the_good_files():
    folder = shared("data/layouts")
    paths = [path for path in folder.iterdir() if "bad-price" not in path.name]
    result = cli("replay", *paths, "--quiet")
    assert (result.returncode, result.stderr) == (0, "")
    assert re.search(r"GF +2015-01-29 +2016-01-28 ", result.stdout)
    assert re.search(r"ZC +2009-06-08 +2015-12-14 ", result.stdout)


def test_only_the_one_bad_price_is_refused(tmp_path):
    path = shared("data/layouts/ZCZ15-quandl-one-bad-price.csv")
    without = write(tmp_path, path.read_text().replace(",3630,", ",,"), "ZCZ15.csv")
    result, expected = (
        cli("replay", file, "--format=jsonl", "--quiet") for file in (path, without)
    )
    [refusal] = result.stderr.splitlines()
    assert (expected.returncode, expected.stdout) == (0, result.stdout)
    assert result.returncode == 1
    assert re.search(r"\.csv\D+15\b.*3630", refusal)


def test_the_real_chain():
    path = shared("data/chain-2015-10-29.csv")
    chain = read_chain(path, date(2015, 10, 29))
    assert len(chain) == 39
    assert sum(map(len, chain.values())) == len(path.read_text().splitlines()) - 1
    assert chain["GFV15"][166_000_000] == 91
