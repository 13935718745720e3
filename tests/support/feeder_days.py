"""Two small feeder days whose ladders are known from the chapter, and ways to look at output."""

import functools
import json
from concurrent.futures import ThreadPoolExecutor

from confluent_kafka import Producer

from tests.support import cli


def event(type_, symbol, day, **more):
    return json.dumps({"type": type_, "symbol": symbol, "trade_date": day, **more})


# A far month opens on 177.1 with 162..192/2, and a trade at 178 adds 194.
# GFV15 trades last on Thursday 2015-10-29.
OPENING = [
    event("settlement", "GFK16", "2015-10-28", price="177.1"),
    event("settlement", "GFV15", "2015-10-28", price="193"),
    event("close", "GF", "2015-10-28"),
]
NEXT_DAY = [event("trade", "GFK16", "2015-10-29", price="178"), event("close", "GF", "2015-10-29")]
OPENED = [str(strike) for strike in range(162, 193, 2)]


def replayed(lines):
    done = cli("replay", "-", "--format=jsonl", input="\n".join(lines))
    assert done.returncode == 0, done.stderr
    return done.stdout.encode().splitlines()


@functools.cache
def two_days():
    """The output of OPENING, and that of NEXT_DAY."""
    records = replayed(OPENING + NEXT_DAY)
    first = [json.loads(record)["type"] for record in records].index("day_complete") + 1
    return records[:first], records[first:]


def abort(broker, topic, value):
    """Leave a record of an aborted transaction in the topic."""
    producer = Producer(broker.config(transactional_id=topic))
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(topic, value, key="GF", partition=0)
    assert producer.flush(60) == 0
    producer.abort_transaction(60)


def side_by_side(check, cases):
    """Call check(*case) for each. Most of a command's time is its start, on one core."""
    with ThreadPoolExecutor(3) as pool:
        for done in [pool.submit(check, *case) for case in cases]:
            done.result()


def sentence(done):
    """What a command that could not work said, unwrapped."""
    assert done.returncode == 2, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    assert "never awaited" not in done.stderr, done.stderr
    return " ".join(done.stderr.split())
