"""The shortcuts for ordinary prices accept and refuse exactly what the models do."""

import json
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strikelister.engine import snapshot
from strikelister.errors import Refusal
from strikelister.wire import shortcuts
from strikelister.wire.intake import Intake
from tests.support.market import rule_set
from tests.support.schedule import sized

TICK = {"type": "trade", "symbol": "ZMH27-ZMK27", "price": "1.5", "ts": "2026-12-21T15:00:00Z"}
WARM_UP = [
    {"type": "settlement", "symbol": "ZMH27-ZMK27", "price": "1.25", "trade_date": "2026-12-18"},
    TICK | {"price": -2},
    TICK | {"price": 3},
    *[TICK | {"price": price} for price in (0, 1, 1.0, "1", "1.5")] * 2,
]
EARLY = TICK | {"ts": "2026-12-20T23:59:00Z"}  # before the open
QUOTED = [WARM_UP[0] | {"type": "close", "symbol": "ZM"}, EARLY | {"type": "bid"}, EARLY]
MADE_UP = [message | {"synthetic": True} for message in WARM_UP]
BAR = {"type": "settlement", "symbol": "ZMH27-ZMK27", "price": "1.5", "trade_date": "2026-12-21"}
junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
LIKELY = {
    "type": ["bid", "offer", "settlement", "close", "listed", "Trade"],
    "symbol": ["ZMH7-ZMK7", "ZMK27-ZMH27", "ZMH27", "ZM", "CLH27", "ZCH27-ZCK27", "ZMH20"],
    "price": [True, False, 0, 1, 1.0, -2, "3", 3.000001, "3.5", "-2.5", "1'4", " 1 ", "NaN", 400],
    "ts": [
        *["2026-12-18T22:29:59Z", "2026-12-18T22:30:00Z", "2026-12-21T16:29:59.999999-06:00"],
        *["2026-12-21T22:30:00Z", "2026-12-21T15:00:00", "2026-12-21", None, True, "1797865200"],
        *["1797892200000", "1797632999999", "9797865200000"],
        *[1797865200, 1797892199.9999998, 1797892199999999999, 1797892200000],
        *["2026-12-18T22:29:59.9999996Z", "2026-12-21T22:29:59.9999996Z", "2026-12-21t15:00:00z"],
        *[
            "2026-12-20T20:00:00Z",
            "2026-12-21T00:00:00Z",
            "2026-12-21T00:59:59Z",
            "2026-12-21T01:00:00Z",
            "2026-12-21 15:00:00+0000",
            "2026-12-21T23:59:60Z",
            "١٧٩٧٨٦٥٢٠٠",
            1797632999999999999,
        ],
    ],
    "trade_date": ["2026-12-18", "2026-12-21", "2026-12-22", "2026-12-19", "20261221", None],
    "confirmed": [True, False, None, 1],
    "final": [True, False, None, "no"],
    "attended": [True, False, None, "true"],
    "synthetic": [True, False, None, 1],
    "size": [0, 0.0, "0", "0E-8", 2, "2", -1, None, True],
    "qty": [0, 2, "0E-8"],
    "strike": [0, 0.0, "", "0", 350, "350"],
    "Synthetic": [True, "true"],
    "Volume": [0, 2],
    "tradeDate": ["2026-12-18", "2026-12-21", None],
    "FINAL": [False],
    "__deleted": ["true", "false", "True", True, False],
    "by": ["desk", "", " ", 7, None, {"id": 7}],
    "framed": [True],
    "own": ["\ud800", 1e999, [[]], {"a": {"b": "\ud800"}}],
    "padding": ["x" * 65400, "x" * 65536],
}
edits = st.one_of(
    [
        st.tuples(st.just(key), st.sampled_from([*values, ...]) | st.sampled_from(values) | junk)
        for key, values in LIKELY.items()
    ]
)
messages = st.builds(
    lambda start, pairs: {key: it for key, it in (start | dict(pairs)).items() if it is not ...},
    st.sampled_from(
        [
            TICK,
            TICK | {"framed": True},
            TICK | {"ts": 1797865200000000000},
            TICK | {"ts": "1797865200000", "size": 1},
            TICK | {"symbol": "CLH27"},
            TICK | {"synthetic": True},
            EARLY,
            EARLY | {"type": "bid"},
            BAR,
            BAR | {"type": "trade"},
        ]
    ),
    st.lists(edits, max_size=3),
)


