"""Moved to `kafka.listings`."""

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.listings import pulse_record, pulses_in
from strikelister.kafka.writer import Outgoing
from strikelister.wire.verdict import Pulse

__all__ = ["PartitionPulse", "pulses_in"]


class PartitionPulse(Pulse):
    def record(self, settings: KafkaSettings, partition: int) -> Outgoing:
        return pulse_record(settings, partition, self)
