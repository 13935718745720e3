"""What a rule set says as a whole: its digest, the text a series is held to, and its limits."""

import csv
import gzip
import re
import shutil
from collections import defaultdict
from datetime import date
from decimal import Decimal

import pytest

from strikelister.market.prices import parse_price
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from tests.support import ROOT, cli, shared
from tests.support.market import Market, decimals, overlay, rule_set, strikes

day = date.fromisoformat


def test_the_digest_ignores_how_and_where_the_rules_are_written(tmp_path):
    folder = shutil.copytree(ROOT / "config", tmp_path / "desk" / "copy")
    corn = (folder / "corn.toml").read_text()
    for old, new in [
        ('step = 10\nreach = "50%"', 'reach = "50.0%" # a remark\ntie = "larger"\nstep = "10"'),
        ('["serial", "weekly",', '["weekly", "serial",'),
        ('"NZ"', '"ZN"'),
        ('["C"]', '["CN"]'),
        (", pauses = [{ start = 07:45:00, end = 08:30:00 }]", ""),
    ]:
        assert old in corn
        corn = corn.replace(old, new)
    (folder / "corn.toml").unlink()
    (folder / "zea-mays.toml").write_text(corn)
    product = load_rules(folder).products["ZC"]
    assert (product.rules_name, product.rules_digest) == ("copy", rule_set().digest)


def test_the_digest_changes_with_any_meaning(tmp_path):
    amendment = "[[amendments]]\nterms.exercise = 'european'\neffective = "
    changes = [
        {},
        {"corn": "bands.ten-cent.reach = 50"},
        {"wheat": "bands.ten-cent.reach = 50"},
        {"corn": "limits.future.move = '31%'"},
        {"corn": amendment + "2030-01-02"},
        {"corn": amendment + "2030-01-03"},
        {"corn": amendment + "2030-01-03\ngovernment_order = true"},
        {"calendar": "closures = [2027-02-19]"},
        {"calendar": "early_closes.2027-02-19 = 12:05:00"},
        {"calendar": "timezone = 'America/New_York'"},
        {"calendar": "holidays.Juneteenth.since = 2021"},
    ]
    digests = {overlay(tmp_path / str(n), **files).digest for n, files in enumerate(changes)}
    assert len(digests) == len(changes)


def test_aliases():
    assert rule_set().aliases == {"C": "ZC", "W": "ZW", "FC": "GF", "KW": "KE", "SM": "ZM"}
    assert rule_set().product_of("CH27") is None  # they are for files, not for messages


AMENDED = """
[[amendments]]
effective = 2027-02-01
terms.contract_size = "1,000 bushels"
series.NEW = { kind = "monthly", nearest = [{ count = 1 }] }
[[amendments]]
effective = 2027-03-01
government_order = true
terms.exercise = "european"
series.NEW.ahead = 1
[[amendments]]
effective = 2027-04-01
terms.exercise = "american"
[[amendments]]
effective = 2027-05-03
government_order = true
terms.premium_tick = 0.25
"""


@pytest.mark.parametrize(
    ("first_day", "on", "size", "exercise", "tick"),
    [
        ("2027-01-29", "2027-02-26", 5000, "american", "0.125"),
        ("2027-02-01", "2027-02-26", 1000, "american", "0.125"),
        ("2027-01-29", "2027-03-01", 5000, "european", "0.125"),
        ("2027-01-29", "2027-05-03", 5000, "european", "0.25"),
        ("2027-03-01", "2027-04-01", 1000, "european", "0.125"),
        ("2027-04-01", "2027-05-03", 1000, "american", "0.25"),
    ],
)
def test_a_series_keeps_its_first_text_but_for_government_orders(
    tmp_path, first_day, on, size, exercise, tick
):
    corn = overlay(tmp_path, corn=AMENDED).products["ZC"]
    terms = corn.fixed(day(first_day), day(on)).chapter.terms
    assert (terms.multiplier, terms.exercise) == (size, exercise)
    assert terms.premium_tick == parse_price(tick)


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("OZCK27", "10A01.I.1"),
        ("OZWF27", "14A01.I.1"),  # a holiday moves it, which is no closure
        ("ZC1G27", "10A01.I.2"),
        ("OWDK27", "14A01.I.3"),
        ("OZCH27", "10A01.I.4"),
        ("OCDH27", "10A01.I.4"),
        ("ZW2G27", "14A01.I.4"),
        ("KZCH27", "14M01.I"),
        ("CZMK27", "13B01.I"),
        ("GFH27", "102A01.I"),
    ],
)
def test_each_expiry_cites_its_own_clause(tmp_path, name, rule):
    rules = overlay(tmp_path, calendar="closures = [2027-02-12, 2027-02-19]")
    cycles = rules.products[rules.product_of(name)].cycles(day("2026-12-21"))
    assert cycles.expiry_rule(cycles.spec(name, day("2026-12-21"))) == rule


def test_a_declined_month_leaves_a_gap_and_counts_only_if_it_trades(tmp_path):
    on = day("2027-02-01")  # the nearest months are March, April, May, then June and July
    usual = rule_set().products["ZC"].cycles(on)
    text = 'series.OZC.declined = ["OZCJ27", "OZCM27"]'
    cycles = overlay(tmp_path, corn=text).products["ZC"].cycles(on)
    assert usual.on(on).keys() ^ cycles.on(on).keys() == {"OZCJ27"}
    july = cycles.spec("OZCN27", on)
    assert "five-cent" in cycles.bands(july, on)
    assert "five-cent" not in cycles.bands(july, on, trading={"OZCJ27"})


