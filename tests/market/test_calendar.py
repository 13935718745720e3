"""Business days, trade dates, cycles and expiry, against published dates."""

import csv
import gzip
from datetime import date, datetime

import pytest

from tests.support import shared
from tests.support.market import overlay, rule_set

RULES = rule_set()
CALENDAR = RULES.calendar
day = date.fromisoformat


def spec(name, on, rules=RULES):
    return rules.products[rules.product_of(name)].cycles(day(on)).spec(name, day(on))


def cycle(product, on, rules=RULES):
    return " ".join(rules.products[product].cycles(day(on)).on(day(on)))


def test_the_business_days_are_the_real_trade_dates():
    with gzip.open(shared("data/ZC-daily-2008-2022.csv.gz"), "rt") as file:
        real = sorted({day(row["trade_date"]) for row in csv.DictReader(file)})
    assert len(real) == 3780
    assert [CALENDAR.next(it) for it in real[:-1]] == real[1:]


def test_all_published_last_trading_dates_and_underlyings():
    rows = list(csv.DictReader(shared("data/last-trading-dates.csv").read_text().splitlines()))
    assert len(rows) == 92
    for row in rows:
        found = spec(row["series"], row["last_trading_date"])
        assert str(found.last_day) == row["last_trading_date"], row
        assert row["underlying"] in ("", found.underlying), row


def test_open_and_closed_days():
    opened = ["2012-10-29", "2012-10-30", "2018-12-05", "2025-01-09", "2021-12-31", "2021-06-18"]
    closed = ["2022-06-20", "2026-07-03", "2023-01-02", "2027-03-26", "2027-12-24", "2026-11-26"]
    assert all(CALENDAR.is_open(day(it)) for it in [*opened, "2026-10-12", "2026-11-11"])
    assert not any(CALENDAR.is_open(day(it)) for it in closed)


@pytest.mark.parametrize(
    ("moment", "tick", "settlement"),
    [
        ("2026-12-21T22:29:59Z", "2026-12-21", "2026-12-21"),
        ("2026-12-21T22:30:00Z", "2026-12-22", "2026-12-21"),
        ("2026-07-14T21:30:00Z", "2026-07-15", "2026-07-14"),  # summer time
        ("2026-12-22T03:00:00Z", "2026-12-22", "2026-12-21"),
        ("2026-12-20T19:00:00-06:00", "2026-12-21", "2026-12-18"),
        ("2026-12-24T17:00:00-06:00", "2026-12-28", "2026-12-24"),
        ("2026-12-25T10:00:00-06:00", "2026-12-28", "2026-12-24"),
        ("2026-12-22T00:00:00-06:00", "2026-12-22", "2026-12-22"),  # a date, written as a time
        ("2026-12-22T00:00:01-06:00", "2026-12-22", "2026-12-21"),
        ("2026-12-21T10:59:59-06:00", "2026-12-21", "2026-12-18"),
        ("2026-12-21T11:00:00-06:00", "2026-12-21", "2026-12-21"),
        ("2026-12-20T00:00:00-06:00", "2026-12-21", "2026-12-18"),
    ],
)
def test_the_trade_date_of_a_timestamp(moment, tick, settlement):
    moment = datetime.fromisoformat(moment)
    assert CALENDAR.trade_date(moment) == day(tick)
    assert CALENDAR.settlement_date(moment) == day(settlement)


@pytest.mark.parametrize(
    ("name", "last_day", "underlying"),
    [
        ("GFJ11", "2011-04-21", "GFJ11"),  # Good Friday is four weekdays before the 28th
        ("GFX18", "2018-11-15", "GFX18"),  # a Thursday follows Thanksgiving
        ("ZC1F27", "2026-12-31", "ZCH27"),
        ("ZC4G27", "2027-02-26", "ZCK27"),  # the week after March's option ends
        ("OWDZ26", "2026-11-20", "ZWN27"),
        ("12KN27", "2027-06-25", "KEN27-KEN28"),
        ("MC3Z27", "2027-11-26", "ZMZ27-ZMN28"),
    ],
)
def test_expiry_and_underlying(name, last_day, underlying):
    found = spec(name, last_day)
    assert (str(found.last_day), found.underlying) == (last_day, underlying)


def test_the_cycles():
    assert cycle("ZC", "2026-12-21") == (
        "OZCF27 OZCG27 OZCH27 OZCK27 OZCN27 OZCU27 OZCZ27 OZCH28 OZCK28 OZCN28 OZCZ28 OZCN29 "
        "OCDF27 OCDG27 OCDH27 OCDJ27 OCDK27 OCDM27 OCDN27 OCDQ27 OCDU27 ZC1F27 ZC2F27 ZC3F27"
    )
    assert cycle("ZW", "2027-01-18") == (
        "OZWG27 OZWH27 OZWJ27 OZWK27 OZWN27 OZWU27 OZWZ27 OZWH28 OZWN28 "
        "OWDH27 OWDK27 OWDZ27 ZW5F27 ZW1G27 ZW2G27"
    )
    assert cycle("GF", "2027-01-29") == "GFH27 GFJ27 GFK27 GFQ27 GFU27 GFV27 GFX27 GFF28"
    assert cycle("KE", "2027-02-22") == (
        "KZCK27 KZCN27 KZCU27 KZCZ27 KZCH28 CK3H28 KCRN27 KC6Z27 12KN27 CKZZ27"
    )
    assert cycle("ZM", "2026-12-28") == (
        "CZMH27 CZMK27 CZMN27 CZMQ27 CZMU27 CZMV27 CZMZ27 CZMF28 MC6N27 MC3Z27 MC4Q27 MC5U27"
    )


def test_configuration_can_list_short_dated_autumn_months(tmp_path):
    rules = overlay(tmp_path, corn="series.OCD.nearest = [{ count = 12 }]")
    assert "OCDV25 OCDX25 OCDZ25 OCDF26" in cycle("ZC", "2025-09-01", rules)
    assert spec("OCDV25", "2025-09-01", rules).underlying == "ZCZ26"


def test_an_unscheduled_closure_moves_grains_and_their_spreads_on(tmp_path):
    rules = overlay(tmp_path, calendar="closures = [2027-02-19]")
    assert spec("OZCH27", "2027-02-01", rules).last_day == day("2027-02-22")
    assert spec("KZCH27", "2027-02-01", rules).last_day == day("2027-02-22")
