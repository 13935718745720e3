"""DBN, Databento's binary encoding: a header that maps symbols, then records."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date
from functools import lru_cache
from typing import Any

import databento_dbn as library

from strikelister.errors import UserError, quoted
from strikelister.files.databento.records import DAY, Item, utc_date
from strikelister.files.notes import Notes
from strikelister.files.stream import MIB, Stream

LARGEST_HEADER = 64 * MIB
_TEXTS = {  # These are decoded only when asked for, and may be damaged.
    library.InstrumentDefMsg: "raw_symbol",
    library.SymbolMappingMsg: "stype_out_symbol",
    library.ErrorMsg: "err",
    library.SystemMsg: "msg",
}


def read_dbn(stream: Stream, notes: Notes) -> Iterator[Item]:
    """Each record as soon as its last byte has come."""
    if int.from_bytes(stream.start[4:8], "little") > LARGEST_HEADER:
        raise UserError(
            f"{stream.name} has a header of over {LARGEST_HEADER // MIB} MiB, which is the limit; "
            "ask Databento for fewer symbols or days in one file."
        )
    decoded, number = _decoded(stream), 0
    symbol = _symbols(metadata := next(decoded))
    for number, record in enumerate(decoded, 1):
        yield number, record, symbol(record.instrument_id, record.ts_index // DAY)
    if number == metadata.limit:
        notes.warn(f"{stream.name} ends at its request's `limit`, so it may stop short.")


def _decoded(stream: Stream) -> Iterator[Any]:
    decoder, count, why = library.DBNDecoder(), 0, "it ends too soon"
    for block in stream:
        try:
            found = decoder.write_and_decode(block)
            for record in found:
                getattr(record, _TEXTS.get(type(record), "__class__"))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # The library panics at a record of the wrong length.
            why = quoted(str(error), 200)
            break
        count += len(found)
        yield from found
    else:
        if count and not decoder.buffer():
            return
    where = f"after record {count - 1:,}" if count else "near its start"
    raise UserError(f"{stream.name} is cut short or damaged {where} ({why}): get a whole copy.")


def _symbols(metadata: Any) -> Callable[[int, int], str]:
    """An instrument's symbol by its number and the day, for a number may be used again."""
    spans: dict[str, list[tuple[date, date, str]]] = defaultdict(list)
    is_by_number = metadata.stype_out == library.SType.INSTRUMENT_ID
    for asked, found in metadata.mappings.items():
        for span in found:
            number, name = (span["symbol"], asked) if is_by_number else (asked, span["symbol"])
            spans[number].append((span["start_date"], span["end_date"], name))

    @lru_cache(maxsize=1 << 15)
    def symbol(instrument: int, utc_day: int) -> str:
        day = utc_date(utc_day * DAY)
        names = [name for start, end, name in spans.get(str(instrument), ()) if start <= day < end]
        # A contract's own symbol is preferred to a stand-in such as ZC.c.0.
        return min(names, key=lambda name: "." in name, default="")

    return symbol
