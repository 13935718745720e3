"""FIX security definitions, read back by a library that is not ours."""

import json
from datetime import date
from decimal import Decimal

import pytest
import simplefix

from strikelister.errors import UserError
from strikelister.files import fix
from strikelister.rules.ruleset import load_rules
from strikelister.wire.fold import Ledger
from tests.support import ROOT, cli
from tests.support.history import daily_file
from tests.support.market import Market, overlay, rule_set
from tests.support.schedule import sized

day = date.fromisoformat
AFTER_THE_OPEN = "2026-12-21T10:00:00-06:00"  # before it, changed rules apply to that same day


def parsed(line):
    """simplefix works the length and checksum out afresh when it encodes."""
    parser = simplefix.FixParser()
    parser.append_buffer(line.encode())
    message = parser.get_message()
    assert message.encode() == line.encode()
    return [(int(tag), value.decode()) for tag, value in message.pairs]


def messages(ledger, rules, before, on):
    """What turns the instruments of one day into those of a later one."""
    for series in ledger.series.values():
        yield from fix.messages(rules, series.traded(before), series.traded(on), fix.Dialect.CME)


def listed(market, on):
    lines = messages(market.ledger, market.rules, date.min, day(on))
    return {dict(fields)[55]: fields for fields in map(parsed, lines)}


def changed(market, before, on):
    lines = messages(market.ledger, market.rules, day(before), day(on))
    return [(fields[980], fields[55]) for fields in map(dict, map(parsed, lines))]


def test_a_definition():
    market = Market("2026-12-21")
    market.settle("KEH27-KEK27", "-16.25")
    found = listed(market, "2026-12-22")
    assert len(found) == 42
    assert "|".join(f"{tag}={value}" for tag, value in found["KZCH7 P-0160"][2:-1]) == (
        "35=d|1128=9|980=A|55=KZCH7 P-0160|201=0|202=-16|167=OOF|200=202703|541=20270219|1194=0|"
        "15=USD|969=0.125|1146=6.25|996=BU|1147=5000|"
        "947=USD|207=XCBT|462=2|6937=KZC|9787=1|461=OPEFPS|"
        "864=2|865=5|1145=20261222-01:00:00|865=7|1145=20270219-19:20:00|711=1|311=KEH7-KEK7"
    )
    assert dict(found["KZCH7 C-0160"])[201] == "1"
    assert listed(market, "2026-12-21") == {}


def test_a_change_of_terms_modifies_and_a_change_of_symbol_replaces(tmp_path):
    market = Market("2026-12-21")
    market.send("listed", "OZCH27", strikes=["440"], ts=AFTER_THE_OPEN)
    market.restart(overlay(tmp_path / "a", calendar="closures = [2027-02-19]"))
    assert changed(market, "2026-12-21", "2026-12-22") == [
        ("M", f"OZCH7 {side}0440") for side in "CP"
    ]
    assert dict(listed(market, "2026-12-21")["OZCH7 C0440"])[541] == "20270219"
    assert dict(listed(market, "2026-12-22")["OZCH7 C0440"])[541] == "20270222"
    market.restart(overlay(tmp_path / "b", corn="terms.instrument.strike_digits = 5"))
    calls = changed(market, "2026-12-21", "2026-12-22")[::2]
    assert calls == [("D", "OZCH7 C0440"), ("A", "OZCH7 C00440")]


