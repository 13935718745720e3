"""Tables of daily bars: every spelling reads like the clean file, and doubt is never guessed."""

import gzip
from datetime import date

import openpyxl
import pytest

from strikelister.errors import UserError
from strikelister.rules.ruleset import load_rules
from tests.files.reading import read, records, write
from tests.support import ROOT

HEADER = "trade_date,symbol,high,low,settle\n"
FIRST, SECOND = "2027-01-04,ZWH27,1012.5,998.25,1003\n", "2027-01-13,ZWH27,,,990.75\n"
CLEAN = HEADER + FIRST + SECOND
EXPECTED = [
    "2027-01-04 ZWH27 trade 1012.5",
    "2027-01-04 ZWH27 trade 998.25",
    "2027-01-04 ZWH27 settlement 1003",
    "2027-01-13 ZWH27 settlement 990.75",
]


def dated(first, second):
    return CLEAN.replace("2027-01-04", first).replace("2027-01-13", second)


SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "cp1252": ("Blé – février\n" + CLEAN.replace(",,,", ",–,–,")).encode("cp1252"),
    "bom and a stray byte": CLEAN.encode("utf-8-sig") + b"\xa9 The exchange\n",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1012.5", '"1,012.50"').replace("1003", '"1,003"'),
    "thousands, European": CLEAN.replace(",", ";").replace(".", ",").replace("10", "1.0"),
    "exponent": CLEAN.replace("1003", "1.003E+03"),
    "full-width digits": CLEAN.replace("998.25", "９９８．２５"),
    "eighths": CLEAN.replace("1012.5", "1012'4").replace("998.25", "998-2"),
    "fractions": CLEAN.replace("1012.5", "1012½").replace("998.25", "998 1/4"),
    "newest first": HEADER + SECOND + FIRST,
    "no trade": CLEAN.replace(",,,", ",0,NA,"),
    "lower case": CLEAN.replace("ZWH27", " zwh27 "),
    "synonyms": " Trading Day ,CONTRACT,High (¢/bu),Low Price,Sett.\n" + FIRST + SECOND,
    "title and footer": f"Wheat, daily\n\n{HEADER},,,,\n{FIRST}{SECOND}Total,,,,9\nSource: X, 2027",
    "counted": f"{CLEAN}Rows:,2,,,\nGenerated on Jan 14, 2027\n",
    "ruled": HEADER + "-----,-----,---,---,----\n" + FIRST + SECOND + "=========",
    "dashes first": "high,low,settle,date,symbol\n1012.5,998.25,1003,2027-01-04,ZWH27\n"
    "----,----,990.75,2027-01-13,ZWH27\n",
    "units in the header": "date,symbol,high_usx,Low in cents,Settle USD/bu\n" + FIRST + SECOND,
    "weekdays": dated("Mon 4 Jan 2027", "Wed 13 Jan 2027"),
    "joined files": f"{HEADER}{FIRST}Downloaded on 01-14-2027\n{HEADER}{SECOND}",
    "US dates": dated("1/4/2027", "1/13/2027"),
    "short US dates": dated("01/04/27", "01/13/27"),
    "day first": dated("04.01.2027", "13.01.2027"),
    "month names": dated("4-Jan-27", '"January 13, 2027"'),
    "compact dates": dated("20270104", "20270113"),
    "Excel's day numbers": dated("46391", "46400"),
    "midnight UTC": dated("2027-01-04T00:00:00Z", "2027-01-13T00:00:00Z"),
    "a zone's letters": dated("2027-01-04 00:00:00 CST", "2027-01-13 00:00:00 CST"),
    "month spelt out": HEADER
    + FIRST.replace("H27", " Mar 27")
    + SECOND.replace("H27", "MARCH2027"),
    "evening": dated("2027-01-04T18:00:00-06:00", "2027-01-13 23:59"),
    "settle beats last and close": "Date,Symbol,High,Low,Last,Settle,Close,Prior Settle\n"
    "2027-01-04,ZWH27,1012.5,998.25,1001,1003,1002,999\n2027-01-13,ZWH27,-,-,-,990.75,991,1003",
    "product and month": "date,product,month,high,low,close\n"
    + (FIRST + SECOND).replace("ZWH27", "ZW,Mar 2027"),
    "month as Excel saves it": "date,product,month,high,low,close\n"
    + (FIRST + SECOND).replace("ZWH27", "ZW,2027-03-01"),
    "aligned": CLEAN.replace(",,,", ",-,-,").replace(",", "   "),
    "a note of three lines": "date,symbol,high,low,settle,note\n"
    + FIRST.replace("\n", ',"limit up,\n2027-01-05,ZWH27,,,1\nsaid ""X"""\n')
    + SECOND,
    "a title of column names": "Wheat Futures Settlement Date\n" + CLEAN,
    "numbered rows": f"No,{HEADER}#1,{FIRST}#2,{SECOND}",
    "one space apart": CLEAN.replace(",,,", ",-,-,").replace(",", " "),
    "right-aligned": "      date symbol   high    low settle\n"
    + (FIRST + SECOND).replace(",,,", ",NaN,NaN,").replace(",", " "),
    "bars": CLEAN.replace("trade_date", "Trade Date").replace(",", "|"),
    "an offset after UTC": dated("2027-01-04 00:00 UTC-6", "2027-01-13 12:00:00 AM GMT-0600"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_reads_like_the_clean_file(tmp_path, spelling):
    assert read(write(tmp_path, SPELLINGS[spelling])) == EXPECTED


def test_workbook_with_a_sheet_for_each_contract(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for symbol, settle in [("GFJ27", 352.12500000000006), ("GFH27", 350)]:
        sheet = book.create_sheet(symbol)
        for row in [["Feeder cattle"], [], ["Date", "Settle", "High"], [date(2027, 1, 4), settle]]:
            sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert read(path) == ["2027-01-04 GFH27 settlement 350", "2027-01-04 GFJ27 settlement 352.125"]
    assert records(path)[0][:2] == (f"{path}[GFH27]", 4)


def test_files_merge_by_date_whatever_their_order(tmp_path):
    may = write(tmp_path, "Date,Close\n2027-01-05,452\n2027-01-04,451\n", "zck27_daily.csv")
    march = write(tmp_path, "Date,Close\n2027-01-04,441\n2027-01-05,442\n", "ZCH27.csv")
    assert read(may, march) == [
        "2027-01-04 ZCH27 settlement 441",
        "2027-01-04 ZCK27 settlement 451",
        "2027-01-05 ZCH27 settlement 442",
        "2027-01-05 ZCK27 settlement 452",
    ]
    assert [(name, line) for name, line, _ in records(may, march)[:2]] == [
        (str(march), 2),
        (str(may), 3),
    ]
    with pytest.raises(UserError, match="named for ZCK27, but --symbol says ZCH27"):
        read(may, march, symbol="ZCH27")


def test_contracts_go_by_month_however_their_years_are_written(tmp_path):
    rows = "2029-01-04,ZCH0,3\n2029-01-04,ZCZ2029,2\n2029-01-04,ZCH29,1\n"
    found = read(write(tmp_path, "date,symbol,settle\n" + rows), unit="cents")
    assert [message.split()[1] for message in found] == ["ZCH29", "ZCZ2029", "ZCH0"]


@pytest.mark.parametrize(
    ("name", "symbol", "content"),
    [
        ("ZCH27-JUN26.csv", None, "date,settle\n2027-01-04,443"),
        ("ZWK27.csv", "zch27", "date,settle\n2027-01-04,443"),
        ("corn.csv", "ZCH27", "date,symbol,settle\n2027-01-04,ZC,443"),
        ("corn.csv", "ZWK27", "date,symbol,settle\n2027-01-04,ZCH27,443"),
        ("zc settlements.csv", None, "date,month,settle\n2027-01-04,MAR 27,443"),
        ("ZCH27_daily.csv", None, "date,settle\n2027-01-04,443"),
        ("CH27.csv", None, "date,settle\n2027-01-04,443"),
        ("ZW.csv", "ZC", "date,month,settle\n2027-01-04,MAR 27,443"),
    ],
)
def test_a_column_names_the_contract_or_else_the_flag_or_the_file(tmp_path, name, symbol, content):
    path = write(tmp_path, content, name)
    assert read(path, symbol=symbol) == ["2027-01-04 ZCH27 settlement 443"]


@pytest.mark.parametrize("name", ["ch1.csv", "wk12.csv", "ZC=F.csv", "ZC_2027.csv"])
def test_a_name_that_is_only_like_a_contract_names_none(tmp_path, name):
    with pytest.raises(UserError, match="does not say which contract"):
        read(write(tmp_path, "date,settle\n2027-01-04,443", name))


def test_a_corrected_bar_leaves_the_table_daily(tmp_path):
    rows = "2027-01-04,ZCH27,-,443\n2027-01-05,ZCH27,-,444\n2027-01-05,ZCH27,-,445\n"
    assert read(write(tmp_path, "date,symbol,high,last\n" + rows)) == [
        "2027-01-04 ZCH27 settlement 443",
        "2027-01-05 ZCH27 settlement 444",
        "2027-01-05 ZCH27 settlement 445",
    ]


def test_names_of_files_and_sheets_stay_text(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("a\x9bb")
    sheet.append(["date", "symbol", "settle"])
    sheet.append(["2027-01-04", "ZCH27", "NA"])
    book.save(path := tmp_path / "\x1b]0;.xlsx")
    with pytest.raises(UserError) as error:
        read(path)
    assert str(error.value).startswith(rf"{tmp_path}/\x1b]0;.xlsx[a\x9bb] ")


def test_marks_make_quotes_and_zero_is_a_price_of_a_spread(tmp_path):
    rows = "2027-01-04,GFH27,352.5B,350A,351\n2027-01-04,KEH27-KEK27,0,-1'2,-\n"
    assert read(write(tmp_path, HEADER + rows)) == [
        "2027-01-04 GFH27 bid 352.5",
        "2027-01-04 GFH27 offer 350",
        "2027-01-04 GFH27 settlement 351",
        "2027-01-04 KEH27-KEK27 trade 0",
        "2027-01-04 KEH27-KEK27 trade -1.25",
    ]


@pytest.mark.parametrize(("settle", "trades"), [("-16", 0), ("-0.5", 2), ("0", 2)])
def test_a_spreads_range_of_zero_is_a_sale_only_near_its_settlement(tmp_path, settle, trades):
    found = read(write(tmp_path, f"{HEADER}2027-01-04,KEH27-KEK27,0,0,{settle}"), unit="cents")
    assert [message.split(maxsplit=2)[2] for message in found] == [
        *["trade 0"] * trades,
        f"settlement {settle}",
    ]


@pytest.mark.parametrize(
    ("settles", "stops"),
    [("16 15 14", True), ("16 15 -16", True), ("16 -15 -16", False), ("-16 -15 -1", False)],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_spreads_sign_is_held_against_legs_in_any_file(tmp_path, settles, stops, order):
    days = dict(zip(("04", "05", "06"), settles.split(), strict=True))
    legs = "".join(f"2027-01-{day},KEH27,,,520\n2027-01-{day},KEK27,,,536\n" for day in days)
    spreads = "".join(f"2027-01-{day},KEH7-KEK7,,,{price}\n" for day, price in days.items())
    paths = [write(tmp_path, HEADER + legs, "legs.csv"), write(tmp_path, HEADER + spreads)][::order]
    if stops:
        with pytest.raises(UserError, match=r"prices\.csv line 2: .* the other way round"):
            read(*paths)
    else:
        assert len(read(*paths)) == 9


@pytest.mark.parametrize(
    ("months", "status", "said"),
    [
        (["12/27/2026"], 2, "a typed DEC 27"),  # It is a Sunday.
        (["27-Dec"], 2, "a typed DEC 27"),
        (["2026-12-28", "JLY 27"], 2, "a typed DEC 28"),
        (["2026-12-28"], 2, "if they are days of expiry, pass --column month=month"),
        (["2026-09-14", "2026-12-14"], 0, ""),
        (["2026-09-30", "2026-12-31"], 0, ""),
    ],
)
def test_a_month_that_a_spreadsheet_made_into_a_date(run, tmp_path, months, status, said):
    rows = "".join(f"2026-08-14,{month},450\n" for month in months)
    done = run("replay", write(tmp_path, "date,month,settle\n" + rows), "--symbol=ZC", "--quiet")
    assert (done.status, said in done.err, "typed" in done.err) == (status, True, bool(said))


def test_a_date_before_the_calendar_is_not_called_no_date(tmp_path):
    [(_, _, refusal)] = records(write(tmp_path, HEADER + "1979-06-04,ZWN79,,,400"))
    assert refusal.detail == "'1979-06-04' is outside the years that are read, 1980 to 2099"


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2027-02-30,ZWH27,1,1,1", "bad_date"),
        ("Jan 2027,ZWH27,1,1,1", "bad_date"),
        ("27-01-14,ZWH27,1,1,1", "bad_date"),
        ("1927-01-14,ZWH27,,,990", "bad_date"),
        (",ZWH27,,,990", "bad_date"),
        ("2027-01-14,ZW,,,990", "bad_symbol"),
        ("2027-01-14,Wheat,,,990", "bad_symbol"),
        ("2027-01-14,,,,990", "bad_symbol"),
        ("2027-01-14,<b>ZWH27</b>,,,990", "bad_symbol"),
        ("2027-01-14,ZWH27,991,989,#REF!", "bad_field"),
        ("2027-01-14,ZWH27,991,989,990'8", "bad_field"),
        ("2027-01-14,ZWH27,991,989,990,5", "malformed"),
        ("2027-01-14;ZWH27;991;989;990", "malformed"),
        ("2027-01-14,ZWH27,99", "malformed"),
        ("2027-0", "malformed"),
        ("one,two,three,four,five", "malformed"),
    ],
)
def test_a_bad_last_row_is_refused_and_not_taken_for_a_footer(tmp_path, row, reason):
    assert read(write(tmp_path, CLEAN + row)) == [f"line 4: {reason}", *EXPECTED]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize("price", ["–12¼", "—12.25", "–12’2", "–12.25¢", "\xa0-12 ¼"])
def test_signs_and_names_as_windows_saves_them(tmp_path, price, encoding):
    content = f"Date,Échéance,Settle\n2027-01-04,KEH27–KEK27,{price}".encode(encoding)
    found = read(write(tmp_path, content), columns=["Échéance=symbol"])
    assert found == ["2027-01-04 KEH27-KEK27 settlement -12.25"]


CUT = {  # Each is a header's end, a sound row's end, and that of a row with an unquoted comma.
    "into an empty last column": ("settle,volume", "443.5,", "443,25,"),
    "with its separator left out": ("settle,comment", "443.5,", "443,25"),
    "where rows leave it out too": ("settle,remarks", "444", "443,25"),
    "among notes": ("settle,note", "443.5,firm", "443,25"),
    "where rows end in a separator": ("settle,volume,", "443.5,7,", "443,25,,"),
    "in a column that is not read": ("open,settle,note", "441,443.5,", "441,5,443,"),
    "between thousands": ("high,settle,note", ",443.5,", "1,012.50,998,"),
}


@pytest.mark.parametrize("kind", CUT)
@pytest.mark.parametrize("rows_before", [1, 2100])
def test_a_number_that_an_unquoted_comma_cuts_in_two_is_refused(tmp_path, kind, rows_before):
    names, sound, cut = CUT[kind]
    rows = [f"2027-01-04,ZCH27,{sound}"] * rows_before + [f"2027-01-05,ZCH27,{cut}"]
    found = read(write(tmp_path, "\n".join([f"date,symbol,{names}", *rows])))
    assert (found[0], len(found)) == (f"line {rows_before + 2}: malformed", rows_before + 1)


@pytest.mark.parametrize(
    ("names", "first", "second"),
    [
        ("settle,volume", "442.5,7,", "443,25,"),  # Only the rows end in a separator.
        ("settle,volume,", "442,5,", "443,25,"),
        ("settle,OI", "442,5", "443,25"),
        ("settle,volume", "442,", "443,25"),
        ("settle,change", "438,", "443,5"),  # The first day has none.
        ("settle,volume,OI", "442,5,", "443,1,91000"),
        ("volume,settle,OI", "12,450,", "5,443,91000"),
        ("settle,volume,note", "442,5,", "443,1,rolled to K27"),
        ("settle,Status", "442,OK", "443,ok"),
    ],
)
def test_what_follows_a_whole_price_leaves_it_whole(tmp_path, names, first, second):
    content = f"date,symbol,{names}\n2027-01-04,ZCH27,{first}\n2027-01-05,ZCH27,{second}"
    assert read(write(tmp_path, content))[-1] == "2027-01-05 ZCH27 settlement 443"


@pytest.mark.parametrize(
    ("rows", "days"),
    [
        ("21.12.26,ZCH27", "2026-12-21"),
        ("12/21/26,ZCH7", "2026-12-21"),
        ("26/11/25,ZCZ25 26/11/25,ZCZ26 26/11/25,ZCZ27", "2025-11-26"),
        ("25/11/25,ZCZ26 26/11/25,ZCZ26 24/11/25,ZCZ26 13/11/25,ZCZ26", "2025-11-13"),
        ("28/12/26,ZCH27", "2026-12-28"),
        ("27.03.26,ZCH27", "2026-03-27"),  # 2027-03-26 is Good Friday.
        ("17/02/26,ZCZ7", "2026-02-17"),  # 2017-02-26 is a Sunday.
        ("26/01/26,ZCH27", "2026-01-26"),
    ],
)
def test_a_short_year_is_last_where_contracts_or_the_calendar_say_so(tmp_path, rows, days):
    content = "date,symbol,settle\n" + "".join(f"{row},443\n" for row in rows.split())
    assert read(write(tmp_path, content))[0].startswith(days)


@pytest.mark.parametrize(
    "rows", ["26/11/25,ZCZ26", "07/07/26,ZCZ7", "27/01/26,ZCZ26 27/01/26,ZCZ27"]
)
def test_a_short_year_that_fits_either_end_stops(tmp_path, rows):
    content = "date,symbol,settle\n" + "".join(f"{row},443\n" for row in rows.split())
    with pytest.raises(UserError, match=r"two ways.* --date-order ymd"):
        read(write(tmp_path, content))


@pytest.mark.parametrize("other", ["Printed 01/02/27", "Release 10.3.12"])
def test_only_the_title_that_gives_the_date_can_put_it_in_doubt(tmp_path, other):
    path = write(tmp_path, f"Trade date 2026-01-05\n{other}\nsymbol,settle\nZCZ28,443")
    assert read(path) == ["2026-01-05 ZCZ28 settlement 443"]


@pytest.mark.parametrize("prices", ["443.3", "443.2 443.5", "443.1 443.4"])
def test_a_digit_that_is_no_quarter_shows_that_decimals_were_rounded(tmp_path, prices):
    rows = [f"2027-01-0{day},ZCH27,{price}" for day, price in enumerate(prices.split(), 4)]
    found = read(write(tmp_path, "\n".join(["date,symbol,settle", *rows])))
    assert [message.split()[-1] for message in found] == prices.split()


def test_a_product_with_a_coarse_tick_has_no_eighths(tmp_path):
    corn = (ROOT / "config/corn.toml").read_text().replace("tick = 0.125", "tick = 5")
    write(tmp_path, corn, "corn.toml")
    write(tmp_path, (ROOT / "config/calendar.toml").read_text(), "calendar.toml")
    path = write(tmp_path, "date,symbol,settle\n2027-01-04,ZCH27,443")
    assert read(path, rules=load_rules(str(tmp_path))) == ["2027-01-04 ZCH27 settlement 443"]


@pytest.mark.parametrize(
    ("symbol", "prices"),
    [
        ("ZCH27", "443.2 443.75"),
        ("ZCH27", "443.3 443.8"),
        ("ZCH27", "443 443.5"),
        ("GFH27", "352.2"),
    ],
)
@pytest.mark.parametrize("unit", [None, "eighths"])
def test_decimals_that_cannot_be_eighths_stand(tmp_path, symbol, prices, unit):
    rows = [f"2027-01-0{day},{symbol},{price}" for day, price in enumerate(prices.split(), 4)]
    found = read(write(tmp_path, "\n".join(["date,symbol,settle", *rows])), unit=unit)
    assert [message.split()[-1] for message in found] == prices.split()


def test_eighths_fit_either_decimal_mark_and_may_show_a_comma_to_part_thousands(tmp_path):
    path = write(tmp_path, "date;symbol;high;settle\n2027-01-04;ZWH27;999'4;998")
    assert read(path, decimal="comma")[0] == "2027-01-04 ZWH27 trade 999.5"
    path = write(tmp_path, "date;symbol;high;settle\n2027-01-04;ZWH27;1,012'4;1,003")
    assert read(path)[1] == "2027-01-04 ZWH27 settlement 1003"


def test_prose_between_rows_is_refused(tmp_path):
    path = write(tmp_path, HEADER + FIRST + "connection lost\n" + SECOND)
    assert read(path) == ["line 3: malformed", *EXPECTED]


@pytest.mark.parametrize(
    ("rows", "question", "answer", "expected"),
    [
        ("2/3/2027;ZCH27;443", "line 2: '2/3/2027'.*--date-order", "mdy", "02-03 ZCH27"),
        ("2/3/2027;ZCH27;443", "line 2: '2/3/2027'.*--date-order", "dmy", "03-02 ZCH27"),
        ("2027-01-04;GFH27;352,125", "line 2: '352,125'.*--decimal", "comma", "352.125"),
        ("2027-01-04;ZWH27;1,012", "line 2: '1,012'.*--decimal", "point", " 1012"),
        ("2027-01-04;ZCH27;$4.4325", "line 2: 4.4325 .*--unit dollars", "dollars", " 443.25"),
        ("2027-01-04;ZCH27;4.4325", "line 2: 4.4325 .*--unit dollars", "cents", " 4.4325"),
        ("2027-01-04;KEH27-KEK27;-0.1225", "line 2: -0.1225 .*dollars", "dollars", " -12.25"),
        ("2027-01-04;ZMH27-ZMK27;-430", "line 2: -430 .*--unit cents", "cents", " -4.3"),
        ("2027-01-04;ZMH27;31050", "line 2: 31050 .*--unit cents", "cents", " 310.5"),
    ],
)
def test_doubt_names_the_flag_that_settles_it(tmp_path, rows, question, answer, expected):
    path = write(tmp_path, "date;symbol;settle\n" + rows)
    with pytest.raises(UserError, match=rf"prices\.csv {question}"):
        read(path)
    flag = {"mdy": "date_order", "dmy": "date_order", "comma": "decimal", "point": "decimal"}
    [message] = read(path, **{flag.get(answer, "unit"): answer})
    assert expected in message


def test_dollars_convert_a_products_spreads_too_and_spare_what_is_already_right(tmp_path):
    rows = "2027-01-04,GFH27,352\n2027-01-04,KEH27,6.5\n2027-01-04,KEH27-KEK27,-0.1225\n"
    found = read(write(tmp_path, "date,symbol,settle\n" + rows), unit="dollars")
    assert [message.split()[-1] for message in found] == ["352", "650", "-12.25"]


@pytest.mark.parametrize(
    ("legs", "spread", "unit", "expected"),
    [
        ("ZMH27,300 ZMK27,301.2", "ZMH27-ZMK27,-120", None, "-1.2"),
        ("ZMH27,300 ZMK27,305", "ZMH27-ZMK27,-5", None, "-5"),
        ("KEH27,520 KEK27,545", "KEH27-KEK27,-0.25", None, "-25"),
        ("KEH27,520 KEK27,520.25", "KEH27-KEK27,-0.25", None, "-0.25"),
        ("KEH27,5.2 KEK27,5.2025", "KEH27-KEK27,-0.25", "dollars", "-0.25"),
    ],
)
@pytest.mark.parametrize("day", ["2027-01-04", "2027-01-05"])
def test_a_spreads_legs_decide_its_unit(tmp_path, legs, spread, unit, expected, day):
    header = "date,symbol,settle\n"
    first = write(tmp_path, f"{header}{day},{spread}", "spread.csv")
    second = write(tmp_path, header + "".join(f"2027-01-04,{leg}\n" for leg in legs.split()))
    [found] = [text for text in read(first, second, unit=unit) if spread[:11] in text]
    assert found.split()[-1] == expected


def test_one_price_in_dollars_is_left_for_the_book_to_refuse(tmp_path):
    found = read(write(tmp_path, CLEAN.replace("990.75", "9.9075")))
    assert found[-1] == "2027-01-13 ZWH27 settlement 9.9075"


MONTHS = "Month,Settle\nJLY 27,443'2\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("date,settle\n2027-01-04,443", {}, "which contract .*--symbol"),
        ("Trade date 2027-01-04\n" + MONTHS, {}, "line 3: 'JLY 27' .*--symbol ZC"),
        ("Trade date 01/04/2027\n" + MONTHS, {"symbol": "ZC"}, "line 1: .*--date-order"),
        ("Exported 2027-01-04\n" + MONTHS, {"symbol": "ZC"}, "which day"),
        (f"Jan 4 2027\n{MONTHS}Jan 5 2027\n{MONTHS}", {"symbol": "ZC"}, "line 5: a second table"),
        (CLEAN + "date,symbol,settle,low,high\n", {}, "line 4: a second table"),
        (
            CLEAN.replace("symbol", "what") + "2027-01-13,ZWK27,,,999",
            {"symbol": "ZWH27"},
            "--column what=symbol",
        ),
        (
            "date,product,month,settle\n2027-01-04,Corn,H27,443\n2027-01-04,Wheat,H27,600",
            {"symbol": "ZC"},
            "has names, which may not all be ZC",
        ),
        (CLEAN, {"symbol": "CORN"}, "'CORN' is not a product"),
        (CLEAN, {"timezone": "Chicago"}, "'Chicago' is not a zone"),
        (dated("1/4/2027", "1/13/2027"), {"date_order": "dmy"}, "line 3: .*does not fit"),
        (dated("1/4/2027", "1/13/2027") + "14/1/2027,ZWH27,,,9", {}, "line 2: .*--date-order"),
        ("date,symbol,Settle,settle\n", {}, "more than one column is called 'Settle'"),
        (FIRST + SECOND, {}, "no header row"),
        ("Trade date 2027-01-04\nseries\tstrike\toi\nOZCH27\t440\t5", {}, "is an option chain"),
        ("date,root,month,price\n2027-01-04,OZC,H27,120", {"symbol": "ZC"}, "is an option chain"),
        ("date,settle\n2027-01-04,443\n2027-01-04,450", {"symbol": "ZCH27"}, "lines 2 and 3"),
        (CLEAN.encode("utf-16-be"), {}, "is not text in UTF-8, or in UTF-16 with a byte-order"),
        (HEADER[:-1] + ",note\n" + FIRST[:-1] + ',"limit up\n' + SECOND, {}, "line 2 .* its quote"),
        (HEADER, {}, "no rows"),
        (HEADER + "2027-01-04,ZWH27,,,", {}, "not one price"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, content, options, message):
    with pytest.raises(UserError, match=message):
        read(write(tmp_path, content), **options)
