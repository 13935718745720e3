"""Tables of ticks."""

import json

import pytest

from strikelister.errors import UserError
from tests.files.reading import read, records, write


def test_typed_ticks_are_sorted_and_take_their_trade_date_from_the_time(tmp_path):
    path = write(
        tmp_path,
        "Timestamp,Symbol,Type,Price\n"
        "2027-01-08T16:30:00-06:00,ZCH27,Ask,444\n"  # a Friday
        "2027-01-08T17:00:00-06:00,ZCH27,settle,443'2\n"
        "2027-01-08T22:29:59.999Z,GFH27,TRADE,352.125\n"
        "1799420400000,KEH27-KEK27,bid,0\n"  # 09:00 in Chicago
        "2027-01-08T15:00:00Z,GFH27,cancel,352\n"
        "2027-01-08T15:00:00Z,GFH27,trade,\n",
    )
    assert read(path) == [
        "line 6: bad_field",
        "line 7: bad_field",
        "2027-01-08 KEH27-KEK27 bid 0",
        "2027-01-08 GFH27 trade 352.125",
        "2027-01-08 ZCH27 settlement 443.25",
        "2027-01-11 ZCH27 offer 444",
    ]
    assert json.loads(records(path)[2][2])["ts"] == "2027-01-08T15:00:00+00:00"


def test_a_time_without_an_offset_needs_a_zone(tmp_path):
    path = write(tmp_path, "date,time,symbol,bid,ask,last\n2027-01-04,7:00 PM,ZCH27,443,443.5,\n")
    with pytest.raises(UserError, match=r"line 2: '7:00 PM' .*--timezone"):
        read(path)
    assert read(path, timezone="America/Chicago") == [
        "2027-01-05 ZCH27 bid 443",
        "2027-01-05 ZCH27 offer 443.5",
    ]
    assert read(path, timezone="UTC")[0] == "2027-01-04 ZCH27 bid 443"


def test_a_trade_date_column_needs_no_zone(tmp_path):
    path = write(tmp_path, "trade_date,time,price\n2027-01-05,19:00,443\n2027-01-05,08:30,444\n")
    assert read(path, symbol="ZCH27") == [
        "2027-01-05 ZCH27 trade 443",
        "2027-01-05 ZCH27 trade 444",
    ]


def test_an_hourly_bars_close_is_no_settlement(tmp_path):
    rows = "time,high,close\n2027-01-04T15:00Z,353,352\n2027-01-04T16:00Z,354,351\n"
    assert read(write(tmp_path, rows, "GFH27.csv")) == [
        f"2027-01-04 GFH27 trade {price}" for price in (353, 352, 354, 351)
    ]


def test_a_type_is_that_of_the_price_and_not_of_the_quotes_beside_it(tmp_path):
    rows = "2027-01-04,quote,,1,2\n2027-01-04,bid,1.5,,\n2027-01-04,settle,3,,\n"
    assert read(write(tmp_path, "date,type,price,bid,ask\n" + rows), symbol="KEH27-KEK27") == [
        f"2027-01-04 KEH27-KEK27 {tick}" for tick in ("bid 1", "offer 2", "bid 1.5", "settlement 3")
    ]


def test_a_column_of_settlements_does_not_hide_the_trades(tmp_path):
    rows = "time,price,settle\n2027-01-04T15:00Z,353,\n2027-01-04T19:00Z,,352\n"
    assert read(write(tmp_path, rows, "GFH27.csv")) == [
        "2027-01-04 GFH27 trade 353",
        "2027-01-04 GFH27 settlement 352",
    ]


@pytest.mark.parametrize(
    "times",
    [
        "time 2027-01-04T15:00Z 2027-01-04T15:00Z 2027-01-04T15:01Z",
        "date 2027-01-04 2027-01-04 2027-01-05",
        "trade_date,time 2027-01-05,2027-01-04T19:00 2027-01-05,2027-01-05T08:30 "
        "2027-01-05,2027-01-05T08:30",
    ],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_newest_first_also_turns_ticks_of_the_same_time(tmp_path, times, direction):
    header, *whens = times.split()
    rows = [f"{when},{price}" for when, price in zip(whens, (352, 351, 353), strict=True)]
    path = write(tmp_path, "\n".join([f"{header},price", *rows[::direction]]), "GFH27.csv")
    assert [message.split(maxsplit=2)[2] for message in read(path)] == [
        "trade 352",
        "trade 351",
        "trade 353",
    ]


@pytest.mark.parametrize(
    ("header", "when", "ts"),
    [
        ("date,time", "2027-01-04,09:04:05 CT", "09:04:05"),
        ("date,time", "20270104,090405", "09:04:05"),
        ("date,time", "20270104,53000", "05:30:00"),
        ("date,time", "2027-01-04 00:00:07,09:04:00", "09:04:00"),
        ("time", "1/4/2027 9:04:05 PM", "21:04:05"),
        ("time", "46391.375", "09:00:00"),
    ],
)
def test_spellings_of_a_local_time(tmp_path, header, when, ts):
    path = write(tmp_path, f"{header},price\n{when},443", "ZCH27.csv")
    [(_, _, record)] = records(path, timezone="America/Chicago", date_order="mdy")
    message = json.loads(record)
    assert (message["type"], message["ts"]) == ("trade", f"2027-01-04T{ts}-06:00")


@pytest.mark.parametrize("clock", ["9h04", "17:05.3"])
def test_a_tick_whose_time_cannot_be_read_is_no_settlement(tmp_path, clock):
    path = write(tmp_path, f"date,time,price\n2027-01-04,{clock},443", "ZCH27.csv")
    assert read(path) == ["line 2: bad_date"]


def test_exact_times_are_ordered_and_dated_within_their_minute(tmp_path):
    times = [
        "2027-01-08T16:30:00.000000001-06:00",  # A Friday, after the trade date has ended.
        "2027-01-08T22:29:59.5Z",
        "2027-01-08T16:29:59.25-06:00",
        "2027-02-30T10:00:07Z",
    ]
    rows = [f"{time},ZCH27,trade,44{number}" for number, time in enumerate(times)]
    path = write(tmp_path, "\n".join(["time,symbol,type,price", *rows]))
    assert read(path) == [
        "line 5: bad_date",
        "2027-01-08 ZCH27 trade 442",
        "2027-01-08 ZCH27 trade 441",
        "2027-01-11 ZCH27 trade 440",
    ]
    assert times[3] in records(path)[0][2].detail
