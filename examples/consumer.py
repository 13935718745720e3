"""Follow strikelister's listings, keep every ladder, and prove that nothing was missed.

pip install confluent-kafka
python examples/consumer.py localhost:9092 [TOPIC]
"""

import contextlib
import hashlib
import json
import sys
import uuid
from collections import Counter, defaultdict
from decimal import Decimal

from confluent_kafka import Consumer

last_seq: Counter[str] = Counter()  # by product
books: dict[str, dict[str, set[str]]] = defaultdict(dict)  # product -> series -> strikes


def checksum(ladders: dict[str, set[str]]) -> str:
    """Strikes stay the strings that were sent, and are sorted as numbers."""
    lines = (
        f"{series}:{','.join(sorted(strikes, key=Decimal))}\n"
        for series, strikes in sorted(ladders.items())
        if strikes
    )
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def apply(record: dict) -> None:
    product, ladders = record["product"], books[record["product"]]
    last_seq[product] += 1
    if record["seq"] != last_seq[product]:
        sys.exit(f"{product}: expected seq {last_seq[product]}, got {record['seq']}")
    match record["type"]:  # any other type changes no ladder
        case "strikes_added":
            ladders.setdefault(record["series"], set()).update(record["strikes"])
        case "strikes_delisted":
            ladders[record["series"]].difference_update(record["strikes"])
        case "series_expired":
            ladders.pop(record["series"], None)
        case "day_complete":
            day, count = record["effective_date"], sum(map(len, ladders.values()))
            if (count, checksum(ladders)) != (record["count"], record["checksum"]):
                sys.exit(f"{product}: the ladders for {day} do not match their checksum")
            print(f"{product}: {count} strikes for {day}, checksum verified", flush=True)


def main(bootstrap: str = "localhost:9092", topic: str = "strikelister.listings") -> None:
    settings = {
        "bootstrap.servers": bootstrap,
        # Without this you would see the records of aborted transactions: strikes never listed.
        "isolation.level": "read_committed",
        # The ladders live in memory, so each run reads from the beginning.
        "group.id": f"example-{uuid.uuid4()}",
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
    }
    with contextlib.closing(Consumer(settings)) as consumer, contextlib.suppress(KeyboardInterrupt):
        consumer.subscribe([topic])
        while True:
            if (message := consumer.poll(0.5)) is None:
                continue
            if message.error():
                sys.exit(message.error().str())
            apply(json.loads(message.value()))


if __name__ == "__main__":
    main(*sys.argv[1:])