def test_a_month_declined_once_it_trades_goes_on(tmp_path):
    market = Market("2027-02-01")
    market.settle("ZCK27", "443.25")
    market.settle("ZCN27", "443.25")
    market.close("ZC")
    market.send("trade", "ZCK27", "443")
    market.restart(overlay(tmp_path, corn='series.OZC.declined = ["OZCJ27", "OZCM27"]'))
    market.settle("ZCK27", "447.25")
    market.close("ZC")
    assert market.ladder("OZCJ27") == strikes("220..670/10, 335..555/5")
    assert market.ladder("OZCN27") == strikes("220..660/10")  # April is still one of the three
    market.day = "2027-02-22"  # June would begin now
    market.close("ZC")
    assert "OZCM27" not in market.ledger.series


@pytest.mark.parametrize(("file", "product"), [("ZW", "KE"), ("ZM", "ZM")])
def test_the_limits_admit_every_real_spread(file, product):
    settled = defaultdict(dict)
    with gzip.open(shared(f"data/{file}-daily-2008-2022.csv.gz"), "rt") as rows:
        for row in csv.DictReader(rows):
            settled[row["trade_date"]][product + row["symbol"][2:]] = parse_price(row["settle"])
    cycles = rule_set().products[product].cycles(date.min)
    limit, last, prices, moves = cycles.chapter.limits.spread, {}, [], []
    for when, legs in sorted(settled.items()):
        for pair in {spec.underlying for spec in cycles.on(day(when)).values()}:
            nearby, deferred = pair.split("-")
            if nearby in legs and deferred in legs:
                prices.append(price := legs[nearby] - legs[deferred])
                moves.append(abs(price - last.get(pair, price)))
                last[pair] = price
    assert len(prices) > 20_000
    assert limit.low < min(prices) < max(prices) < limit.high
    assert max(moves) <= limit.move.amount < 2 * max(moves)  # any wider, and slips get through


def test_a_real_spread_move_is_taken_and_a_slip_of_unit_is_not():
    market = Market("2022-03-01")
    market.settle("KEN22-KEZ22", "34.5")
    market.day = "2022-03-02"
    assert market.refusal("trade", "KEN22-KEZ22", "345").reason == "implausible_price"
    market.send("trade", "KEN22-KEZ22", "149.25")
    market.settle("KEN22-KEZ22", "149.25")  # It bears the sale out.
    assert market.ladder("KCRN22") == strikes("-15..195/5")


# Beside the manual's soybeans: futures months, the two steps, and the least sane price.
OTHER_GRAINS = {
    "ZO": ("HKNUZ", 10, 5, 100),
    "ZL": ("FHKNQUVZ", 0.5, None, 10),
    "ZR": ("FHKNUX", 0.2, None, 4),
}
EXACT = "OZSZ15 OZSG16 OZSH16 OZSN16 OZON16 OZLH16 OZLK16 OZRZ15 OZRF16 OZRH16"


def test_the_manuals_soybeans_and_their_kin_give_cmes_ladders(tmp_path):
    page = (ROOT / "docs/rule-files.md").read_text()
    soybeans = re.search(r"soybeans.toml <<'END'\n(.*?)> END", page, re.S)[1]
    files = {"ZS": re.sub(r"(?m)^> ?", "", soybeans)}
    for root, (months, wide, fine, low) in OTHER_GRAINS.items():
        text = files["ZS"].replace("ZS", root).replace("FHKNQUX", months)
        text = text.replace("step = 10", f"step = {fine}").replace("step = 20", f"step = {wide}")
        text = text.replace("low = 400, high = 3500", f"low = {low}, high = {low * 10}")
        files[root] = text if fine else re.sub(r"\[bands.fine](.+\n|\n)+?\n|applies_to.*", "", text)
    overlay(tmp_path / "rules", "as-listed", **files)
    with gzip.open(shared("data/other-grains-daily-2014-2017.csv.gz"), "rt") as file:
        header, *rows = file
    (tmp_path / "prices.csv").write_text(header + "".join(it for it in rows if it < "2015-10-29"))
    done = cli(
        "replay",
        tmp_path / "prices.csv",
        "--rules",
        tmp_path / "rules",
        "--format=jsonl",
        "--quiet",
    )
    assert (done.returncode, done.stderr) == (0, "")
    ledger, real = Ledger(), defaultdict(set)
    for line in done.stdout.splitlines():
        ledger.read(line.encode())
    chain = shared("data/other-grains-chain-2015-10-29.csv").read_text()
    for row in csv.DictReader(chain.splitlines()):
        real[row["series"]].add(Decimal(row["strike"]))
    ours = {name: set(decimals(it)) for name, it in ledger.ladders(day("2015-10-29")).items()}
    assert {name for name in real if ours.get(name) == real[name]} == set(EXACT.split())
    subsets = [name for name in real if name in ours and ours[name] < real[name]]
    assert (len(subsets), sum(name.startswith("OZS") for name in subsets)) == (14, 5)
