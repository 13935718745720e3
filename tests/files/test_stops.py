"""Each way in which reading stops. Each offer in the message is followed, as typed."""

import json
import shlex

import pytest

from tests.files.reading import write
from tests.support import cli

DAY, NEXT = "2026-11-23", "2026-11-24"

# name: (the file, {each offer in the message: the messages that it leads to})
PRICES = {
    "a settlement in another language": (
        f"Date,Symbol,Last,Settl. Kurs\n{DAY},ZCH27,446,440",
        {
            "--column 'Settl. Kurs=settle'": ["23 ZCH27 settlement 440"],
            "--column 'Settl. Kurs=ignore'": ["23 ZCH27 settlement 446"],
        },
    ),
    "an official price beside the close": (
        f"Date,Symbol,Close,Official\n{DAY},ZCH27,446,440",
        {
            "--column Official=settle": ["23 ZCH27 settlement 440"],
            "--column Official=ignore": ["23 ZCH27 settlement 446"],
        },
    ),
    "unexplained prices where the bands need a high and low": (
        f"Date,Symbol,Max,Min,Settle\n{DAY},GFF27,184,170,177",
        {
            "--column Max=high --column Min=low": [
                *("23 GFF27 trade 184", "23 GFF27 trade 170", "23 GFF27 settlement 177")
            ],
            "--column Max=ignore --column Min=ignore": ["23 GFF27 settlement 177"],
        },
    ),
    "a column that alone tells two rows apart": (
        f"Date,Symbol,Settle,Run\n{DAY},ZCH27,440,early\n{DAY},ZCH27,441,again",
        {"--column Run=ignore": ["23 ZCH27 settlement 440", "23 ZCH27 settlement 441"]},
    ),
    "contracts under a strange name": (
        f"Date,Kontrakt,Settle\n{DAY},ZCH27,440\n{DAY},ZCK27,450",
        {"--column Kontrakt=symbol": ["23 ZCH27 settlement 440", "23 ZCK27 settlement 450"]},
    ),
    "trade dates under a strange name": (
        f"Date,Clearing Day,Symbol,Settle\n{NEXT},{DAY},ZCH27,440",
        {
            "--column 'Clearing Day=trade_date'": ["23 ZCH27 settlement 440"],
            "--column 'Clearing Day=ignore'": ["24 ZCH27 settlement 440"],
        },
    ),
    "no date at all": (
        "Symbol,Settle\nZCH27,440",
        {"--trade-date 2026-12-21": ["21 ZCH27 settlement 440"]},
    ),
    "no contract at all": (
        f"Date,Settle\n{DAY},440",
        {"--symbol ZCH27": ["23 ZCH27 settlement 440"]},
    ),
    "a side that may be a quote's": (
        f"time,symbol,side,price\n{DAY}T15:00:00Z,GFF27,A,177\n{DAY}T15:00:07Z,GFF27,B,176",
        {
            "--column side=ignore": ["23 GFF27 trade 177", "23 GFF27 trade 176"],
            "--column side=type": ["23 GFF27 offer 177", "23 GFF27 bid 176"],
        },
    ),
    "types under a strange name": (
        f"time,symbol,Art,price\n{DAY}T15:00:00Z,GFF27,bid,177\n{DAY}T15:00:07Z,GFF27,trade,178",
        {
            "--column Art=type": ["23 GFF27 bid 177", "23 GFF27 trade 178"],
            "--column Art=ignore": ["23 GFF27 trade 177", "23 GFF27 trade 178"],
        },
    ),
    "one price a day, after hours": (
        f"time,symbol,price\n{DAY}T21:00:00Z,ZCH27,440\n{NEXT}T21:00:00Z,ZCH27,441",
        {
            "--column price=settle": ["23 ZCH27 settlement 440", "24 ZCH27 settlement 441"],
            "--column price=trade": ["23 ZCH27 trade 440", "24 ZCH27 trade 441"],
        },
    ),
    "monthly bars": (
        "Date,Symbol,High,Low,Close\n2026-09-01,ZCH27,,,440\n2026-10-01,ZCH27,,,450",
        {
            "--column Date=month_start": ["30 ZCH27 settlement 440", "30 ZCH27 settlement 450"],
            "--column Date=trade_date": ["01 ZCH27 settlement 440", "01 ZCH27 settlement 450"],
        },
    ),
    "two columns of one name": (
        f"Date,Symbol,Settle,Settle\n{DAY},ZCH27,440,441",
        {"--column 3=settle": ["23 ZCH27 settlement 440"]},
    ),
    "dollars": (
        f"Date,Symbol,Settle\n{DAY},ZCH27,4.4025",
        {"--unit dollars": ["23 ZCH27 settlement 440.25"]},
    ),
    "eighths with no mark": (
        f"Date,Symbol,Settle\n{DAY},ZCH27,4402\n{NEXT},ZCH27,4416",
        {"--unit eighths": ["23 ZCH27 settlement 440.25", "24 ZCH27 settlement 441.75"]},
    ),
    "eighths after a point": (
        f"Date,Symbol,Settle\n{DAY},ZCH27,440.2\n{NEXT},ZCH27,441",
        {
            "--unit eighths": ["23 ZCH27 settlement 440.25", "24 ZCH27 settlement 441"],
            "--unit cents": ["23 ZCH27 settlement 440.2", "24 ZCH27 settlement 441"],
        },
    ),
    "a spread in eighths after a point": (
        f"Date,Symbol,Settle\n{DAY},KEH27,520\n{DAY},KEK27,532\n{DAY},KEH27-KEK27,-12.6",
        {"--unit eighths": [
            "23 KEH27 settlement 520", "23 KEH27-KEK27 settlement -12.75", "23 KEK27 settlement 532"
        ]},
    ),
    "a spread in eighths with no mark": (
        f"Date,Symbol,Settle\n{DAY},KEH27-KEK27,-502",
        {"--unit eighths": ["23 KEH27-KEK27 settlement -50.25"]},
    ),
    "a year that may be first": (
        "Date,Symbol,Settle\n26/12/21,ZCH7,440",
        {
            "--date-order ymd": ["21 ZCH7 settlement 440"],
            "--date-order dmy": ["26 ZCH7 settlement 440"],
        },
    ),
    "a year that may be first, where the contract fits both ways": (
        "Date,Symbol,Settle\n26/01/27,ZCH27,440",
        {
            "--date-order ymd": ["27 ZCH27 settlement 440"],
            "--date-order dmy": ["26 ZCH27 settlement 440"],
        },
    ),
    "a year that may be first, in ticks": (
        "Date,Time,Symbol,Trade\n26.12.28,15:00Z,ZCH27,440\n26.12.29,15:00Z,ZCH27,441",
        {"--date-order ymd": ["28 ZCH27 trade 440", "29 ZCH27 trade 441"]},
    ),
    "a year that may be first, in a title": (
        "Trade date 26/12/22\nSymbol,Settle\nZCH27,440",
        {"--date-order ymd": ["22 ZCH27 settlement 440"]},
    ),
    "a code far down a column that has been empty": (
        "time,symbol,price,Status\n" + f"{DAY}T15:00Z,GFF27,177,\n" * 2100
        + f"{DAY}T15:01Z,GFF27,187,X",
        {"--column Status=ignore": ["23 GFF27 trade 177"] * 2100 + ["23 GFF27 trade 187"]},
    ),
    "a clock with no zone": (
        f"time,symbol,type,price\n{DAY} 19:05:00,ZCH27,trade,440",
        {"--timezone America/Chicago": ["24 ZCH27 trade 440"]},
    ),
    "a spread's legs": (
        f"Date,Front,Back,Settle\n{DAY},KEZ9,KEH0,-16",
        {"--column Front=symbol --column Back=symbol": ["23 KEZ9-KEH0 settlement -16"]},
    ),
    "options that only a strange column marks": (
        f"Date,Symbol,Art,Settle\n{DAY},ZCH27,,440\n{DAY},ZCH27,Call,150",
        {"--column Art=put_call": ["23 ZCH27 settlement 440"]},
    ),
    "a flag for cancelled trades": (
        f"time,symbol,price,Cancelled\n{DAY}T15:00Z,GFF27,177,N\n{DAY}T15:01Z,GFF27,187,Y",
        {
            "--column Cancelled=cancelled": ["23 GFF27 trade 177"],
            "--column Cancelled=ignore": ["23 GFF27 trade 177", "23 GFF27 trade 187"],
        },
    ),
    "a bust far down a column that has been empty": (
        "time,symbol,price,Status\n" + f"{DAY}T15:00Z,GFF27,177,\n" * 2100
        + f"{DAY}T15:01Z,GFF27,187,BUSTED",
        {"--column Status=cancelled": ["23 GFF27 trade 177"] * 2100},
    ),
    "a small wheat spread with no legs": (
        f"Date,Symbol,Settle\n{DAY},KEH27-KEK27,-0.25",
        {
            "--unit dollars": ["23 KEH27-KEK27 settlement -25"],
            "--unit cents": ["23 KEH27-KEK27 settlement -0.25"],
        },
    ),
    "a round meal spread with no legs": (
        f"Date,Symbol,Settle\n{DAY},ZMH27-ZMK27,-120",
        {
            "--unit cents": ["23 ZMH27-ZMK27 settlement -1.2"],
            "--unit dollars": ["23 ZMH27-ZMK27 settlement -120"],
        },
    ),
    "an unexplained price beside the close": (
        f"Date,Symbol,Close,Kurs\n{DAY},ZCH27,446,440",
        {"--column Kurs=ignore": ["23 ZCH27 settlement 446"]},
    ),
    "types in single letters": (
        f"time,symbol,MsgType,price\n{DAY}T15:00Z,GFF27,B,177\n{DAY}T15:01Z,GFF27,T,178",
        {"--column MsgType=type": ["23 GFF27 bid 177", "23 GFF27 trade 178"]},
    ),
    "dates that the title does not give": (
        f"Settlements for Nov 23, 2026\nSymbol,Settle,Datum\nZCH27,440,{NEXT}",
        {"--column Datum=date": ["24 ZCH27 settlement 440"]},
    ),
    "a bar stamped late on a Sunday": (
        "Date,Symbol,High,Close\n2026-11-22 23:00,ZCH27,,440",
        {"--column Date=session_open": ["23 ZCH27 settlement 440"]},
    ),
    "a time of cancelling": (
        f"time,symbol,price,Cancel Time\n{DAY}T15:00Z,GFF27,177,\n{DAY}T15:01Z,GFF27,187,15:02",
        {"--column 'Cancel Time=cancelled'": ["23 GFF27 trade 177"]},
    ),
    "a bust in a note": (
        f"time,symbol,price,Note\n{DAY}T15:00Z,GFF27,177,robust\n{DAY}T15:01Z,GFF27,187,was busted",
        {"--column Note=cancelled": ["23 GFF27 trade 177"]},
    ),
    "conditions in a vendor's own code": (
        f"time,symbol,price,Cond\n{DAY}T15:00Z,GFF27,177,\n{DAY}T15:01Z,GFF27,178,EFP",
        {"--column Cond=ignore": ["23 GFF27 trade 177", "23 GFF27 trade 178"]},
    ),
    "a product with no month": (
        f"Date,Symbol,Settle\n{DAY},ZW,540",
        {"--symbol ZWH27": ["23 ZWH27 settlement 540"]},
    ),
    "a product, and its months under a strange name": (
        f"Date,Symbol,Echeance,Settle\n{DAY},ZW,202705,540",
        {"--column Echeance=month": ["23 ZWK27 settlement 540"]},
    ),
    "day or month first, in the title of ticks": (
        "Trade date 11/09/2026\nTime,Symbol,Trade\n10:00,ZCH27,440",
        {
            "--date-order mdy": ["09 ZCH27 trade 440"],
            "--date-order dmy": ["11 ZCH27 trade 440"],
        },
    ),
    "day or month first": (
        "Date,Symbol,Settle\n11/09/2026,ZCH27,440",
        {
            "--date-order mdy": ["09 ZCH27 settlement 440"],
            "--date-order dmy": ["11 ZCH27 settlement 440"],
        },
    ),
}  # fmt: skip

