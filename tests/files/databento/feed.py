"""Made-up Databento files, written by Databento's own library, and what we read from them."""

import io
import json
from datetime import UTC, date, datetime
from decimal import Decimal
from types import SimpleNamespace

import databento_dbn as db

from strikelister.errors import Refusal
from strikelister.files.notes import Notes
from strikelister.files.sources import read_sources
from tests.files.reading import given, zstd
from tests.support.market import rule_set

RULES = rule_set("as-written")
DAY = "2026-12-21"  # a Monday
FINAL, ACTUAL, INTRADAY = 1, 2, 8
ENCODINGS = ["dbn", "dbn.zst", "csv", "pretty.csv", "json", "pretty.json"]


def ns(time):
    """`15:00` on DAY, or `2026-12-22T01:30`, in UTC."""
    if time is None:
        return db.UNDEF_TIMESTAMP
    moment = datetime.fromisoformat(time if "-" in time else f"{DAY}T{time}")
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()) * 10**9


def px(price):
    return db.UNDEF_PRICE if price is None else int(Decimal(str(price)) * 10**9)


def trade(number, price, time="15:00"):
    at = ns(time)
    return db.TradeMsg(1, number, at, px(price), 1, db.Action.TRADE, db.Side.BID, 0, at + 5)


def book(number, bid, ask, time="15:00", sale=None, flags=db.F_LAST):
    """Without a sale, `price` is that of the order that changed the book."""
    at, levels = ns(time), db.BidAskPair(px(bid), px(ask))
    action, price = (db.Action.TRADE, px(sale)) if sale else (db.Action.CANCEL, px(111))
    return db.MBP1Msg(1, number, at, price, 1, action, db.Side.ASK, 0, at + 5, flags, levels=levels)


def statistic(number, type_, price, quantity, time, day, flags=255, delete=False, kind=db.StatMsg):
    action = db.StatUpdateAction.DELETE if delete else db.StatUpdateAction.NEW
    if quantity is None:
        quantity = db.UNDEF_STAT_QUANTITY if kind is db.StatMsg else 2**31 - 1
    values = ns(time), ns(time) + 5, ns(day), px(price), quantity, db.StatType.from_int(type_)
    return kind(1, number, *values, update_action=action, stat_flags=flags)


def settlement(number, price, time="19:20", day=DAY, flags=FINAL | ACTUAL, **more):
    return statistic(number, 3, price, None, time, day, flags, **more)


def interest(number, count, time="2026-12-22T00:30", day=DAY, **more):
    return statistic(number, 9, None, count, time, day, **more)


def definition(number, symbol, strike=None, time="00:00", action="A", begins=None, ends=None):
    """As in real files, a snapshot is received at midnight but bears an older `ts_event`."""
    right = next((side for side in "CP" if f" {side}" in symbol), "")
    return db.InstrumentDefMsg(
        *(1, number, ns(time) - 7 * 3600 * 10**9, ns(time), px(0.125), px(1), symbol, symbol[:3]),
        security_type="OOF" if right else "FUT",
        instrument_class=db.InstrumentClass.from_str(right or "F"),
        security_update_action=db.SecurityUpdateAction.from_str(action),
        activation=ns(begins),
        expiration=ns(ends),
        strike_price=px(strike),
    )


def options(series, strikes, **more):
    """Each strike's call has the number 10 × strike, and its put the next."""
    return [
        definition(strike * 10 + index, f"{series} {right}{strike:04}", strike, **more)
        for strike in strikes
        for index, right in enumerate("CP")
    ]


def mapping(number, symbol, time="14:00"):
    parent, raw, never = db.SType.PARENT, db.SType.RAW_SYMBOL, db.UNDEF_TIMESTAMP
    return db.SymbolMappingMsg(1, number, ns(time), parent, "ZC.FUT", raw, symbol, never, never)


def header(symbols=None, schema=None, **more):
    """`symbols` gives each its number, or a list of (first day, day after the last, number)."""
    mappings = [
        SimpleNamespace(
            raw_symbol=symbol,
            intervals=[
                SimpleNamespace(
                    start_date=date.fromisoformat(start),
                    end_date=date.fromisoformat(end),
                    symbol=str(number),
                )
                for start, end, number in (
                    spans if isinstance(spans, list) else [("2010-01-01", "2030-01-01", spans)]
                )
            ],
        )
        for symbol, spans in (symbols or {}).items()
    ]
    kinds = db.SType.PARENT, db.SType.INSTRUMENT_ID, schema
    return bytes(db.Metadata("GLBX.MDP3", 0, *kinds, mappings=mappings, **more))


def encode(data, encoding, **more):
    if encoding.startswith("dbn"):
        return zstd.compress(data) if encoding.endswith("zst") else data
    out, pretty = io.BytesIO(), encoding.startswith("pretty")
    text = db.Encoding.CSV if encoding.endswith("csv") else db.Encoding.JSON
    transcoder = db.Transcoder(out, text, db.Compression.NONE, pretty, pretty, **more)
    transcoder.write(data)
    transcoder.flush()
    return out.getvalue()


class Folder:
    """`folder(records, symbols)` writes a file in the encoding under test."""

    def __init__(self, path, encoding="dbn"):
        self.path, self.encoding, self.count = path, encoding, 0

    def __call__(self, records, symbols=None):
        schemas = {0: "trades", 1: "mbp-1", 19: "definition", 24: "statistics", 35: "ohlcv-1d"}
        schema = None if self.encoding.startswith("dbn") else schemas[int(records[0].rtype)]
        data = header(symbols, schema and db.Schema.from_str(schema)) + b"".join(
            map(bytes, records)
        )
        return self.save(encode(data, self.encoding, map_symbols=bool(symbols)))

    def save(self, data):
        self.count += 1
        (path := self.path / f"{self.count}.{self.encoding}").write_bytes(data)
        return path


def read(*paths, rules=RULES, **flags):
    """`messages`, the same in `short`, the `refused` rows, and all that was `said`."""
    said, messages, refused = [], [], []
    notes = Notes(said.append)
    for _, records in read_sources(paths, given(*paths, rules=rules, notes=notes, **flags)):
        for line, record in records:
            if isinstance(record, Refusal):
                refused.append(f"{line}: {record.detail}")
            else:
                messages.append(json.loads(record))
    notes.flush()
    short = [
        f"{message['type']} {message['symbol']} {message.get('price') or message['strikes']}"
        for message in messages
    ]
    return SimpleNamespace(
        messages=messages,
        short=short,
        refused=refused,
        said="\n".join(said),
        warnings=notes.warnings,
    )
