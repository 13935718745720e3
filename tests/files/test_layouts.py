"""Vendors' layouts that are easy to misread. Each folder's clean.csv says the same plainly.

Where reading stops, the test takes a flag from the message and follows it.
"""

import json
import re
import shlex
from datetime import date

import pytest

from strikelister.market.prices import SCALE
from strikelister.wire.fold import Ledger
from tests.files.reading import read, read_chain
from tests.support import ROOT

CASES = ROOT / "tests" / "cases" / "files"


@pytest.fixture
def replay(run):
    def replay(file, *flags):
        first = (CASES / file).with_name("settles.csv")
        return run("replay", *[first] * first.exists(), CASES / file, *flags, "--format=jsonl")

    return replay


def following(command, advice):
    """Run a command, which must stop with this advice, and then take the advice."""
    if advice:
        stopped = command()
        assert (stopped.status, stopped.out) == (2, "")
        assert advice in stopped.err
    return command(*shlex.split(advice))


def strikes(output, series):
    ledger = Ledger()
    for line in output.splitlines():
        ledger.read(line.encode())
    return [strike / SCALE for strike in ledger.ladders()[series]]


@pytest.mark.parametrize(
    ("file", "advice"),
    [
        ("live-last-row/ZCZ21.csv", ""),
        ("settlements-as-trades/ZCZ21-final-column.csv", "--column FINAL=settle"),
        ("settlements-as-trades/statistics.csv", ""),
        ("cme-settlements/futures.csv", ""),
        ("option-rows/settle.csv", ""),
        ("aggressor-side/trades.csv", ""),
        ("no-volume/KEH26-KEK26-zeros.csv", ""),
        ("other-roots/prices.csv", ""),
        ("yfinance/with-ticker-column.csv", ""),
        ("databento-bars/ohlcv-1d.csv", ""),
        ("databento-bars/ohlcv-1d.json", ""),
        ("weekly-bars/ZCZ21.csv", "--column Date=week_start"),
        ("snapshot/snapshot.csv", "--column close=prior_settle"),
        ("spread-zero-range/prices.csv", ""),
        ("cancelled-trade-row/input.csv", "--column Cancelled=cancelled"),
        ("leg-columns/spreads.csv", "--column Leg1=symbol --column Leg2=symbol"),
    ],
)
def test_prices_list_what_the_clean_file_lists(replay, file, advice):
    done = following(lambda *flags: replay(file, *flags), advice)
    clean = replay(file.split("/")[0] + "/clean.csv")
    is_preliminary = file.startswith("databento-bars")
    assert ("are last trades, not settlements" in done.err) == is_preliminary
    assert ("only a preliminary settlement" in done.out) == is_preliminary
    listed = re.sub(r'"review":\[.*?\]', '"review":[]', done.out) if is_preliminary else done.out
    assert (done.status, listed) == (0, clean.out)
    assert '"strikes_added"' in clean.out


def test_a_curve_is_read_with_flags(replay):
    flags = "--symbol=ZC", "--trade-date=2026-12-18", "--column=expiration=month"
    done = replay("curve-advice/curve.csv", *flags)
    assert (done.status, done.out) == (0, replay("curve-advice/clean.csv").out)


@pytest.mark.parametrize(
    ("file", "flags", "cause"),
    [
        (
            "spread-sign/prices.csv",
            "",
            "line 6: KEH27-KEK27 settles at 16, .* is -16, .* other way",
        ),
        ("excel-months/prices.xlsx", "--symbol=ZC", "line 3: '2026-09-26' .* a typed SEP 26"),
        ("rows-told-apart/ZCH27.csv", "", "'Echeance' may matter"),
        ("yfinance/ZCZ21.CBT.csv", "", "no header row .* 'Price,Close,High"),
        ("cme-json/settlements.json", "--symbol=ZC", "is one JSON document.* save them as CSV"),
    ],
)
def test_a_file_that_would_be_misread_stops_with_the_cause(replay, file, flags, cause):
    done = replay(file, *flags.split())
    assert (done.status, done.out) == (2, "")
    assert re.search(cause, done.err), done.err
    assert replay(file.split("/")[0] + "/clean.csv", *flags.split()).status == 0


