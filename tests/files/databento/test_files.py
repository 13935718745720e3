"""Real files, older versions, and files that are damaged or were saved again."""

import gzip
import json
import random
import resource
from functools import cache

import databento_dbn as db
import pytest

from strikelister.errors import UserError
from strikelister.files.replay import Replay
from strikelister.files.sources import read_sources
from strikelister.files.stream import Stream
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import encode as written
from tests.files.databento.feed import (
    ENCODINGS,
    RULES,
    Folder,
    book,
    definition,
    encode,
    header,
    interest,
    ns,
    options,
    px,
    read,
    settlement,
    trade,
)
from tests.files.reading import given
from tests.support import ROOT, cli, shared
from tests.support.market import rule_set
from tests.support.schedule import sized

CORN = {"ZCH7": 1}


@pytest.fixture(scope="module")
def e_mini(tmp_path_factory):
    """Rules under which the real files' E-mini S&P future is a product."""
    folder, corn = tmp_path_factory.mktemp("rules"), ROOT / "config" / "corn.toml"
    (folder / "es.toml").write_text(corn.read_text().replace('product = "ZC"', 'product = "ES"'))
    return rule_set(folder)


def real(schema):
    return shared(f"data/databento/test_data.{schema}.dbn.zst")


def test_databentos_real_files(file, e_mini):
    paths = [
        file.save(encode(b"".join(Stream(real(schema))), file.encoding, map_symbols=False))
        for schema in ("trades", "statistics", "mbp-1", "definition")
    ]
    found = read(*paths, rules=e_mini)
    assert found.short == [
        "bid ESH21 3702.25",
        "offer ESH21 3702.75",
        *(f"trade ESH21 {price}" for price in (3702.75, 3702.75, 3702.5, 3702.75)),
    ]
    assert found.messages[2]["ts"] // 1000 == ns("2020-12-28T00:00") // 1000 + 246507
    assert "other statistics (4)" in found.said
    assert not found.refused


def test_real_files_of_another_product_say_what_they_are():
    done = cli("replay", *map(real, ("trades", "statistics", "mbp-1", "definition")), "--strict")
    assert done.returncode == 1
    assert "records left out: other products (12)" in done.stderr
    assert "test_data.trades.dbn.zst ends at its request's `limit`" in done.stderr
    assert "No settlement was applied" in done.stderr


def test_the_real_corn_day_as_dbn_gives_the_same_output(tmp_path):
    source, every = tmp_path / "day.jsonl", sized(1, quick=20)
    with gzip.open(shared("data/ZC-ticks-2011-01-10.jsonl.gz")) as lines:
        kept = (it for n, it in enumerate(lines) if n % every == 0 or b"settlement" in it)
        source.write_bytes(b"".join(kept))
    numbers, books, trades, when, price_of = {}, {}, 0, cache(ns), cache(px)
    ticks, statistics = bytearray(), []
    with source.open() as lines:
        for message in map(json.loads, lines):
            number = numbers.setdefault(
                message["symbol"][:3] + message["symbol"][4:], len(numbers) + 1
            )
            if day := message.get("trade_date"):
                statistics.append(settlement(number, message["price"], f"{day}T22:00", day))
                continue
            quotes = books.setdefault(number, dict.fromkeys(["bid", "offer"], db.UNDEF_PRICE))
            at, quotes[message["type"]] = when(message["ts"]), price_of(message["price"])
            trades += message["type"] == "trade"
            action = db.Action.TRADE if message["type"] == "trade" else db.Action.ADD
            levels = db.BidAskPair(quotes["bid"], quotes["offer"])
            values = at, quotes[message["type"]], 1, action, db.Side.NONE, 0, at
            ticks += bytes(db.MBP1Msg(1, number, *values, levels=levels))
    packed = Folder(tmp_path, "dbn.zst")
    files = packed.save(encode(header(numbers) + ticks, "dbn.zst")), packed(statistics, numbers)
    intake, sources = Intake(RULES), read_sources(files, given())

    output = [
        written(change).decode()
        for change in Replay(sources, lambda *refused: pytest.fail(str(refused))).into(intake)
    ]

    assert output == cli("replay", source, "--format=jsonl").stdout.splitlines()
    assert sum("day_complete" in line for line in output) == 2
    assert intake.take_counts()["ZC", "trade"] == trades > 10_000 / every


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("encoding", ["dbn", "json"])
def test_older_versions(tmp_path, version, encoding):
    kind = {1: db.InstrumentDefMsgV1, 2: db.InstrumentDefMsgV2}[version]
    new, old = definition(4400, "OZCH7 C0440", 440), db.StatMsgV1
    names = kind.__text_signature__.strip("()").replace("=...", "").split(", ")
    defined = kind(**{name: getattr(new, name, 0) for name in names if "ts_out" not in name})
    records = [defined, trade(1, 443), settlement(1, 443.25, kind=old)]
    records += [interest(4400, None, kind=old), interest(4400, 3, kind=old)]
    data = header(CORN, db.Schema.TRADES, version=version) + b"".join(map(bytes, records))
    data = encode(data, encoding, upgrade_policy=db.VersionUpgradePolicy.AS_IS)
    assert read(Folder(tmp_path, encoding).save(data)).short == [
        "trade ZCH27 443",
        "settlement ZCH27 443.25",
        "open_interest OZCH27 {'440': 3}",
    ]


