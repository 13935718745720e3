"""Real prices through the real command, held against the exchange's own listings."""

import csv
import json
from collections import defaultdict
from datetime import date
from decimal import Decimal

import pytest

from strikelister.wire.fold import Ledger
from tests.support import cli, release, shared
from tests.support.history import daily_file
from tests.support.market import decimals
from tests.support.schedule import sized

EXACT = """OZCF16 OZCG16 OZCH16 OZCK16 ZC5V15 ZC1X15 ZC2X15 OZWF16 OZWG16 OZWK16 OZWN16 ZW5V15
           GFF16 GFJ16 GFK16 GFQ16 GFU16""".split()  # noqa: SIM905
SUBSETS = "OZCZ15 OZCN16 OZCU16 OZWZ15 OZWH16 OZWU16 GFV15 GFX15 GFH16".split()  # noqa: SIM905


def replayed(*args):
    result = cli("replay", *args, "--format", "jsonl", "--quiet")
    assert (result.returncode, result.stderr) == (0, "")
    ledger = Ledger()
    for line in result.stdout.splitlines():
        ledger.read(line.encode())
    return ledger


def test_the_answer_key(tmp_path):
    for product in ("ZC", "ZW", "GF"):
        daily_file(tmp_path, product, "2014-01-02", "2015-10-29")
    ours = replayed(*tmp_path.iterdir(), "--rules", "as-listed").ladders(date(2015, 10, 29))
    real = defaultdict(set)
    for row in csv.DictReader(shared("data/chain-2015-10-29.csv").read_text().splitlines()):
        real[row["series"]].add(Decimal(row["strike"]))
    assert (len(EXACT), len(SUBSETS)) == (17, 9)
    for series in EXACT:
        assert decimals(ours[series]) == sorted(real[series]), series
    for series in SUBSETS:
        assert set(decimals(ours[series])) < real[series], series


@pytest.mark.parametrize("rules", ["as-written", "as-listed"])
def test_every_daily_file_replays_with_no_row_refused(rules, tmp_path):
    start, end, dates = sized(("2008", "2023", 3780), quick=("2010", "2011", 252))
    files = [daily_file(tmp_path, it, start, end) for it in ("ZC", "ZW", "ZM", "GF")]
    ledger = replayed(*files, shared("data/KE-daily-2010-2011.csv"), "--rules", rules)
    days = {product: len(board.closes) for product, board in ledger.boards.items()}
    assert days == dict.fromkeys(["ZC", "ZW", "ZM", "GF"], dates) | {"KE": 12}  # KE skips one
    assert {it.listing.product for it in ledger.series.values()} == days.keys()
    for closes in ledger.days.values():
        assert sum(bool(it.review) for it in closes) <= len(closes) / 100
    if rules == "as-written":  # The checksums cover every strike at every open.
        printed = release.cli("replay", *files, "--format=jsonl", commit=release.LAST)
        closes = [it for it in map(json.loads, printed.splitlines()) if "checksum" in it]
        ours = {(name, str(it.trade_date)): it for name, days in ledger.days.items() for it in days}
        assert len(closes) == 4 * dates
        assert all(
            ours[it["product"], it["trade_date"]].checksum == it["checksum"] for it in closes
        )


def test_the_bulletins_settlements_and_the_corn_day_are_accepted():
    assert len(replayed(shared("data/settlements-2015-10-28-and-29.csv")).days) == 5
    result = cli("replay", shared("data/ZC-ticks-2011-01-10.jsonl.gz"))
    assert result.returncode == 0
    assert "ZC at the open of 2011-01-11" in result.stdout
    assert "0 refused, 0 skipped" in result.stdout
