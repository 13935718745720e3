"""aiokafka's own consumer, for scripts/demo."""

from typing import Any

from strikelister.kafka.clients import Consumer
from strikelister.kafka.clients import started as started
from strikelister.kafka.connection import KafkaSettings


def committed_consumer(settings: KafkaSettings, **options: Any) -> Consumer:
    safe = {"isolation_level": "read_committed", "enable_auto_commit": False}
    return Consumer(**settings.client_options() | safe | options)