HARMLESS = {
    "the day before's settlement": ("Prev Settle,Previous Close", "431,432"),
    "counts": ("Open Interest,Volume,Trades", "450,441,439"),
    "averages": ("VWAP,Adj Close,SMA 20,Open", "441,439,435,438"),
    "limits and changes": ("High Limit,Low Limit,Change,52 Week High", "470,410,2,512"),
    "words": ("Exchange,Description,Currency", "CBOT,Corn Mar 27,USD"),
    "other dates": ("Last Trade Date,First Notice", "2027-03-12,2027-02-26"),
}


@pytest.fixture
def sent(run, monkeypatch):
    """Run `replay`, and give the messages that it made of the files."""

    def sent(*arguments):
        messages = []

        def feed(_, record):
            message = json.loads(record)
            day = message["trade_date"][-2:]
            messages.append("{} {symbol} {type} {price}".format(day, **message))

        monkeypatch.setattr("strikelister.wire.intake.Intake.feed", feed)
        return run("replay", *arguments), messages

    return sent


@pytest.mark.parametrize("kind", PRICES)
def test_each_offer_leads_to_its_result(sent, tmp_path, kind):
    content, offers = PRICES[kind]
    name = write(tmp_path, content).name
    stopped, messages = sent(name)
    assert (stopped.status, messages, stopped.err.count("\n")) == (2, [], 1)
    for offer, expected in offers.items():
        assert offer in stopped.err
        done, messages = sent(name, *shlex.split(offer))
        assert (done.status, messages) == (0, expected), done.err


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        (f"{DAY},438,446,440,91000", "1=date 4=settle", "23 ZCH27 settlement 440"),
        (f"Datum;Kurs\n{DAY};440,25", "Datum=date Kurs=settle", "23 ZCH27 settlement 440.25"),
        (f"Date,Prev Settle\n{NEXT},440", "2=prior_settle", "23 ZCH27 settlement 440"),
    ],
)
def test_a_header_that_names_too_little_is_quoted(sent, tmp_path, content, flags, expected):
    name = write(tmp_path, content, "ZCH27.csv").name
    stopped, _ = sent(name)
    assert (stopped.status, "pass --column NAME=ROLE" in stopped.err) == (2, True)
    assert content.partition("\n")[0].replace(";", ",") in stopped.err
    assert sent(name, *(f"--column={flag}" for flag in flags.split()))[1] == [expected]


