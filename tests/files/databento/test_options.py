"""Open interest, which is reported only for a whole series, and definitions as a chain."""

import json
from datetime import date

import pytest

from strikelister.errors import UserError
from strikelister.files.notes import Notes
from strikelister.market.prices import SCALE
from tests.files.databento.feed import (
    ACTUAL,
    DAY,
    definition,
    interest,
    mapping,
    ns,
    options,
    read,
    settlement,
    trade,
)
from tests.files.reading import read_chain
from tests.support import cli

SERIES = options("OZCH7", [440, 450])
COUNTS = [interest(4400, 5), interest(4401, 7), interest(4500, 0), interest(4501, 0)]
WHOLE = "open_interest OZCH27 {'440': 12, '450': 0}"
NEXT = "2026-12-22"


def test_calls_and_puts_add_up_once_the_last_option_has_come(file):
    found = read(file(COUNTS), file(SERIES))
    assert found.messages == [
        {
            "type": "open_interest",
            "symbol": "OZCH27",
            "strikes": {"440": 12, "450": 0},
            "ts": ns("2026-12-22T00:30"),
            "trade_date": DAY,
        }
    ]
    assert not found.warnings


@pytest.mark.parametrize("last", [[], [interest(4501, None)], [interest(4501, 0, delete=True)]])
def test_part_of_a_series_is_never_reported(file, last):
    found = read(file(SERIES), file(COUNTS[:3] + last))
    assert found.messages == []
    assert found.warnings == [
        "The open interest of OZCH27 on 2026-12-21 was not used, "
        "because the record of an option is missing."
    ]


def test_without_definitions_nothing_shows_that_a_series_is_whole(file):
    counts = file(COUNTS, {option.raw_symbol: option.instrument_id for option in SERIES})
    found = read(counts)
    assert (found.messages, "give Databento's definitions" in found.warnings[0]) == ([], True)
    assert read(counts, file(SERIES)).short == [WHOLE]


def test_interest_in_an_option_that_has_no_definition_holds_the_report_back(dbn):
    stray, symbols = interest(9000, 3), {"OZCH7 C0900": 9000}
    assert read(dbn([*SERIES, stray, *COUNTS], symbols)).messages == []
    assert "was used, but may be wrong" in read(dbn([*SERIES, *COUNTS, stray], symbols)).said


def test_a_live_stream_that_has_only_the_latest_definitions_reports_nothing(dbn):
    mappings = [mapping(option.instrument_id, option.raw_symbol) for option in SERIES]
    found = read(dbn(mappings + SERIES[2:] + COUNTS[2:]))
    assert (found.messages, "have no definition" in found.warnings[0]) == ([], True)
    assert read(dbn(mappings + SERIES + COUNTS)).short == [WHOLE]


def test_two_days_records_do_not_make_one_report(dbn):
    rest = [interest(number, 0, "2026-12-23T00:30", NEXT) for number in (4500, 4501)]
    assert read(dbn(SERIES + COUNTS[:2] + rest)).messages == []


def test_a_report_is_sent_again_only_when_a_strike_gains_or_loses_all_its_interest(dbn):
    found = read(dbn([*SERIES, *COUNTS, *COUNTS, interest(4400, 6), interest(4501, 2)]))
    assert found.short == [WHOLE, "open_interest OZCH27 {'440': 13, '450': 2}"]


def test_options_that_do_not_trade_that_day_are_not_waited_for(dbn):
    tomorrows = options("OZCH7", [460], time="21:00", begins="21:30")
    deleted = options("OZCH7", [220]) + options("OZCH7", [220], time="21:00", action="D")
    assert read(dbn(SERIES + deleted + tomorrows + COUNTS)).short == [WHOLE]


@pytest.mark.parametrize(("held", "reports"), [(0, 2), (9, 1)])
def test_an_option_that_a_snapshot_drops_is_waited_for_if_it_had_interest(dbn, held, reports):
    first = [*SERIES, *options("OZCH7", [220]), *COUNTS, interest(2200, held), interest(2201, 0)]
    second = options("OZCH7", [440, 450], time="2026-12-23")
    second += [interest(option.instrument_id, 1, "2026-12-23T00:30", NEXT) for option in SERIES]
    assert len(read(dbn(first + second)).messages) == reports