def test_the_column_that_tells_rows_apart_is_offered_as_what_it_holds(replay):
    file, advice = "rows-told-apart/ZCH27.csv", "--column Echeance=month"
    assert following(lambda *flags: replay(file, *flags), advice).status == 0
    assert "2026-12-17 ZCZ27 settlement 490" in read(CASES / file, columns=["Echeance=month"])


def test_bars_stamped_at_the_evening_open_are_for_the_next_day(replay):
    file, advice = "evening-stamps/ZCZ21-tue-fri.csv", "--column time=session_open"
    assert following(lambda *flags: replay(file, *flags), advice).status == 0
    clean = read(CASES / "evening-stamps/clean.csv")
    assert read(CASES / file, columns=["time=session_open"]) == clean[3:]  # it has no Monday


def test_a_month_that_only_repeats_the_date_is_no_contract_month(replay):
    file = "yfinance/with-month-column.csv"
    done = following(lambda *flags: replay(file, "--symbol=ZCZ21", *flags), "--column month=ignore")
    assert done.out == replay("yfinance/clean.csv").out


def test_cmes_months_are_not_overruled_by_a_flag(replay):
    done = replay("cme-settlements/futures.csv", "--symbol=ZCH17")
    assert done.out == replay("cme-settlements/clean.csv").out
    assert "warning: --symbol ZCH17 had no effect" in done.err


def test_a_midpoint_with_no_volume_is_no_sale():
    assert read(CASES / "no-volume/KEH26-KEK26-midpoint.csv") == []


def test_a_settlement_under_a_strange_name_is_not_passed_over_for_the_last_price(replay):
    file, advice = "ignored-columns/unknown-settle.csv", "--column 'Daily Settlement Price=settle'"
    done = following(lambda *flags: replay(file, *flags), advice)
    assert json.loads(done.out.splitlines()[-1])["settlements"] == {"ZCH27": "440"}


def test_the_day_befores_settlement_is_not_todays():
    assert read(CASES / "ignored-columns/prior-settle.csv") == ["2026-11-23 ZCH27 settlement 446"]


def test_a_high_and_low_under_strange_names_move_the_bands(replay):
    advice = "--column Max=high --column Min=low"
    done = following(lambda *flags: replay("ignored-columns/max-min.csv", *flags), advice)
    ladder = strikes(done.out, "GFF27")
    assert (ladder[0], ladder[-1]) == (154, 200)


def test_a_settlement_with_no_price_is_refused_and_a_confirmed_one_accepted(replay):
    done = replay("ignored-columns/nan-settlement.csv")
    assert (done.status, "line 2: bad_field: the row has no price" in done.err) == (1, True)
    done = replay("ignored-columns/confirmed.csv")
    assert (done.status, '"ZCH27":"600"' in done.out) == (0, True)


def test_a_flag_against_the_files_name_stops(replay):
    done = replay("flag-against-name/ZWH26.csv", "--symbol=ZC")
    assert (done.status, done.out) == (2, "")
    assert "is named for ZWH26, but --symbol says ZC" in done.err
    assert "--symbol ZCH26" in done.err
    followed = replay("flag-against-name/ZWH26.csv", "--symbol=ZCH26")
    assert ('"OZCH26"' in followed.out, '"OZW' in followed.out) == (True, False)


def test_a_bad_row_is_reported_once(replay):
    assert replay("refused-thrice/prices.csv", "--quiet").err.count("\n") == 1


@pytest.mark.parametrize(
    ("file", "options", "last"),
    [
        ("GFH26-ib-zone-name.csv", {}, "2026-01-05 GFH26 trade 355"),
        ("barchart-quote-page.csv", {}, "2026-01-13 ZCH26 settlement 445.5"),
        ("bloomberg-dates.csv", {"symbol": "ZCH26"}, "2026-01-14 ZCH26 settlement 446"),
        ("metastock.txt", {}, "2026-01-05 ZCH26 settlement 445.5"),
        ("session-end-date.csv", {}, "2026-01-05 ZCH6 settlement 445.5"),
    ],
)
def test_other_vendors_layouts(file, options, last):
    assert read(CASES / "other-layouts" / file, **options)[-1] == last