def test_live_records_with_a_time_added(dbn):
    plain = bytes(trade(1, 443))
    stamped = bytes([plain[0] + 2]) + plain[1:] + bytes(8)
    assert read(dbn.save(header(CORN, ts_out=True) + stamped)).short == ["trade ZCH27 443"]


def test_a_type_of_record_that_is_not_read_is_named_and_a_newer_version_stops(dbn):
    record = bytes(trade(1, 443))
    order = db.MBOMsg(1, 1, ns("15:00"), 7, px(443), 1, db.Action.ADD, db.Side.BID, ns("15:00"))
    found = read(dbn.save(header(CORN) + bytes(order) + record))
    assert found.short == ["trade ZCH27 443"]
    assert "records of type 160 are not read" in found.warnings[0]
    with pytest.raises(UserError, match="newer version"):
        read(dbn.save(b"DBN\x08" + header(CORN)[4:] + record))
    with pytest.raises(UserError, match="header of over 64 MiB"):
        read(dbn.save(b"DBN\x03\xff\xff\xff\xff" + record))


def test_a_symbol_that_is_not_text_is_damage(dbn):
    data = header() + bytes(definition(1, "ZCH7")).replace(b"ZCH7", b"Z\xffH7")
    with pytest.raises(UserError, match="damaged near its start"):
        read(dbn.save(data))


def test_dbn_that_is_cut_anywhere_but_between_records_is_noticed(dbn):
    start, record = header(CORN), bytes(trade(1, 443))
    whole = start + record * 2
    for size in {*range(4, len(whole))} - {len(start), len(start + record)}:
        with pytest.raises(UserError, match="cut short"):
            read(dbn.save(whole[:size]))


@pytest.mark.parametrize("encoding", ["csv", "pretty.json"])
def test_a_row_that_is_cut_short_is_refused(tmp_path, encoding):
    file = Folder(tmp_path, encoding)
    found = read(file.save(file([trade(1, 443), trade(1, 444)], CORN).read_bytes()[:-20]))
    assert (found.short, len(found.refused)) == (["trade ZCH27 443"], 1)


@pytest.mark.parametrize("encoding", sorted({*ENCODINGS} - {"dbn.zst"}))
def test_damage_never_ends_in_a_traceback(tmp_path, encoding):
    file, chance = Folder(tmp_path, encoding), random.Random(1)
    kinds = [options("OZCH7", [440]), [book(1, 443, 444)], [settlement(1, 443), interest(4400, 1)]]
    paths = [file(records, CORN) for records in kinds]
    outcomes = set()
    for path in paths * sized(60, quick=20):
        data = bytearray(path.read_bytes())
        for _ in range(chance.randint(1, 4)):
            data[chance.randrange(len(data))] = chance.choice(b'\0\xff\x80\n\r",-.09{[ ')
        try:
            for _, records in read_sources([*paths, file.save(data)], given()):
                outcomes.update(type(record) for _, record in records)
        except UserError:
            outcomes.add("stopped")
    assert len(outcomes) > 1


COLUMNS = "ts_recv,ts_event,rtype,publisher_id,instrument_id,action,side,price,flags,symbol"


@pytest.mark.parametrize(
    "text",
    [
        COLUMNS + "\n2026-12-21 15:00:00+00:00,2026-12-21 15:00:00+00:00,0,1,1,T,A,443.0,0,ZCH7",
        f",{COLUMNS}\n0,2026-12-21 09:00:00-06:00,2026-12-21 09:00:00-06:00,0,1,1,T,A,443,0,ZCH7",
        f'Corn\n\n{COLUMNS.upper()}\n"{ns("15:00")}",{ns("15:00")},0,1,1,T,A,"443,00",0,ZCH7'.replace(
            ",", ";"
        ).replace("443;", "443,"),
    ],
    ids=["pandas", "in Chicago, with an index", "a spreadsheet"],
)
def test_an_export_that_was_saved_again(dbn, text):
    [message] = read(dbn.save(text.encode())).messages
    assert (message["price"], message["ts"]) == ("443", ns("15:00"))


def test_numbers_that_a_spreadsheet_has_rounded_are_refused(dbn):
    rows = [f"{ns('15:00')},{ns('15:00')},0,1,1,T,A,4.43E+11,0,ZCH7"]
    rows += ["1.79787E+18,1.79787E+18,0,1,1,T,A,443000000000,0,ZCH7"]
    found = read(dbn.save("\n".join([COLUMNS, *rows]).encode()))
    assert [refusal.split(": ")[:2] for refusal in found.refused] == [
        ["2", "price"],
        ["3", "ts_recv"],
    ]
    with pytest.raises(UserError, match="needs the column 'price'"):
        read(dbn.save("\n".join([COLUMNS.replace("price", "px"), *rows]).encode()))


def test_a_file_for_each_day_needs_no_more_open_files_than_the_system_allows(dbn):
    paths = [dbn([trade(1, 443, f"15:{n:02}:{s}") for s in (10, 20)], CORN) for n in range(60)]
    done = cli(
        "replay",
        *reversed(paths),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (30, 30)),
    )
    assert "120 events applied" in done.stdout, done.stderr