def record_of(message):
    frame = b"\0\0\0\0\x07" if message.get("framed") is True else b""
    return frame + json.dumps(message).encode()


def outcome(feed, message):
    try:
        return list(feed(record_of(message)))
    except Refusal as refusal:
        return refusal.reason, refusal.detail


def state(intake):
    books = {name: snapshot.dump(book) for name, book in intake.books.items()}
    return books, intake.take_counts(), intake.skipped


@settings(max_examples=sized(1200, quick=200), derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([WARM_UP, WARM_UP[:1], QUOTED, MADE_UP]),
    st.lists(messages, min_size=1, max_size=8),
)
def test_both_paths_agree(warm_up, records):
    fast, slow = Intake(rule_set()), Intake(rule_set(), shortcuts=False)
    batch, sifting = warm_up + records * 3, Intake(rule_set())
    places = sifting.sift([record_of(message) for message in batch])
    sifted = {place: outcome(sifting.feed, batch[place]) for place in places}
    for place, message in enumerate(batch):
        assert outcome(fast.feed, message) == outcome(slow.feed, message) == sifted.get(place, [])
    assert state(fast) == state(slow) == state(sifting)


def test_a_batch_is_sifted_down_to_what_may_be_news():
    batch = [record_of(TICK), None, record_of(TICK), record_of(TICK | {"price": 2})]
    for shortcuts_, places in (True, [1, 3]), (False, [0, 1, 2, 3]):
        intake = Intake(rule_set(), shortcuts=shortcuts_)
        for message in WARM_UP:
            outcome(intake.feed, message)
        assert list(intake.sift(batch)) == places


def test_the_shortcut_is_taken():
    intake = Intake(rule_set())
    for message in WARM_UP:
        outcome(intake.feed, message)
    intake.take_dirty()
    outcome(intake.feed, TICK)
    outcome(intake.feed, TICK | {"trade_date": "2026-12-21"})
    assert intake.take_dirty() == set()
    assert intake.take_counts() == {("ZM", "settlement"): 1, ("ZM", "trade"): 14}


@pytest.mark.parametrize(
    "habit",
    [
        {"framed": True},
        {"venue": {"mic": "XCBT", "hops": [1, 2]}},
        {"ts": "1797865200000"},
        {"confirmed": None, "final": None, "size": "3", "volume": 90, "__deleted": "false"},
        {"type": "bid", "qty": 0},
        {"tradeDate": "2026-12-21"},
        {"synthetic": True},
        {"ts": EARLY["ts"]},
        {"symbol": "CLH27", "price": None},
        {"symbol": "ZCH27-ZCK27"},
    ],
    ids=str,
)
def test_so_it_is_whatever_a_producers_habits(habit):
    intake = Intake(rule_set())
    for message in WARM_UP[1:]:
        outcome(intake.feed, message | habit)
    assert list(intake.sift([record_of(TICK | habit)])) == []


def test_a_known_price_still_proves_the_open():
    intake = Intake(rule_set())
    for ts in "2026-12-20T20:00:00Z", "2026-12-20T20:00:01Z", TICK["ts"]:
        assert not (intake.books and intake.books["ZM"].state.open.opened)
        outcome(intake.feed, TICK | {"ts": ts})
    assert intake.books["ZM"].state.open.opened


def test_a_close_does_not_go_through_the_other_products_symbols():
    """If it did, the end of a day would grow with the square of the number of products."""

    def lines_run(corn_symbols):
        intake, lines = Intake(rule_set()), []
        for symbol in ["GFH27", *corn_symbols] * 2:
            intake.feed(json.dumps(TICK | {"symbol": symbol, "price": 400}).encode())

        def note(frame, event, _):
            if frame.f_code.co_filename == shortcuts.__file__:
                lines.append(frame.f_lineno)
                return note
            return None

        before = sys.gettrace()
        sys.settrace(note)
        try:
            intake.close("GF")
        finally:
            sys.settrace(before)
        assert intake.take_counts()["ZC", "trade"] == 2 * len(corn_symbols)
        return len(lines)

    assert 0 < lines_run(["ZCH27"]) == lines_run(["ZCH27", "ZCK27", "ZCN27", "ZCU27"])
