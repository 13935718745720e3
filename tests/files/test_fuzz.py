"""Whatever a file holds, only messages, refusals or a UserError come out."""

import json
from contextlib import suppress
from datetime import date
from typing import get_args

from hypothesis import given, settings
from hypothesis import strategies as st

from strikelister.errors import Refusal, UserError
from strikelister.files.options import DateOrder, DecimalMark, Unit
from tests.files.reading import read_chain, records, write
from tests.support.schedule import sized

CELLS = {
    "date": ["2027-01-04", "1/4/27", "13.1.2027", "4 Jan 2027", "46391", "9999-12-31", "1/1/0001"],
    "time": ["19:00", "7:00:01.5 pm", "2027-01-04T23:59+23:59", "1799420400", "9" * 19, "24:60"],
    "symbol": ["ZCH27", "KEH27-KEK27", "OZCH7", "ZC", "JLY 11", "ZCA27", "ZCH27-", "ZMH0000"],
    "type": ["trade", "Ask", "settle"],
    "settle": ["443'2", "4.43", "1,012", "1.012,5", "(5)", "0", "NA", "9e99", "5B", "1 7/2", "'"],
}
LIKE = {"trade_date": "date", "month": "symbol", "product": "symbol"} | dict.fromkeys(
    ["high", "bid", "price", "close", "strike", "oi"], "settle"
)
NOISE = st.text(max_size=4) | st.text("0123456789-/.,:'\" \tTZ+e\r\n\0", max_size=12)
OPTIONS = st.fixed_dictionaries(
    {"symbol": st.sampled_from([None, "ZC", "ZCH27"]), "timezone": st.sampled_from([None, "UTC"])},
    optional={
        "date_order": st.sampled_from(get_args(DateOrder)),
        "unit": st.sampled_from(get_args(Unit)),
        "decimal": st.sampled_from(get_args(DecimalMark)),
    },
)


@st.composite
def tables(draw):
    header = draw(st.lists(st.sampled_from([*CELLS, *LIKE]), min_size=2, max_size=7, unique=True))
    likely = [st.sampled_from(CELLS[LIKE.get(name, name)]) for name in header]
    row = st.tuples(*likely) | st.tuples(*[cell | NOISE for cell in likely])
    rows = [
        [draw(st.sampled_from(CELLS["date"]) | NOISE)],
        header,
        *draw(st.lists(row, max_size=4)),
    ]
    return "\n".join(map(draw(st.sampled_from([",", ";", "\t", "  "])).join, rows)).encode()


STARTS = st.sampled_from(
    [b"", b"\x1f\x8b\x08", b"\xff\xfe", b"PK\x03\x04", b'{"', b"date,settle\n"]
)


@settings(max_examples=sized(400, quick=100), deadline=None, derandomize=True)
@given(tables() | st.builds(bytes.__add__, STARTS, st.binary()), OPTIONS)
def test_no_file_ends_in_a_traceback(tmp_path_factory, content, options):
    path = write(tmp_path_factory.getbasetemp(), content)
    with suppress(UserError):
        for _, line, record in records(path, **options):
            assert 1 <= line <= len(content)
            if not isinstance(record, Refusal) and b"settlement" in record:
                assert json.loads(record).keys() >= {"symbol", "price", "trade_date"}
    with suppress(UserError):
        assert read_chain(path, date(2027, 1, 4), **options)
