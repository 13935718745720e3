"""Keep a SQLite table of every put and call equal to strikelister's boards.

pip install confluent-kafka
python examples/instruments_table.py instruments.db localhost:9092 [TOPIC]
"""

import contextlib
import json
import sqlite3
import sys
from decimal import Decimal

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

# A symbol has one digit of its year, so it comes back every ten years and is no key.
TABLE = """CREATE TABLE IF NOT EXISTS instruments (
    series, strike, side, product, symbol, last_trading_date, trading, at_next_open,
    PRIMARY KEY (series, strike, side))"""


def symbol(series: dict, side: str, strike: str) -> str | None:
    if not (naming := series.get("instrument", {}).get("symbols")):
        return None
    scaled = (Decimal(strike) * naming["strike_scale"]).normalize()
    whole, point, part = f"{abs(scaled):f}".partition(".")
    digits = "-" * (scaled < 0) + whole.zfill(naming["strike_digits"]) + point + part
    return f"{naming['prefix']} {side}{digits}"


def store(db: sqlite3.Connection, board: dict) -> None:
    db.execute("DELETE FROM instruments WHERE product = ?", [board["product"]])
    for series in board["series"] + board["flex"]:
        now, then = set(series["trading"]), set(series["strikes"])
        for strike, side in ((strike, side) for strike in now | then for side in "CP"):
            row = [series["series"], strike, side, board["product"], symbol(series, side, strike)]
            row += [series["last_trading_date"], strike in now, strike in then]
            db.execute("INSERT INTO instruments VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)


def main(file: str, bootstrap: str, topic: str = "strikelister.listings.boards") -> None:
    db, latest = sqlite3.connect(file), {}
    db.execute(TABLE)
    # Without read_committed you would see the boards of aborted transactions.
    settings = {"bootstrap.servers": bootstrap, "isolation.level": "read_committed"}
    settings |= {"group.id": "unused", "enable.auto.commit": False, "enable.partition.eof": True}
    with contextlib.closing(Consumer(settings)) as consumer, contextlib.suppress(KeyboardInterrupt):
        consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
        while True:
            if (message := consumer.poll(0.5)) is None:
                continue
            if not (error := message.error()):
                with contextlib.suppress(ValueError, TypeError, KeyError):  # It is no board.
                    if (board := json.loads(message.value()))["type"] == "board":
                        latest[board["product"]] = board
            elif error.code() != KafkaError._PARTITION_EOF:
                sys.exit(error.str())
            else:  # Only at the topic's end, or a restart would bring old boards back for a time.
                with db:
                    while latest:
                        store(db, latest.popitem()[1])


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
