"""Option chains."""

import json
from datetime import date

import pytest

from strikelister.errors import UserError
from strikelister.files.chain import chain_messages
from tests.files.reading import RULES, read_chain, write

MONDAY = date(2027, 1, 4)
HEADER = "series,strike,open_interest\n"
EXPECTED = {"OZCH27": {440_000_000: 1200, 450_000_000: 0}, "GFH27": {352_500_000: 7}}
SPELLINGS = {
    "clean": HEADER + "OZCH27,440,1200\nOZCH27,450,0\nGFH27,352.5,7\n",
    "European": "Chain\n\nOption;Strike Price;OI\nozch7;450;-\nOZCH2027;440,0;1.200\n"
    "GFH27;352,50;7\nTotal;;1.207".encode("utf-16"),
    "a row for each side": "Series,Put/Call,Strike,Open Interest\n"
    'OZCH27,C,440,"1,150"\nOZCH27,P,440,50\nOZCH27,C,450,\nGFH27,P,352.5,7\n',
    "months spelt out": HEADER + "OZC Mar 27,440,1200\nOZC MAR27,450,0\nGF Mar 2027,352.5,7\n",
    "a volume now and then": "series,strike,oi,volume\n"
    "OZCH27,440,1200,\nOZCH27,450,0,5\nGFH27,352.5,7,\n",
    "the roles' own names": "series,strike,call_interest,put_interest\n"
    "OZCH27,440,1000,200\nOZCH27,450,0,0\nGFH27,352.5,,7\n",
    "CME's dashes": "Call OI,Strike,Put OI,Series\n"
    "----,440,1200,OZCH27\n----,450,----,OZCH27\n7,352.5,----,GFH27\n",
    "a column for each side": "Call OI\tStrike\tPut OI\tRoot\tMonth\n"
    "1150\t440\t50\tOZC\tMAR 27\n\t450\t\tOZC\tMAR 27\n\t352.5\t7\tGF\tMAR 27\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_reads_like_the_clean_file(tmp_path, spelling):
    assert read_chain(write(tmp_path, SPELLINGS[spelling]), MONDAY) == EXPECTED


def test_strikes_are_adopted_today_and_interest_is_the_business_day_befores():
    chain = {"OZCH27": EXPECTED["OZCH27"], "KZCH27": {-5_000_000: None, 0: None}}
    assert [
        list(json.loads(m).values()) for m in chain_messages(chain, MONDAY, RULES.calendar)
    ] == [
        ["listed", "OZCH27", ["440", "450"], "2027-01-04"],
        ["listed", "KZCH27", ["-5", "0"], "2027-01-04"],
        ["open_interest", "OZCH27", {"440": 1200, "450": 0}, "2026-12-31"],
    ]


@pytest.mark.parametrize("content", ["strike\n0\n-5\n", "strike,oi\n0,\n-5,NA\n"])
def test_unknown_interest_is_not_zero(tmp_path, content):
    chain = read_chain(write(tmp_path, content), MONDAY, symbol="KZCH27")
    assert chain == {"KZCH27": {-5_000_000: None, 0: None}}


def test_strikes_in_dollars_need_the_flag(tmp_path):
    path = write(tmp_path, HEADER + "OZCH27,4.40,3\nKZCH27,-0.05,1\nKZCH27,0.60,1\n")
    with pytest.raises(UserError, match=r"line 2: 4\.4 .*--unit dollars"):
        read_chain(path, MONDAY)
    assert read_chain(path, MONDAY, unit="dollars") == {
        "OZCH27": {440_000_000: 3},
        "KZCH27": {-5_000_000: 1, 60_000_000: 1},
    }


def test_small_spread_strikes_are_not_taken_for_dollars(tmp_path):
    path = write(tmp_path, "series,strike\nKZCH27,4\nKZCH27,5\nKZCH27,6\n")
    assert list(read_chain(path, MONDAY)["KZCH27"]) == [4_000_000, 5_000_000, 6_000_000]


@pytest.mark.parametrize(
    ("content", "symbol", "series"),
    [
        ("ticker\nC H7C 440 Comdty\nW K7P 440 Comdty", None, "OZCH27 OZWK27"),
        ("symbol,month,strike\nZC,MAR 27,440\nZC,MAY 27,440", "OZC", "OZCH27 OZCK27"),
        ("symbol,strike\nZCH27,440", "OZC", "OZCH27"),
        ("symbol,strike\nZC,440", "OZCF27", "OZCF27"),
        ("symbol,root,month,strike\nZC,OCD,MAR 27,440", None, "OCDH27"),
        ("symbol,month,strike\nZCH27,2027-01-22,440", "OZC", "OZCG27"),
    ],
)
def test_a_future_stands_for_a_series_only_where_something_says_which(
    tmp_path, content, symbol, series
):
    chain = read_chain(write(tmp_path, content), MONDAY, symbol=symbol)
    assert list(chain) == series.split()


def test_a_chain_that_is_named_for_a_future_does_not_say_its_series(tmp_path):
    with pytest.raises(UserError, match=r"which contract .* --symbol OZCH27"):
        read_chain(write(tmp_path, "strike\n440\n", "ZCH27.csv"), MONDAY)


@pytest.mark.parametrize("rows_before", [1, 2100])
def test_a_status_may_mark_strikes_that_no_longer_trade(tmp_path, rows_before):
    rows = "OZCH27,440,A\n" * rows_before + "OZCH27,450,D\n"
    path = write(tmp_path, "series,strike,status\n" + rows)
    with pytest.raises(UserError, match="'status' may mark rows that do not count"):
        read_chain(path, MONDAY)


def test_two_days_do_not_add_up(tmp_path):
    path = write(tmp_path, "date,series,strike,oi\n1/4/27,OZCH27,440,1\n1/5/27,OZCH27,440,0\n")
    with pytest.raises(UserError, match="line 3: '1/5/27' is a second date"):
        read_chain(path, MONDAY)


@pytest.mark.parametrize(
    "row",
    [
        "OZCH27,,1",
        "OZCH27,4x0,1",
        "OZCH27,460,-1",
        "OZCH27,460,#N/A",
        "CORN,460,1",
        "ZCH27,460,1",
        "OZC",
        "GFH27,357,5,",
    ],
)
def test_a_bad_row_stops_the_reading(tmp_path, row):
    with pytest.raises(UserError, match=r"prices\.csv line 5: "):
        read_chain(write(tmp_path, SPELLINGS["clean"] + row), MONDAY)
