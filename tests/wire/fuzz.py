"""Coverage-guided fuzzing of the decoders and the book behind them: `make fuzz`.

Any exception but a refusal is a fault, and so is a refusal that changes a book, a fast path that
disagrees with the models, or output that the ledger will not read.
"""

import json
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["strikelister"]):
    from aiokafka import TopicPartition

    from strikelister.daemon.commit import dead_letter
    from strikelister.engine import snapshot
    from strikelister.errors import Refusal, UserError
    from strikelister.kafka.records import Record
    from strikelister.rules.ruleset import load_rules
    from strikelister.wire.dead_letter import DeadLetter
    from strikelister.wire.fold import Ledger
    from strikelister.wire.intake import Intake
    from strikelister.wire.outbound import decode, encode

RULES = load_rules()
DAY = {"trade_date": "2026-12-21"}
FLEX = {"strike": "194", "exercise": "american", "expiry": "2027-05-27", "contracts": 10}
SEEDS = [
    {"type": "settlement", "symbol": "GFK27", "price": "177.1", "trade_date": "2026-12-18"},
    {"type": "trade", "symbol": "GFK27", "price": "177", "ts": "2026-12-21T15:04:05.123Z"},
    {"type": "settlement", "symbol": "KEH27-KEK27", "price": "-16'2", **DAY, "confirmed": True},
    {"type": "bid", "symbol": "GFK7", "price": 178.5, "ts": 1797865200000},
    {"type": "open_interest", "symbol": "GFK27", "strikes": {"180": 12, "250": 0}, **DAY},
    {"type": "strike_request", "symbol": "ZC2F27", "strike": "900", **DAY},
    {"type": "listed", "symbol": "12KN27", "strikes": ["-40", 5], **DAY},
    {"type": "flex_request", "symbol": "GFK27", **FLEX, "ts": "2026-12-21T09:00:00-06:00"},
    {"type": "close", "symbol": "GF", **DAY},
]
ODD = [
    None,
    True,
    0,
    -1,
    1e300,
    2**63,
    1e-300,
    [],
    {},
    [[]],
    {"": 1},
    "",
    "1980-01-01",
    "2099-12-31",
]
LINES = [json.dumps(seed).encode() for seed in SEEDS]
WARM = Intake(RULES)
OUTPUT = [encode(change) for line in LINES[:2] for change in WARM.feed(line)]
BOOK = snapshot.dump(WARM.books["GF"])


def admit(_, day):
    if day.year > 2027:  # as the daemon would; closing decades is slow, and finds nothing
        raise Refusal("future_date", "too far")


def outcome(intake, feed, line):
    before = [snapshot.dump(book) for book in intake.books.values()]
    try:
        changes = list(feed(line))
    except Refusal as refusal:
        assert [snapshot.dump(book) for book in intake.books.values()] == before
        assert refusal.detail.isprintable() and len(refusal.detail) < 500, refusal.detail
        if refusal.reason != "future_date":
            letter = dead_letter(TopicPartition("ticks", 0), Record(0, 0, None, line), refusal)
            assert DeadLetter.model_validate_json(letter.model_dump_json()).value == line
        return refusal.detail
    assert [decode(encode(change)) for change in changes] == changes
    return changes


def one(data):
    fast, slow = (
        Intake(RULES, {"GF": snapshot.restore(BOOK, RULES.products["GF"])}, admit, shortcuts=on)
        for on in (True, False)
    )
    ledger = Ledger()
    # Twice, since the shortcut learns from a tick that tells the book nothing.
    for line in [LINES[1], *data.split(b"\n")[:3]] * 2:
        assert outcome(fast, fast.feed, line) == outcome(slow, slow.feed, line)
        with suppress(UserError):
            ledger.read(line)
    with suppress(UserError):
        snapshot.restore(data, RULES.products["GF"])


def mutate(data, size, seed):
    """Mostly change one field and leave the JSON whole, to get past the parser."""
    random, lines = Random(seed), data.split(b"\n")
    index, donor = random.randrange(len(lines)), random.choice(SEEDS)
    with suppress(ValueError, TypeError, RecursionError):
        fields, key = json.loads(lines[index]), random.choice(list(donor))
        text = str(dict(fields).get(key, donor[key])).encode(errors="replace")
        text = atheris.Mutate(text, 40).decode(errors="replace")
        fields[key] = random.choice([donor[key], text, text, random.choice(ODD)])
        if random.random() < 0.8:
            lines[index] = json.dumps(fields).encode()
            return b"\n".join(lines + random.sample(LINES, random.random() < 0.1))[:size]
    return atheris.Mutate(data, size)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate([*LINES, b"\n".join(OUTPUT), BOOK]):
            (Path(corpus) / str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, corpus], one, custom_mutator=mutate)
        atheris.Fuzz()
