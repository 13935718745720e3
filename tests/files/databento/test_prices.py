"""Trades, quotes, bars and settlements, and which contract each is about."""

import databento_dbn as db
import pytest

from strikelister.errors import UserError
from tests.files.databento.feed import (
    ACTUAL,
    DAY,
    FINAL,
    INTRADAY,
    book,
    definition,
    mapping,
    ns,
    px,
    read,
    settlement,
    statistic,
    trade,
)

CORN, CATTLE = {"ZCH7": 1}, {"GFH7": 1}


def test_a_trade_is_a_trade_whatever_its_side(file):
    records = [trade(1, 443.25), trade(2, -0.25), trade(2, 0), trade(1, None)]
    found = read(file(records, CORN | {"KEH7-KEK7": 2}))
    ts = ns("15:00")
    assert found.messages == [
        {"type": "trade", "symbol": "ZCH27", "price": "443.25", "ts": ts},
        {"type": "trade", "symbol": "KEH27-KEK27", "price": "-0.25", "ts": ts},
        {"type": "trade", "symbol": "KEH27-KEK27", "price": "0", "ts": ts},
    ]
    assert found.said.endswith(
        ": Databento's trades of ZCH27 and KEH27-KEK27; records left out: no price (1)"
    )


def test_the_top_of_the_book_gives_trades_and_the_quotes_that_are_new_that_day(file):
    records = [
        book(1, 352.1, None),
        book(1, 352.1, 352.2),
        book(1, 352.1, 352.2, sale=352.2),
        book(1, 300, 400, flags=db.F_SNAPSHOT),
        book(1, 300, 400, flags=db.F_MAYBE_BAD_BOOK, sale=352.15),
        book(1, 352.1, None, "2026-12-22T15:00"),
    ]
    found = read(file(records, CATTLE))
    assert found.short == [
        "bid GFH27 352.1",
        "offer GFH27 352.2",
        "trade GFH27 352.2",
        "trade GFH27 352.15",
        "bid GFH27 352.1",
    ]
    assert "unreliable" in found.warnings[0]


def test_a_sampled_quote_does_not_repeat_an_old_trade(dbn):
    old, now, levels = ns("2026-12-18T18:00"), ns("15:00"), db.BidAskPair(px(352), px(353))
    sample = db.BBOMsg(db.RType.BBO_1S, 1, 1, old, px(340), 1, db.Side.ASK, now, levels=levels)
    found = read(dbn([sample], CATTLE))
    assert found.short == ["bid GFH27 352", "offer GFH27 353"]
    assert found.messages[0]["ts"] == now
    assert "Sampled quotes miss trades" in found.warnings[0]


def test_only_futures_and_spreads_with_options_have_prices(file):
    others = ["ZC:BF H7-K7-N7", "UD:1V: VT 2812345", "KEH7-ZWH7", "ZCH7-ZCK7"]
    others += ["OZCH7 P0440", "GFH7 C3520", "KZCH7 C-0100", "ZCTH7", "ESH7", "OZSH7 C1520"]
    symbols = {symbol: number for number, symbol in enumerate(["GFH7", *others], 1)}
    trades = file([trade(number, 352) for number in symbols.values()], symbols)
    settlements = file([settlement(number, 351) for number in symbols.values()], symbols)
    found = read(trades, settlements)
    assert found.short == ["trade GFH27 352", "settlement GFH27 351"]
    assert found.said.endswith(
        "records left out: strategies (8), options' own prices (6), other products (6)"
    )


def test_settlements_keep_their_date_time_and_finality(file):
    records = [
        settlement(1, 440, "16:00", flags=ACTUAL | INTRADAY),
        settlement(1, 443, "19:16", flags=ACTUAL | 4),
        settlement(1, None),
        statistic(1, 5, 450, None, "19:20", None),
        settlement(1, 443.25, "2026-12-22T00:10"),
    ]
    found = read(file(records, CORN))
    common = {"type": "settlement", "symbol": "ZCH27", "trade_date": DAY}
    assert found.messages == [
        common | {"price": "443", "ts": ns("19:16"), "final": False},
        common | {"price": "443.25", "ts": ns("2026-12-22T00:10")},
    ]
    assert "intraday settlements (1), no price (1), other statistics (1)" in found.said
    assert not found.warnings


@pytest.mark.parametrize(
    ("first", "second", "prices"),
    [
        (ACTUAL, 0, ["443"]),
        (FINAL | ACTUAL, FINAL, ["443"]),
        (ACTUAL, FINAL, ["443", "450"]),
        (0, ACTUAL, ["443", "450"]),
    ],
)
def test_a_theoretical_settlement_counts_unless_as_final_an_actual_one_came(
    dbn, first, second, prices
):
    records = [settlement(1, 443, flags=first), settlement(1, 450, "19:30", flags=second)]
    found = read(dbn(records, CORN))
    assert [message["price"] for message in found.messages] == prices
    assert "theoretical" in found.said


def test_flags_that_cannot_be_trusted_are_not_read(file):
    old = settlement(1, 390, "2015-01-16T19:20", "2015-01-16", flags=INTRADAY)
    found = read(file([old, settlement(2, 443, flags=255)], {"ZCH5": 1, "ZCH7": 2}))
    assert found.short == ["settlement ZCH15 390", "settlement ZCH27 443"]
    assert not any("final" in message for message in found.messages)