def test_only_net_changes_are_sent_and_a_strike_that_returns_is_activated_anew():
    market = Market("2026-12-21")
    market.send("listed", "OZCH27", strikes=["440", "450"])
    for type_, strike, effective in [
        ("strikes_added", "460", "2026-12-22"),
        ("strikes_delisted", "460", "2026-12-22"),
        ("strikes_delisted", "440", "2026-12-22"),
        ("strikes_added", "440", "2026-12-22"),
        ("strikes_delisted", "450", "2026-12-22"),
        ("strikes_added", "450", "2026-12-23"),
    ]:
        last = market.records[-1]
        news = {"type": type_, "strikes": [strike], "effective_date": effective}
        market.records.append(last | news | {"seq": last["seq"] + 1})
        market.ledger.read(json.dumps(market.records[-1]).encode())
    assert changed(market, "2026-12-21", "2026-12-22") == [
        ("D", f"OZCH7 {side}0450") for side in "CP"
    ]
    assert changed(market, "2026-12-22", "2026-12-23") == [
        ("A", f"OZCH7 {side}0450") for side in "CP"
    ]
    found = listed(market, "2026-12-23")
    assert (1145, "20261221-01:00:00") in found["OZCH7 C0440"]
    assert (1145, "20261223-01:00:00") in found["OZCH7 C0450"]


def test_a_flexible_series_is_added_then_deleted_when_it_ends_or_becomes_standard():
    market = Market("2026-12-21")
    for expiry in ("2026-12-22", "2027-03-25"):
        terms = {"strike": "350", "expiry": expiry, "exercise": "american", "contracts": 10}
        market.send("flex_request", "GFH27", ts="2026-12-21T10:00:00-06:00", **terms)
    short, twin = "GFH7-FLEX-20261222-A C350", "GFH7-FLEX-20270325-A C350"
    assert changed(market, "2026-12-18", "2026-12-21")[::2] == [("A", short), ("A", twin)]
    assert dict(listed(market, "2026-12-21")[short])[200] == "202703"
    market.settle("GFH27", "350")
    market.close("GF")
    market.close("GF")
    assert {("D", twin), ("A", "GFH7 C3500")} < set(changed(market, "2026-12-21", "2026-12-22"))
    assert changed(market, "2026-12-22", "2026-12-23")[::2] == [("D", short)]


def test_a_series_with_no_symbols_is_added_once_it_has_them():
    market = Market("2026-12-21", load_rules(ROOT / "tests/fixtures/v1/rules"))
    market.send("listed", "OZCH27", strikes=["440"], ts=AFTER_THE_OPEN)
    market.restart(rule_set())
    assert listed(market, "2026-12-21") == {}
    assert changed(market, "2026-12-21", "2026-12-22") == [
        ("A", f"OZCH7 {side}0440") for side in "CP"
    ]


def test_a_record_cannot_slip_in_a_field():
    market, ledger = Market("2026-12-21"), Ledger()
    for record in market.send("listed", "OZCH27", strikes=["440"]):
        ledger.read(json.dumps(record).replace("USD", "USD\\u0001202=1").encode())
    with pytest.raises(UserError, match="FIX cannot carry"):
        list(messages(ledger, rule_set(), date.min, date.max))


def test_a_real_year_of_nightly_changes_keeps_a_listing_system_whole(tmp_path):
    start, end, dates = sized(("2015", "2016", 252), quick=("2015-06", "2015-07", 22))
    for product in ("ZC", "ZM", "GF"):
        daily_file(tmp_path, product, start, end)
    ledger, rules = Ledger(), rule_set()
    for line in cli("replay", *tmp_path.iterdir(), "--format", "jsonl").stdout.splitlines():
        ledger.read(line.encode())

    def terms(line):
        return line[line.index("\x0155=") : -7]

    system, actions = {}, set()
    for close in ledger.boards["ZC"].closes.values():
        today = close.effective_date
        for line in messages(ledger, rules, close.trade_date, today):
            fields = dict(parsed(line))
            actions.add(fields[980])
            assert (system.pop(fields[55], None) is None) == (fields[980] == "A")
            if fields[980] != "D":
                system[fields[55]] = terms(line), Decimal(fields[202]) * 1_000_000
        full = sorted(map(terms, messages(ledger, rules, date.min, today)))
        assert sorted(value for value, _ in system.values()) == full, today
        strikes = [strike for ladder in ledger.ladders(today).values() for strike in ladder]
        assert sorted(int(value) for _, value in system.values()) == sorted(strikes * 2), today
    assert (len(ledger.boards["ZC"].closes), actions) == (dates, {"A", "D"})
