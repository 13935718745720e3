"""Changes to how aiokafka hands over what it has fetched, made in the daemon's process only.

A batch is bounded by its bytes. A fetch is limited before it is decompressed, so one of 1 MB can
unpack to gigabytes of oversize records. They are unpacked as they are taken, so we stop taking.

Records come as they were parsed, in runs. aiokafka's copy of each one to a ConsumerRecord, and
the Python that hands them on one by one, cost more than all the rest of reading.
"""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Protocol

from aiokafka.consumer import fetcher
from aiokafka.consumer.fetcher import READ_COMMITTED, FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException

from strikelister.service.kafka.headers import Fetch

BATCH_BYTES = 1 << 20
RUN = 100  # records; a batch may pass BATCH_BYTES by one run


class Record(Protocol):
    """All that a consumed record has in the daemon. It does not know its topic or partition."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None


def use_lean_batches() -> None:
    """From here on, consumers are read with `getmany` alone, for at least RUN records."""
    fetcher.MemoryRecords = Fetch
    FetchResult.getall = _take
    PartitionRecords._unpack_records = _runs


def _take(fetched: FetchResult, max_records: int | None = None) -> list[Record]:
    taken: list[Record] = []
    if not (fetched.check_assignment(fetched._topic_partition) and fetched.has_more()):
        return taken
    records, size, exhausted = fetched._partition_records, 0, False
    try:
        for run, inflated in records._records_iterator:
            taken += run
            if inflated:  # other records take no more room than their fetch did
                size += sum([len(it.key or b"") + len(it.value or b"") for it in run])
            if size >= BATCH_BYTES or (max_records and len(taken) + RUN > max_records):
                break
        else:
            exhausted = True
    except UnicodeDecodeError:  # in the name of a header
        records._records.reread_from(records.next_fetch_offset)
        records._records_iterator = _runs(records)
    fetched._update_position()
    if exhausted:
        fetched._partition_records = None
    return taken


def _runs(records: PartitionRecords) -> Iterator[tuple[list[Record], bool]]:
    """A fetch's records from the position on, which follows; and whether they were compressed."""
    fetch = records._records
    while fetch.has_next():
        batch = fetch.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"a batch of {records._tp} fails its checksum")
        if not (_is_aborted(records, batch) or batch.is_control_batch):
            rest = chain(batch)  # the batch itself refuses a second iter()
            while run := list(islice(rest, RUN)):
                if run[0].offset < records.next_fetch_offset:  # Kafka sends batches whole
                    run = [it for it in run if it.offset >= records.next_fetch_offset]
                if run:
                    records.next_fetch_offset = run[-1].offset + 1
                    yield run, bool(batch.compression_type)
        records.next_fetch_offset = batch.next_offset


def _is_aborted(records: PartitionRecords, batch: Any) -> bool:
    """Ask of every batch in turn: a producer's records are aborted until its abort marker."""
    if records._isolation_level != READ_COMMITTED or batch.producer_id is None:
        return False
    records._consume_aborted_up_to(batch.base_offset)
    if batch.is_control_batch and records._contains_abort_marker(batch):
        records._aborted_producers.discard(batch.producer_id)
    return bool(batch.is_transactional and batch.producer_id in records._aborted_producers)
