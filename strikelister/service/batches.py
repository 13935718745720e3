"""Bound a batch of input by its bytes, where aiokafka bounds only the number of records.

A fetch is limited before it is decompressed, so one of 1 MB can unpack to gigabytes of oversize
records. aiokafka unpacks them as they are taken, so it is enough to stop taking.
"""

from aiokafka import ConsumerRecord
from aiokafka.consumer.fetcher import FetchResult

BATCH_BYTES = 1 << 20


def _take(fetched: FetchResult, max_records: int | None = None) -> list[ConsumerRecord]:
    taken: list[ConsumerRecord] = []
    if fetched.check_assignment(fetched._topic_partition) and fetched.has_more():
        size, exhausted = 0, True
        for record in fetched._partition_records:
            taken.append(record)
            size += record.serialized_key_size + record.serialized_value_size
            if size >= BATCH_BYTES or len(taken) == max_records:
                exhausted = False
                break
        fetched._update_position()
        if exhausted:
            fetched._partition_records = None
    return taken


def bound_batches() -> None:
    """From now on, in this process, `getmany` gives little more than BATCH_BYTES a partition."""
    FetchResult.getall = _take
