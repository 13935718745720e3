"""A replica's own copy of what it has stored, to write again if the state topic loses it."""

import asyncio
from collections.abc import Iterable

import structlog
from aiokafka import AIOKafkaProducer

from strikelister.daemon.metrics import Metrics
from strikelister.kafka.diagnosis import MissingTopic, diagnose
from strikelister.kafka.settings import Settings
from strikelister.kafka.state import read_values, state_record
from strikelister.kafka.transaction import Outgoing, commit, locate_end

log = structlog.get_logger()


class StateCopy:
    """Holds only what was committed, so unlike a worker's books it outlives a failure.

    A topic's offsets never go back. So if the end of this one has, it is a new topic.
    """

    def __init__(self, settings: Settings, metrics: Metrics, partition: int) -> None:
        self.least_end = 0  # The partition reaches at least to this offset.
        self.has_committed = False
        self._settings = settings
        self._metrics = metrics
        self._partition = partition
        self._values: dict[str, bytes] = {}
        self._lost = False

    def restored(self, books: dict[str, bytes]) -> None:
        self._values |= books

    def committed(self, records: Iterable[Outgoing]) -> None:
        self.has_committed = True
        self.least_end += 1  # This counts the previous marker. The latest may be on its way.
        for record in records:
            if record.topic == self._settings.state_topic and record.key:
                self.least_end += 1
                if record.value is None:
                    self._values.pop(record.key.decode(), None)
                else:
                    self._values[record.key.decode()] = record.value

    async def await_topic(self) -> None:
        """To give up on a topic that has been deleted would be to lose the only copy."""
        topic, said = self._settings.state_topic, False
        while self.has_committed:
            try:
                if (await diagnose(self._settings, topic))[topic] > self._partition:
                    return
            except MissingTopic:
                pass
            if not said:
                said = True
                advice = "keep this replica running, and run `strikelister topics create`"
                log.error("state topic is gone", partition=self._partition, advice=advice)
            await asyncio.sleep(1)

    async def locate_end(self, producer: AIOKafkaProducer) -> int:
        """Where the partition ends, as `transaction.locate_end` finds it."""
        topic, timeout = self._settings.state_topic, self._settings.kafka_timeout_seconds
        end = await locate_end(producer, topic, self._partition, timeout)
        self._lost |= self.has_committed and end < self.least_end
        self.least_end = end + 1
        return end

    async def write_back(self, producer: AIOKafkaProducer, end: int, stamp: int | None) -> bool:
        """If `locate_end` found a new topic, write what that lacks. Say whether it did."""
        if not self._lost:
            return False
        settings, partition = self._settings, self._partition
        timeout = settings.kafka_timeout_seconds
        present = await read_values(settings, partition, timeout, end)
        records = [
            state_record(settings, partition, key, value)
            for key, value in self._values.items()
            if key not in present
        ]
        await commit(producer, records, settings.group, {}, timeout, stamp)
        self.committed(records)
        self._lost = False
        self._metrics.state_rewrites.inc()
        log.error("state written again", topic=settings.state_topic, partition=partition)
        return True
