"""A wrong rule file is refused, naming file, key and problem."""

import shutil
from datetime import date

import pytest

from strikelister.errors import UserError
from strikelister.rules.ruleset import load_rules
from tests.support import ROOT
from tests.support.market import overlay

CORN = (ROOT / "config/corn.toml").read_text()


@pytest.mark.parametrize(
    ("file", "text", "said"),
    [
        ("corn", "bands.ten-cent.stepp = 10", "bands.ten-cent.stepp: no such key"),
        ("corn", "bands.ten-cent.step = 0", "bands.ten-cent.step: must be above 0"),
        ("corn", "bands.ten-cent.step = true", "bands.ten-cent.step: True is not a price"),
        ("corn", "bands.ten-cent.step = 0.01", "bands.ten-cent: this step and reach would list"),
        ("corn", "bands.ten-cent.reach = 0.5", "bands.ten-cent: this step and reach would list"),
        ("corn", 'bands.ten-cent.reach = "half"', "bands.ten-cent.reach: 'half' is not a distance"),
        ("corn", 'bands.ten-cent.moved_by = ["trade"]', "bands.ten-cent: a reach in percent"),
        ("corn", 'bands.ten-cent.tie = "up"', "bands.ten-cent.tie: input should be 'larger'"),
        ("corn", "bands.new.step = 1", "bands.new.rule: missing"),
        ("corn", 'futures = "HKA"', "futures: must be month codes"),
        ("corn", 'series.OCD.underlying = "F"', "series.OCD: months F are not among the futures"),
        ("corn", "series.OZC = false", "series.ZC: weeklies need a monthly series"),
        ("corn", "limits.future.low = 9000", "limits.future: low must be below high"),
        ("corn", "strikes.delist_rule = true", "strikes.delist_rule"),
        ("corn", "[[amendments]]\nfutures = 'H'", "amendments.0.effective: missing"),
        (
            "corn",
            "[[amendments]]\neffective = 2027-01-04\nbands.ten-cent.step = -1",
            "amendment of 2027-01-04: bands.ten-cent.step: must be above 0",
        ),
        ("corn", "[[amendments]]\neffective = 2027-01-04\n" * 2, "must be later than"),
        ("corn", 'aliases = ["OZW"]', "aliases: OZW already belongs to ZW"),
        ("wheat", 'aliases = ["C"]', "aliases: C already belongs to ZC"),
        ("corn", 'series.OZC.declined = ["OCDH27"]', "'OCDH27' is not a name like OZCH27"),
        ("corn", 'series.ZC.declined = ["ZC1H7"]', "'ZC1H7' is not a name like ZC1H27"),
        ("corn", 'terms.instrument.currency = "$"', "terms.instrument.currency"),
        ("corn", "terms.instrument.strike_scale = 0", "terms.instrument.strike_scale"),
        ("calendar", "early_closes.2026-11-27 = 01:05:00", "must be 11:00:00 or later"),
        ("calendar", "early_closes.friday = 12:05:00", "early_closes.friday"),
        ("maize", CORN, "product: another file already has ZC"),
        ("maize", CORN.replace('product = "ZC"', 'product = "XC"'), "already belongs to ZC"),
        ("feeder_cattle", 'expiry.before_holiday = "Yule"', "has no holiday 'Yule'"),
        ("kc_wheat_spreads", "limits.spread = false", "limits.spread: missing"),
        ("calendar", 'timezone = "Chicago"', "timezone: invalid timezone"),
        ("calendar", 'closures = ["tomorrow"]', "closures.0: input should be a valid date"),
        ("calendar", "holidays.X = { month = 2, day = 30 }", "holidays.X: day is out of range"),
        ("calendar", "holidays.X = { month = 2 }", "holidays.X: give month and day"),
    ],
    ids=lambda value: value[:40],
)
def test_refused(tmp_path, file, text, said):
    with pytest.raises(UserError) as caught:
        overlay(tmp_path, **{file: text})
    assert str(caught.value).startswith(str(tmp_path / f"{file.replace('_', '-')}.toml"))
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("content", "said"), [(b"[bands", "is not valid TOML"), (b"title = '\xa2'", "is not UTF-8")]
)
def test_a_file_that_cannot_be_read_is_called_a_rule_file(tmp_path, content, said):
    (path := tmp_path / "corn.toml").write_bytes(content)
    with pytest.raises(UserError) as caught:
        load_rules(tmp_path)
    assert str(caught.value).startswith(f"The rule file {path} {said}")


def test_a_set_that_is_not_there(tmp_path):
    with pytest.raises(UserError, match="give as-written, as-listed or a directory"):
        load_rules("as-writen")
    with pytest.raises(UserError, match="has no rule file"):
        load_rules(tmp_path)
    with pytest.raises(UserError, match=r"ruleset\.toml: based_on: the set is based on itself"):
        overlay(tmp_path, based_on=".")


def test_one_file_is_a_rule_set(tmp_path):
    shutil.copy(ROOT / "config/corn.toml", tmp_path)
    assert list(load_rules(tmp_path).products) == ["ZC"]


def test_file_names_are_read_in_any_case(tmp_path):
    (tmp_path / "RULESET.TOML").write_text('based_on = "as-written"')
    (tmp_path / "Corn.TOML").write_text('title = "Maize"')
    products = load_rules(tmp_path).products
    assert (len(products), products["ZC"].on(date.min).title) == (5, "Maize")


@pytest.mark.parametrize("name", ["calendar", "corn", "ruleset"])
def test_two_names_that_differ_only_in_case_are_refused(tmp_path, name):
    (tmp_path / "ruleset.toml").write_text('based_on = "as-written"')
    texts = {
        "calendar": "closures = [2027-03-01]",
        "corn": CORN,
        "ruleset": 'based_on = "as-listed"',
    }
    for spelling in name, name.title():
        (tmp_path / f"{spelling}.toml").write_text(texts[name])
    if not any(tmp_path.glob("[A-Z]*")):
        pytest.skip("This file system keeps one file for both names.")
    with pytest.raises(UserError, match=f"{name.title()}.toml and {name}.toml differ only in case"):
        load_rules(tmp_path)
