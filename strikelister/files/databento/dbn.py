"""DBN, Databento's binary encoding: a header, then records that each start with length and type.

`databento-dbn` decodes both, and upgrades older versions. It panics on a record of the wrong
length and gives up at a type that it does not know, so only whole, known records are handed to it.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache
from types import SimpleNamespace
from typing import Any

import databento_dbn as library

from strikelister.errors import UserError
from strikelister.files.databento import records
from strikelister.files.databento.records import DAY, Item, utc_date
from strikelister.files.notes import Notes
from strikelister.files.stream import MIB, Stream

LARGEST_HEADER = 64 * MIB  # it lists the file's symbols
_SHORTEST = 16  # bytes of a record: its length, type, instrument and time
_HEADER = ord("B")  # what a header has where a record has its type
_TEXTS = {
    library.InstrumentDefMsg: "raw_symbol",
    library.SymbolMappingMsg: "stype_out_symbol",
    library.ErrorMsg: "err",
    library.SystemMsg: "msg",
}


class _Section:
    """A header and its records. Files that were joined end to end have several."""

    def __init__(self, header: bytes) -> None:
        self.decoder = library.DBNDecoder()
        metadata: Any = self.decoder.write_and_decode(header)[0]
        self.left = metadata.limit or -1  # the records to come, if the request set a limit
        self.sizes = _sizes(header[3], metadata.ts_out)
        self._spans: dict[int, list[tuple[date, date, str]]] = defaultdict(list)
        self._day, self._symbols = -1, dict[int, str]()
        for asked, spans in metadata.mappings.items():
            for span in spans:
                symbol, number = asked, span["symbol"]
                if metadata.stype_out != library.SType.INSTRUMENT_ID:
                    symbol, number = number, symbol
                if number.isdecimal():
                    self._spans[int(number)].append((span["start_date"], span["end_date"], symbol))

    def symbol(self, instrument: int, time: int) -> str:
        """An instrument's number can mean another contract on another day."""
        if time // DAY != self._day:
            self._day, self._symbols = time // DAY, {}
        if instrument not in self._symbols:
            day, spans = utc_date(time), self._spans.get(instrument, ())
            found = [symbol for start, end, symbol in spans if start <= day < end]
            # A contract's own symbol is preferred to a stand-in such as ZC.c.0.
            self._symbols[instrument] = min(found, key=lambda symbol: "." in symbol, default="")
        return self._symbols[instrument]


def read_dbn(stream: Stream, notes: Notes) -> Iterator[Item]:
    """Each record as soon as its last byte has come."""
    section: Any = None
    number, data = 0, bytearray()
    try:
        for block in stream:
            data += block
            while len(data) >= _SHORTEST:
                length = _length(data, stream)
                if length > len(data):
                    break
                if data[1] == _HEADER:
                    section, found = _Section(bytes(data[:length])), []
                elif data[1] not in section.sizes:
                    found = [SimpleNamespace(rtype=data[1], instrument_id=0, ts_index=0)]
                else:
                    length = _known(data, section.sizes)
                    found = section.decoder.write_and_decode(bytes(data[:length]))
                del data[:length]
                for record in found:
                    if text := _TEXTS.get(type(record)):
                        getattr(record, text)  # it is decoded only now, and may be damaged
                    number += 1
                    yield number, record, section.symbol(record.instrument_id, record.ts_index)
                section.left -= len(found)
                if section.left == 0:
                    notes.warn(
                        f"{stream.name} ends at its request's `limit`, so it may stop short."
                    )
        if data:
            raise ValueError
    except (ValueError, library.DBNError):
        where = f"after record {number:,}" if section else "in its header"
        raise UserError(
            f"{stream.name} is cut short or damaged {where}: get a whole copy."
        ) from None


def _length(data: bytearray, stream: Stream) -> int:
    """The length of the header or record with which the data start."""
    if data[1] != _HEADER:
        length = data[0] * 4
    elif not data.startswith(b"DBN"):
        raise ValueError
    elif data[3] > library.DBN_VERSION:
        raise UserError(
            f"{stream.name} is in version {data[3]} of DBN, and the installed databento-dbn "
            f"reads up to version {library.DBN_VERSION}; upgrade it, or ask Databento for CSV."
        )
    elif (length := 8 + int.from_bytes(data[4:8], "little")) > LARGEST_HEADER:
        raise UserError(
            f"{stream.name} has a header of over {LARGEST_HEADER // MIB} MiB, which is the limit; "
            "ask Databento for fewer symbols or days in one file."
        )
    if length < _SHORTEST:
        raise ValueError
    return length


def _known(data: bytearray, sizes: dict[int, int]) -> int:
    """How many bytes at the start are whole records of known types."""
    end, last = 0, len(data) - _SHORTEST
    while end <= last and (size := data[end] * 4) == sizes.get(data[end + 1]):
        if end + size > len(data):
            break
        end += size
    if not end:
        raise ValueError
    return end


@cache
def _sizes(version: int, ts_out: bool) -> dict[int, int]:
    """The bytes in each type of record that is read. Live data can add a time to each."""
    classes = getattr(library, f"v{version}", library)
    types = {
        "TradeMsg": [records.TRADE],
        "MBP1Msg": records.BOOKS - {10} | records.SAMPLES,
        "MBP10Msg": [10],
        "OHLCVMsg": records.SHORT_BARS | records.DAILY_BARS,
        "InstrumentDefMsg": [records.DEFINITION],
        "ErrorMsg": [records.ERROR],
        "SystemMsg": [records.SYSTEM],
        "SymbolMappingMsg": [records.MAPPING],
        "StatMsg": [records.STATISTIC],
    }
    return {
        rtype: getattr(classes, name).size_hint + 8 * ts_out
        for name, rtypes in types.items()
        for rtype in rtypes
    }