def test_a_letter_that_may_mean_cancelled_is_not_taken_for_a_no(refusal, tmp_path):
    rows = f"{DAY}T15:00Z,GFF27,177,\n" * 2100 + f"{DAY}T15:01Z,GFF27,187,C"
    path = write(tmp_path, "time,symbol,price,Status\n" + rows)
    said = refusal("replay", path, "--column=Status=cancelled")
    assert "line 2102: 'C' may or may not cancel its row" in said


def test_a_day_of_expiry_may_not_be_that_of_the_files_contract(sent, tmp_path):
    path = write(tmp_path, f"Date,Close,Expiry\n{DAY},440,2027-05-14", "ZCH27.csv")
    assert "--column Expiry=month" in sent(path)[0].err
    assert sent(path, "--column=Expiry=month")[1] == ["23 ZCK27 settlement 440"]


def test_standard_input_is_read_again_to_settle_a_doubt():
    rows = "1/4/2027,ZCH27,440\n" * 9000 + "1/5/2027,ZCH27,440\n1/13/2027,ZCH27,441\n"
    done = cli("replay", "-", "--format=jsonl", input="Date,Symbol,Settle\n" + rows)
    assert json.loads(done.stdout.splitlines()[-1])["trade_date"] == "2027-01-13"


def test_a_flag_that_could_spoil_another_file_is_offered_for_one(sent, tmp_path):
    write(tmp_path, "Symbol,Settle\nZCH27,440", "a.csv")
    write(tmp_path, "Trade date 2026-12-18\nSymbol,Settle\nZCK27,450", "b.csv")
    offer = "--for a.csv:trade-date=2026-12-21"
    assert offer in sent("a.csv", "b.csv")[0].err
    done, messages = sent("a.csv", "b.csv", *offer.split())
    assert messages == ["18 ZCK27 settlement 450", "21 ZCH27 settlement 440"]
    assert "had no effect" not in done.err