def test_a_deleted_settlement_is_no_price_and_an_undated_one_is_refused(file):
    records = [settlement(1, 999, delete=True), settlement(1, 443, "2026-12-22T01:00", day=None)]
    found = read(file(records, CORN))
    assert found.messages == []
    assert "deleted a settlement of ZCH27 for 2026-12-21" in found.warnings[0]
    assert "no ts_ref" in found.refused[0]


def bar(number, day, high, low, close, volume=10, rtype=35):
    return db.OHLCVMsg(rtype, 1, number, ns(day), px(low), px(high), px(low), px(close), volume)


def test_a_daily_bars_close_is_only_a_preliminary_settlement(file):
    bars = [
        bar(1, "2026-12-20", 353, 351, 352),  # a Sunday evening is part of Monday
        bar(1, DAY, 355, 350, 354),
        bar(2, DAY, -5, -9, -7, volume=0),
    ]
    found = read(file(bars, CATTLE | {"KEH7-KEK7": 2}))
    assert [text.split(" GFH27 ") for text in found.short] == [
        *(["trade", price] for price in ("353", "351", "355", "350")),
        ["settlement", "354"],
    ]
    assert {message["trade_date"] for message in found.messages} == {DAY}
    assert found.messages[-1]["final"] is False
    assert "not settlements" in found.warnings[0]


def test_a_shorter_bar_settles_nothing(dbn):
    found = read(dbn([bar(1, "15:00", 355, 350, 354, rtype=33)], CATTLE))
    assert (found.short, found.warnings) == (["trade GFH27 355", "trade GFH27 350"], [])


def test_a_number_and_a_one_digit_year_mean_what_they_did_on_the_day(file):
    symbols = {
        "ZCH0": [("2019-12-30", "2019-12-31", 1), ("2029-12-28", "2029-12-29", 1)],
        "ZWZ9": [("2019-12-31", "2020-01-01", 1)],
    }
    days = ["2019-12-30T15:00", "2019-12-31T15:00", "2029-12-28T15:00"]
    found = read(file([trade(1, 400, day) for day in days], symbols))
    assert [message["symbol"] for message in found.messages] == ["ZCH20", "ZWZ19", "ZCH30"]


def test_definitions_name_a_continuous_series_and_an_export_without_symbols(file):
    later = "2026-12-22T15:00"
    names = file([definition(1, "ZCH7"), definition(2, "ZCK7", time="2026-12-22")])
    rolled = {"ZC.v.0": [(DAY, "2026-12-22", 1), ("2026-12-22", "2026-12-23", 2)]}
    for symbols in rolled, None:
        trades = file([trade(1, 443), trade(2, 451, later)], symbols)
        assert read(trades, names).short == ["trade ZCH27 443", "trade ZCK27 451"]
        alone = read(trades)
        assert alone.messages == []
        assert ["give Databento's definitions" in each for each in alone.refused] == [True, True]
        with pytest.raises(UserError, match="the instruments 1 and 2 have no symbol"):
            read(trades, symbol="ZCH27")


@pytest.mark.parametrize("symbol", ["ZCH", "zch7", "ZCH7\t", "<b>ZCH7</b>"])
def test_a_damaged_symbol_does_not_pass_for_another_product(dbn, symbol):
    assert repr(symbol) in read(dbn([trade(1, 443)], {symbol: 1})).refused[0]


def test_the_symbol_flag_names_the_one_instrument_of_an_export(file):
    assert read(file([trade(7, 443)]), symbol="zch27").short == ["trade ZCH27 443"]


def test_an_expired_definition_does_not_name_whatever_has_its_number_later(dbn):
    records = [definition(1, "ZCZ6", ends="18:00"), trade(1, 443, "2027-03-01T15:00")]
    assert "nothing says which contract" in read(dbn(records)).refused[0]


def test_a_live_streams_mappings_errors_and_heartbeats(dbn):
    records = [mapping(1, "ZCH7"), db.SystemMsg(ns("14:30"), "Heartbeat"), trade(1, 443)]
    records += [mapping(1, "ZWH7"), db.ErrorMsg(ns("15:00"), "Slow reader\x1b"), trade(1, 600)]
    found = read(dbn(records))
    assert found.short == ["trade ZCH27 443", "trade ZWH27 600"]
    assert found.warnings == [
        "Databento reported an error in the hour from 2026-12-21 15:00 UTC: 'Slow reader\\x1b'."
    ]


def test_files_merge_by_time_and_with_tables_by_date(file, tmp_path):
    days = ["2026-12-21", "2026-12-22", "2026-12-23"]
    trades = file([trade(1, 350 + n, f"{day}T15:00") for n, day in enumerate(days)], CATTLE)
    quotes = file([book(1, 340, None, "16:00"), book(1, 341, None, f"{days[2]}T14:45")], CATTLE)
    table = tmp_path / "settlements.csv"
    table.write_text(f"date,symbol,settle\n{days[1]},GFH27,361\n{days[0]},GFH27,360\n")
    prices = [message["price"] for message in read(table, quotes, trades).messages]
    assert prices == ["350", "340", "360", "351", "361", "341", "352"]
