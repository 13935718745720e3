import csv
import gzip
import io
import json
import re

import pytest

from tests.desk.market import CORN, FEEDER, SPREADS, event, output, settle, write
from tests.support import cli

CORN_ROW = "OZCN27 ZCN27 2027-06-25 220..660/10 adds 670; delists 220"


def test_shows_the_ladder_and_what_changes_at_the_next_open(run, saved):
    assert run("show", "OZCN27", *saved(CORN)).lines == [
        "ZC on 2026-12-15",
        "Series Underlying Last day Strikes On 2026-12-16",
        CORN_ROW,
    ]


@pytest.mark.parametrize(
    ("day", "row"),
    [("2026-12-14", "opens with 220..660/10"), ("2026-12-16", "230..670/10")],
)
def test_on_another_day(run, saved, day, row):
    done = run("show", "OZCN27", "--on", day, *saved(CORN))
    assert done.lines[2] == f"OZCN27 ZCN27 2027-06-25 {row}"


def test_a_day_in_progress_says_so(run, saved):
    done = run("show", "OZCN27", *saved(CORN, finish=False))
    assert done.lines[0] == "ZC on 2026-12-15 (not closed yet, so more may change)"
    assert done.lines[2].endswith("220..660/10 adds 670")


def test_a_request_moves_the_latest_day_on_and_is_listed_at_once(run, saved):
    asked = event("strike_request", "OZCN27", "2026-12-16", strike="900")
    done = run("show", "OZCN27", *saved([*CORN, asked], finish=False))
    assert done.lines[0].startswith("ZC on 2026-12-16")
    assert done.lines[2].endswith("230..670/10, 900")


def test_a_weekend_is_the_friday_before_and_expiry_is_a_change(run, refusal, saved):
    source = saved([settle("ZCH27", "2026-12-17", 443.25), settle("ZCH27", "2026-12-21", 443.25)])
    done = run("show", "ZC3Z26", "--on", "2026-12-19", *source)
    assert done.lines[0] == "ZC on 2026-12-18"
    assert done.lines[2].endswith(" expires")
    assert done.lines[3] == "No settlement on 2026-12-18: ZCH27"
    assert "from 2026-12-18 to 2026-12-18" in refusal("show", "ZC3Z26", *source)


@pytest.mark.parametrize("name", ["ozcn7", "OZCN2027", "zc", "ZCN27"])
def test_a_series_may_be_named_loosely(run, saved, name):
    done = run("show", name, *saved(CORN + FEEDER))
    assert CORN_ROW in done.lines
    assert "GFK27" not in done.out


@pytest.mark.parametrize(
    ("names", "shown"),
    [
        (["OZCN27", "feeder may"], ["GFK27", "OZCN27"]),
        (["OZCH27..OZCN27"], ["OZCH27", "OZCK27", "OZCN27"]),
        (["corn may..corn july", "GFK27"], ["GFK27", "OZCK27", "OZCN27"]),
    ],
)
def test_several_names_and_runs_of_series(run, saved, names, shown):
    months = [settle(f"ZC{month}27", "2026-12-14", 443.25) for month in "HKNU"]
    found = json.loads(run("show", *names, "--format=json", *saved([*months, FEEDER[0]])).out)
    assert [row["series"] for row in found] == shown


def test_flexible_series_convert_and_expire(run, saved):
    source = saved([*FEEDER, event("close", "GF", "2026-12-16")])
    assert run("show", "GFK27", "--on", "2026-12-15", *source).lines[2:5] == [
        "GFK27 GFK27 2027-05-27 162..192/2 adds 194",
        "GFK27-FLEX-20261216-E-180.25 GFK27 2026-12-16 180.25",
        "GFK27-FLEX-20270527-A-194 GFK27 2027-05-27 194 converts to GFK27",
    ]
    assert run("show", "GFK27", *source).lines[2:4] == [
        "GFK27 GFK27 2027-05-27 162..194/2",
        "GFK27-FLEX-20261216-E-180.25 GFK27 2026-12-16 180.25 expires",
    ]


def test_json(run, saved):
    assert json.loads(run("show", "OZCN27", "--format", "json", *saved(CORN)).out) == [
        {
            "product": "ZC",
            "series": "OZCN27",
            "kind": "standard",
            "underlying": "ZCN27",
            "last_trading_date": "2027-06-25",
            "trade_date": "2026-12-15",
            "strikes": [str(strike) for strike in range(220, 661, 10)],
            "next_open": "2026-12-16",
            "added": ["670"],
            "delisted": ["220"],
            "expires": False,
            "converts_to": None,
        }
    ]