def test_spellings_are_read_or_named(replay):
    path = CASES / "other-layouts/symbol-spellings.csv"
    spellings = [line.split('"')[1] for line in path.read_text().splitlines()[1:]]
    named = ["1CH6", "ZCEH26", "ZC13H26", "ZCY00", "ZC.c.0", "ZC=F", "ZC1!", "ZCTH6", "ZC:BF H6"]
    said = replay("other-layouts/symbol-spellings.csv").err
    assert [spelling for spelling in named if spelling not in said] == []
    unread = {"@C6H", "1CH6", "F.US.ZCEH26", "ZCEH26", "ZC13H26", "CH26^2", "ZC 03-26", "ZC-2026H"}
    march = [
        spelling for spelling in spellings[: spellings.index("ZCY00")] if spelling not in unread
    ]
    found = [line.split()[1] for line in read(path) if not line.startswith("line")]
    assert sum(text in ("ZCH6", "ZCH26", "ZCH2026") for text in found) >= len(march) == 17


@pytest.mark.parametrize(
    ("file", "flags", "advice"),
    [
        ("calls-beside-puts/chain.csv", "--symbol OZCN26 --on 2026-01-06", ""),
        ("calls-beside-puts/chain-via-pandas.csv", "--symbol OZCN26 --on 2026-01-06", ""),
        ("strikes-in-tenths/chain.csv", "--symbol OZCN17 --on 2017-01-06", "--unit tenths"),
        ("option-symbols/chain.csv", "--symbol OZCZ25 --on 2025-10-09", ""),
        ("bloomberg-chain/chain.csv", "--on 2026-12-21", ""),
        ("broker-chain/chain.csv", "--on 2026-12-21 --unit dollars", "--column localSymbol=symbol"),
        ("advice-hits-prices/chain.csv", "--on 2026-12-21", "--symbol OZC"),
    ],
)
def test_chains_audit_as_the_clean_file_does(run, file, flags, advice):
    chain = CASES / file

    def audit(path, *more):
        prices = chain.with_name("prices.csv")
        return run("audit", path, "--prices", prices, *flags.split(), *more)

    done = following(lambda *more: audit(chain, *more), advice)
    clean = audit(chain.with_name("clean.csv"))
    assert (done.status, done.lines[1:]) == (
        clean.status,
        clean.lines[1:],
    )  # but for its name
    assert re.search(r"(\d) of \1 series checked", clean.out)


def test_a_flag_may_be_kept_to_the_chain(run):
    chain, prices = (CASES / "advice-hits-prices" / name for name in ("chain.csv", "prices.csv"))
    command = "audit", chain, "--prices", prices, "--on=2026-12-21", "--symbol=OZCH27"
    for scope in chain, chain.name:
        done = run(*command, f"--column={scope}:symbol=ignore")
        assert (done.status, "No breach" in done.out) == (0, True)


def test_a_brokers_symbol_may_hold_the_future_the_series_and_the_strike():
    folder = CASES / "chain-symbol-no-header"
    found, clean = (read_chain(folder / it, date(2027, 1, 5)) for it in ("input.csv", "clean.csv"))
    assert found == clean
    assert found["OZCN27"][220 * SCALE] == 6


def test_cmes_own_file_is_a_chain_too():
    chain = read_chain(CASES / "cme-settlements/options.csv", date(2017, 1, 9))
    assert chain == {"OZCH17": {360 * SCALE: 5}, "OZCN17": {365 * SCALE: 5}}


def test_a_strike_may_carry_its_side():
    chain = read_chain(CASES / "option-symbols/stacked.csv", date(2025, 10, 9), symbol="OZCZ25")
    assert chain == {"OZCZ25": {360 * SCALE: 100, 470 * SCALE: 100}}


def test_a_spread_in_another_unit_is_converted_by_its_legs_or_else_stops(replay):
    folder = CASES / "spread-units"
    assert read(folder / "meal-cents-with-legs.csv")[1] == "2026-12-14 ZMH27-ZMK27 settlement -1.2"
    for file, unit in ("meal-cents.csv", "cents"), ("ke-dollars-round.csv", "dollars"):
        stopped = replay(f"spread-units/{file}")
        assert (stopped.status, f"pass --unit {unit}" in stopped.err) == (2, True)