def test_a_whole_report_delists_and_part_of_one_does_not(dbn):
    """Opening on 443.25 and settling at 447.25 adds 670, and leaves 220 outside the band."""
    prices = [settlement(1, 443.25, "2026-12-18T19:20", "2026-12-18"), settlement(1, 447.25)]
    chain = options("OZCH7", [220, 335, 440])
    counts = [
        interest(option.instrument_id, 0 if option.instrument_id < 3000 else 4) for option in chain
    ]

    def delisted(counts):
        done = cli("replay", dbn(chain), dbn(prices + counts, {"ZCH7": 1}), "--format=jsonl")
        assert done.returncode == 0, done.stderr
        records = map(json.loads, done.stdout.splitlines())
        return [
            (message["series"], message["strikes"])
            for message in records
            if message["type"] == "strikes_delisted"
        ]

    assert delisted(counts) == [("OZCH27", ["220"])]
    assert delisted(counts[:-1]) == []


def chain_of(path, on=DAY):
    notes = Notes()
    chain = read_chain(path, date.fromisoformat(on), notes=notes)
    return {name: [strike / SCALE for strike in chain[name]] for name in chain}, notes.warnings


def test_definitions_are_the_chain_of_the_day_asked_for(file):
    path = file(
        [
            definition(1, "ZCH7"),
            definition(2, "ZC:BF H7-K7-N7"),
            definition(3, "GFH7 C3525", 352.5),
            definition(4, "KZCH7 P-0100", -10),
            *options("OZSH7", [1520]),
            *options("ZC3Z6", [440], ends="2026-12-18T19:20"),
            *options("OZCH7", [220, 230, 440]),
            *options("OZCH7", [220], time="00:30", action="D"),
            *options("OZCH7", [660], time="00:30", begins="2026-12-22T01:00"),
            *options("OZCH7", [670], time="21:30"),
            *options("OZCH7", [440, 660, 670], time=NEXT),
        ]
    )
    others = {"GFH27": [352.5], "KZCH27": [-10]}
    assert chain_of(path) == (others | {"OZCH27": [230, 440]}, [])
    chain, [warning] = chain_of(path, NEXT)
    assert chain == others | {"OZCH27": [440, 660, 670]}
    assert "no definitions of GFH27 and KZCH27 from 2026-12-22" in warning
    with pytest.raises(UserError, match="trades on 2026-12-18; ask"):
        chain_of(path, "2026-12-18")


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (trade(1, 443), "no definition of an option"),
        (definition(1, "OZCH7 C0440"), "has no strike_price"),
        (definition(1, "OZCH7 C0440", 4.4), "around 4.4, which cannot be cents per bushel"),
    ],
)
def test_what_is_no_chain_stops_the_command(file, record, message):
    with pytest.raises(UserError, match=message):
        chain_of(file([record]))


def test_audit_and_compare_read_definitions_and_statistics(dbn):
    """At 443.25 the rules require 230..660/10 and 335..550/5, so 550 is missing and 900 is idle."""
    eve, strikes = "2026-12-18", {*range(230, 670, 10), *range(335, 550, 5), 890, 900} - {550}
    chain = options("OZCH7", sorted(strikes), time="2026-12-20T17:00")
    records = [settlement(1, 443.25, f"{day}T19:20", day) for day in ("2026-12-17", eve)]
    records += [settlement(1, 470, f"{eve}T19:30", eve, flags=ACTUAL)]
    for option in chain:
        records.append(
            interest(
                option.instrument_id, int(option.instrument_id < 9000), "2026-12-20T18:00", eve
            )
        )
    files = dbn(chain), dbn(records, {"ZCH7": 1})

    done = cli("audit", files[0], "--prices", *files, "--on", DAY, "--format=json")

    found = [
        (finding["finding"], finding["strikes"])
        for finding in json.loads(done.stdout)
        if finding["strikes"]
    ]
    assert (done.returncode, found) == (1, [("missing", ["550"]), ("delistable", ["900"])])
    done = cli("compare", *files, "--against=as-listed", "--format=json")
    [corn] = json.loads(done.stdout)
    assert (corn["product"], corn["days"], corn["lacks_open_interest"]) == ("ZC", 2, False)