def test_csv_has_a_row_a_strike_and_leaves_negative_ones_numbers(run, saved):
    lines = run("show", "--format", "csv", *saved(CORN + SPREADS)).lines
    assert lines[0] == (
        "trade_date,product,series,underlying,last_trading_date,strike,listed,at_next_open"
    )
    assert {
        "2026-12-15,ZC,OZCN27,ZCN27,2027-06-25,220,yes,delisted",
        "2026-12-15,ZC,OZCN27,ZCN27,2027-06-25,230,yes,",
        "2026-12-15,ZC,OZCN27,ZCN27,2027-06-25,670,no,added",
        "2026-12-14,KE,KZCH27,KEH27-KEK27,2027-02-19,-26,no,added",
    } <= set(lines)


def renamed(tmp_path, name):
    records = output(FEEDER[:1], finish=False)
    return write(
        tmp_path / "odd", [it.replace(b'"GFK27"', json.dumps(name).encode()) for it in records]
    )


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        (" -2+3", "' -2+3"),
        ("a;+1", "a;'+1"),
        ("\t=1", "\\t=1"),
        ('a,"b"\n=1', 'a,"b"\\n=1'),
    ],
)
def test_text_stays_text_in_csv(run, tmp_path, name, cell):
    done = run("show", "--format", "csv", "--from", renamed(tmp_path, name))
    assert {row["series"] for row in csv.DictReader(io.StringIO(done.out))} == {cell}


def test_text_stays_text_in_the_terminal(run, tmp_path):
    name = "[RED]\x1b[2J\x9b"
    source = "--from", renamed(tmp_path, name)
    assert "[RED]\\x1b[2J\\x9b" in run("show", *source).out
    assert run("show", "--format", "json", *source).out.isascii()


@pytest.mark.parametrize(
    "spoil",
    [
        gzip.compress,
        lambda data: b"\xef\xbb\xbf" + data,
        lambda data: data.replace(b"\n", b"\r\n\r\n"),
        lambda data: data.decode().encode("utf-16"),  # as PowerShell's > writes it
        bytes.rstrip,
    ],
)
def test_saved_output_as_people_have_it(run, saved, spoil):
    flag, path = saved(CORN)
    path.write_bytes(spoil(path.read_bytes()))
    assert CORN_ROW in run("show", flag, path).lines


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda it: it[:1] + it[2:], "line 2: Records of 'ZC' are missing"),
        (lambda it: it + it, "are repeated"),
        (lambda it: [line.replace(b'["670"]', b'["680"]') for line in it], "checksum"),
        (lambda it: [it[0], it[1][:90]], "line 2: This is not a version 1 listing record"),
        (lambda it: [it[0], it[1][:-1] + b",}"], "line 2: This is not a version 1 listing record"),
        (lambda it: [it[0].replace(b"2026-12-15", b"9999-12-31")], "cannot be a trade date"),
        (lambda it: CORN, "holds no listings; to make them from prices, run"),
        (lambda it: [], "is empty"),
        (lambda it: output([event("close", "ZC", "2026-12-14")]), "Nothing is listed yet"),
    ],
)
def test_a_damaged_file_is_refused(refusal, tmp_path, spoil, said):
    assert said in refusal("show", "--from", write(tmp_path / "bad", spoil(output(CORN))))


def test_listings_as_one_array_are_refused_for_that_reason(run, tmp_path):
    done = run("show", "--from", write(tmp_path / "bad", [b"[" + b",".join(output(CORN)) + b"]"]))
    assert (done.status, "each is one line of JSON" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("args", "said"),
    [
        (["OZCN27..OZCU27"], "OZCU27 (September 2027, standard) is not listed yet"),
        (["--on", "2026-12-01"], "give --on a date from 2026-12-15 to 2026-12-16"),
        (["--on", "2027-01-05"], "give --on a date from 2026-12-15 to 2026-12-16"),
        (["listings.jsonl"], "goes after --from"),
    ],
)
def test_slips_get_a_sentence(refusal, saved, args, said):
    assert said in refusal("show", *args, *saved(CORN))


def test_replay_pipes_into_show():
    listings = cli("replay", "-", "--format", "jsonl", input=b"\n".join(CORN).decode()).stdout
    assert CORN_ROW in " ".join(cli("show", "--from", "-", input=listings).stdout.split())


@pytest.mark.parametrize(
    "command",
    [
        "tomorrow",
        "show",
        "reconcile",
        "explain",
        "audit",
        "compare",
        "report",
        "rules show",
        "rules check",
    ],
)
def test_help_has_an_example(run, command):
    text = run(*command.split(), "--help").text
    assert f"Example: strikelister {command} " in text
    assert not re.findall(r"<\w|\[\[|\{", text)  # as in <bool>, <list[Path]> and {FILE...}