def test_a_unit_that_one_file_needs_spares_a_spread_that_is_unlikely_in_it(sent, tmp_path):
    write(tmp_path, f"Date,Symbol,Settle\n{DAY},KEH27,5.2", "a.csv")
    write(tmp_path, f"Date,Symbol,Settle\n{NEXT},KEH27-KEK27,-2", "b.csv")
    assert sent("a.csv", "b.csv", "--unit=dollars")[1] == [
        "23 KEH27 settlement 520",
        "24 KEH27-KEK27 settlement -2",
    ]


@pytest.mark.parametrize("text", ["unit=dollars", "a.csv:unit=euros", "a.csv:quiet=yes"])
def test_a_scoped_flag_that_is_none_is_refused(refusal, text):
    assert "is not FILE:FLAG=VALUE" in refusal("replay", "a.csv", "--for", text)


@pytest.mark.parametrize("symbol", ["ZCH27", "GFF27"])
@pytest.mark.parametrize("kind", HARMLESS)
def test_a_column_that_cannot_matter_needs_no_flag(sent, tmp_path, kind, symbol):
    names, cells = HARMLESS[kind]
    path = write(tmp_path, f"Date,Symbol,Settle,{names}\n{DAY},{symbol},440,{cells}")
    done, messages = sent(path)
    assert (done.status, messages) == (0, [f"23 {symbol} settlement 440"]), done.err


