"""Changes to how aiokafka hands over what it has fetched, made in the daemon's process only.

A batch is bounded by its bytes. A fetch is limited before it is decompressed, so one of 1 MB can
unpack to gigabytes of oversize records. They are unpacked as they are taken, so we stop taking.

A record comes as it was parsed. Copying it to a ConsumerRecord is a third of the cost of reading.
"""

from typing import Protocol

from aiokafka.consumer import fetcher
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords

from strikelister.service.headers import Fetch

BATCH_BYTES = 1 << 20


class Record(Protocol):
    """All that a consumed record has in the daemon. It does not know its topic or partition."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def use_lean_batches() -> None:
    fetcher.MemoryRecords = Fetch
    FetchResult.getall = _take
    PartitionRecords._consumer_record = lambda _records, _partition, record: record


def _take(fetched: FetchResult, max_records: int | None = None) -> list[Record]:
    taken: list[Record] = []
    if not (fetched.check_assignment(fetched._topic_partition) and fetched.has_more()):
        return taken
    records, size, exhausted = fetched._partition_records, 0, False
    try:
        for record in records._records_iterator:
            taken.append(record)
            size += len(record.key or b"") + len(record.value or b"")
            if size >= BATCH_BYTES or len(taken) == max_records:
                break
        else:
            exhausted = True
    except UnicodeDecodeError:  # in the name of a header
        records._records.reread_from(records.next_fetch_offset)
        records._records_iterator = records._unpack_records()
    fetched._update_position()
    if exhausted:
        fetched._partition_records = None
    return taken
