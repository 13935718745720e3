"""A batch that was damaged on its way is never handed over."""

import pytest
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from strikelister.kafka.records import Fetched


def values(data):
    return [record.value for run, _ in Fetched(bytes(data), 0, ()).runs() for record in run]


def test_a_changed_bit_is_noticed_anywhere_that_the_checksum_covers():
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1 << 20)
    builder.append(0, 1, b"ZC", b"443.25", [])
    sound = builder.build()
    assert values(sound) == [b"443.25"]
    for place in range(17, len(sound)):  # Kafka's format has the checksum from byte 17 on.
        damaged = bytearray(sound)
        damaged[place] ^= 1
        with pytest.raises(CorruptRecordException):
            values(damaged)
