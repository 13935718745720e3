"""Keep an eye on how safely Kafka holds the topics."""

import asyncio

import structlog
from prometheus_client import Gauge

from strikelister.kafka.connection import KafkaSettings
from strikelister.kafka.topics import Risk, find_risks

log = structlog.get_logger()

EVERY_SECONDS = 15


async def watch_topics(settings: KafkaSettings, gauge: Gauge) -> None:
    """Log each risk when it appears, and show it in the gauge for as long as it lasts."""
    known: list[Risk] = []
    while True:
        # Whatever keeps this from an answer stops the work too, which reports it.
        [found] = await asyncio.gather(find_risks(settings), return_exceptions=True)
        if isinstance(found, list):
            gauge.clear()
            for risk in found:
                gauge.labels(risk.topic, risk.kind).set(1)
                if risk not in known:
                    log.warning("topic at risk", topic=risk.topic, advice=risk.advice)
            known = found
        await asyncio.sleep(EVERY_SECONDS)
