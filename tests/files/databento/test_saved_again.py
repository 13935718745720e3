"""Exports that have been through pandas, a database or a spreadsheet."""

import json
from datetime import date

import databento_dbn as db
import pytest

from strikelister.errors import UserError
from strikelister.files.options import Flag
from tests.files.databento.feed import DAY, Folder, book, encode, header, ns, read
from tests.files.reading import read_chain
from tests.support import ROOT

CASES = ROOT / "tests/cases/files"
STATISTICS = (
    "ts_recv,ts_event,rtype,instrument_id,ts_ref,price,quantity,stat_type,update_action,"
    "stat_flags,symbol"
)


def statistic(time="2026-12-21T19:25:00Z", day=DAY, price="443.25", quantity="", type_=3):
    return f"{time},{time},24,1,{day},{price},{quantity},{type_},1,3,ZCH7"


@pytest.fixture
def table(dbn):
    return lambda *lines: dbn.save("\n".join(lines).encode())


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("databento-local-times/trades.csv", {"timezone": "America/Chicago"}),
        ("databento-header-words/statistics.csv", {}),
        ("databento-no-quantity/statistics.csv", {}),
    ],
)
def test_a_case_reads_like_its_clean_file(file, flags):
    found, clean = read(CASES / file, **flags), read((CASES / file).with_name("clean.csv"))
    assert len(clean.messages) == 1
    assert (found.messages, found.refused, found.warnings) == (clean.messages, [], [])


def test_assuming_utc_is_said_and_so_is_a_timezone_without_effect():
    local, clean = (CASES / "databento-local-times" / name for name in ("trades.csv", "clean.csv"))
    assert "taken for UTC" in read(local).warnings[0]
    assert read(local, timezone="UTC").warnings == []
    assert "had no effect" in read(clean, timezone="Asia/Tokyo").warnings[0]
    assert read(clean, local, timezone="Asia/Tokyo").warnings == []


@pytest.mark.parametrize(
    ("zone", "time", "day"),
    [
        ("America/Chicago", "2026-12-21 13:25:00", "2026-12-20 18:00:00"),
        ("America/Chicago", "2026-12-21 13:25:00", "2026-12-21"),
        ("Europe/Berlin", "2026-12-21 20:25:00", "2026-12-21 01:00:00"),
        ("Europe/Berlin", "2026-12-21 20:25:00", "2026-12-21 00:00:00"),
        (None, "2026-12-21 20:25:00+01:00", "2026-12-21 00:00:00+01:00"),
        (None, "2026-12-21 19:25:00 UTC", "2026-12-20 18:00:00-06:00"),
    ],
)
def test_no_zone_moves_a_trade_date(table, zone, time, day):
    [message] = read(table(STATISTICS, statistic(time, day)), timezone=zone).messages
    assert (message["trade_date"], message["ts"]) == (DAY, ns("19:25"))


def test_a_trade_date_gives_away_the_wrong_zone(table):
    found = read(table(STATISTICS, statistic("2026-12-21 13:25:00", "2026-12-20 18:00:00")))
    assert found.messages == []
    assert "pass --timezone" in found.refused[0]


def test_a_short_year_that_may_be_first_or_last_is_refused(table):
    [refusal] = read(table(STATISTICS, statistic(day="26/12/21"))).refused
    assert "ts_ref: '26/12/21' can be read in two ways" in refusal


def test_a_chain_obeys_the_timezone(table):
    """An option that begins at 19:00 in Chicago belongs to the next day's session."""
    columns = "ts_recv,ts_event,rtype,instrument_id,raw_symbol,security_update_action,"
    rows = [
        f"{DAY} 06:00,{DAY} 06:00,19,{strike},OZCH7 C0{strike},A,{strike},{DAY} {begins},"
        for strike, begins in [(440, "08:30"), (450, "19:00")]
    ]
    file = table(columns + "strike_price,activation,expiration", *rows)
    chain = read_chain(file, date(2026, 12, 21), timezone="America/Chicago")
    assert list(chain["OZCH27"]) == [440_000_000]


@pytest.mark.parametrize(
    "spell",
    [
        lambda name: name.title().replace("_", ""),
        lambda name: name.upper().replace("_", "-"),
        lambda name: f'" {name.replace("rtype", "r type")} "',
        lambda name: f"hd.{name}" if name in ("ts_event", "rtype", "instrument_id") else name,
    ],
)
def test_a_columns_name_may_be_spelled_in_any_style(table, spell):
    columns = ",".join(map(spell, STATISTICS.split(",")))
    assert read(table(columns, statistic())).short == ["settlement ZCH27 443.25"]


def test_two_columns_for_one_field_stop(table):
    with pytest.raises(UserError, match="two columns for price"):
        read(table(STATISTICS + ",Price", statistic() + ",444"))