def test_flags_read_any_layout(sent, tmp_path):
    path = write(tmp_path, f"甲;乙;丙;丁;戊\n170;{DAY};177;FCF27;184")
    roles = ["甲=low", "乙=date", "丙=settle", "丁=symbol", "戊=high"]
    done, messages = sent(path, *(f"--column={role}" for role in roles))
    assert messages == ["23 GFF27 trade 184", "23 GFF27 trade 170", "23 GFF27 settlement 177"]
    assert "daily bars of GFF27; 丙 is the settlement" in done.err


def test_files_of_one_layout_share_a_line_which_quiet_drops(run, tmp_path):
    names = [
        write(tmp_path, f"Date,Close,Volume\n{DAY},440,7", f"{symbol}.csv").name
        for symbol in ("ZCH27", "ZCK27")
    ]
    assert run("replay", *names).err == (
        "ZCH27.csv and ZCK27.csv: daily bars of ZCH27 and ZCK27; Close is the settlement; "
        "ignored: Volume\n"
    )
    assert run("replay", *names, "--quiet").err == ""


@pytest.mark.parametrize(
    "flag",
    [
        "--symbol=ZWH27",
        "--unit=dollars",
        "--timezone=UTC",
        "--trade-date=2026-11-24",
        "--date-order=dmy",
        "--for=other.csv:unit=cents",
    ],
)
def test_a_flag_never_loses_in_silence(run, tmp_path, flag):
    path = write(tmp_path, f"Date,Symbol,Settle\n{DAY},ZCH27,440")
    done = run("replay", path, flag, "--quiet", "--strict")
    assert (done.status, f"warning: {flag.replace('=', ' ', 1)} had no effect on " in done.err) == (
        1,
        True,
    )


def test_a_zone_that_decides_something_about_bars_has_had_an_effect(sent, tmp_path):
    path = write(tmp_path, "time,symbol,high,close\n2026-11-22 19:00,ZCH27,444,440")
    done, messages = sent(path, "--timezone=America/Chicago", "--column=time=session_open")
    assert (messages[-1], "had no effect" in done.err) == ("23 ZCH27 settlement 440", False)


def test_a_column_flag_that_fits_nothing_stops(refusal, tmp_path):
    path = write(tmp_path, f"Date,Symbol,Settle\n{DAY},ZCH27,440")
    assert "fits no table" in refusal("replay", path, "--column=Setle=settle", "--quiet")
    assert "the roles are" in refusal("replay", path, "--column=Settle=money")


@pytest.mark.parametrize("odd", [f"{NEXT} 10:31:07,ZCH27,450,430,445", f"{DAY},ZCH27,x,,"])
@pytest.mark.parametrize("place", range(4))
def test_one_odd_row_changes_no_other(sent, tmp_path, odd, place):
    rows = [f"2026-11-{day},ZCH27,,,4{day}" for day in (20, 23, 24)]
    rows.insert(place, odd)
    _, messages = sent(write(tmp_path, "\n".join(["Date,Symbol,High,Low,Close", *rows])))
    settled = [message for message in messages if "settlement" in message]
    assert settled == [f"{day} ZCH27 settlement 4{day}" for day in (20, 23, 24)]
