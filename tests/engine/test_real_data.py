"""Real prices through the real command, held against the exchange's own listings.

Run this file as a program to plant 500 slips of each kind.
"""

import csv
import json
from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal
from random import Random

import pytest

from strikelister import Intake, Ledger, Refusal
from tests.support import cli, release, shared
from tests.support.history import bars, daily_file, message
from tests.support.market import decimals, rule_set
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
    for board in ledger.boards.values():
        assert sum(bool(it.review) for it in board.closes.values()) <= len(board.closes) / 100
    if rules == "as-written":  # The checksums cover every strike at every open.
        printed = release.cli("replay", *files, "--format=jsonl", commit=release.LAST)
        closes = [it for it in map(json.loads, printed.splitlines()) if "checksum" in it]
        assert len(closes) == 4 * dates
        for close in closes:
            day = date.fromisoformat(close["trade_date"])
            assert ledger.boards[close["product"]].closes[day].checksum == close["checksum"]


def opens(prices):
    """The checksum of each open. A price that is refused has changed nothing."""
    intake, changes = Intake(rule_set()), []
    for day, type_, symbol, price in prices:
        with suppress(Refusal):
            changes += intake.feed(message(type_, symbol, day, price=price))
    return [it.checksum for it in (*changes, *intake.finish()) if it.type == "day_complete"]


def harmless_slips(product, type_, count):
    """Plant slips of 10% to 25% in real days, one at a time. Count those that change no open.

    A mistyped settlement takes the true one's place, so it is held against a feed with neither.
    """
    random, days, harmless = Random(f"{product}{type_}"), list(bars(product)), 0
    for first in random.sample(range(len(days) - 4), count):
        prices = [
            (day, kind, symbol, price)
            for day in days[first : first + 4]
            for symbol, bar in bars(product)[day].items()
            for kind, price in zip(("trade", "trade", "settlement"), bar, strict=True)
        ]
        settlements = [it for it in prices if it[:2] == (days[first + 1], "settlement")]
        day, _, symbol, price = true = random.choice(settlements)
        place = prices.index(true)
        if type_ == "settlement":
            del prices[place]
        slip = round(price * Decimal(1 + random.choice([-1, 1]) * random.uniform(0.1, 0.25)), 2)
        planted = [*prices[:place], (day, type_, symbol, slip), *prices[place:]]
        harmless += opens(planted) == opens(prices)
    return harmless


PLANTED = [*[(it, "settlement") for it in ("ZC", "ZW", "ZM", "GF")], ("GF", "trade"), ("GF", "bid")]


def test_99_in_100_planted_slips_change_no_open():
    count = sized(100, quick=17)
    assert sum(harmless_slips(*kind, count) for kind in PLANTED) >= 0.99 * count * len(PLANTED)


def test_the_bulletins_settlements_and_the_corn_day_are_accepted():
    assert len(replayed(shared("data/settlements-2015-10-28-and-29.csv")).boards) == 5
    result = cli("replay", shared("data/ZC-ticks-2011-01-10.jsonl.gz"))
    assert result.returncode == 0
    assert "ZC at the open of 2011-01-11" in result.stdout
    assert "0 refused, 0 skipped" in result.stdout


if __name__ == "__main__":
    for kind in PLANTED:
        print(*kind, harmless_slips(*kind, 500), "of 500 changed no open")