@pytest.mark.parametrize("price", ["4.4325E+11", "4.4325e11", "4.4325E+02", "443250000000.0"])
def test_a_price_may_have_an_exponent(table, price):
    assert read(table(STATISTICS, statistic(price=price))).short == ["settlement ZCH27 443.25"]


@pytest.mark.parametrize("mark", ["9.22337E+18", "9223372036854770000", "9.223372036854776e+18"])
def test_a_rounded_mark_for_no_price_is_no_price(table, mark):
    found = read(table(STATISTICS, statistic(price=mark)))
    assert (found.messages, found.refused, "no price (1)" in found.said) == ([], [], True)


def test_a_price_that_a_scientific_format_may_have_rounded_is_refused(table):
    assert (
        "may have been rounded" in read(table(STATISTICS, statistic(price="4.43E+11"))).refused[0]
    )


def test_only_a_field_that_is_used_can_spoil_a_row(table):
    rows = [statistic(quantity="#####"), statistic(price="?", day="?", type_=5)]
    found = read(table(STATISTICS, *rows, statistic(price="?")))
    assert found.short == ["settlement ZCH27 443.25"]
    assert [refusal.split(": ")[:2] for refusal in found.refused] == [["4", "price"]]


@pytest.mark.parametrize("encoding", ["dbn", "json", "pretty.json"])
def test_the_gateways_warnings_come_again_each_hour(tmp_path, encoding):
    slow, skipped = (
        db.SystemCode.SLOW_READER_WARNING,
        db.ErrorCode.SKIPPED_RECORDS_AFTER_SLOW_READING,
    )
    notices = [db.SystemMsg(ns(time), "Behind", slow) for time in ("15:00", "15:30", "16:00")]
    notices += [db.SystemMsg(ns("17:00"), "Heartbeat", db.SystemCode.HEARTBEAT)]
    notices += [db.ErrorMsg(ns("18:00"), "Skipped 7 records", code=skipped)]
    data = encode(header() + b"".join(map(bytes, notices)), encoding)
    found = read(Folder(tmp_path, encoding).save(data))
    assert [warning.partition("2026-12-21 ")[2][:5] for warning in found.warnings] == [
        "15:00",
        "16:00",
        "18:00",
    ]
    assert ("too slowly" in found.warnings[0], "Skipped 7" in found.warnings[2]) == (True, True)


@pytest.mark.parametrize(
    "price",
    [
        "−12.25",
        "(12.25)",
        "12,25-",
        "-12,250,000,000.00",
        "-12.250.000.000",
        "-12\xa0250\xa0000\xa0000",
    ],
)
def test_a_spreadsheets_styles_of_number(table, price):
    row = f'{ns("15:00")},"{ns("15:00"):,}",0,1,T,"{price}",0,KEH7−KEK7'
    found = read(table("ts_recv,ts_event,rtype,instrument_id,action,price,flags,symbol", row))
    assert found.short == ["trade KEH27-KEK27 -12.25"]


def test_a_record_needs_one_of_its_two_times(table):
    columns, rest = "ts_event,rtype,instrument_id,action,price,flags,symbol", "0,1,T,443,0,ZCH7"
    found = read(table(f"ts_recv,{columns}", f",{ns('15:00')},{rest}", f",,{rest}"))
    assert (found.short, found.refused) == (["trade ZCH27 443"], ["3: the record has no time"])
    assert read(table(columns, f"{ns('15:00')},{rest}")).messages == found.messages


@pytest.mark.parametrize("flat", [False, True], ids=["hd last", "no hd"])
def test_json_with_its_keys_moved(tmp_path, flat):
    file = Folder(tmp_path, "json")
    record = json.loads(file([book(1, 443, 444)], {"ZCH7": 1}).read_text())
    common = record.pop("hd")
    moved = json.dumps(record | (common if flat else {"hd": common}))
    assert read(file.save(moved.encode())).short == ["bid ZCH27 443", "offer ZCH27 444"]


def test_each_file_can_have_its_own_zone_and_symbol(table):
    columns = "ts_event,rtype,instrument_id,action,price,flags"
    march = table(columns, f"{DAY} 09:00,0,1,T,443,0")
    may = table(columns, f"{DAY} 16:01,0,2,T,450,0")
    scoped = [Flag("symbol", "ZCK27", may.name), Flag("timezone", "Europe/Berlin", may.name)]
    found = read(march, may, symbol="ZCH27", timezone="America/Chicago", scoped=scoped)
    assert [(message["symbol"], message["ts"]) for message in found.messages] == [
        ("ZCH27", ns("15:00")),
        ("ZCK27", ns("15:01")),
    ]
    assert found.warnings == []
