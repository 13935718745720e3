"""Two changes to how aiokafka hands over what it has fetched, made in the daemon's process only.

A batch is bounded by its bytes. A fetch is limited before it is decompressed, so one of 1 MB can
unpack to gigabytes of oversize records. They are unpacked as they are taken, so we stop taking.

A record comes as it was parsed. Copying it to a ConsumerRecord is a third of the cost of reading.
"""

from typing import Protocol

from aiokafka.consumer.fetcher import FetchResult, PartitionRecords

BATCH_BYTES = 1 << 20


class Record(Protocol):
    """All that a consumed record has in the daemon. It does not know its topic or partition."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def use_lean_batches() -> None:
    FetchResult.getall = _take
    PartitionRecords._consumer_record = lambda _records, _partition, record: record


def _take(fetched: FetchResult, max_records: int | None = None) -> list[Record]:
    taken: list[Record] = []
    if fetched.check_assignment(fetched._topic_partition) and fetched.has_more():
        size, exhausted = 0, True
        for record in fetched._partition_records._records_iterator:
            taken.append(record)
            size += len(record.key or b"") + len(record.value or b"")
            if size >= BATCH_BYTES or len(taken) == max_records:
                exhausted = False
                break
        fetched._update_position()
        if exhausted:
            fetched._partition_records = None
    return taken
